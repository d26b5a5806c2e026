"""Which levels a factorial's follow-up compares."""

import numpy as np

from .._numerics.types import Label
from .._validation.labels import Labels
from .._validation.options import check_limit, show
from ..statistics._unpooled import MAX_GROUP_PAIRS, group_pairs
from .crossing import Comparison, Crossing


def pairs_of(labels: Labels, control: Label | None) -> list[tuple[int, int]]:
    """The codes of every two labels, or of each other label and then the ``control``."""
    if control is None:
        return list(group_pairs(len(labels.values)))
    second = labels.find(control, "control")
    return [(first, second) for first in range(len(labels.values)) if first != second]


def comparisons_of(
    crossing: Crossing, factor: Label, by: Label | list[Label], control: Label | None
) -> list[Comparison]:
    """The comparisons that the arguments of ``compare`` ask for, in the order in which the levels are shown."""
    compared = crossing.find(factor, "factor")
    order = crossing.order(compared).tolist()
    shown = Labels(np.arange(len(order)), crossing.shown_levels(compared))
    pairs = [(order[first], order[second]) for first, second in pairs_of(shown, control)]
    if by is None:
        return [Comparison(compared, pair) for pair in pairs]

    split = crossing.find(by, "by")
    if split == compared:
        raise ValueError(f"by must name another factor than the one that is compared, {show(factor)}.")
    remedy = "Compare each level with a control, or leave out by."
    check_limit("pairs of groups", len(pairs) * crossing.shape[split], MAX_GROUP_PAIRS, remedy)
    return [Comparison(compared, pair, split, level) for level in crossing.order(split).tolist() for pair in pairs]
