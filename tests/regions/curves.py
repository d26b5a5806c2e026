"""Curves and images for the tests of the cluster mass test."""

import numpy as np
from scipy import ndimage


def smooth_rows(rng, n, smoothness=2, d=40):
    """(n, d) normal curves with unit variance."""
    rows = ndimage.gaussian_filter1d(rng.normal(size=(n, d)), smoothness, mode="wrap")
    return rows / np.linalg.norm(ndimage.gaussian_filter1d(np.eye(1, d)[0], smoothness, mode="wrap"))


def curves(sizes=(10, 14), effect=2.0, seed=0):
    """Groups "a", "b" and so on, of which the first is raised in columns 15 to 24."""
    X = smooth_rows(np.random.default_rng(seed), sum(sizes))
    X[: sizes[0], 15:25] += effect
    return X, np.repeat(list("abcdef")[: len(sizes)], sizes)


def images():
    """Two groups of 6 by 9 images, of which the first has one patch raised and one lowered."""
    X = np.random.default_rng(0).normal(size=(24, 6, 9))
    X[:10, 1:3, 1:5] += 6
    X[:10, 3:6, 6:8] -= 6
    return X, np.repeat(["a", "b"], [10, 14])
