"""Describes a test of times to an event: each group's observed and expected events, and its median survival."""

import math

from . import digits, names
from .record import GroupFacts, Result


def events(result: Result, facts: GroupFacts) -> str:
    """A sentence such as "events occurred in 12 of 40 in 'a' (15.2 expected) and 20 of 41 in 'b' (16.8 expected)"."""
    groups = []
    for group, label in enumerate(facts.labels):
        words = f"{facts.details['events'][group]:,} of {facts.rows[group]:,}"
        if len(facts.labels) > 1:
            words += f" in {names.group_in_prose(label)}"
        groups.append(words + _remark(facts, group))
    return f"{names.with_column('the event', result, 1, 'event')} occurred in {names.listed(groups)}"


def events_in_all(result: Result, facts: GroupFacts) -> str:
    """A sentence that counts the events of all the cells of a factorial design together."""
    totals = {name: counts.sum(keepdims=True) for name, counts in facts.details.items() if name.startswith("events")}
    return events(result, facts._replace(labels=["all"], rows=facts.rows.sum(keepdims=True), details=totals))


def _remark(facts: GroupFacts, group: int) -> str:
    details = facts.details
    if "expected events" in details:
        under = "" if group else " under equal hazards"
        return f" ({details['expected events'][group]:,.1f} expected{under})"
    if (details.get("events by the horizon", details["events"]) != details["events"]).any():
        return f" ({details['events by the horizon'][group]:,} by the horizon)"
    return ""


def medians(facts: GroupFacts) -> str:
    """A sentence with each group's median survival time."""
    times = facts.details["median survival"]
    if all(map(math.isnan, times)):
        return "the median survival time was not reached in any group"
    groups = [
        f"{shown_median(time)} in {names.group_in_prose(label)}"
        for time, label in zip(times, facts.labels, strict=True)
    ]
    return f"the median survival time was {names.listed(groups)}"


def shown_median(time: float) -> str:
    return "not reached" if math.isnan(time) else digits.number(time)
