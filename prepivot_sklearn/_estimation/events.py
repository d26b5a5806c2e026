"""The counts of events in 0/1 outcomes, which reports and plots show beside the rates."""

import numpy as np
from scipy import sparse

from .._numerics import Array
from .._validation.dataset import Data
from .traits import ParameterTraits

# This many values are checked first, which rules out most data that are not 0s and 1s.
_FIRST_VALUES = 8


def event_counts(traits: ParameterTraits, data: Data) -> Array | None:
    """(2, k, d) each group's events, and its rows that are not missing; None unless rates of 0s and 1s are compared."""
    design = data.design
    if not traits.is_mean or traits.effect_scale == "log" or design.is_slope or data.origin.any():
        return None
    X = data.X
    stored = X.data if sparse.issparse(X) else X
    if not (_are_binary(stored.flat[:_FIRST_VALUES]) and _are_binary(stored)):
        return None
    group = design.to_rows(design.labels)
    members = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))[: len(data.grouping.classes)]
    # A missing value is the only one that differs from itself.
    events, gaps = (members @ marks for marks in (X == 1, X != X))
    if sparse.issparse(X):
        events, gaps = events.toarray(), gaps.toarray()
    return np.array([events, data.grouping.group_sizes[:, None] - gaps], int)


def _are_binary(values: Array) -> bool:
    return bool(((values == 0) | (values == 1) | np.isnan(values)).all())
