"""The positions of labels along an axis."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from .._numerics import Array
from .._numerics.types import Label
from .._validation.numbered import read_measurements


def numeric_places(labels: Sequence[Label]) -> Array | None:
    """The numbers in labels such as 3 or "week 3", or None unless they are all finite and increasing."""
    if measurements := read_measurements(labels):
        labels = measurements.numbers
    if not all(isinstance(label, Real) and not isinstance(label, bool) for label in labels):
        return None
    places = np.array(labels, float)
    return places if np.isfinite(places).all() and (np.diff(places) > 0).all() else None
