"""A few sentences for a paper: the finding, and then the method."""

import math

import numpy as np

from .._validation.options import plural
from . import designs, digits, distances, hypotheses, methods, names, omissions, ranks, rates, sources, survival
from .answers import Answer, Estimate, run_name, selected_runs, strongest_first
from .fields import count_untested
from .groups import group_facts, shown_estimates
from .record import Intervals, Result
from .tables import MOST_GROUPS_COUNTED, approximate_pvalue

# All the pairs of five groups. More belong in a table, and only the strongest are named.
_MOST_PAIRS = 10
# The fewest significant digits of an estimate that has no standard error.
_ESTIMATE_DIGITS = 4


def as_report(result: Result, level: float, intervals: Intervals | None, ratios: Intervals | None) -> str:
    """The report: the findings, any limits on them, and the method."""
    alpha = round(1 - level, 12)
    first = Answer(result, 0, intervals, ratios)
    findings = {
        "single": _single_findings,
        "factorial": _term_findings,
        "pairwise": pair_findings,
        "featurewise": _column_findings,
    }[result.kind]
    sentences = [*_distributions(result), *findings(first, alpha)]
    if result.is_log_rank and result.kind == "single" and result.plan.alternative != "two-sided":
        amount = "fewer" if result.plan.alternative == "greater" else "more"
        group = names.group_in_prose(result.grouping.classes[0])
        sentences.append(f"the alternative was that {group} has {amount} events than expected")
    if result.outcome == "distances":
        sentences.append(distances.dispersions(group_facts(result)))
    if dropouts := omissions.dropouts(result):
        sentences.append(f"in all, {dropouts}")
    sentences += [
        _too_few(first, alpha),
        _method(result),
        rates.empty_groups(result),
        sources.formula_note(result),
        interval_sentence(first, alpha),
    ]
    return names.paragraph(sentences)


def _distributions(result: Result) -> list[str]:
    """The sentences that describe the groups before a test of ranks, of times to an event, or of several rates."""
    if result.has_events:
        return rates.opening_sentences(result, group_facts(result)) if result.parts else []
    facts = group_facts(result) if result.outcome in ("ranks", "survival") else None
    if facts is not None and result.kind == "factorial":
        return [survival.events_in_all(result, facts)]
    if facts is None or len(facts.labels) > names.MOST_NAMED:
        return []
    if result.outcome == "ranks":
        return [ranks.medians(result, facts)]
    return [survival.events(result, facts), survival.medians(facts) if result.is_log_rank else ""]


def _other_row(first: Answer, row: int) -> Answer:
    return Answer(first.result, int(row), first.intervals, first.ratios)


def statistic_and_pvalue(answer: Answer, alpha: float) -> str:
    kind = "adjusted p" if answer.result.adjustment else "p"
    shown = digits.pvalue(answer.deciding_pvalue, alpha)
    return f"{answer.statistic(3)}, {kind} {shown if shown.startswith('<') else f'= {shown}'}"


def interval_text(estimate: Estimate | None, intervals: Intervals | None, unit: str = "") -> str:
    """An interval as text, such as '95% CI 1.2 to 3.4'. Empty if there is no interval."""
    if estimate is None or intervals is None or not estimate.has_interval:
        return ""
    return f"{digits.percent(intervals.level)} CI {estimate.shown_interval(unit).replace('inf', 'infinity')}"


def joined(joint: str, *clauses: str) -> str:
    return joint.join(filter(None, clauses))


def _single_findings(answer: Answer, alpha: float) -> list[str]:
    result = answer.result
    effect = answer.effect
    percent = "%" if names.unit(result) == "%" else ""
    error = "" if effect is None or math.isnan(effect.error) else f"SE {effect.shown_error()}{percent}"
    # The statistic and the p-value stand beside the effect that was tested.
    is_of_ratio = result.plan.of_ratio and not result.is_ratio_scale and answer.ratio is not None
    evidence = statistic_and_pvalue(answer, alpha)
    details = joined(
        "; ",
        error,
        interval_text(effect, answer.intervals, percent),
        _correlation(answer),
        "" if is_of_ratio else evidence,
    )
    if result.outcome == "distances":
        return [distances.comparison(answer, details)]
    has_estimates = result.method.of_estimates or not result.outcome
    sentences = [
        _estimates(answer, details) if has_estimates else _of_distributions(answer, details),
        _relative(answer, evidence if is_of_ratio else ""),
    ]
    if result.is_equivalence:
        verdict = "shown" if answer["pvalue"] <= alpha else "not shown"
        margins = hypotheses.margins(result)
        sentences.append(f"equivalence, with {margins}, was {verdict} at the {digits.in_full(alpha)} level")
    return sentences


