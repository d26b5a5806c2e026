"""The summary, the report and the HTML of a cluster mass test, with its regions named by the user's labels."""

import re
from dataclasses import dataclass
from datetime import timedelta
from numbers import Real

import numpy as np

from .._numerics import Array
from .._numerics.types import Label
from .._regions.lattice import Axis, shape_of
from .._validation.options import plural
from .._validation.storage import stored
from . import designs, digits, hypotheses, methods, names, validity
from .fields import Field
from .html import html_page
from .omissions import unused_rows
from .record import Result
from .summary import text_page
from .tables import TextTable

_TITLE = "Cluster mass permutation test"
_NOT_WHERE = "a significant region shows that there is an effect somewhere, but not where it starts or ends"
_ROWS_IN_HTML = 20
# The name of an axis is written after its numbers if it is a unit, such as "ms", or ends in one, such as "time (ms)".
_UNIT = re.compile(r".*[(\[](?P<bracketed>[^()\[\]]+)[)\]]|(?P<bare>[mµ]?s|min|h|k?Hz|[nµmck]?m|%)")
# A cell of the table names no more places than this on an axis that has no order, such as one of channels.
_MOST_PLACES = 4
# A label keeps this many significant digits at least, and rounding moves it by no more than this share of a step.
_LABEL_DIGITS = 4
_LABEL_ROUNDING = 0.05
_SECONDS_IN = {"days": 86_400, "h": 3_600, "min": 60, "s": 1, "ms": 1e-3}


@stored
@dataclass
class RegionMap:
    """The positions of the regions of a cluster mass test, and the rule that formed them.

    Attributes
    ----------
    axes : the axes of one row of X, with labels that are fit to print.
    regions, scores : each column's region (a row of the table, or -1) and its score, in the shape of one row of X.
    threshold : the value beyond which a score joins a region.
    score_name, score_symbol : the full name and the short name of the columns' score.
    is_default : whether the test is the default one, rather than that of an explicit statistic.
    bootstrap : the bootstrap inside each permutation, in words, if there is one.
    n_resamples : how many bootstrap resamples of the data gave the p-values a floor; 0 if none did.
    n_constant : how many columns are constant.
    has_adjacency : whether the user said which columns are neighbours.
    """

    axes: list[Axis]
    regions: Array
    scores: Array
    threshold: float
    score_name: str
    score_symbol: str
    is_default: bool
    bootstrap: str
    n_resamples: int
    n_constant: int
    has_adjacency: bool


def readable_labels(labels: list[Label]) -> list[Label]:
    """Shorten an axis's labels for text and plots: 6.34 for 6.339573, and '150 ms' for a duration."""
    if all(isinstance(label, timedelta) for label in labels):
        seconds = np.array([label.total_seconds() for label in labels])
        unit = next((unit for unit, size in _SECONDS_IN.items() if np.abs(seconds).max() >= 2 * size), "ms")
        return [f"{number} {unit}" for number in _shortened(seconds / _SECONDS_IN[unit])]
    if all(isinstance(label, float | np.floating) for label in labels):
        return _shortened(np.array(labels, float))
    return labels


def _shortened(numbers: Array) -> list[Label]:
    """Round the numbers to the fewest digits that keep each one close to its position on the axis."""
    steps = np.diff(np.unique(numbers))
    if not len(steps) or not np.isfinite(steps).all():
        return list(numbers)
    # Adding steps to a negative start leaves a rounding error where zero should be.
    numbers = np.where(np.abs(numbers) < 1e-6 * steps.min(), 0, numbers)
    for n_digits in range(_LABEL_DIGITS, 18):
        short = [float(f"{number:.{n_digits}g}") for number in numbers]
        if np.abs(short - numbers).max() <= _LABEL_ROUNDING * steps.min():
            break
    return [int(number) if number.is_integer() else number for number in short]


def region_name(found: RegionMap, row: int, most_places: int = names.MOST_NAMED) -> str:
    """The extent of a region along each axis, such as '8 to 12 Hz × 290 to 410 ms'."""
    return _extent(found.axes, np.nonzero(found.regions == row), most_places)


def column_name(found: RegionMap, column: int) -> str:
    """The name of one column of the flattened rows, such as 'Cz × 330 ms'."""
    return _extent(found.axes, np.unravel_index([column], found.regions.shape), 1)


def _extent(axes: list[Axis], places: tuple[Array, ...], most_places: int) -> str:
    numbers = range(1, len(axes) + 1) if len(axes) > 1 else [None]
    parts = zip(axes, numbers, places, strict=True)
    return " × ".join(_along(axis, number, np.unique(own), most_places) for axis, number, own in parts)


