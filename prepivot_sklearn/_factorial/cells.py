"""Each cell's estimate and its standard error, for the summary and the plot."""

from typing import NamedTuple

import numpy as np

from .._estimation.estimand import linearized_data
from .._estimation.estimates import estimate_groups
from .._estimation.spreads import spreads_of
from .._kernels.cells import Cells
from .._numerics import Array, scale_of
from .._validation.dataset import Data
from .._validation.options import quietly
from ..parameters import BaseParameter


class CellEstimates(NamedTuple):
    """Each cell's (cells, q) estimates, standard errors and degrees of freedom, and its (cells, d) SDs."""

    values: Array
    errors: Array
    degrees_of_freedom: Array
    spreads: Array


def estimate_cells(parameter: BaseParameter, cells: Data) -> CellEstimates:
    design = cells.design
    if parameter.traits.is_mean and design.is_free and design.sizes.min() > 1:
        return _plain_means(cells)
    with quietly():
        if design.is_blocked:
            values = estimate_groups(parameter, cells).values
            errors = _errors_across_blocks(parameter, cells)
            degrees = np.full(design.n_groups, design.n_strata - 1)
        else:
            compared = estimate_groups(parameter, cells, compared=True)
            values = estimate_groups(parameter, cells).values if compared.own is None else compared.own
            errors = compared.errors
            degrees = compared.degrees_of_freedom
    return CellEstimates(values, errors, _for_each_estimate(degrees, values), spreads_of(cells))


def _plain_means(cells: Data) -> CellEstimates:
    """The means of free cells in one pass over the rows. The general route takes one pass for each cell."""
    sizes = cells.design.sizes
    unit = scale_of(cells.X)
    rows = cells.X[np.argsort(cells.design.labels, kind="stable")].T / unit[:, None]
    runs = Cells(sizes, np.ones(len(sizes)))
    anchors = runs.anchor(rows)
    values = (anchors + runs.sums(rows) / sizes).T * unit + cells.origin
    spreads = np.sqrt(runs.sums(runs.centred(rows) ** 2) / (sizes - 1)).T * unit
    return CellEstimates(values, spreads / np.sqrt(sizes)[:, None], _for_each_estimate(sizes - 1.0, values), spreads)


def _for_each_estimate(of_cells: Array, values: Array) -> Array:
    return of_cells[:, None].repeat(values.shape[1], axis=1)


def means_by_block(cells: Data) -> Array:
    """(blocks, cells, d) the mean of each cell's rows in each block."""
    design = cells.design
    places = design.to_rows(design.stratum * design.n_groups + design.labels)
    totals = np.column_stack([np.bincount(places, column) for column in cells.X.T])
    means: Array = totals / np.bincount(places)[:, None]
    return means.reshape(*design.table.shape, -1)


def _errors_across_blocks(parameter: BaseParameter, cells: Data) -> Array:
    """The cells' standard errors from their variation across blocks, which are treated as a random sample."""
    if parameter.traits.has_influence:
        cells = linearized_data(parameter, cells)
    weights = cells.design.weights
    unit = scale_of(cells.X)
    means = means_by_block(cells) / unit
    deviations = means - np.tensordot(weights, means, 1)
    variances = np.tensordot(weights**2, deviations**2, 1) * len(weights) / (len(weights) - 1)
    errors: Array = np.sqrt(variances) * unit
    return errors
