"""The names of groups, columns, estimates and hypotheses, made from the user's own labels."""

import re
from collections.abc import Sequence
from datetime import datetime
from numbers import Real

import numpy as np

from .._numerics.types import Label
from .._validation.numbered import read_measurements
from .._validation.options import printed, show
from .record import Result

TITLES = {
    "single": "Permutation test",
    "featurewise": "Featurewise permutation tests",
    "pairwise": "Pairwise permutation tests",
    "factorial": "Factorial permutation tests",
}
#: How many groups, columns or terms a sentence names before it counts the rest.
MOST_NAMED = 8
_MIDNIGHT = re.compile(r"[ T]00:00:00(\.0+)?$")


def plain(label: Label) -> str:
    """A label as it prints, except that a date at midnight has no time."""
    if isinstance(label, datetime | np.datetime64):
        return _MIDNIGHT.sub("", str(label))
    return printed(label)


def text(label: Label) -> str:
    """A label as one line of text, with unprintable characters escaped."""
    shown = plain(label)
    return shown if shown.isprintable() else repr(shown)


def factor(name: Label) -> str:
    """A factor's name. A number would read as a quantity, so 1 becomes 'factor 1'."""
    return f"factor {name}" if isinstance(name, Real) else text(name)


def group(label: Label) -> str:
    """A group's label in quotes. A number would read as a quantity, so 1 becomes 'group 1'."""
    if not isinstance(label, str):
        return f"group {plain(label)}"
    return f"'{label}'" if label.isprintable() and "'" not in label else show(label)


def group_in_prose(label: Label) -> str:
    """A group's label without quotes. The number 1 becomes 'group 1'."""
    return text(label) if isinstance(label, str) else group(label)


def listed(items: Sequence[str]) -> str:
    """Join items as in 'a, b and c'."""
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def paragraph(sentences: Sequence[str]) -> str:
    """Join the sentences that are not empty, giving each a capital letter and a full stop."""
    return " ".join(f"{sentence[0].upper()}{sentence[1:]}." for sentence in sentences if sentence)


def cut_short(items: Sequence[str], total: int) -> str:
    """Join the first items of ``total`` with semicolons, and add a count of the rest."""
    if total > len(items):
        items = [*items, f"and {total - len(items):,} more"]
    return "; ".join(items)


def column_name(name: Label) -> str:
    """A column's name. A number would read as a quantity, so 2 becomes 'column 2'."""
    return f"column {printed(name)}" if isinstance(name, Real) else text(name)


def column_range(first: Label, last: Label) -> str:
    """A run of columns, such as '384 to 436 ms'."""
    if isinstance(first, Real):
        return f"columns {plain(first)} to {plain(last)}"
    measurements = read_measurements([first, last])
    if measurements and not measurements.before:
        return f"{text(first).removesuffix(measurements.after).rstrip(' _')} to {text(last)}"
    return f"{text(first)} to {text(last)}"


def has_names(result: Result) -> bool:
    """Whether the columns have names other than their positions."""
    return any(not isinstance(name, int) or name != position for position, name in enumerate(result.names))


def outcome(result: Result) -> str:
    """The name of the outcome, such as 'spend'. Empty if it has no name, or if there are several outcomes."""
    names = result.names
    n_columns_in_one = 1 if result.method.columnwise else 2
    if result.kind == "featurewise" or len(names) > n_columns_in_one or not has_names(result):
        return ""
    joint = " to " if result.method.noun == "ratio" else " and "
    return joint.join(map(column_name, names))


def with_column(words: str, result: Result, position: int, usual_name: str) -> str:
    """Add a column's name to a phrase, as in 'the event (relapsed)', unless it has none or has ``usual_name``."""
    name = column_name(result.names[position])
    return f"{words} ({name})" if has_names(result) and name.lower() != usual_name else words


def predictor(result: Result) -> str:
    """The name of a slope's predictor, or 'the predictor' if it has none."""
    name = result.grouping.classes[0]
    return text(name) if isinstance(name, str) and name != "predictor" else "the predictor"


