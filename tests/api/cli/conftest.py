import json
from dataclasses import dataclass

import numpy as np
import pytest

from sublra.cli import main
from support import blobs


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in a folder of its own."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        status = main([*line.split(), *map(str, more)])
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture
def points(tmp_path):
    """These points, also as points.npy."""
    X = blobs(300, 5)
    np.save(tmp_path / "points.npy", X)
    return X
