"""Describes the hypotheses: the null value, the alternative, and the meaning of a rejection."""

import numpy as np

from .._numerics import Array
from .._validation.options import show, show_all
from .._validation.scales import as_ratios
from . import distances, names
from .digits import in_full
from .record import Result

_RELATIONS = {"two-sided": "different from", "greater": "greater than", "less": "less than"}
_OF_SURVIVAL = {"two-sided": "different from", "greater": "longer than", "less": "shorter than"}
_MOST_CONTRASTS = 3


def has_margin(result: Result) -> bool:
    return bool(np.any(result.plan.null_value))


def null_value(result: Result) -> str:
    """The null value as text. For equivalence it is both margins, joined by 'or'."""
    return _shown_null_values(result, " or ") or f"its {'null_ratio' if result.tests_ratio else 'null_value'}"


def on_users_scale(result: Result, values: list[float]) -> list[float]:
    """Convert a plan's null values to the scale on which the effect is shown: to ratios, or for rates to percent."""
    if result.tests_ratio:
        return [float(as_ratios(value)) for value in values]
    return [100 * value for value in values] if result.is_rate else values


def _shown_null_values(result: Result, joint: str) -> str:
    """The null values that all columns share, with their unit. Empty if each column has its own."""
    values = on_users_scale(result, result.shared_null_values())
    unit = "" if result.tests_ratio or not any(values) else names.unit(result)
    if unit == "%":
        return joint.join(f"{in_full(value)}%" for value in values)
    text = joint.join(map(in_full, values))
    return text + (unit.removesuffix("s") if text in ("1", "-1") else unit)


def margins(result: Result) -> str:
    """The margins of an equivalence test, such as 'margins of -1 and 1'."""
    values = _shown_null_values(result, " and ")
    if values and result.tests_ratio and names.effect(result) != "estimate":
        return f"margins of {values} on the {names.ratio(result)}"
    return f"margins of {values}" if values else "each column's own margins"


def relation(result: Result) -> str:
    """The effect's relation to the null value under the alternative, such as 'greater than -1.5'."""
    if result.is_equivalence:
        return f"between {_shown_null_values(result, ' and ') or margins(result)}"
    return f"{_RELATIONS[result.plan.alternative]} {null_value(result)}"


def compared(result: Result) -> str:
    """Name the groups in a difference or a ratio, such as "'a' minus 'b'", or spell out the contrast."""
    classes = result.grouping.classes
    contrast = result.method.contrast
    if result.effect:
        first, second = map(names.group, classes)
        return f"{result.effect}, where {first} is first and {second} second"
    if contrast is None:
        return (" over " if result.is_ratio_scale else " minus ").join(map(names.group, classes))
    in_words = _product_of_powers if result.is_ratio_scale else _weighted_sum
    return names.cut_short([in_words(row, classes) for row in contrast[:_MOST_CONTRASTS]], len(contrast))


def _weighted_sum(weights: Array, classes: Array) -> str:
    terms = zip(weights, classes, strict=True)
    return " ".join(f"{weight:+.4g} × {names.group(label)}" for weight, label in terms if weight)


def _product_of_powers(weights: Array, classes: Array) -> str:
    """The ratio that a contrast of logarithms stands for."""
    terms = zip(weights, classes, strict=True)
    return " × ".join(f"{names.group(label)}^{weight:.4g}" for weight, label in terms if weight)


def alternative(result: Result) -> str:
    """State the alternative hypothesis."""
    if result.kind == "featurewise":
        return f"in a column, {_alternative(result)}"
    if result.compared_factor is not None:
        return _between_levels(result)
    if result.kind == "pairwise" and len(result.parts) > 1:
        return f"{_alternative(result)}; likewise for the other pairs"
    return _alternative(result)


def _between_levels(result: Result) -> str:
    effect = names.ratio(result) if result.is_ratio_scale else f"difference in the {result.noun}"
    words = f"the {effect} between two levels of {show(result.compared_factor)}"
    words += f" is {relation(result)}"
    if result.by is not None:
        words += f", at one level of {show(result.by)}"
    if result.averaged_factors:
        words += f", averaged equally over the levels of {show_all(result.averaged_factors)}"
    return words


