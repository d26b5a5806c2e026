"""The standard deviation of each group's rows, for the summary."""

import numpy as np

from .._numerics import Array, scale_of
from .._validation.dataset import Data


def spreads_of(data: Data) -> Array:
    """(k, d) each group's standard deviations; NaN for a group of one row. A test of distances needs none."""
    if data.distances is not None:
        return np.full((len(data.grouping.classes), len(data.names)), np.nan)
    labels = data.design.to_rows(data.design.labels)
    scale = scale_of(data.X)
    spreads = np.full((len(data.grouping.classes), len(scale)), np.nan)
    for group, spread in enumerate(spreads):
        sample = data.X[labels == group] / scale
        if len(sample) > 1:
            spread[:] = sample.std(axis=0, ddof=1) * scale
    return spreads