def _of_distributions(answer: Answer, details: str) -> str:
    """The finding of a rank test or a log-rank test, as a sentence that ends in the ``details``."""
    result = answer.result
    superiority = ranks.superiority(answer)
    if superiority and answer.effect:
        size = with_details(superiority.shown(), interval_text(superiority, answer.intervals))
        difference = f"{ranks.difference_name(result)} was {answer.effect.shown()} ({details})"
        return f"{ranks.meaning_of_superiority(result)}, was {size}; {difference}"
    if result.outcome == "ranks" and len(result.grouping.classes) <= names.MOST_NAMED:
        return f"{ranks.relative_effects(result.groups())}; {details}"
    test = "test of the relative effects" if result.outcome == "ranks" else "log-rank test"
    n_groups = len(result.grouping.classes)
    return f"the {test}{f' of {n_groups:,} groups' if n_groups > 2 else ''} gave {details}"


def _correlation(answer: Answer) -> str:
    if math.isnan(answer["correlation"]):
        return ""
    symbol = "partial r" if answer.result.is_partial else "r"
    return f"{symbol} = {digits.number(answer['correlation'], 3)}"


def _estimates(answer: Answer, details: str) -> str:
    """The sentence that gives each group's estimate, if there is one to give, and ends in the ``details``."""
    result = answer.result
    facts = result.groups()
    effect = answer.effect
    what = names.estimand(result)
    if effect and len(facts.labels) == 1 and result.outcome:
        return f"the {what} was {effect.shown()} ({details})"
    if result.has_events and len(result.names) == 1 and len(facts.labels) <= names.MOST_NAMED:
        return _of_rates(answer, details)
    if effect and len(facts.labels) == 1:
        return f"the {what} was {effect.shown()} (n = {facts.rows[0]:,}; {details})"
    groups = list(map(names.group_in_prose, facts.labels))
    # The sentence on the events has given the sizes already.
    if result.outcome is None:
        groups = [f"{group} (n = {n:,})" for group, n in zip(groups, facts.rows, strict=True)]
    if facts.estimates.shape[1] > 1 or not result.method.of_estimates or len(groups) > names.MOST_NAMED:
        outcomes = names.outcome(result) or plural(len(result.names), "outcome")
        if result.is_slope:
            return f"we tested the slopes of {outcomes} on {names.predictor(result)} (n = {facts.rows[0]:,}; {details})"
        if len(groups) == 1:
            return f"we tested {plural(facts.rows[0], 'row')} on {outcomes} ({details})"
        who = plural(len(groups), "group") if len(groups) > names.MOST_NAMED else names.listed(groups)
        size = f", with {_effect_in_words(result, effect)}" if effect else ""
        return f"we compared {who} on {outcomes}{size} ({details})"
    if effect and effect.precision > 0 and not result.is_ratio_scale:
        shown = [digits.to_precision(value, effect.precision) for value in facts.estimates[:, 0]]
    else:
        shown = shown_estimates(result, facts.estimates[:, 0], _ESTIMATE_DIGITS)
    values = names.listed([f"{value} in {group}" for value, group in zip(shown, groups, strict=True)])
    if effect is None:
        return f"the {what} was {values}; {details}"
    return f"the {what} was {values}, {_effect_in_words(result, effect)} ({details})"


def _of_rates(answer: Answer, details: str) -> str:
    """A sentence with the groups' events, and then any adjusted rates, which the effect compares."""
    result = answer.result
    facts = result.groups()
    words = joined("; ", rates.counts_sentence(result, facts), rates.adjusted_sentence(result, facts))
    if answer.effect is None or len(facts.labels) == 1:
        return f"{words}; {details}"
    return f"{words}, {_effect_in_words(result, answer.effect)} ({details})"


def _effect_in_words(result: Result, effect: Estimate) -> str:
    """An effect as a phrase, such as 'a difference of 2.5' or 'an odds ratio of 0.49'."""
    method = result.method
    name = names.effect(result) if result.is_ratio_scale else "difference"
    if method.contrast is not None:
        name = f"{name if result.is_ratio_scale else 'contrast'} ({hypotheses.compared(result)})"
    elif result.grouping.design.flips_signs and method.flips_values and not result.has_events:
        name = f"{'' if result.is_ratio_scale else f'{method.noun} '}{name} within pairs"
    return effect.named(name, names.unit(result))


