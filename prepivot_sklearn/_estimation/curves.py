"""Each observed group's whole distribution, for the reports and plots of ranks and of times to an event."""

from dataclasses import dataclass

import numpy as np

from .._constants import TIE
from .._numerics import Array
from .._validation.dataset import Data
from .._validation.storage import stored


@stored
@dataclass(frozen=True)
class Curve:
    """One group's distinct ``values`` in ascending order, with how many rows are ``observed`` and ``censored`` at each.

    Without censoring, its Kaplan–Meier estimate is one minus the empirical distribution function.
    """

    values: Array
    observed: Array
    censored: Array

    @classmethod
    def from_values(cls, values: Array, is_observed: Array) -> "Curve":
        distinct, position = np.unique(values, return_inverse=True)
        observed = np.bincount(position[is_observed], minlength=len(distinct))
        return cls(distinct, observed, np.bincount(position) - observed)

    def at_risk(self, times: Array) -> Array:
        """The number of rows whose value is at least each of the ``times``."""
        from_each = np.append(np.cumsum((self.observed + self.censored)[::-1])[::-1], 0)
        return np.asarray(from_each[np.searchsorted(self.values, times)])

    @property
    def survival(self) -> Array:
        """The Kaplan–Meier estimate of the share that lies above each value."""
        return np.cumprod(1 - self.observed / self.at_risk(self.values))

    def quantile(self, probability: float) -> float:
        """The Kaplan–Meier quantile, or NaN if the curve never falls far enough.

        If the curve is flat at exactly that height, the quantile is the middle of the flat stretch.
        """
        excess = self.survival - (1 - probability)
        reached = self.values[excess <= TIE]
        passed = self.values[excess < -TIE]
        if not len(reached):
            return np.nan
        end = passed[0] if len(passed) else self.values[-1]
        return float(reached[0] / 2 + end / 2)


def curves_of(data: Data, values: Array, is_observed: Array) -> list[Curve]:
    """The curve of each group, from (n,) values in the order of the data's rows."""
    labels = data.design.to_rows(data.design.labels)
    members = (labels == group for group in range(len(data.grouping.classes)))
    return [Curve.from_values(values[rows], is_observed[rows]) for rows in members]
