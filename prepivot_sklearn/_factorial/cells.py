"""Each cell's estimate and its standard error, for the summary and the plot."""

from typing import NamedTuple

import numpy as np

from .._estimation.estimand import linearized_data
from .._estimation.gather import estimate_groups
from .._numerics import Array, scale_of
from .._validation.dataset import Data
from .._validation.options import quietly
from ..parameters import BaseParameter


class CellEstimates(NamedTuple):
    """(cells, q) estimates, their standard errors, and the degrees of freedom of those."""

    values: Array
    errors: Array
    degrees_of_freedom: Array


def estimate_cells(parameter: BaseParameter, cells: Data) -> CellEstimates:
    if cells.design.is_blocked:
        values = estimate_groups(parameter, cells).values
        rows = linearized_data(parameter, cells) if parameter.traits.has_influence else cells
        return CellEstimates(values, _errors_across_blocks(rows), np.full(values.shape, len(cells.design.weights) - 1))
    with quietly():
        compared = estimate_groups(parameter, cells, compared=True)
        values = estimate_groups(parameter, cells).values if compared.own is None else compared.own
        degrees_of_freedom = compared.degrees_of_freedom[:, None].repeat(values.shape[1], axis=1)
        return CellEstimates(values, compared.errors, degrees_of_freedom)


def means_by_block(cells: Data) -> Array:
    """(blocks, cells, d) the mean of each cell's rows in each block."""
    design = cells.design
    places = design.to_rows(design.stratum * design.n_groups + design.labels)
    totals = np.column_stack([np.bincount(places, column) for column in cells.X.T])
    means: Array = totals / np.bincount(places)[:, None]
    return means.reshape(*design.table.shape, -1)


def _errors_across_blocks(cells: Data) -> Array:
    """Blocks are taken as a sample, as subjects are."""
    weights = cells.design.weights
    unit = scale_of(cells.X)
    means = means_by_block(cells) / unit
    deviations = means - np.tensordot(weights, means, 1)
    variances = np.tensordot(weights**2, deviations**2, 1) * len(weights) / (len(weights) - 1)
    errors: Array = np.sqrt(variances) * unit
    return errors
