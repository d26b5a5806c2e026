import warnings

import numpy as np
from scipy.ndimage import gaussian_filter1d

from prepivot_sklearn import FeaturewisePermutationTest


def labels(*sizes):
    return np.repeat(np.arange(len(sizes)), sizes)


def curves(rng, n_rows, n_points):
    """Smooth normal noise with a variance of 1."""
    unit = np.linalg.norm(gaussian_filter1d(np.eye(n_points)[0], 4, mode="wrap"))
    return gaussian_filter1d(rng.normal(size=(n_rows, n_points)), 4, mode="wrap") / unit


def screen(X, groups=None, statistic=None, design=None, **options):
    """A seeded screen, however few its permutations."""
    test = FeaturewisePermutationTest(statistic, **{"n_permutations": 199, "random_state": 0, **options})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The permutations are too few")
        return test.fit(X, groups, **design or {})
