"""How spread each group's own rows are, for a summary."""

import numpy as np

from .._numerics import Array, scale_of
from .._validation.dataset import Data


def spreads_of(data: Data) -> Array:
    """(k, d) each group's standard deviations; NaN for a group of one row."""
    labels, scale = data.design.to_rows(data.design.labels), scale_of(data.X)
    samples = (data.X[labels == group] / scale for group in range(len(data.grouping.classes)))
    return np.array([x.std(axis=0, ddof=1) if len(x) > 1 else np.nan * scale for x in samples]) * scale