def estimate(result: Result, noun: str = "") -> str:
    """The name of the parameter, or another ``noun``, with any qualifier such as 'adjusted' or 'stratum-weighted'."""
    if result.is_slope:
        noun = "ratio of geometric means" if result.is_ratio_scale else "slope"
        return f"adjusted {noun}" if result.is_partial else noun
    noun = noun or result.noun
    if result.grouping.covariates:
        return f"adjusted {noun}"
    if any(map(_is_weighted, result.parts if result.kind == "pairwise" else [result])):
        return f"marginal {noun}" if result.averaged_factors else f"stratum-weighted {noun}"
    return noun


def _is_weighted(result: Result) -> bool:
    """Whether weighting the strata changes an estimate. A mean is unchanged if all groups share their strata alike."""
    design = result.grouping.design
    if result.grouping.strata is None or not design.has_strata:
        return False
    if result.method.noun != "mean" and not result.is_ratio_scale:
        return True
    cells = design.to_rows(design.stratum * design.n_groups + design.labels)
    n_rows = np.bincount(cells, minlength=design.table.size).reshape(design.table.shape)
    return not np.allclose(n_rows / n_rows.sum(axis=0), design.weights[:, None])


def estimand(result: Result) -> str:
    """The full name of the quantity that is estimated, such as 'mean of spend' or 'slope of spend on age'."""
    words = estimate(result)
    if result.horizon is not None:
        return f"{with_column(f'{words} survival time', result, 0, 'time')} up to {result.horizon:.15g}"
    if measured := outcome(result):
        words += f" of {measured}"
    if result.is_slope:
        words += f" {'per unit of' if result.is_ratio_scale else 'on'} {predictor(result)}"
    return words


def effect(result: Result) -> str:
    """The name of a hypothesis's effect, such as 'difference', 'slope' or 'odds ratio'."""
    if result.is_slope:
        return "ratio" if result.is_ratio_scale else "slope"
    if len(result.grouping.classes) == 1 and not result.parts:
        return "estimate"
    if not result.is_ratio_scale:
        return "difference"
    if result.method.scale == "logit":
        return "odds ratio"
    return "fold change" if result.kind == "featurewise" else "ratio"


def plural_noun(result: Result) -> str:
    """The plural of the parameter's name, such as 'means' or 'odds'."""
    if result.method.plural_noun:
        return result.method.plural_noun
    return result.noun if result.noun.endswith("s") else f"{result.noun}s"


def ratio(result: Result) -> str:
    """The name of the ratio of two groups' parameters, such as 'odds ratio' or 'ratio of medians'."""
    if result.method.scale == "logit":
        return "odds ratio"
    return "risk ratio" if result.is_rate else f"ratio of {plural_noun(result)}"


def with_article(words: str) -> str:
    """Put 'a' or 'an' before a phrase, as in 'an odds ratio'."""
    return f"{'an' if words[0] in 'aeiou' else 'a'} {words}"


def unit(result: Result) -> str:
    """The unit that follows an effect: '%' for a rate, ' percentage points' for a difference of rates, or none."""
    if not result.is_rate:
        return ""
    return "%" if effect(result) == "estimate" else " percentage points"


def _operator(result: Result) -> str:
    return " / " if result.is_ratio_scale else " - "


def pair(result: Result, row: int) -> str:
    """The two groups of a pairwise test's row."""
    return _operator(result).join(text(result.table[side][row]) for side in ("first", "second"))


def within(result: Result, row: int) -> str:
    """The level of another factor at which a pair is compared, such as 'sex=female'."""
    return f"{factor(result.by)}={text(result.table[result.by][row])}"


def _comparison(result: Result, row: int) -> str:
    words = pair(result, row)
    # Levels that are numbers would read as a subtraction.
    if result.compared_factor is not None and isinstance(result.table["first"][row], Real):
        prefix = text(result.compared_factor) if isinstance(result.compared_factor, str) else "level"
        words = f"{prefix} {words}"
    return words if result.by is None else f"{words} at {within(result, row)}"


def hypothesis(result: Result, row: int) -> str:
    """The name of one row of the table: its pair, column or term, or a single test's comparison."""
    table = result.table
    if result.kind == "pairwise":
        return _comparison(result, row)
    if result.kind == "featurewise":
        return column_name(table["feature"][row])
    if result.kind == "factorial":
        return text(table["term"][row])
    classes = result.grouping.classes
    if len(classes) == 2 and "difference" in table:
        return _operator(result).join(map(text, classes))
    return estimand(result)
