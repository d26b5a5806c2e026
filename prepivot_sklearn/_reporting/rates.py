"""Describes outcomes of 0s and 1s: each group's events, its rate in percent, and its adjusted rate."""

import numpy as np

from .._estimation.log_odds import has_log_odds
from .._numerics import Array
from . import digits, names
from .record import GroupFacts, Result


def as_rates(result: Result, estimates: Array) -> Array:
    """A result's estimates as rates. Odds are converted, and rates are returned unchanged."""
    if result.method.scale != "logit":
        return estimates
    return np.asarray(1 - 1 / (1 + estimates))


def adjusted_name(result: Result) -> str:
    """The name of the estimated rates, such as 'adjusted rate'. Empty if they are the observed rates."""
    name = names.estimate(result, "rate")
    return "" if name == "rate" else name


def shown_estimates(result: Result, facts: GroupFacts, column: int = 0) -> list[str]:
    """Each group's estimated rate, as a percentage."""
    return list(map(digits.rate, as_rates(result, facts.estimates[:, column]), facts.rows))


def counts_sentence(result: Result, facts: GroupFacts) -> str:
    """A sentence such as 'the rate of relapse was 27 of 295 (9.2%) in drug and 52 of 307 (16.9%) in placebo'."""
    assert facts.events is not None
    counts = list(map(digits.events, facts.events[:, 0], facts.rows))
    return f"the rate of {names.outcome(result) or 'events'} was {_in_groups(counts, facts)}"


def adjusted_sentence(result: Result, facts: GroupFacts) -> str:
    """A sentence with the adjusted rates. Empty if they are the observed rates."""
    name = adjusted_name(result)
    return f"the {name} was {_in_groups(shown_estimates(result, facts), facts)}" if name else ""


def opening_sentences(result: Result, facts: GroupFacts | None) -> list[str]:
    """The sentences that give the rates of a few groups or cells, before the pairs or terms that compare them."""
    if facts is None or len(facts.labels) > names.MOST_NAMED or len(result.names) > 1:
        return []
    return [counts_sentence(result, facts), adjusted_sentence(result, facts)]


def empty_groups(result: Result) -> str:
    """Say how infinite log odds were avoided in a contrast of more than two groups. Empty if there were none."""
    has_contrast = result.method.contrast is not None and result.grouping.design.n_groups > 2
    if result.method.scale != "logit" or not has_contrast or has_log_odds(as_rates(result, result.estimates)).all():
        return ""
    group = "cell" if result.kind == "factorial" else "group"
    return f"to keep its log odds finite, a {group} at a rate of 0% or 100% was moved from there by half an event"


def _in_groups(values: list[str], facts: GroupFacts) -> str:
    if len(values) == 1:
        return values[0]
    groups = map(names.group_in_prose, facts.labels)
    return names.listed([f"{value} in {group}" for value, group in zip(values, groups, strict=True)])


def column_counts(result: Result, column: int) -> list[str]:
    """Each group's count of events in one column, as text."""
    assert result.counts is not None
    return list(map(digits.events, *result.counts[:, :, column]))
