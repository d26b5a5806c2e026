"""A confidence interval, as the null values that the test does not reject."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import norm

from .._resampling.arrangements import Arrangements
from .._resampling.blas import one_blas_thread
from .._resampling.progress import progress_bar
from .._validation.options import check_between, check_flag, quietly
from .margins import Margins, is_rate

# In standard errors: the width of an end's bracket where there is no Monte Carlo error, and where the search ends.
_FINE, _FAR = 1e-10, 1e7
# The logarithm of a ratio past this counts as infinite.
_FAR_RATIO = 40


class ConfidenceInterval(NamedTuple):
    """The ends of an interval for the first group's parameter minus the second's, or for their ratio."""

    low: float
    high: float


def invert_test(margins: Margins, pvalue: float, level: float, relative: bool) -> ConfidenceInterval:
    """Search for each end, on the test's own permutations and resamples. ``pvalue`` is that of its null value."""
    check_between("level", level, 0, 1)
    check_flag("relative", relative)
    plan, design = margins.plan, margins.data.design
    directions = plan.directions()
    alpha = round(1 - level, 14) / len(directions)
    margins.grain.refuse_if_thin()
    if relative and len(margins.data.grouping.classes) != 2:
        raise ValueError(
            "A relative interval is for the ratio of two groups' parameters, and needs exactly two groups."
        )
    centre, scale = margins.log_ratio() if relative else margins.difference

    # An end is sought only as finely as the permutations can place it.
    arrangements = Arrangements(design.moves, plan.n_permutations, plan.seed)
    is_random = not arrangements.exact or any(name.endswith("random_state") for name in margins.statistic.get_params())
    noise = np.sqrt(alpha * (1 - alpha) / plan.setting(design).n_permutations) / norm.pdf(ndtri(alpha))
    tolerance = min(0.6 * noise, 0.2) if is_random and not margins.method else _FINE
    can_reject = bool(margins.method) or alpha * (arrangements.size + (not arrangements.exact)) >= 1 - 1e-9

    ends = [-np.inf, np.inf]
    with quietly(), one_blas_thread(), progress_bar(plan.progress, 2, "ends") as advance:
        # Evidence that the first group is greater rejects the low values.
        for i, (direction, step) in enumerate([("greater", -scale), ("less", scale)]):
            if direction in directions and can_reject:
                tail = partial(margins.pvalue, direction=direction, relative=relative)
                ends[i] = _find_end(tail, alpha, centre, step, tolerance, _FAR_RATIO / scale if relative else _FAR)
                if abs(ends[i]) <= 2 * tolerance * scale:
                    ends[i] = _held(ends[i], 0.0, step, tail(0.0) > alpha)
            advance(1)
    if not relative and design.n_groups == 2 and design.covariates is None and is_rate(margins.statistic, margins.data):
        ends = np.clip(ends, 0 if design.flips == "one sample" else -1, 1).tolist()
    # The test's own null value is inside exactly when it was accepted, even where the p-value wavers.
    null_value, accepted = float(np.ravel(plan.null_value)[0]), pvalue > alpha * len(directions)
    if (not relative or null_value == 0) and accepted != (ends[0] <= null_value <= ends[1]):
        i = int(directions == ["less"] or (len(directions) == 2 and null_value > centre))
        i = int(null_value > ends[1]) if accepted else i
        ends[i] = _held(ends[i], null_value, scale if i else -scale, accepted)
    return ConfidenceInterval(*map(float, np.exp(ends) if relative else ends))


def _held(end: float, value: float, outwards: float, accepted: bool) -> float:
    """An end, moved if need be so that ``value`` is inside it just if it is accepted."""
    if accepted == ((end - value) * outwards >= 0):
        return end
    return value if accepted else value - np.sign(outwards) * max(abs(outwards) * _FINE, np.spacing(abs(value)))


def _find_end(
    pvalue: Callable[[float], float], alpha: float, centre: float, step: float, tolerance: float, far: float
) -> float:
    """The rejected side of a narrow bracket around the end, which lies at ``centre`` plus some multiple of ``step``.

    A p-value's normal score grows about as fast as that multiple, so each one tells how far there is still to go.
    """
    accepted, rejected = -np.inf, np.inf
    at = target = -float(ndtri(alpha))
    for tries in range(200):
        p = pvalue(centre + at * step)
        accepted, rejected = (at, rejected) if p > alpha else (accepted, at)
        if rejected - accepted <= tolerance * max(1, abs(at) / 3):
            break
        heading, to_go = 1 if p > alpha else -1, abs(target + float(ndtri(min(p, 0.999))))
        if np.isfinite(rejected - accepted):
            stride = (rejected - accepted) / 2
            stride = min(max(to_go, 0.95 * tolerance), stride) if tries < 4 and tolerance > _FINE else stride
        elif abs(at) > far:
            return heading * step * np.inf
        else:
            stride = max(to_go * 1.1 + tolerance / 3, 0.95 * tolerance, 0.03 * (2**tries - 1))
            stride *= 1.5 ** max(tries - 1, 0)
        at += heading * stride
    return centre + rejected * step