def _along(axis: Axis, number: int | None, places: Array, most_places: int) -> str:
    """Name positions on one axis, as a range if it is ordered and otherwise as a list. ``number`` is its axis of X."""
    labels = [axis.labels[place] for place in places]
    if len(labels) > 1 and axis.is_ordered:
        words = names.column_range(labels[0], labels[-1]).removeprefix("columns ")
    else:
        more = [f"{len(labels) - most_places:,} more"] if len(labels) > most_places else []
        words = names.listed([*map(names.text, labels[:most_places]), *more])
    if not isinstance(labels[0], Real):
        return words
    if axis.name is None and number is None:
        return f"{'columns' if len(labels) > 1 else 'column'} {words}"
    if axis.name is None:
        return f"{words} on axis {number}"
    if unit := _UNIT.fullmatch(names.text(axis.name)):
        return f"{words} {unit['bracketed'] or unit['bare']}"
    return f"{names.text(axis.name)} {words}"


def _peak(found: RegionMap, row: int) -> str:
    strength = np.where(found.regions == row, np.abs(found.scores), -1)
    return column_name(found, int(strength.argmax()))


def _direction(result: Result, row: int) -> str:
    """The direction of a region's effect. Empty if the statistic has no sign."""
    if not result.method.signed:
        return ""
    is_positive = result.table["mass"][row] > 0
    classes = result.grouping.classes
    if result.method.contrast is not None or not result.method.of_estimates:
        return "positive" if is_positive else "negative"
    if len(classes) == 1:
        return f"{'above' if is_positive else 'below'} {hypotheses.null_value(result)}"
    if hypotheses.has_margin(result):
        effect = (" over " if result.is_ratio_scale else " minus ").join(map(names.group, classes))
        if result.method.scale == "logit":
            effect = f"odds of {effect}"
        return f"{effect} {'above' if is_positive else 'below'} {hypotheses.null_value(result)}"
    return f"{'higher' if is_positive else 'lower'} in {names.group(classes[0])}"


def _table(result: Result, found: RegionMap, max_rows: int) -> list[TextTable]:
    """A row for each of the largest regions; no table if there is no region."""
    table = result.table
    rows = range(min(result.n_hypotheses, max_rows))
    if not rows:
        return []
    columns = {"region": [region_name(found, row, _MOST_PLACES) for row in rows]}
    if result.method.signed:
        columns["direction"] = [_direction(result, row) for row in rows]
    n_name_columns = len(columns)
    columns["size"] = [f"{table['size'][row]:,}" for row in rows]
    columns["mass"] = [digits.number(table["mass"][row]) for row in rows]
    columns["p-value"] = [digits.pvalue(table["pvalue"][row], result.alpha, 4) for row in rows]
    if found.n_resamples:
        columns["permutations alone"] = [
            digits.pvalue(table["permutation_pvalue"][row], result.alpha, 4) for row in rows
        ]
    cells = [list(row) for row in zip(*columns.values(), strict=True)]
    return [TextTable(list(columns), cells, result.n_hypotheses - len(rows), n_name_columns)]


def _compared(result: Result) -> str:
    """Name the groups that are compared, with their sizes."""
    facts = result.groups()
    if len(facts.labels) == 1:
        return f"the {result.method.noun} of one sample (n = {facts.rows[0]:,}) with {hypotheses.null_value(result)}"
    if len(facts.labels) > names.MOST_NAMED:
        return f"{plural(len(facts.labels), 'group')} (n = {facts.rows.sum():,})"
    if result.grouping.design.flips_signs:
        return f"{names.listed([names.group(label) for label in facts.labels])} ({plural(facts.rows[0], 'pair')})"
    return names.listed(
        [f"{names.group(label)} (n = {n:,})" for label, n in zip(facts.labels, facts.rows, strict=True)]
    )


def _columns(found: RegionMap) -> str:
    shape = shape_of(found.axes)
    return plural(shape[0], "column") if len(shape) == 1 else f"{' × '.join(f'{n:,}' for n in shape)} points"


def _rule(result: Result, found: RegionMap) -> str:
    """Define a region and its mass."""
    threshold = digits.number(found.threshold)
    beyond = {"greater": f"above {threshold}", "less": f"below -{threshold}"}.get(result.plan.alternative)
    if beyond is None:
        beyond = f"above {threshold}, or below -{threshold}" if result.method.signed else f"above {threshold}"
    points = "columns" if len(found.axes) == 1 else "points"
    neighbours = f"{points} that the adjacency links" if found.has_adjacency else f"neighbouring {points}"
    return f"a region is a set of {neighbours} in which {found.score_name} is {beyond}, and its mass is their sum"


def _comparison(result: Result, found: RegionMap) -> str:
    """Describe the null distribution with which each mass is compared."""
    words = f"each mass is compared with the largest of each of {methods.permutations(result)}"
    if found.is_default and not result.grouping.design.flips_signs:
        words += ", allowing for the smoothness of the groups' noise"
    if found.bootstrap:
        words += f", all prepivoted by {found.bootstrap}"
    if found.is_default:
        words += f"; no p-value is below that of {found.n_resamples:,} bootstrap resamples of the centred rows"
    return words


def _too_few(result: Result, alpha: float) -> str:
    least = result.least_pvalue
    if least <= alpha:
        return ""
    return f"with so few {'arrangements' if result.exact else 'permutations'}, no p-value can be below {least:.3g}"


