"""Where labels stand along an axis."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from .._numerics import Array
from .._numerics.types import Label


def numeric_places(labels: Sequence[Label]) -> Array | None:
    """The labels themselves, if they are finite numbers that rise; else None, and they are best set evenly."""
    if not all(isinstance(label, Real) and not isinstance(label, bool) for label in labels):
        return None
    places = np.array(labels, float)
    return places if np.isfinite(places).all() and (np.diff(places) > 0).all() else None
