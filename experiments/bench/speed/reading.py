"""How long the command line takes to read a table."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from sublra.experiments.bench.bench import Bench
from sublra.experiments.bench.figure import Figure, time_ratio
from sublra.experiments.bench.measure import race
from sublra.files import read_items

_COLUMNS = 20
#: The rows between two blank lines. They are written again and again, which no parser can tell.
_RUN = 1000


def long_table(bench: Bench) -> Iterator[Figure]:
    runs = bench.pick(5, 500, 500)
    header = ",".join(f"x{column}" for column in range(_COLUMNS)) + "\n"
    values = pd.DataFrame(np.random.default_rng(0).standard_normal((_RUN, _COLUMNS)))
    for digits, form in (("4 decimals", "%.4f"), ("every digit", None)):
        run = values.to_csv(header=False, index=False, float_format=form)
        with TemporaryDirectory() as folder:
            clean, titled = Path(folder, "clean.csv"), Path(folder, "titled.csv")
            clean.write_text(header + run * runs)
            titled.write_text("A title\n\n" + header + f"{run}\n" * runs)
            readers = partial(pd.read_csv, clean), partial(read_items, clean), partial(read_items, titled)
            theirs, *ours = race(*readers, rounds=bench.rounds, warm_up=False)
        for kind, seconds in zip(("clean", "with a title and blank lines"), ours, strict=True):
            what = (
                f"CSV of {runs * _RUN:,} × {_COLUMNS}, {digits}, {kind}: time over pandas.read_csv's on the clean one"
            )
            yield time_ratio(what, seconds, theirs, 2)