def _relative(answer: Answer, evidence: str) -> str:
    if answer.ratios is None or answer.ratios.ratios is None:
        return ""
    second = names.group_in_prose(answer.result.grouping.classes[1])
    ratio = answer.ratio
    if answer.has_negative_rate:
        return "there is no risk ratio, as an adjusted rate is negative"
    if ratio is None:
        return f"there is no relative effect, as the {names.estimate(answer.result)} in {second} is 0"
    name = names.ratio(answer.result) if answer.result.is_rate else "ratio"
    words = with_details(ratio.named(name), joined("; ", interval_text(ratio, answer.ratios), evidence))
    if lift := answer.lift:
        change = f"a {'lift' if lift.value > 0 else 'change'} of {lift.shown()}%"
        words = f"{with_details(change, interval_text(lift, answer.ratios, '%'))}, or {words}"
    note = answer.ratios.note if math.isfinite(ratio.value) else ""
    return joined("; ", f"relative to {second}, that is {words}", note)


def with_details(words: str, details: str) -> str:
    return f"{words} ({details})" if details else words


def _effect_item(result: Result, effect: Estimate, is_interaction: bool = False) -> str:
    """An effect as an item of a list, such as 'odds ratio 0.49'."""
    name = names.effect(result)
    if is_interaction and result.is_ratio_scale:
        name = f"ratio of {name}s"
    return f"{name} {effect.shown()}{names.unit(result)}"


def _term_findings(first: Answer, alpha: float) -> list[str]:
    result = first.result
    terms = []
    for row in range(result.n_hypotheses):
        answer = _other_row(first, row)
        size = ""
        if effect := answer.effect:
            size = joined(": ", answer.levels, _effect_item(result, effect, answer.is_interaction))
            size = joined(", ", size, interval_text(effect, answer.intervals))
        terms.append(with_details(f"{answer.name}, {statistic_and_pvalue(answer, alpha)}", size))
    return [f"for the {names.estimand(result)} ({designs.sample_size(result)}), the terms were: {'; '.join(terms)}"]


def _one_of_several(answer: Answer, alpha: float) -> str:
    """The name of one pair or column, with its estimates and p-value in brackets."""
    effect = answer.effect
    size = _effect_item(answer.result, effect) if effect else ""
    if answer.result.outcome and (superiority := ranks.superiority(answer)):
        details = joined(", ", f"superiority {superiority.shown()}", interval_text(superiority, answer.intervals))
        return f"{answer.name} ({details}, {statistic_and_pvalue(answer, alpha)})"
    relative = ""
    if lift := answer.lift:
        relative = joined(", ", f"lift {lift.shown()}%", interval_text(lift, answer.ratios, "%"))
    elif ratio := answer.ratio:
        name = names.ratio(answer.result) if answer.result.is_rate else "ratio"
        relative = joined(", ", f"{name} {ratio.shown()}", interval_text(ratio, answer.ratios))
    confidence = interval_text(effect, answer.intervals)
    strength = _correlation(answer) or distances.r_squared(answer)
    details = joined(
        ", ", _own_events(answer), size, confidence, relative, strength, statistic_and_pvalue(answer, alpha)
    )
    return f"{answer.name} ({details})"


def _own_events(answer: Answer) -> str:
    """A column's or pair's counts, such as '12 of 50 (24.0%) against 3 of 50 (6.0%)', unless already given."""
    result = answer.result
    if result.kind == "pairwise" and result.has_events and len(result.names) == 1:
        return "" if _distributions(result) else " against ".join(rates.column_counts(answer.test, 0))
    if result.kind != "featurewise" or not result.has_events or len(result.grouping.classes) > MOST_GROUPS_COUNTED:
        return ""
    return " against ".join(rates.column_counts(result, answer.row))


def _count(result: Result, among: str, n_found: int, alpha: float) -> str:
    """Count the rejections, as in 'of 6 outcomes, 2 differed in the mean at the 0.05 level'."""
    found = f"{n_found:,}" if n_found else "none"
    return f"of {among}, {found} {hypotheses.shown_by_rejection(result)} at the {digits.in_full(alpha)} level"


def pair_findings(first: Answer, alpha: float) -> list[str]:
    result = first.result
    is_found = result.table["adjusted_pvalue"] <= alpha
    named = np.sort(strongest_first(result)[:_MOST_PAIRS])

    def listing(which: bool) -> str:
        items = [_one_of_several(_other_row(first, row), alpha) for row in named if is_found[row] == which]
        return names.cut_short(items, int(np.sum(is_found == which))) if items else ""

    groups = "groups" if result.compared_factor is None else f"levels of {names.factor(result.compared_factor)}"
    count = _count(result, f"{plural(result.n_hypotheses, 'pair')} of {groups}", int(is_found.sum()), alpha)
    sentences = [joined(": ", count, listing(True))]
    if others := listing(False):
        lead = "the other" if is_found.any() else "the"
        sentences.append(f"{lead} {'pair was' if np.sum(~is_found) == 1 else 'pairs were'}: {others}")
    if result.outcome == "ranks":
        sentences.append(f"the superiority is {ranks.meaning_of_superiority(result)}")
    if result.is_log_rank:
        sentences.append("a positive z means that the first group of a pair had fewer events than expected")
    return sentences


