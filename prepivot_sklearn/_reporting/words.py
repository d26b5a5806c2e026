"""The phrases that summaries and reports are made of."""

from typing import Any

import numpy as np

from .._validation.options import plural, show, show_all
from .record import Result
from .tables import number

TITLES = {
    "single": "Permutation test",
    "featurewise": "Featurewise permutation tests",
    "pairwise": "Pairwise permutation tests",
    "factorial": "Factorial permutation tests",
}


def group(label: Any) -> str:
    """Text in quotes; a number, which would read as a quantity, as 'group 1'."""
    return show(label) if isinstance(label, str) else f"group {label}"


def statistic_name(result: Result) -> str:
    """The familiar name of the statistic under this design."""
    method, design = result.method, result.grouping.design
    if method.name == "Welch's t" and design.flips:
        return "the paired t" if design.flips == "pairs" else "the one-sample t"
    if method.name == "Welch's t":
        return "a t with a robust variance" if design.is_adjusted else method.name
    is_vague = method.name.endswith("difference") and method.noun.isalpha()
    return f"{method.name} of the {method.noun}s" if is_vague else method.name


def permutations(result: Result) -> str:
    noun = "sign flip" if result.grouping.design.flips == "one sample" and not result.parts else "permutation"
    if result.exact:
        return "all arrangements" if result.parts else f"all {result.n_permutations:,} arrangements"
    stopped = result.kind == "single" and result.n_permutations < result.plan.n_permutations
    up_to = "up to " if result.kind != "single" and result.plan.stop_after else ""
    return up_to + plural(result.n_permutations, f"random {noun}") + " (stopped early)" * stopped


def method(result: Result) -> str:
    """The statistic and its prepivoters."""
    names = dict.fromkeys(
        statistic_name(part) + "".join(f", prepivoted by {words}" for words in part.method.prepivoters)
        for part in result.parts or [result]
    )
    return " or ".join(names) + ", after the steps of a pipeline, refitted each time" * result.method.in_pipeline


def moves(result: Result) -> str:
    """The design's name, and which units move."""
    grouping, design = result.grouping, result.grouping.design
    strata = "" if grouping.strata is None else plural(len(grouping.strata), "stratum")
    units = plural(design.n_units, grouping.unit)
    if design.flips == "pairs":
        return f"paired; labels are swapped within each of {units}"
    if design.flips:
        where = "" if not strata or grouping.unit == "subject" else f", in {strata} that are weighted by size"
        return f"one sample; the signs of {units} are flipped{where}"
    name = "clustered" if design.unit is not None else "stratified" if strata else "free"
    if strata:
        return f"{name}; labels are permuted within {strata}, which are weighted by size, over {units}"
    return f"{name}; labels are permuted over all {units}"


def design(result: Result) -> str:
    grouping = result.grouping
    parts = [moves(result)]
    if result.kind == "pairwise":
        parts = [f"for {' and '.join(map(group, grouping.classes))}, {parts[0]}; likewise for the other pairs"]
    if result.kind == "factorial" and (inner := result.parts[0].grouping).unit == "subject":
        subjects = plural(inner.design.n_units, "subject")
        parts = [f"repeated measures of {subjects}, within whom {show_all(result.repeated) or 'no factor'} varies"]
    if result.kind == "factorial":
        parts.append("cells count equally, whatever their sizes")
    if grouping.covariates:
        variance = "HC2" if grouping.design.unit is None else "CR2"
        is_named = any(isinstance(name, str) for name in grouping.covariates)
        names = show_all(grouping.covariates) if is_named else plural(len(grouping.covariates), "covariate")
        parts.append(f"adjusted for {names} by each group's own least-squares fit, with {variance} variances")
    elif grouping.design.unit is not None:
        parts.append("estimates are over rows, with cluster-robust (CR2) variances")
    if grouping.n_omitted:
        parts.append(f"{plural(grouping.n_omitted, 'row')} omitted for missing values")
    if grouping.n_left_out:
        parts.append(f"{plural(grouping.n_left_out, 'row')} left out, in strata that lack a group")
    return "; ".join(parts)


def _null_value(result: Result) -> str:
    values = np.ravel(result.plan.null_value)
    return f"{values[0]:g}" if len(set(values)) == 1 else "its null_value"


def compared(result: Result) -> str:
    """What a difference is of."""
    classes, contrast = result.grouping.classes, result.method.contrast
    if contrast is None:
        return " minus ".join(map(group, classes))
    sums = (" ".join(f"{w:+.4g} × {group(c)}" for w, c in zip(row, classes, strict=True) if w) for row in contrast[:3])
    return "; ".join(sums) + (f"; and {len(contrast) - 3} more" if len(contrast) > 3 else "")


