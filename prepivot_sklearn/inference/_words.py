"""The phrases and plain-text tables that summaries are made of."""

import textwrap
from collections.abc import Sequence
from typing import Any

from .._validation.data import Grouping
from .._validation.options import plural, show, show_all

_WIDTH = 96


def table(header: Sequence[Any], rows: Sequence[Sequence[Any]]) -> str:
    """Aligned columns: the first, of names, to the left, and the others to the right."""

    def cell(value: Any, is_name: bool) -> str:
        text = f"{value:.6g}" if isinstance(value, float) and not is_name else str(value)
        return text if text.isprintable() else repr(text)

    lines = [[cell(v, True) for v in header], *([cell(v, j == 0) for j, v in enumerate(row)] for row in rows)]
    first, *others = (max(map(len, column)) for column in zip(*lines, strict=True))
    return "\n".join("  ".join([name.ljust(first), *map(str.rjust, rest, others)]) for name, *rest in lines)


def fields(*items: tuple[str, str]) -> str:
    """Headed lines, wrapped."""
    wrap = textwrap.TextWrapper(_WIDTH, subsequent_indent=" " * 13, break_long_words=False, break_on_hyphens=False)
    return "\n".join(wrap.fill(f"{name + ':':<13}{text}") for name, text in items)


def design_in_words(grouping: Grouping) -> str:
    design = grouping.design
    if design.paired:
        text = f"paired; labels are swapped within each of {plural(int(design.sizes[0]), 'pair')}"
    elif grouping.strata is not None:
        count = len(grouping.strata)
        text = f"stratified; labels are permuted within {count:,} {'stratum' if count == 1 else 'strata'}"
        text += ", which are weighted by size"
    else:
        text = f"free; labels are permuted over all {len(grouping.rows):,} rows"
    if grouping.n_omitted:
        text += f"; {plural(grouping.n_omitted, 'row')} omitted for missing values"
    if unused := grouping.n_input_rows - grouping.n_omitted - len(grouping.rows):
        text += f"; {plural(unused, 'row')} left out, in strata that lack a group"
    return text


def permutations_in_words(n_permutations: int, exact: bool) -> str:
    return f"all {n_permutations:,} arrangements" if exact else plural(n_permutations, "random permutation")


def alternative_in_words(statistic: Any, grouping: Grouping, alternative: str, null_value: float) -> str:
    noun, classes = statistic._parameter._noun, grouping.classes
    if not statistic.signed or len(classes) != 2:
        what = f"differ in their {noun}" if statistic._is_of_estimates else "differ"
        tail = "large" if (statistic.tail == "upper") != (alternative == "less") else "small"
        if statistic.signed and alternative == "two-sided":
            tail = "both large and small"
        return f"the groups {show_all(classes)} {what}; {tail} values reject"
    first, second = map(show, classes)
    relation = {"two-sided": "different from", "greater": "greater than", "less": "less than"}[alternative]
    if not statistic._is_of_estimates:
        return f"{first} is {relation} {second}"
    if grouping.design.paired:
        return f"the {noun} of the within-pair differences, {first} minus {second}, is {relation} {null_value:g}"
    if null_value:
        return f"the {noun} of {first} minus that of {second} is {relation} {null_value:g}"
    return f"the {noun} of {first} is {relation} that of {second}"


def validity_in_words(
    statistic: Any, grouping: Grouping, null_value: float = 0.0, weak_null_known: bool = True
) -> list[tuple[str, str]]:
    """For which null hypothesis the test is exact, and for which it is valid in large samples."""
    noun, weak, design = (
        statistic._parameter._noun,
        statistic._weak_null if weak_null_known else None,
        grouping.design,
    )
    exact = "the groups have the same distribution" + (" within each stratum" if grouping.strata is not None else "")
    if design.paired:
        exact = "the two members of each pair are exchangeable"
    if null_value:
        exact += f", once {null_value:g} is taken from {show(grouping.classes[0])}"
    if weak is None and statistic._is_of_estimates:
        other = f"not assured if only the {noun} is the same. For that, wrap the statistic in BootstrapPrepivot"
    elif weak is None:
        other = "not assured for any weaker null hypothesis"
    else:
        if statistic._is_of_estimates and design.paired:
            weak = f"the {noun} of the within-pair differences is {null_value:g}"
        elif null_value:
            weak = f"the difference in {noun} is {null_value:g}"
        if grouping.strata is not None:
            weak += ", averaged over the strata by their size"
        other = f"asymptotically (in large samples), if {weak}, whatever the spreads and shapes"
        other += statistic._parameter._proviso
    return [("Exact", f"if {exact}"), ("Valid", other)]
