"""Our threads, and the pace at which slow work is cut."""

import threading

import numpy as np
import pytest

from sublra.oracle.compute.blas import serial_blas
from sublra.oracle.compute.threads import Pace, run_tasks


def test_threads_are_kept_for_one_hold_and_no_longer():
    before, meeting = set(threading.enumerate()), threading.Barrier(3, timeout=30)

    def who(_):
        meeting.wait()
        return threading.current_thread()

    with serial_blas():
        crews = [set(run_tasks(who, range(3), 3)) for _ in range(4)]
    assert len(set.union(*crews)) == 3
    assert set(threading.enumerate()) == before


def test_every_task_runs_once_however_short_and_a_failure_spoils_no_later_call():
    with serial_blas():
        for count in range(300):
            done = []
            assert run_tasks(done.append, range(count % 9), 4) == [None] * (count % 9)
            assert sorted(done) == list(range(count % 9))
            with pytest.raises(ZeroDivisionError):
                run_tasks(lambda task: 1 / task, range(-2, 3), 4)


@pytest.mark.parametrize("paces", [[1], [3, 50], [20, 2, 7], [1000]])
def test_tiles_cover_a_block_once_at_a_changing_pace(paces):
    pace, covered = Pace(), np.zeros((9, 7), int)
    for t, tile in enumerate(pace.tiles(9, 7)):
        assert 0 < covered[tile].size <= pace.calls
        covered[tile] += 1
        pace.calls = paces[t % len(paces)]
    assert (covered == 1).all()


def test_the_pace_rises_by_steps_and_falls_at_once():
    pace = Pace(moment=1.0)
    pace.record(1, 1e-6)
    assert pace.calls == 32
    pace.record(32, 640.0)
    assert pace.calls == 1
