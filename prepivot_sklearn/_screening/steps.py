"""Westfall and Young's steps: each column is compared with the maximum over itself and all weaker ones."""

import numpy as np

from .._numerics import Array


def step_down(pvalues: Array) -> Array:
    """Make p-values, ordered from weakest to strongest, monotone: a column is rejected only if all stronger are."""
    return np.maximum.accumulate(pvalues[::-1])[::-1]


def deciding_steps(pvalues: Array) -> Array:
    """For each column, the position of the step whose p-value ``step_down`` gives it."""
    own = np.flatnonzero(pvalues == step_down(pvalues))
    return own[np.searchsorted(own, np.arange(len(pvalues)))]


def sidak_steps(pvalues: Array, effective_share: float) -> Array:
    """Holm and Šidák's step-down adjustment, where each column counts as this share of an independent one."""
    weakest_first = np.argsort(-pvalues, kind="stable")
    n_left = np.maximum(effective_share * np.arange(1, len(pvalues) + 1), 1)
    with np.errstate(divide="ignore"):
        at_step = -np.expm1(n_left * np.log1p(-pvalues[weakest_first]))
    return step_down(at_step)[np.argsort(weakest_first)]
