"""Holds margins, bands and adjusted rates against the values that they can take."""

import numpy as np

from .._intervals.effects import ConfidenceLimits
from .._reporting.record import Result
from .._validation.options import show, warn


def warn_of_impossible_values(result: Result) -> None:
    """Warn of a null value that the parameter can't have, and of odds whose adjusted rate is no probability."""
    if result.is_rate:
        warn_of_impossible_margin(result, 1.0, "Give it as a proportion: 5 percentage points is 0.05.")
    elif result.horizon is not None:
        warn_of_impossible_margin(result, result.horizon, "Give it in the units of the times and the horizon.")
    elif result.method.scale == "logit":
        _warn_of_extrapolated_odds(result)


def warn_of_impossible_margin(result: Result, span: float, advice: str) -> None:
    """Warn if a null value is out of reach of a parameter whose highest and lowest values are ``span`` apart.

    The test of such a value is valid, but its answer was known beforehand. The usual cause is a mistake in the units.
    """
    if result.tests_ratio or result.is_slope:
        return
    values = np.concatenate([np.ravel(side.null_value) for side in result.plan.sides()])
    least, most = _range_of_effect(result, span)
    if result.grouping.design.is_one_sample:
        impossible = values[(values < least) | (values > most)]
        effect = f"the {result.noun}"
    else:
        impossible = values[np.abs(values) >= most]
        effect = f"a difference in the {result.noun}"
    if len(impossible):
        warn(
            f"The null value {impossible[0]:g} needs no test, since {effect} lies between {least:g} and {most:g}. "
            f"{advice}"
        )


def feasible_band(result: Result, band: ConfidenceLimits) -> ConfidenceLimits:
    """Clip the finite limits of a band for rates to their range, or to an adjusted estimate that lies beyond it."""
    if not result.is_rate:
        return band
    least, most = _range_of_effect(result, 1.0)
    estimates = result.table["difference"]
    limits = np.array(band)
    clipped = np.clip(limits, np.fmin(least, estimates), np.fmax(most, estimates))
    return ConfidenceLimits(*np.where(np.isinf(limits), limits, clipped))


def _range_of_effect(result: Result, span: float) -> tuple[float, float]:
    """The least and the greatest value of one sample's parameter, or of the contrast of the groups' parameters."""
    if result.grouping.design.is_one_sample:
        return 0.0, span
    contrast = result.method.contrast
    most = span if contrast is None else span * float(np.abs(contrast).sum()) / 2
    return -most, most


def _warn_of_extrapolated_odds(result: Result) -> None:
    """Warn if a group's odds are 0 or infinite only because a regression took its rate below 0 or above 1."""
    for part in result.parts or [result]:
        if part.counts is None or not part.grouping.design.has_covariates:
            continue
        events, rows = part.counts
        is_extrapolated = ((part.estimates == 0) & (events > 0)) | (np.isinf(part.estimates) & (events < rows))
        if not is_extrapolated.any():
            continue
        group, column = np.argwhere(is_extrapolated)[0]
        edge = "0% or below" if part.estimates[group, column] == 0 else "100% or above"
        warn(
            f"The odds ratio and its interval can't be trusted. Group {show(part.grouping.classes[group])} has events "
            f"in {events[group, column]:,} of {rows[group, column]:,} rows of column {show(part.names[column])}, but "
            f"the linear adjustment for the covariates takes its rate to {edge}. Keep to rows whose covariates "
            "occur in every group, or pass bands of a covariate as strata."
        )
        return
