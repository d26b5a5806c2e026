"""The confidence intervals that the summary and the report of several hypotheses show."""

from dataclasses import replace

import numpy as np

from .._combinations.cells import Request
from .._intervals.constants import constants_are_rates, without_constant_rates
from .._intervals.inversion import confidence_level, is_unbounded
from .._intervals.null_ratios import no_difference_plan
from .._numerics import Array
from .._reporting.record import Intervals
from ._permutation import PermutationTest

# A summary inverts the permutations of at most this many tests, which are the pairs of six groups.
_MOST_INVERTED_AT_ONCE = 15


def level_of_each(level: float, n_intervals: int, simultaneous: bool) -> float:
    """The confidence level of each interval. Simultaneous intervals get Bonferroni's correction."""
    return 1 - (1 - level) / n_intervals if simultaneous else level


def has_interval(test: PermutationTest) -> bool:
    return test.kept_data is not None


def ratios_of(tests: list[PermutationTest]) -> Array:
    """The ratio of the first group's estimate to the second's, for each test."""
    if tests[0].record.is_ratio_scale:
        return np.concatenate([test.results_["ratio"] for test in tests])
    estimates = np.array([test.estimates_[:, 0] for test in tests])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(estimates[:, 0] / estimates[:, 1])


def _are_constant(tests: list[PermutationTest], relative: bool) -> list[bool]:
    """Whether nothing varies in each test's rows, so that it has no interval."""
    answer = Request.RELATIVE if relative else Request.INTERVAL
    family = [test._inversion(answer).effects for test in tests]
    if not constants_are_rates(family):
        family = [without_constant_rates(effects) for effects in family]
    return [not effects.varies[0] for effects in family]


def confidence_limits_of(tests: list[PermutationTest], level: float, method: str, relative: bool = False) -> Array:
    """The (tests, 2) confidence limits, with NaN for a test whose rows are constant. It is an error if all are."""
    are_constant = _are_constant(tests, relative)
    ends = np.full((len(tests), 2), np.nan)
    for row, test in enumerate(tests):
        if all(are_constant) or not are_constant[row]:
            ends[row] = test.confidence_interval(level, relative=relative, method=method)
    return ends


def intervals_of(
    tests: list[PermutationTest], level: float, *, simultaneous: bool, relative: bool, if_quick: bool
) -> Intervals | None:
    """The intervals of the tests that have one: all by permutation, or by formula if any would be unbounded or slow."""
    chosen = {row: test for row, test in enumerate(tests) if relative or has_interval(test)}
    if not chosen:
        return None
    each = level_of_each(level, len(chosen), simultaneous)
    are_too_few = max(test.record.least_pvalue for test in chosen.values()) > 1 - each
    is_slow = if_quick and not _are_quick(list(chosen.values()))
    if not (are_too_few or is_slow):
        found = _by_method(tests, chosen, each, "permutation", relative)
        # If the smallest possible p-value is only just below the level, an interval may still be unbounded.
        are_too_few = not relative and any(
            is_unbounded(found.low[row], found.high[row], _side_of_difference(test)) for row, test in chosen.items()
        )
    if are_too_few or is_slow:
        found = _by_method(tests, chosen, each, "formula", relative)
    notes = [found.note]
    if are_too_few and not all(test._inversion().effects.rates for test in chosen.values()):
        notes.insert(0, "the permutations are too few to bound an interval at this level")

    return replace(
        found,
        level=confidence_level(level, tests[0].record.plan.alternative),
        simultaneous=simultaneous and len(chosen) > 1,
        note="; ".join(filter(None, notes)),
    )


def _side_of_difference(test: PermutationTest) -> str:
    """The alternative for the difference, which is the reverse of that for a ratio with a negative denominator."""
    inversion = test._inversion()
    plan = inversion.plan
    if plan.of_ratio and plan.alternative in ("greater", "less"):
        return no_difference_plan(plan, inversion.estimates).alternative
    return plan.alternative


def _by_method(
    tests: list[PermutationTest], chosen: dict[int, PermutationTest], level: float, method: str, relative: bool
) -> Intervals:
    ends = np.full((2, len(tests)), np.nan)
    methods = []
    notes = []
    for (row, test), is_constant in zip(chosen.items(), _are_constant(list(chosen.values()), relative), strict=True):
        inversion = test._inversion()
        if is_constant:
            notes.append("there is none where nothing varies")
            continue
        methods.append(inversion.method(method))
        if relative:
            ends[:, row], note = inversion.of_ratio(level, method)
            notes.append(note)
        else:
            ends[:, row] = inversion.of_difference(level, method)
    return Intervals(
        low=ends[0],
        high=ends[1],
        level=level,
        method=_in_words(methods),
        note="; ".join(filter(None, dict.fromkeys(notes))),
        ratios=ratios_of(tests) if relative else None,
    )


def _are_quick(tests: list[PermutationTest]) -> bool:
    return len(tests) <= _MOST_INVERTED_AT_ONCE and all(test._has_quick_interval() for test in tests)


def _in_words(methods: list[str]) -> str:
    """Name the methods that gave the intervals. The text is empty if all of them came from permutations."""
    if not any(methods):
        return ""
    return ", or by ".join(method or "the permutations" for method in dict.fromkeys(methods))
