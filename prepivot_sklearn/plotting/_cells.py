"""The cells of a factorial design, arranged by the factors that a plot shows and averaged over the others."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._numerics import Array
from .._numerics.types import Label
from .._reporting.record import Result
from .._validation.numbered import natural_order
from .._validation.options import show, show_all
from ._scales import numeric_places

# More lines than the usual colours can't be told apart.
_MOST_LINES = 10


class CellGrid(NamedTuple):
    """The cells' estimates, standard errors and degrees of freedom, in arrays with one axis for each factor."""

    estimates: Array
    errors: Array
    degrees_of_freedom: Array


def choose_factors(result: Result, factor: Label, by: Label) -> tuple[Label, list[Label]]:
    """Choose the factor on the horizontal axis, and the factors whose levels get a line each."""
    factors = result.factors
    asked = by if isinstance(by, list) else [by]
    for name in [factor, *asked]:
        if name is not None and name not in factors:
            raise ValueError(f"{show(name)} is not a factor of this test, whose factors are {show_all(list(factors))}.")
    free = [name for name in factors if name not in asked]
    if (factor is not None and factor not in free) or not free or len(set(asked)) < len(asked):
        raise ValueError(f"factor and by must name different factors; got {factor!r} and {by!r}.")
    if factor is None:
        factor = max(free, key=lambda name: _axis_priority(result, name))
    if by is not None:
        return factor, asked
    others = [name for name in factors if name != factor]
    while len(others) > 1 and math.prod(len(factors[name]) for name in others) > _MOST_LINES:
        others.pop()
    return factor, others


def _axis_priority(result: Result, name: Label) -> tuple[bool, bool, int]:
    """Rank a factor for the horizontal axis: repeated factors first, then ordered ones, then by number of levels."""
    levels = result.factors[name]
    has_order = name in result.declared_orders or numeric_places(drawn_levels(result, name)) is not None
    return name in result.repeated, has_order and len(levels) > 2, len(levels)


def _drawn_order(result: Result, factor: Label) -> list[int]:
    """The order in which to draw a factor's levels: its declared order, or "week 2" before "week 10"."""
    levels = result.factors[factor]
    return list(range(len(levels))) if factor in result.declared_orders else natural_order(levels)


def drawn_levels(result: Result, factor: Label) -> list[Label]:
    """A factor's levels, in the order in which ``cells_of`` gives them."""
    return [result.factors[factor][position] for position in _drawn_order(result, factor)]


def cells_of(result: Result, column: int, shown: Sequence[Label]) -> CellGrid:
    """The cells of one column of the estimates, with an axis for each factor that is ``shown``, in that order."""
    if result.cell_errors is None or result.cell_degrees_of_freedom is None:
        raise ValueError("This FactorialPermutationTest was stored without its cells' standard errors. Fit it again.")
    factors = list(result.factors)
    shape = [len(levels) for levels in result.factors.values()]
    arrays = np.broadcast_arrays(result.estimates, result.cell_errors, result.cell_degrees_of_freedom)
    cells = CellGrid(*(array[:, column].reshape(shape) for array in arrays))
    hidden = [name for name in factors if name not in shown]
    cells = _average_dependent(cells, tuple(factors.index(name) for name in hidden if name in result.repeated))
    cells = _average_independent(cells, tuple(factors.index(name) for name in hidden if name not in result.repeated))
    order = [factors.index(name) for name in [*shown, *hidden]]
    shown_shape = [len(result.factors[name]) for name in shown]
    drawn = np.ix_(*(_drawn_order(result, name) for name in shown))
    return CellGrid(*(array.transpose(order).reshape(shown_shape)[drawn] for array in cells))


def _average_dependent(cells: CellGrid, axes: tuple[int, ...]) -> CellGrid:
    """Average cells of the same subjects. Whatever their correlation, the mean's error is at most the mean error."""
    return CellGrid(
        cells.estimates.mean(axes, keepdims=True),
        cells.errors.mean(axes, keepdims=True),
        cells.degrees_of_freedom.min(axes, keepdims=True),
    )


def _average_independent(cells: CellGrid, axes: tuple[int, ...]) -> CellGrid:
    """Average cells of different units, with Satterthwaite's degrees of freedom."""
    n_cells = math.prod(cells.estimates.shape[axis] for axis in axes)
    largest = cells.errors.max(axes, keepdims=True)
    # In units of the largest error, so that no power overflows. Errors that are all zero count as equal.
    shares = np.divide(cells.errors, largest, out=np.ones(cells.errors.shape), where=largest > 0) ** 2
    total = shares.sum(axes, keepdims=True)
    with np.errstate(divide="ignore"):
        degrees_of_freedom = total**2 / (shares**2 / cells.degrees_of_freedom).sum(axes, keepdims=True)
    return CellGrid(cells.estimates.mean(axes, keepdims=True), largest * np.sqrt(total) / n_cells, degrees_of_freedom)
