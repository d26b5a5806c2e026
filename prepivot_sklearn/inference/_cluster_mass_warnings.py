"""Warnings that a cluster mass test may have missed an effect, or may have found one too easily."""

import numpy as np
from scipy.special import ndtr

from .._constants import BEYOND_DOUBT, USUAL_ALPHA
from .._numerics import Array
from .._regions.run import RegionFindings
from .._reporting import digits
from .._reporting.record import Result
from .._reporting.regions import RegionMap, column_name, region_name
from .._validation.options import plural, warn

# A threshold for a normal score, a t or an F that is no larger than this was probably meant as a p-value.
_LIKE_A_PVALUE = USUAL_ALPHA
# One column is overwhelming evidence if its p-value, times the number of columns, is below this.
_OVERWHELMING = 1e-3
# A group with fewer rows than this gets a warning. Against 20 rough curves, 3, 4 and 5 smooth and wide ones had a level
# of 0.11, 0.07 and 0.05 (300 data sets each).
_ROWS_FOR_SMOOTHNESS = 4
# Skewness gets a warning in groups with fewer rows than this, unless the p-value is at most BEYOND_DOUBT. On lognormal
# curves, one sample of 8, 12, 25 and 60 had a level of 0.12, 0.10, 0.06 and 0.02 (300 data sets each).
_ROWS_FOR_SKEWNESS = 25
# The estimate's skewness must be this large, and this many of its standard errors, which normal data seldom are.
_STRONG_SKEWNESS = 0.2
_CLEAR_SKEWNESS = 1.5


def warn_of_region_pitfalls(result: Result, found: RegionFindings, region_map: RegionMap) -> None:
    """Give every warning that the regions of a fitted test call for."""
    _warn_of_constants(found, region_map)
    if found.threshold <= _LIKE_A_PVALUE and (found.is_default or region_map.score_symbol in ("t", "F")):
        warn(
            f"threshold={found.threshold:g} is a value of each column's score, and not a p-value, so nearly every "
            "column joins a region. Leave it out for the score whose p-value is 0.05."
        )
    if found.is_default:
        _warn_of_narrow_effect(result, found, region_map)
        _warn_of_level(result, found, region_map)


def _warn_of_constants(found: RegionFindings, region_map: RegionMap) -> None:
    if found.constant.all():
        warn("Every column of X is constant, so there can be no region.")
    elif found.constant_off_null.any():
        example = column_name(region_map, int(found.constant_off_null.argmax()))
        warn(
            f"In {plural(found.constant_off_null.sum(), 'column')}, such as {example}, every row has the same value, "
            "which is not the null value. A constant column is in no region, so the test ignores that evidence. If "
            "those columns are a mask, set them to 0."
        )


def _warn_of_narrow_effect(result: Result, found: RegionFindings, region_map: RegionMap) -> None:
    """Warn if a column has an overwhelming score, but its region is too small to be significant.

    A normal score grows slowly with the effect, so a few strong columns can have less mass than a wide chance region.
    """
    alpha = max(result.alpha, USUAL_ALPHA)
    if result.least_pvalue > alpha:
        return
    is_passed_over = np.isin(found.regions, np.flatnonzero(found.pvalues.value > alpha))
    strength = np.where(is_passed_over, np.abs(found.scores), 0)
    column = int(strength.argmax())
    if 2 * ndtr(-strength[column]) * len(strength) < _OVERWHELMING:
        warn(
            f"The normal score at {column_name(region_map, column)} is {digits.number(found.scores[column])}, but its "
            "region is too small to be significant. A cluster mass test has little power for a narrow effect, however "
            "strong. FeaturewisePermutationTest tests each column, and suits such effects."
        )


def _warn_of_level(result: Result, found: RegionFindings, region_map: RegionMap) -> None:
    """Warn of a significant region in the two kinds of data on which the default rejects too often."""
    pvalues = found.pvalues.value
    is_doubtful = (pvalues > BEYOND_DOUBT) & (pvalues <= result.alpha)
    fewest_rows = min(own.shape[1] for own in found.samples)
    if not is_doubtful.any() or fewest_rows >= _ROWS_FOR_SKEWNESS:
        return
    if fewest_rows < _ROWS_FOR_SMOOTHNESS and len(found.samples) > 1:
        warn(
            f"{result.grouping.smallest_cell()}, which say little of its spread and smoothness. A significant region "
            "then shows that the groups' distributions differ, but not that their means do. That needs more rows."
        )
        return
    skewness, error = _skewness_of_estimate(found.samples)
    # A sample that lacks its long tail has a mean on the side of the short one, and a variance that is too small.
    is_doubtful &= found.masses * skewness < 0
    if is_doubtful.any() and abs(skewness) > max(_STRONG_SKEWNESS, _CLEAR_SKEWNESS * error):
        unless = "" if len(found.samples) == 1 else ", unless the groups have the same distribution"
        region = region_name(region_map, int(is_doubtful.argmax()))
        warn(
            "The data are strongly skewed for so few rows, and the region at "
            f"{region} points the way that skewness alone would push it. Its "
            f"p-value may be a few times too small{unless}. For positive data, GeometricMean() tests the logarithms."
        )


def _skewness_of_estimate(samples: list[Array]) -> tuple[float, float]:
    """The skewness of one mean, or of a difference of two, averaged over the columns; and its standard error.

    Each sample is of shape (columns, rows). More than two have no direction, and so no skewness.
    """
    if len(samples) > 2:
        return 0.0, 0.0
    shares = [(own - own.mean(axis=1, keepdims=True)) / own.shape[1] for own in samples]
    errors = np.hstack([sign * own for sign, own in zip((1, -1), shares, strict=False)])
    spread = np.linalg.norm(errors, axis=1)
    standardized = errors[spread > 0] / spread[spread > 0, None]
    of_rows = (standardized**3).sum(axis=0) / max(len(standardized), 1)
    return float(of_rows.sum()), float(np.linalg.norm(of_rows))
