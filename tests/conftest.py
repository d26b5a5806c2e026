import sys

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def seed_the_global_generator():
    """``random_state=None`` draws from NumPy's global generator, and no test may pass or fail by chance."""
    np.random.seed(0)  # noqa: NPY002


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture
def rng():
    """A generator of the test's own, so that its data do not depend on which tests a worker ran before it."""
    return np.random.default_rng(0)
