"""Margins for quantiles of tied values, which move in whole steps.

Shifting one group by part of a step would break the ties in a way that favours rejection, and no variance estimate
shows that. So the shift is moved on, towards the estimate, to the next one at which the groups' values tie again.
"""

from dataclasses import dataclass

import numpy as np

from .._numerics import EPS, Array
from .._validation.dataset import Data
from ..parameters import BaseParameter, Quantile

# Values tie if they are within this many rounding errors. A difference of two values, less a shift, has several.
_ROUNDINGS = 8


@dataclass(frozen=True)
class QuantileSteps:
    """The shifts at which two groups' values tie again: the differences of the sorted ``first`` and ``second``.

    ``zero_is_fair`` says that a shift of zero keeps the ties. Values within ``tolerance`` of each other count as equal.
    """

    first: Array
    second: Array
    zero_is_fair: bool
    tolerance: float

    @classmethod
    def from_data(cls, parameter: BaseParameter, data: Data, weights: Array) -> "QuantileSteps | None":
        """The steps of a single column, or None unless some group's quantile is a value that several rows share."""
        design = data.design
        probability = parameter.q if isinstance(parameter, Quantile) else 0.5
        values = design.compared(data.X)[:, 0]
        labels = design.to_rows(design.labels)
        typical = float(np.median(np.abs(data.X[data.X != 0]))) if data.X.any() else 1.0
        tolerance = _ROUNDINGS * (float(data.rounding[1, 0]) + EPS * typical)

        compared = [0] if design.flips_signs else [int(weights.argmax()), int(weights.argmin())]
        samples = [np.sort(values[labels == group]) for group in compared]
        if not any(_is_tied_at(sample, probability, tolerance) for sample in samples):
            return None
        if design.flips_signs:
            # Flipping a sign about the mean of two values turns one into the other.
            halves = np.unique(samples[0]) * abs(weights[0]) / 2 * np.sign(weights[0])
            return cls(np.sort(halves), np.sort(-halves), design.is_paired, tolerance)
        unit = np.abs(weights).max()
        return cls(np.unique(samples[0]) * unit, np.unique(samples[1]) * unit, True, tolerance * unit)

    def neighbours(self, value: float) -> tuple[float, float]:
        """The nearest steps at or below ``value`` and at or above it. Beyond all steps, both are ``value`` itself."""
        wanted = self.second + value
        below = np.searchsorted(self.first, wanted + self.tolerance, side="right") - 1
        above = np.searchsorted(self.first, wanted - self.tolerance, side="left")
        has_below = below >= 0
        has_above = above < len(self.first)
        if not (has_below.any() and has_above.any()):
            return value, value
        low = float((self.first[below[has_below]] - self.second[has_below]).max())
        high = float((self.first[above[has_above]] - self.second[has_above]).min())
        if self.zero_is_fair and low <= 0 <= high:
            low = 0.0 if value >= 0 else low
            high = 0.0 if value <= 0 else high
        return low, high

    def towards_data(self, value: float, alternative: str, estimate: float) -> float:
        """The shift by which a null value is tested: the next step in the direction that makes rejection harder."""
        if value == 0 and self.zero_is_fair:
            return value
        low, high = self.neighbours(value)
        if alternative == "greater":
            return high
        if alternative == "less":
            return low
        return min(high, max(low, estimate))

    def size_near(self, value: float) -> float:
        """The larger of the steps on either side of a difference."""
        nudge = 4 * self.tolerance
        return max(self.neighbours(value + nudge)[1] - value, value - self.neighbours(value - nudge)[0])


def _is_tied_at(ordered: Array, probability: float, tolerance: float) -> bool:
    position = probability * (len(ordered) - 1)
    around = ordered[[int(np.floor(position)), int(np.ceil(position))]]
    n_equal = np.searchsorted(ordered, around + tolerance, "right") - np.searchsorted(ordered, around - tolerance)
    return bool(n_equal.max() > 1)
