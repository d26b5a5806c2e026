"""Resamples of one group, within its cells.

They are drawn once and serve every permutation. They are independent of the data, so the test stays exact.
"""

import numpy as np

from .._constants import MIN_CROSSED_ROWS
from .._kernels.cells import Cells
from .._kernels.counts import Counts
from .._kernels.crossed import CrossedCounts
from .._kernels.draws import draw_counts
from .._numerics import Array


def draw_resamples(
    rng: np.random.Generator,
    cells: Cells,
    n_resamples: int,
    sizes: Array | None = None,
    replace: bool = True,
    may_cross: bool = False,
) -> Counts:
    """Draw resamples of ``sizes`` (cells,) units from the cells, by default as many as each cell has.

    A smaller resample is rescaled, so that it varies as much as one of the whole group would. If ``may_cross``, the
    resamples of one large cell share parts with each other, which makes their sums quicker.
    """
    sizes = cells.sizes if sizes is None else sizes
    share = sizes / cells.sizes
    resampled_cells = Cells(sizes, cells.weights * np.sqrt(share))
    if may_cross and replace and len(cells) == 1 and cells.n_rows >= MIN_CROSSED_ROWS:
        return CrossedCounts(rng, cells, resampled_cells, n_resamples)
    inflation = np.ones(len(cells)) if replace else 1 / np.sqrt(1 - share)
    matrix = draw_counts(rng, cells, n_resamples, sizes, replace)
    return Counts(matrix, cells, resampled_cells, inflation)