def _valid(result: Result, found: RegionMap) -> str:
    if not (found.is_default or found.bootstrap):
        return (
            f"not assured if only the {result.method.noun}s are as the null hypothesis says, since spread, skewness "
            "and smoothness all change the masses. For that, use the default"
        )
    null = validity.weak_null(result, f"the groups have the same {result.method.noun}")
    return (
        f"asymptotically (in large samples), if {null} in every column, whatever the spreads, shapes and correlations"
    )


def _findings(result: Result, found: RegionMap) -> list[Field]:
    pvalues = result.table["pvalue"]
    fields = [Field("p-value", "1, since no column is beyond the threshold and so there is no region")]
    if len(pvalues):
        n_significant = np.count_nonzero(pvalues <= result.alpha)
        count = f"{n_significant:,} of {plural(len(pvalues), 'region')}, at {digits.in_full(result.alpha)}"
        fields = [
            Field("p-value", f"{digits.pvalue(pvalues.min(), result.alpha, 4)}, for an effect anywhere"),
            Field("Significant", f"{count}; {_NOT_WHERE}" if n_significant else count),
        ]
    constant = f"; {found.n_constant:,} constant, and so in no region" if found.n_constant else ""
    fields.append(Field("Compared", f"{_compared(result)}, over {_columns(found)}{constant}"))
    fields.append(Field("Too few", _too_few(result, result.alpha)))
    return [field for field in fields if field.text]


def _explanation(result: Result, found: RegionMap) -> list[Field]:
    fields = [
        Field("Alternative", f"in some column, {hypotheses.alternative(result)}"),
        Field("Order", designs.order(result)),
        Field("Regions", _rule(result, found)),
        Field("Method", f"{_comparison(result, found)}; seed {result.plan.seed}"),
        Field("Design", designs.design(result)),
        Field("Exact", validity.exact(result)),
        Field("Valid", _valid(result, found)),
    ]
    return [field for field in fields if field.text]


def regions_summary(result: Result, found: RegionMap, max_rows: int) -> str:
    """The summary as plain text: the table of regions, the findings and the method."""
    return text_page(_TITLE, _table(result, found, max_rows), _findings(result, found), _explanation(result, found))


def regions_html(result: Result, found: RegionMap, diagram: str) -> str:
    """The summary as HTML for a notebook, with the estimator's ``diagram`` folded below."""
    tables = _table(result, found, _ROWS_IN_HTML)
    source = methods.permutations(result)
    return html_page(_TITLE, source, tables, _findings(result, found), _explanation(result, found), diagram)


def regions_report(result: Result, found: RegionMap, level: float) -> str:
    """A few sentences for a paper: the finding, its regions, and the method."""
    alpha = round(1 - level, 12)
    sides = "two-sided " if result.method.signed else ""
    if result.plan.alternative != "two-sided":
        sides = f"one-sided ({result.plan.alternative}) "
    details = "; ".join([f"seed {result.plan.seed}", *unused_rows(result)])
    test = f"a {sides}cluster mass permutation test ({details})"
    sentences = [
        f"we compared {_compared(result)} over {_columns(found)}, by {test}",
        *_reported_regions(result, found, alpha),
        _too_few(result, alpha),
        _rule(result, found),
        _comparison(result, found),
    ]
    return names.paragraph(sentences)


def _reported_regions(result: Result, found: RegionMap, alpha: float) -> list[str]:
    pvalues = result.table["pvalue"]
    if not len(pvalues):
        return ["no column was beyond the threshold, so there was no region (p = 1)"]
    among = f"of {plural(len(pvalues), 'region')}"
    at_level = f"significant at the {digits.in_full(alpha)} level"
    significant = np.flatnonzero(pvalues <= alpha)
    if len(pvalues) == 1:
        verdict = f"the only region was {'' if len(significant) else 'not '}{at_level}"
        return [f"{verdict}: {_reported_region(result, found, 0, alpha)}", _NOT_WHERE if len(significant) else ""]
    if not len(significant):
        return [f"{among}, none was {at_level}; the largest was {_reported_region(result, found, 0, alpha)}"]
    shown = [_reported_region(result, found, row, alpha) for row in significant[: names.MOST_NAMED]]
    count = f"{len(significant):,} {'was' if len(significant) == 1 else 'were'}"
    if len(significant) == len(pvalues):
        count = "both were" if len(pvalues) == 2 else "all were"
    return [f"{among}, {count} {at_level}: {names.cut_short(shown, len(significant))}", _NOT_WHERE]


def _reported_region(result: Result, found: RegionMap, row: int, alpha: float) -> str:
    table = result.table
    evidence = f"mass {digits.number(table['mass'][row])}, p = {digits.pvalue(table['pvalue'][row], alpha)}"
    if table["pvalue"][row] > table["permutation_pvalue"][row]:
        count = digits.pvalue(table["permutation_pvalue"][row], alpha)
        evidence += f" by the bootstrap, where the permutations alone gave {count}"
    peak = f"strongest at {_peak(found, row)}" if table["size"][row] > 1 else ""
    details = "; ".join(filter(None, [_direction(result, row), peak, evidence]))
    return f"{region_name(found, row)} ({details})"
