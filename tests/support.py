"""What the tests share: real data, an independent counter and an independent optimum."""

import os
import threading
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("SUBLRA_DATA", ROOT.parent / "shared" / "data"))
#: Files that releases wrote.
SAVED = ROOT / "tests" / "algorithms" / "io" / "saved"


def data_file(name):
    """The path of a real data set. The test is skipped where it is absent."""
    if not (DATA / name).exists():
        pytest.skip(f"{name} is not in the data folder: set SUBLRA_DATA")
    return DATA / name


class Spy:
    """The ℓ1 distance, with a count of its calls kept outside any oracle."""

    def __init__(self):
        self.calls = 0
        self._lock = threading.Lock()

    def __call__(self, x, y):
        with self._lock:
            self.calls += 1
        return float(np.abs(x - y).sum())


def blobs(n, features=8, clusters=6, seed=0):
    rng = np.random.default_rng(seed)
    centres = rng.uniform(-10, 10, (clusters, features))
    return centres[rng.integers(clusters, size=n)] + rng.standard_normal((n, features))


def optimum(A, rank):
    """‖A − A_k‖_F by a dense SVD."""
    return np.linalg.norm(np.linalg.svd(A, compute_uv=False)[rank:])


def relative_error(A, fit):
    return np.linalg.norm(A - fit.left @ fit.right.T) / np.linalg.norm(A)
