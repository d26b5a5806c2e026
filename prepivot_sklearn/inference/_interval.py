"""A confidence interval, as the null values that the test does not reject."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._resampling.blas import one_blas_thread
from .._resampling.progress import progress_bar
from .._validation.data import Data
from .._validation.options import check_between, quietly
from ..parameters._pool import estimate_groups
from ..statistics import BaseStatistic
from ._counting import Counts
from ._engine import Plan

_DOUBLINGS, _HALVINGS = 24, 40


class ConfidenceInterval(NamedTuple):
    """The ends of an interval for the first group's parameter minus the second's."""

    low: float
    high: float


def is_shiftable(statistic: object) -> bool:
    """Whether a statistic tests a difference of locations, so that shifting a group moves its null."""
    if not isinstance(statistic, BaseStatistic) or not statistic._is_of_estimates:
        return False
    return bool(statistic.signed) and getattr(statistic._parameter, "_is_location", False)


def not_shiftable(what: str, statistic: object) -> ValueError:
    return ValueError(
        f"{what} needs a difference of locations between two groups, in one column, and {statistic!r} is not one. "
        "Use WelchT(), or Difference or StudentizedDifference of a Mean, Median, Quantile or TrimmedMean, "
        "prepivoted or not; for more groups, PairwisePermutationTest."
    )


def estimate_difference(statistic: BaseStatistic, data: Data) -> float:
    """The first group's estimate minus the second's; with pairs, the estimate of the differences."""
    estimates = estimate_groups(statistic._parameter, data, compared=True)[:, 0]
    return float(estimates[0] if data.grouping.design.paired else estimates[0] - estimates[1])


def invert_test(statistic: BaseStatistic, data: Data, plan: Plan, level: float) -> ConfidenceInterval:
    """Search outwards from the estimate for each end, on the test's own permutations and resamples."""
    check_between("level", level, 0, 1)
    design = data.grouping.design
    arrangements = plan.arrangements(design)
    directions = ["greater", "less"] if plan.alternative == "two-sided" else [plan.alternative]
    alpha = round(1 - level, 14)
    estimate = estimate_difference(statistic, data)
    residuals = design.compared(data.shifted(estimate).X)
    spread = float(np.subtract(*np.quantile(residuals, [0.75, 0.25]))) or float(np.ptp(residuals))
    step = (spread or abs(estimate) or 1.0) / np.sqrt(design.sizes.min())

    def rejects(null_value: float, direction: str) -> bool:
        scorer = statistic._bind(data.shifted(null_value))
        one_sided = replace(plan, alternative=direction, progress=False)
        counts = Counts(scorer, arrangements, design, one_sided, True)
        return len(directions) * counts.pvalue <= alpha

    def end(direction: str) -> float:
        # Evidence that the first group is greater rejects the low values.
        outwards = -1.0 if direction == "greater" else 1.0
        if direction not in directions:
            return outwards * np.inf
        starts_rejected = rejects(estimate, direction)
        heading = -outwards if starts_rejected else outwards
        near, reach = estimate, max(step, 1e-6 * float(np.ptp(residuals)))
        for doubling in range(_DOUBLINGS):
            far = estimate + heading * reach * 2**doubling
            if rejects(far, direction) != starts_rejected:
                break
            near = far
        else:
            return heading * np.inf
        accepted, rejected = (far, near) if starts_rejected else (near, far)
        for _ in range(_HALVINGS):
            middle = (accepted + rejected) / 2
            accepted, rejected = (accepted, middle) if rejects(middle, direction) else (middle, rejected)
        return float(accepted)

    ends = []
    with quietly(), one_blas_thread(), progress_bar(plan.progress, 2, "ends") as advance:
        for direction in ("greater", "less"):
            ends.append(end(direction))
            advance(1)
    return ConfidenceInterval(*ends)