def _column_findings(first: Answer, alpha: float) -> list[str]:
    result = first.result
    n_found = int(np.sum(result.table["adjusted_pvalue"] <= alpha))
    if result.ordered_columns:
        runs = selected_runs(result, alpha)
        longest = sorted(runs, key=len, reverse=True)[: names.MOST_NAMED]
        listing = names.cut_short([_run(first, run, alpha) for run in sorted(longest, key=min)], len(runs))
    else:
        rows = strongest_first(result)[: min(n_found, names.MOST_NAMED)]
        listing = names.cut_short([_one_of_several(_other_row(first, row), alpha) for row in rows], n_found)
    sentences = [joined(": ", _count(result, plural(result.n_hypotheses, "outcome"), n_found, alpha), listing)]
    if n_untested := count_untested(result):
        sentences.append(f"of all the outcomes, {n_untested:,} had too few rows to be tested")
    return sentences


def _run(first: Answer, run: range, alpha: float) -> str:
    """Describe a run of neighbouring columns by its range, its strongest effect and its largest p-value."""
    result = first.result
    if len(run) == 1:
        return _one_of_several(_other_row(first, run[0]), alpha)
    peak = _other_row(first, run[np.argmax(np.abs(result.table["base_statistic"][run]))])
    size = ""
    if effect := peak.effect:
        size = f"clearest at {peak.name}, {_effect_item(result, effect)}"
        size = joined(", ", size, interval_text(effect, peak.intervals))
    largest = digits.pvalue(result.table["adjusted_pvalue"][run].max(), alpha)
    details = joined("; ", f"{plural(len(run), 'outcome')}, each with adjusted p at most {largest}", size)
    return f"{run_name(result, run)} ({details})"


def _too_few(first: Answer, alpha: float) -> str:
    words = methods.too_few(first.result, alpha)
    if words and first.result.kind == "single" and not math.isnan(first.approximate_pvalue):
        return f"{words}; the formula's approximate p-value is {approximate_pvalue(first)}"
    return words


def _method(result: Result) -> str:
    details = f"{methods.permutations(result)}, seed {result.plan.seed}"
    if not designs.is_plain(result):
        details += f"; {designs.design(result).removeprefix('free; ')}"
    statistics = methods.statistics(result)
    if result.is_by_exact_formula:
        doubled = "twice the smaller tail" if result.plan.alternative == "two-sided" else ""
        words = with_details(f"we used {result.own_method}, in {describe_test(result, 'comparison')}", doubled)
        words = joined(", with ", words, result.adjustment)
        return with_details(words, "; ".join(omissions.unused_rows(result)))
    joint = ": " if statistics.startswith("for ") else " of "
    words = f"we used {describe_test(result, 'permutation test')} ({details}){joint}{statistics}"
    if result.adjustment:
        words += f", with {result.adjustment}"
    return words


def describe_test(result: Result, noun: str) -> str:
    """Name the test with its alternative, as in 'a one-sided (greater) permutation test against -1.5'."""
    alternative = result.plan.alternative
    if result.is_equivalence:
        return f"two one-sided {noun}s against {hypotheses.margins(result)}"
    if alternative != "two-sided":
        noun = f"one-sided ({alternative}) {noun}"
    elif result.method.signed and result.kind != "factorial":
        noun = f"two-sided {noun}"
    words = f"a {noun}" if result.kind == "single" else f"{noun}s"
    if hypotheses.has_margin(result) or names.effect(result) == "estimate":
        values = hypotheses.on_users_scale(result, np.ravel(result.plan.null_value).tolist())
        shown = hypotheses.null_value(result) if len(values) == 1 else ", ".join(map(digits.in_full, values))
        if result.tests_ratio and names.effect(result) != "estimate":
            shown = f"{names.with_article(names.ratio(result))} of {shown}"
        elif result.outcome == "ranks":
            shown = f"a difference of {shown}"
        words += f" against {shown if len(values) <= names.MOST_NAMED else 'a value for each outcome'}"
    return words


def interval_sentence(first: Answer, alpha: float) -> str:
    """Say how the intervals were computed, and why any is missing or unbounded."""
    intervals = first.intervals
    if intervals is None or np.isnan(intervals.low).all():
        return ""
    how = methods.intervals(first.result, intervals)
    subject = "the interval is" if np.sum(~np.isnan(intervals.low)) == 1 else "the intervals are"
    disagreement = methods.disagreement(first.result, intervals, alpha)
    return joined("; ", f"{subject} {how}" if how else "", intervals.note, disagreement)
