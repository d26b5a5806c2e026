"""Warnings that a test's verdict rests on too little, judged from what the data show.

The permutations are exact if the groups have one distribution. Where they share only the parameter, the level is
approximate, and each rule here names one situation in which it was measured to be too high, or the power too low.
A rule speaks only if the verdict is in doubt, so that a clear result on awkward data stays silent.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from .._combinations.cells import Family
from .._numerics import Array, scale_of
from .._validation.dataset import Data
from .._validation.options import plural, show, warn
from .traits import ParameterTraits

_USUAL_LEVEL = 0.05
# A formula's p-value below this stays significant even if it is fifty times too small.
_BEYOND_DOUBT = 0.001
# A group with fewer events than this shows little of how they vary.
_FEW_EVENTS = 5
# From this many units, the variance of an exponential group is tested at about its level.
_UNITS_FOR_SKEWED_VARIANCE = 100
# A group is skewed if its skewness passes this many standard errors, as one normal sample in a hundred does.
_SKEWED = 2.6
# Strata dominate if they explain this share of the variance.
_DOMINANT_STRATA = 0.75


class Verdict(NamedTuple):
    """A test's ``pvalue`` for a parameter with these ``traits``, and its formula's own, which is NaN if it has none."""

    traits: ParameterTraits
    data: Data
    pvalue: float
    formula_pvalue: float
    has_margin: bool

    @property
    def rejects(self) -> bool:
        return self.pvalue <= _USUAL_LEVEL

    @property
    def rejects_narrowly(self) -> bool:
        """Whether a misjudged standard error could be the reason that it rejects."""
        return self.rejects and not self.formula_pvalue < _BEYOND_DOUBT

    @property
    def compares_groups(self) -> bool:
        """Whether each group is estimated from its own rows, as it is not in pairs, one sample or a slope."""
        return self.data.design.n_estimated > 1

    @property
    def row_labels(self) -> Array:
        return self.data.design.to_rows(self.data.design.labels)

    def group(self, code: int) -> str:
        return f"group {show(self.data.grouping.classes[code])}"


def _few_events(verdict: Verdict) -> str | None:
    """A group with hardly any events looks precise. Fisher's test of the units that have one is the second opinion."""
    data = verdict.data
    design = data.design
    is_corrected = design.is_free and verdict.traits.is_mean
    is_one_outcome = len(data.names) == 1 or verdict.traits.family is Family.RATIO
    if is_corrected or verdict.has_margin or not (verdict.rejects and verdict.compares_groups and is_one_outcome):
        return None
    values = data.X[:, 0]
    is_event = values != np.median(values)
    if (np.bincount(verdict.row_labels, is_event) >= data.grouping.group_sizes / 2).any():
        return None
    has_event = design.unit_totals(is_event[None])[0] > 0
    events = np.bincount(design.labels[has_event], minlength=design.n_groups)
    if events.min() >= _FEW_EVENTS:
        return None
    counts = stats.hypergeom(design.n_units, events.sum(), design.sizes)
    if 2 * np.minimum(counts.cdf(events), counts.sf(events - 1)).min() * (design.n_groups - 1) <= _USUAL_LEVEL:
        return None
    sparsest = int(events.argmin())
    return (
        f"The p-value may be too small, as it rests on few events: in {verdict.group(sparsest)}, {events[sparsest]} "
        f"of {plural(int(design.sizes[sparsest]), data.grouping.unit)} depart from the usual value of column "
        f"{show(data.names[0])}, and such counts alone don't tell the groups apart. Test whether an event occurred, "
        "as an outcome of 0 or 1 without covariates, or gather more events."
    )


def _skewed_variance(verdict: Verdict) -> str | None:
    """A small skewed group often lacks its far values, and then understates both its variance and the error of that."""
    if verdict.traits.family is not Family.VARIANCE or not verdict.rejects_narrowly or len(verdict.data.names) > 1:
        return None
    data = verdict.data
    values = _within_strata(data)
    for code in np.flatnonzero(data.design.sizes < _UNITS_FOR_SKEWED_VARIANCE).tolist():
        own = values[verdict.row_labels == code]
        n = len(own)
        own = own - own.mean()
        skewness = np.mean(own**3) / np.mean(own**2) ** 1.5
        if abs(skewness) > _SKEWED * np.sqrt(6 * (n - 2) / ((n + 1) * (n + 3))):
            return (
                f"The p-value may be too small: {verdict.group(code)} has a skewness of {skewness:.1f}, and its "
                f"{plural(int(data.design.sizes[code]), data.grouping.unit)} are too few to show the error of a "
                "skewed group's variance. Compare a transformed outcome, such as its logarithm, or gather more data."
            )
    return None


def _heavy_lone_cell(verdict: Verdict) -> str | None:
    """A cell of one unit borrows its variance, which matters if that is most of its group's."""
    design = verdict.data.design
    if not (design.borrows_variances and verdict.rejects_narrowly):
        return None
    shares = design.weights[:, None] ** 2 / design.table
    borrowed = np.where(design.table == 1, shares, 0) / shares.sum(axis=0)
    stratum, code = np.unravel_index(borrowed.argmax(), borrowed.shape)
    if borrowed[stratum, code] <= 0.5:
        return None
    grouping = verdict.data.grouping
    assert grouping.strata is not None
    return (
        f"The p-value is in doubt: {verdict.group(int(code))} has one {grouping.unit} in stratum "
        f"{show(grouping.strata[stratum])}, which carries {borrowed[stratum, code]:.0%} of that group's variance and "
        "is taken to vary as its others do. Merge that stratum with another, or leave it out."
    )


def _dominant_strata(verdict: Verdict) -> str | None:
    """A robust parameter that spans the strata can't see through large differences between them, as a mean does."""
    data = verdict.data
    design = data.design
    traits = verdict.traits
    if verdict.rejects or verdict.has_margin or len(data.names) > 1:
        return None
    if not (traits.robust and traits.spans_strata(design)):
        return None
    values = data.X[:, 0] / scale_of(data.X)[0]
    within = design.row_strata.centred(values)
    if within.var() >= (1 - _DOMINANT_STRATA) * values.var():
        return None
    between = (np.bincount(verdict.row_labels, within) ** 2 / data.grouping.group_sizes).sum()
    degrees = design.n_groups - 1, design.n_units - design.n_strata - design.n_groups + 1
    if not stats.beta.sf(between / (within @ within), degrees[0] / 2, degrees[1] / 2) < _BEYOND_DOUBT:
        return None
    return (
        f"This test has little power. The strata are too small to have a {traits.noun} each, so it is taken over all "
        "of them, and they differ far more than the rows within them. The groups' means do differ within the strata: "
        "test the mean, or with one row of each of two groups, pass pairs= to test the differences."
    )


def _within_strata(data: Data) -> Array:
    """(rows,) the first column on a scale near 1, less the means of its strata unless their cells are small."""
    values = data.X[:, 0] / scale_of(data.X)[0]
    return np.asarray(values if data.design.has_small_cells else data.design.row_strata.centred(values))


# Each rule gives a warning that names the way on, or None. The first that speaks is heard.
_RULES: tuple[Callable[[Verdict], str | None], ...] = (
    _few_events,
    _skewed_variance,
    _heavy_lone_cell,
    _dominant_strata,
)


def warn_of_weak_support(verdict: Verdict) -> None:
    """Warn if the data show that a test's verdict can't be trusted."""
    for rule in _RULES:
        with np.errstate(all="ignore"):
            message = rule(verdict)
        if message:
            warn(message)
            return