def _alternative(result: Result) -> str:
    method = result.method
    if result.outcome == "distances":
        return distances.alternative(result)
    if result.is_slope:
        which = "some" if result.effects is None else "the"
        effect = f"{names.ratio(result)} per unit of" if result.is_ratio_scale else "slope on"
        return f"{which} {effect} {names.predictor(result)} is {relation(result)}"
    if result.grouping.design.is_one_sample and method.of_estimates:
        return f"the {result.noun} is {relation(result)}"
    if method.contrast is not None:
        which = "the" if len(method.contrast) == 1 else "some"
        effect = names.ratio(result) if result.is_ratio_scale else f"contrast of the {result.noun}"
        return f"{which} {effect} ({compared(result)}) is {relation(result)}"
    has_direction = method.signed or result.kind == "featurewise" or result.is_equivalence
    if len(result.grouping.classes) == 2 and has_direction:
        return _between_two(result)
    return _any_difference(result)


def _between_two(result: Result) -> str:
    method = result.method
    first, second = map(names.group, result.grouping.classes)
    if result.tests_ratio:
        return f"the {names.ratio(result)}, {first} over {second}, is {relation(result)}"
    if method.of_estimates and result.grouping.design.flips_signs and method.flips_values and not result.is_rate:
        return f"the {result.noun} of the within-pair differences, {first} minus {second}, is {relation(result)}"
    if result.outcome == "ranks":
        return f"P({first} > {second}) \N{MINUS SIGN} P({first} < {second}) is {relation(result)}"
    if result.is_log_rank:
        return f"the survival of {first} is {_OF_SURVIVAL[result.plan.alternative]} that of {second}"
    if has_margin(result):
        return f"the {result.noun} of {first} minus that of {second} is {relation(result)}"
    direction = _RELATIONS[result.plan.alternative]
    if method.of_estimates:
        return f"the {result.noun} of {first} is {direction} that of {second}"
    return f"{first} is {direction} {second}"


def _any_difference(result: Result) -> str:
    classes = result.grouping.classes
    rejecting = f"{_rejecting_tail(result)} values reject"
    if len(classes) == 1:
        return f"the sample is not symmetric about {null_value(result)}; {rejecting}"
    if result.method.of_estimates:
        return f"the groups {show_all(classes)} differ in their {result.noun}; {rejecting}"
    in_what = {"ranks": " in their relative effects", "survival": " in their survival", None: ""}[result.outcome]
    return f"the groups {show_all(classes)} differ{in_what}; {rejecting}"


def _rejecting_tail(result: Result) -> str:
    if result.method.signed and result.plan.alternative == "two-sided":
        return "both large and small"
    is_upper = result.method.tail == "upper"
    is_turned = result.plan.alternative == "less"
    return "large" if is_upper != is_turned else "small"


def shown_by_rejection(result: Result) -> str:
    """The verb phrase for the significant pairs or columns, as in 'Of 6 outcomes, 2 differed in the mean'."""
    if result.outcome == "distances":
        return distances.shown_by_rejection(result)
    what = names.estimand(result)
    if result.is_slope or names.effect(result) == "estimate":
        if not (result.is_slope or result.method.of_estimates):
            return f"departed from symmetry about {null_value(result)}"
        words = f"{names.with_article(what)} {relation(result)}"
    else:
        is_directed = result.kind == "featurewise" and result.effects is not None
        order = f" ({compared(result)})" if is_directed else ""
        in_what = f" in the {what}" if result.method.of_estimates else " in survival" * result.is_log_rank
        if result.plan.alternative == "two-sided" and not has_margin(result):
            return f"differed{in_what}{order}"
        effect = names.with_article(names.ratio(result)) if result.tests_ratio else f"a difference{in_what}"
        words = f"{effect}{order} {relation(result)}"
    return f"showed equivalence, with {words}," if result.is_equivalence else f"showed {words}"
