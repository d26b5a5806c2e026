"""Repeated measures from a table of subjects by visits."""

import numpy as np

from prepivot_sklearn import FactorialPermutationTest


def fit_visits(Y, arms=None, visits=None, test=None, **options):
    """Y is (subjects, visits), or (subjects, visits, outcomes)."""
    n_subjects, n_visits = Y.shape[:2]
    factors = {} if arms is None else {"arm": np.repeat(arms, n_visits)}
    factors["visit"] = np.tile(np.arange(n_visits) if visits is None else visits, n_subjects)
    factorial = FactorialPermutationTest(test, **{"n_permutations": 99, "random_state": 0, **options})
    return factorial.fit(Y.reshape(n_subjects * n_visits, -1), factors, subjects=np.arange(n_subjects).repeat(n_visits))


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)
