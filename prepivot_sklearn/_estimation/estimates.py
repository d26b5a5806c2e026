"""The observed groups' estimates, in the user's units."""

from contextlib import suppress

import numpy as np

from .._numerics import Array, scale_of
from .._numerics.lazy import lazy
from .._validation.dataset import Data
from .estimand import compared_values, own_values, unflipped
from .gatherer import borrows_variances, contrast_across_strata, gatherer_for
from .summary import GroupSummary
from .traits import Parameter


class Estimates:
    """The (k, q) ``values`` of the observed groups' estimates. Their errors and skewness are computed when first read.

    With sign flips or a slope there is one group. A group without a summary is the constant zero.

    Attributes
    ----------
    own : (k, q) each group's own estimate, in the data's original location. It is None for pairs and blocks, where only
        a contrast is estimated.
    """

    own: Array | None = None

    def __init__(self, summaries: list[GroupSummary | None], unit: Array, has_variance: bool) -> None:
        self._summaries = summaries
        self._unit = unit
        self._has_variance = has_variance
        self.values: Array = self._read("estimate") * unit

    def _read(self, name: str, of_zero: float = 0.0) -> Array:
        with np.errstate(all="ignore"):
            rows = [None if summary is None else getattr(summary, name)[:, 0, 0] for summary in self._summaries]
        width = next(len(row) for row in rows if row is not None)
        return np.array([np.full(width, of_zero) if row is None else row for row in rows])

    @lazy
    def _variances(self) -> Array:
        if self._has_variance:
            # A user's function need not be finite on resamples, unless a statistic reads its variance.
            with suppress(ValueError):
                return self._read("variance")
        return np.full(self.values.shape, np.nan)

    @lazy
    def errors(self) -> Array:
        """(k, q) standard errors, which are NaN if there are none."""
        return np.asarray(np.sqrt(self._variances) * self._unit)

    @lazy
    def skewness(self) -> Array:
        """(k, q) the estimates' third cumulants over the cubes of their errors; 0 where either is unknown."""
        spread = np.where(self._variances > 0, self._variances, np.inf)
        return np.asarray(self._read("third_cumulant") / spread / np.sqrt(spread))

    @lazy
    def degrees_of_freedom(self) -> Array:
        """(k,) the degrees of freedom of the squared standard errors."""
        return self._read("degrees_of_freedom", np.inf)[:, 0]


def estimate_groups(
    parameter: Parameter, data: Data, compared: bool = False, contrast: Array | None = None
) -> Estimates:
    """Estimate the parameter in each observed group.

    By default each group is estimated from its own values, without standard errors. If ``compared``, the estimates are
    those that the test compares. They have standard errors, but an arbitrary origin.

    In blocks, one of the compared groups holds the ``contrast`` (k,) divided by that group's weight, and the others are
    zero. Two groups need no contrast. Three or more have no standard errors without one.
    """
    if compared:
        estimand = compared_values(parameter, data, shifted=False)
        design = data.design
        contrast = contrast_across_strata(estimand, design, contrast)
    else:
        estimand = own_values(parameter, data)
        design = unflipped(data.design)
        contrast = None
    power = estimand.traits.unit_power
    scale = np.ones(estimand.X.shape[1]) if power is None else scale_of(estimand.X)
    with np.errstate(all="ignore"):
        gatherer = gatherer_for(estimand, (estimand.X / scale).T, design, contrast=contrast)
        summaries: list[GroupSummary | None] = list(gatherer(design.observed[None]))
        if gatherer.contrast_group is not None:
            summaries = [summaries[0] if group == gatherer.contrast_group else None for group in range(design.n_groups)]
        unit = scale**power if power else np.ones(1)
        if design.is_slope:
            unit = unit / design.regressor.scale
        takes_lone_cells = contrast is not None or borrows_variances(estimand, design)
        is_ample = takes_lone_cells or data.grouping.has_units(estimand.traits.min_rows[1])
        estimates = Estimates(summaries, unit, compared and is_ample)
    if contrast is None and not design.is_paired:
        has_origin = power == 1 and not design.is_slope
        estimates.own = estimates.values + data.origin if has_origin else estimates.values
        if not compared:
            estimates.values = estimates.own
    return estimates
