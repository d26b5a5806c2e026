"""Describes how the p-values were computed: the statistic, the permutations, and whether there were enough."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._screening.corrections import CORRECTIONS, adjusted
from .._validation.options import plural, show_all
from . import names
from .answers import Answer, is_out_of_reach
from .record import Intervals, Result


def of_each_part(result: Result, describe: Callable[[Answer], str]) -> str:
    """One description if it fits every term or pair. Otherwise each description follows the hypotheses that it fits."""
    fitting = defaultdict(list)
    for row in range(len(result.parts) or 1):
        answer = Answer(result, row)
        fitting[describe(answer)].append(answer.name)
    if len(fitting) == 1:
        return next(iter(fitting))
    return "; ".join(f"for {show_all(hypotheses)}, {words}" for words, hypotheses in fitting.items())


def statistics(result: Result) -> str:
    """Name each statistic that was used, with its prepivoters."""
    return of_each_part(result, _statistic)


def _statistic(answer: Answer) -> str:
    method = answer.test.method
    clauses = [familiar_name(answer.test)]
    if "f_statistic" in answer.test.table and not method.prepivoters:
        clauses.append("prepivoted by Box's F, and never below that F's p-value")
    clauses += [f"prepivoted by {words}" for words in method.prepivoters]
    if method.in_pipeline:
        clauses.append("after the steps of a pipeline, refitted each time")
    return ", ".join(clauses)


def familiar_name(result: Result) -> str:
    """The usual name of the statistic under this design, such as 'the paired t'."""
    method = result.method
    design = result.grouping.design
    if result.is_ratio_scale:
        # Name the statistic as for plain means, and then say if they are means of logarithms.
        name = "Welch's t" if method.name.endswith("studentized difference") else method.name
        of_means = replace(result, method=replace(method, name=name, noun="mean", scale="plain"), counts=None)
        return familiar_name(of_means) + (" on the logarithms" if method.scale == "log" else "")
    if result.is_slope and method.symbol in ("t", "|t|"):
        return "the slope's t with a robust variance"
    if method.name == "Welch's t":
        if design.flips_signs:
            return "the paired t" if design.is_paired else "the one-sample t"
        if design.is_blocked:
            return "a t with its variance taken across strata"
        return "a t with a robust variance" if design.is_adjusted else method.name
    if method.name.endswith("difference") and method.noun.isalpha():
        return f"{method.name} of the {names.plural_noun(result)}"
    return method.name


def permutations(result: Result) -> str:
    """Say how many permutations were used, and whether they were all the possible arrangements."""
    if result.parts:
        return _permutations_of_parts(result)
    if result.exact:
        return f"all {result.n_permutations:,} arrangements"
    noun = "sign flip" if result.grouping.design.is_one_sample else "permutation"
    drawn = plural(result.n_permutations, f"random {noun}")
    if result.kind == "featurewise":
        return f"up to {drawn}" if result.plan.stop_after else drawn
    return f"{drawn}, stopped early" if result.n_permutations < int(result.plan.n_permutations) else drawn


def _permutations_of_parts(result: Result) -> str:
    if result.exact:
        return "all arrangements"
    drawn = plural(max(part.n_permutations for part in result.parts if not part.exact), "random permutation")
    if result.plan.stop_after:
        drawn = f"up to {drawn}"
    if any(part.exact for part in result.parts):
        return f"{drawn}, or all arrangements where those are fewer"
    return drawn


def too_few(result: Result, alpha: float) -> str:
    """Say which hypotheses have too few permutations to be rejected at ``alpha``. Empty if there are none."""
    floors = _least_pvalues(result)
    hopeless = [row for row, least in enumerate(floors) if is_out_of_reach(least, alpha)]
    if not hopeless:
        return ""
    first = (result.parts or [result])[hopeless[0]]
    scarce = "arrangements" if first.exact or is_out_of_reach(first.least_by_design, alpha) else "permutations"
    kind = "adjusted p-value" if result.adjustment else "p-value"
    words = f"with so few {scarce}, no {kind} can be below {min(floors[row] for row in hopeless):.3g}"
    if len(hopeless) < len(floors):
        words += f" for {show_all([names.hypothesis(result, row) for row in hopeless])}"
    return words


def _least_pvalues(result: Result) -> list[float]:
    """The smallest possible p-value of each pair or term, after any adjustment. Other tests have one value."""
    tests = result.parts or [result]
    floors = np.array([0.0 if test.own_method and test.step_sources is None else test.least_pvalue for test in tests])
    for correction, words in CORRECTIONS.items():
        if result.adjustment == words:
            floors = adjusted(np.resize(floors, result.n_hypotheses), correction)[: len(floors)]
    return [float(least) for least in floors]


def intervals(result: Result, found: Intervals) -> str:
    """Say whether the intervals are simultaneous, and which formula gave them. Empty if neither applies."""
    clauses = []
    if np.sum(~np.isnan(found.low)) > 1:
        noun = {"pairwise": "pair", "factorial": "term"}.get(result.kind, "column")
        clauses.append(f"for all {noun}s at once" if found.simultaneous else f"for each {noun} on its own")
    if found.method:
        clauses.append(f"by {found.method}")
    return ", ".join(clauses)


def disagreement(result: Result, found: Intervals, alpha: float) -> str:
    """Explain why a significant pair's interval contains its null value. Empty if no interval does."""
    if not (result.kind == "pairwise" and found.simultaneous):
        return ""
    null_values = np.array(result.null_values(0))[:, None]
    holds_null = ((found.low <= null_values) & (null_values <= found.high)).any(axis=0)
    if not (holds_null & (result.table["adjusted_pvalue"] <= alpha)).any():
        return ""
    return "Bonferroni's rule for them is stricter than the adjustment, so a significant pair's may hold the null value"
