"""A check that every block or matched set compares at least two treatments."""

import numpy as np

from .._numerics import Array
from .labels import Labels
from .options import show, show_all
from .table import Table

_NOT_TREATMENTS = ("strata", "pairs", "clusters", "subjects")


def check_blocks(table: Table) -> None:
    """Refuse a block that has only one treatment, as an incomplete pair is refused, unless rows may be omitted.

    The strata count as blocks if, in every stratum of several treatments, some treatment has just one row. If they are
    larger than that, a stratum of one treatment is not refused here. It is left out later, with a warning.
    """
    blocks = table.labels.get("strata")
    factors = [labels for name, labels in table.labels.items() if name not in _NOT_TREATMENTS]
    if blocks is None or not factors or table.omits:
        return
    block_of_cell, cell_sizes = _cells(blocks, factors)
    has_one_treatment = np.bincount(block_of_cell) == 1
    has_lone_row = np.bincount(block_of_cell, weights=cell_sizes == 1) > 0
    if has_one_treatment.all() or not has_one_treatment.any() or not has_lone_row[~has_one_treatment].all():
        return

    first, *others = np.flatnonzero(has_one_treatment)
    row = np.argmax(blocks.codes == first)
    treatment = " with ".join(show(factor.values[factor.codes[row]]) for factor in factors)
    sentences = [f"Block {show(blocks.values[first])} has only one treatment, {treatment}, and so compares nothing."]
    if others:
        sentences.append(f"Also at fault: {show_all(blocks.values[others])}.")
    sentences.append("Check its labels. nan_policy='omit' drops such blocks.")
    raise ValueError(" ".join(sentences))


def _cells(blocks: Labels, factors: list[Labels]) -> tuple[Array, Array]:
    """The block, and the number of rows, of each combination of a block and a treatment that occurs."""
    cell = blocks.codes
    for factor in factors:
        _, rows, cell = np.unique(cell * len(factor.values) + factor.codes, return_index=True, return_inverse=True)
    return blocks.codes[rows], np.bincount(cell)
