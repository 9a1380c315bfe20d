"""What the tests of the algorithms share."""

import numpy as np
import pytest
from scipy import sparse

import sublra
from support import blobs


@pytest.fixture(params=[None, blobs(300, seed=1)], ids=["symmetric", "two sets"])
def fit(request):
    return sublra.approximate(sublra.DistanceOracle(blobs(700)[:500], request.param), 6, rng=0)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def counts():
    """A sparse matrix with a few topics, heavy rows and a long tail."""
    rng = np.random.default_rng(0)
    rates = rng.gamma(0.2, size=(1500, 6)) @ rng.gamma(0.2, size=(6, 700))
    return sparse.csr_array(rng.poisson(0.3 * rates).astype(float))