def alternative(result: Result) -> str:
    method, classes, flips = result.method, result.grouping.classes, result.grouping.design.flips
    noun, direction, null_value = method.noun, result.plan.alternative, _null_value(result)
    relation = {"two-sided": "different from", "greater": "greater than", "less": "less than"}[direction]
    if flips == "one sample" and method.of_estimates:
        return f"the {noun} is {relation} {null_value}"
    if method.contrast is not None:
        which = "the" if len(method.contrast) == 1 else "some"
        return f"{which} contrast of the {noun} ({compared(result)}) is {relation} {null_value}"
    if len(classes) != 2 or not (method.signed or result.kind == "featurewise"):
        what = f"differ in their {noun}" if method.of_estimates else "differ"
        tail = "large" if (method.tail == "upper") != (direction == "less") else "small"
        tail = "both large and small" if method.signed and direction == "two-sided" else tail
        if len(classes) == 1:
            return f"the sample is not symmetric about {null_value}; {tail} values reject"
        return f"the groups {show_all(classes)} {what}; {tail} values reject"
    first, second = map(group, classes)
    if not method.of_estimates:
        return f"{first} is {relation} {second}"
    if flips and method.flips_values:
        return f"the {noun} of the within-pair differences, {first} minus {second}, is {relation} {null_value}"
    if null_value != "0":
        return f"the {noun} of {first} minus that of {second} is {relation} {null_value}"
    return f"the {noun} of {first} is {relation} that of {second}"


def exact(result: Result) -> str:
    """For which null hypothesis the test is exact."""
    grouping, design, null_value = result.grouping, result.grouping.design, _null_value(result)
    if result.own_method:
        return "if the rows are independent, each with its group's rate of events; it is then conservative"
    if design.flips == "one sample":
        if not result.method.flips_values:
            return "in no case: the signs that are flipped are those of estimated influence values"
        what = "the distribution" if design.unit is None else "each cluster's distribution"
        return f"if {what} is symmetric about {null_value}"
    if design.flips:
        condition = "the two members of each pair are exchangeable"
    elif design.covariates is not None:
        condition = f"the {grouping.unit}s were assigned at random, and the treatment has no effect"
    elif design.unit is not None:
        condition = "the clusters are exchangeable between the groups"
    else:
        condition = "the groups have the same distribution"
    condition += " within each stratum" if grouping.strata is not None else ""
    if null_value != "0":
        moved = group(grouping.classes[0]) if result.method.contrast is None else "the contrast"
        condition += f", once {null_value} is taken from {moved}"
    return f"if {condition}"


def valid(result: Result) -> str:
    """For which null hypothesis it is valid in large samples."""
    method, grouping, design = result.method, result.grouping, result.grouping.design
    noun, null, null_value = method.noun, method.weak_null, _null_value(result)
    if method.in_pipeline:
        return "not assured for any weaker null hypothesis, since the pipeline is fitted to the data"
    if null is None and method.of_estimates:
        return f"not assured if only the {noun} is the same. For that, wrap the statistic in BootstrapPrepivot"
    if null is None:
        return "not assured for any weaker null hypothesis"
    if result.kind == "factorial":
        null = f"a term's own contrasts of the cells' {noun}s are zero"
    elif method.of_estimates and design.flips == "one sample":
        null = f"the {noun} is {null_value}"
    elif method.of_estimates and design.flips and method.flips_values:
        null = f"the {noun} of the within-pair differences is {null_value}"
    elif method.contrast is not None:
        null = f"each such contrast is {null_value}"
    elif null_value != "0":
        null = f"the difference in {noun} is {null_value}"
    null += ", averaged over the strata by their observed sizes" if grouping.strata is not None else ""
    null += ", at the observed means of the covariates" if design.covariates is not None else ""
    others = "other terms, " if result.kind == "factorial" else ""
    many = "in large samples" if design.unit is None else "with many clusters"
    return f"asymptotically ({many}), if {null}, whatever the {others}spreads and shapes{method.proviso}"


def term_exactness(result: Result) -> str:
    """For a factorial test: what moves for each term, and when it is exact."""
    kinds: dict[str, list[str]] = {}
    for term, part in zip(result.table["term"], result.parts, strict=True):
        if part.grouping.unit != "subject":
            words = f"{exact(part).replace('the groups', 'all cells')}, so only if no term has an effect"
        elif part.grouping.design.flips:
            words = "if each subject's contrasts are symmetric about zero, as their signs are flipped"
        else:
            scores = "contrasts" if any(str(name) in term.split(":") for name in result.repeated) else "means"
            words = (
                f"if the subjects' {scores} have one distribution in all groups, between which subjects are permuted"
            )
        kinds.setdefault(words, []).append(term)
    return "; ".join(f"for {show_all(terms)}, {words}" for words, terms in kinds.items())


def interval(low: float, high: float) -> str:
    return f"{number(low)} to {number(high)}"
