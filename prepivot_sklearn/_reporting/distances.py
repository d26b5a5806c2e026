"""Describes a test of distances: the share of variation between groups, their dispersions, and the centroids."""

import math

from .._validation.options import plural, show_all
from . import digits, names
from .answers import Answer
from .record import GroupFacts, Result

NOT_ASSURED = (
    "not assured if only the centroids are the same, since unequal dispersions change the pseudo-F too. For "
    "independent rows, wrap the statistic in WelchPrepivot"
)


def alternative(result: Result) -> str:
    """State the alternative hypothesis of a test of distances."""
    groups = f"the groups {show_all(result.grouping.classes)}"
    if result.method.weak_null is None:
        return f"{groups} differ, in their centroids or in their dispersions"
    return f"{groups} differ in their centroids, in the space of {result.distances_name}"


def r_squared(answer: Answer) -> str:
    """The share of variation between groups, such as 'R² = 0.213'. Empty if the test is not of distances."""
    return "" if math.isnan(answer["r_squared"]) else f"R² = {digits.number(answer['r_squared'], 3)}"


def variation(answer: Answer) -> str:
    """The summary's line on R², with the usual pseudo-F if another statistic was tested."""
    if not r_squared(answer):
        return ""
    words = f"{r_squared(answer)}, the share of the sum of squares that lies between the groups"
    if answer.result.method.prepivoters:
        words += f"; pseudo-F = {digits.number(answer['base_statistic'], 4)}"
    return words


def comparison(answer: Answer, details: str) -> str:
    """The sentence that gives a single test's finding, which ends in the ``details``."""
    result = answer.result
    facts = result.groups()
    groups = f"{plural(len(facts.labels), 'group')} (n = {facts.rows.sum():,})"
    if len(facts.labels) <= names.MOST_NAMED:
        sizes = zip(facts.labels, facts.rows, strict=True)
        groups = names.listed([f"{names.group_in_prose(label)} (n = {n:,})" for label, n in sizes])
    if not result.method.prepivoters:
        return f"we compared {groups} by {result.distances_name} ({r_squared(answer)}; {details})"
    usual = f"{r_squared(answer)}, pseudo-F = {digits.number(answer['base_statistic'], 3)}"
    return f"we compared the centroids of {groups} in the space of {result.distances_name} ({usual}; Box's {details})"


def dispersions(facts: GroupFacts | None) -> str:
    """A sentence with each group's mean distance to its centroid. A group of one row has none."""
    if facts is None or len(facts.labels) > names.MOST_NAMED:
        return ""
    distances = zip(facts.details["mean distance to centroid"], facts.labels, strict=True)
    groups = [
        f"{digits.number(distance, 3)} in {names.group_in_prose(label)}"
        for distance, label in distances
        if not math.isnan(distance)
    ]
    return f"the mean distance to a group's own centroid was {names.listed(groups)}"


def shown_by_rejection(result: Result) -> str:
    """The verb phrase for the pairs that are significant, such as 'differed'."""
    if result.method.weak_null is None:
        return "differed"
    return f"differed in their centroids, in the space of {result.distances_name},"
