"""Describes a rank test: medians and quartiles, the superiority of one of two groups, and relative effects."""

import math

from . import digits, names
from .answers import Answer, Estimate
from .record import GroupFacts, Result

RANK_DIFFERENCE = "P(first > second) \N{MINUS SIGN} P(first < second)"


def superiority(answer: Answer) -> Estimate | None:
    """The probability that the first group's value is the larger, with ties counted as half. None for other tests."""
    effect = answer.effect
    if effect is None or math.isnan(answer["superiority"]):
        return None
    value, low, high, *null_values = ((1 + x) / 2 for x in (effect.value, effect.low, effect.high, *effect.null_values))
    return Estimate(value, effect.error / 2, low, high, null_values, effect.error_digits - 1)


def meaning_of_superiority(result: Result) -> str:
    """Define the superiority for these groups: 'the probability that a value from new exceeds one from old'."""
    first, second = map(names.group_in_prose, result.grouping.classes)
    if result.parts:
        first, second = "the first group", "the second"
    where = " in the same stratum" if result.grouping.strata is not None else ""
    if result.grouping.design.is_paired:
        where = " (of any pair, not only its own)"
    return f"the probability that a value from {first} exceeds one from {second}{where}, with ties counted as half"


def difference_name(result: Result) -> str:
    """The name of the tested difference, such as 'the difference P(new > old) − P(new < old)'."""
    first, second = map(names.group_in_prose, result.grouping.classes)
    return f"the difference P({first} > {second}) \N{MINUS SIGN} P({first} < {second})"


def medians(result: Result, facts: GroupFacts) -> str:
    """A sentence with each group's median, quartiles and size."""
    columns = [facts.details[name] for name in ("median", "lower quartile", "upper quartile")]
    groups = []
    for label, n, *quartiles in zip(facts.labels, facts.rows, *columns, strict=True):
        median, lower, upper = (digits.number(value, 6) for value in quartiles)
        groups.append(f"{median} in {names.group_in_prose(label)} (quartiles {lower} and {upper}; n = {n:,})")
    outcome = names.outcome(result)
    return f"the median{f' of {outcome}' if outcome else ''} was {names.listed(groups)}"


def relative_effects(facts: GroupFacts) -> str:
    """A sentence with the relative effects of three or more groups."""
    effects = zip(facts.details["relative effect"], facts.labels, strict=True)
    shown = names.listed([f"{effect:.3f} in {names.group_in_prose(label)}" for effect, label in effects])
    meaning = "the probability of exceeding a value from a randomly chosen group, with ties counted as half"
    return f"the unweighted relative effect ({meaning}) was {shown}"
