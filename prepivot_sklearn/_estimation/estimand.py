"""What a parameter declares about itself, and the values that it is taken of under a design."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from .._kernels.cells import Cells
from .._numerics import EPS, Array
from .._resampling.design import Design
from .._validation.dataset import Data
from .._validation.options import show_all, warn
from .columns import Columns
from .influence import linearized, pseudovalues
from .linear import MeanSummary
from .summary import Summary


class ParameterTraits(NamedTuple):
    """What a parameter declares. The defaults assume nothing but ``linearize``.

    Attributes
    ----------
    noun : the parameter in words, in the singular.
    summary : what estimates and resamples it. None resamples its influence values.
    unit_power : estimates carry this power of the data's units, and the data may be centred. None if unknown.
    columnwise : whether each column gives one estimate, from that column alone. None finds out by trying.
    shift : ``shift(X, amounts)`` gives data whose parameter is less by (rows, 1 or d) amounts, if there is a way.
    flips : what changes sign in a pair: the "values", if negating them negates it, or the "influence"; or None.
    of_totals : whether it is unchanged when rows are replaced by their clusters' totals.
    min_rows : the rows needed for an estimate, and for its variance.
    stepwise : whether it moves in whole steps on coarse data, as a quantile does.
    proviso : what a summary must add to its claim of large-sample validity.
    pure : whether it is known to keep no state, and so may run on threads.
    """

    noun: str
    summary: type[Summary] | None = None
    unit_power: int | None = None
    columnwise: bool | None = None
    shift: Callable[[Array, Array], Array] | None = None
    flips: Literal["values", "influence"] | None = "influence"
    of_totals: bool = False
    min_rows: tuple[int, int] = (1, 2)
    stepwise: bool = False
    proviso: str = ""
    pure: bool = False

    @property
    def is_mean(self) -> bool:
        return self.summary is MeanSummary

    @property
    def is_linear(self) -> bool:
        """Whether its resamples are those of a mean."""
        return self.summary in (None, MeanSummary)


MEAN = ParameterTraits("mean", MeanSummary, unit_power=1, columnwise=True, shift=np.subtract, flips="values", pure=True)


class Parameter(Protocol):
    """What estimation asks of a parameter."""

    @property
    def traits(self) -> ParameterTraits: ...

    def linearize(self, sample: Array) -> tuple[Array, Array]: ...


class Estimand(NamedTuple):
    """A parameter with its ``traits``, and the (rows, c) values ``X`` that it is taken of, with their ``names``
    and ``rounding`` (2, c)."""

    parameter: Any
    traits: ParameterTraits
    X: Array
    names: list[Any]
    rounding: Array

    def columns(self, design: Design) -> Columns:
        """Those values, pooled."""
        return Columns(self.X, self.rounding, design)


class _PairedDifference(NamedTuple):
    """A parameter of the first half of the columns, minus the same of the second."""

    parameter: Parameter

    def linearize(self, sample: Array) -> tuple[Array, Array]:
        first, second = (linearized(self.parameter, half) for half in np.split(sample, 2, axis=-1))
        return first[0] - second[0], first[1] - second[1]


def is_columnwise(parameter: Parameter, data: Data) -> bool:
    """Whether each column gives one estimate, from that column alone."""
    if (declared := parameter.traits.columnwise) is not None:
        return declared
    X = data.columns(np.arange(min(len(data.names), 8))).X
    X = np.where(np.isnan(X), np.nanmax(X, initial=1), X)[data.grouping.rows >= 0]
    try:
        with np.errstate(all="ignore"):
            together, last = (parameter.linearize(x[None].copy())[0] for x in (X, X[:, -1:]))
    except Exception:  # A parameter of several columns may refuse one in any way.
        return False
    return np.shape(together) == (1, X.shape[1]) and np.allclose(together[:, -1:], last, equal_nan=True)


def own_values(parameter: Parameter, data: Data) -> Estimand:
    """For each group's own estimate."""
    traits = parameter.traits._replace(columnwise=is_columnwise(parameter, data))
    X = data.X if traits.unit_power is not None else data.X + data.origin
    return Estimand(parameter, traits, X, data.names, data.rounding)


def _linearized_rows(estimand: Estimand, design: Design) -> Estimand:
    """The mean of each row's influence plus its observed cell's estimate. Partners in one sample stay zero."""
    cell = design.to_rows(design.stratum * design.n_groups + design.labels)
    rows = np.arange(0, len(cell), 2 if design.flips == "one sample" else 1)
    rows = rows[np.argsort(cell[rows], kind="stable")]
    sizes = np.bincount(cell[rows])
    cells = Cells(sizes[sizes > 0], np.empty(0))
    with np.errstate(all="ignore"):
        values = pseudovalues(estimand.parameter, estimand.X[rows].T[:, None].copy(), cells)
    X = np.zeros((len(cell), len(values)))
    X[rows] = values[:, 0].T
    noun = estimand.traits.noun
    names = estimand.names if estimand.traits.columnwise else [noun] * len(values)
    rounding = np.spacing(np.abs(X).max(axis=0)) * np.ones((2, 1))
    return Estimand(estimand.parameter, MEAN._replace(noun=noun), X, names, rounding)


def linearized_data(parameter: Parameter, data: Data) -> Data:
    """Data whose mean is the parameter: each row is its observed cell's estimate plus its own influence."""
    rows = _linearized_rows(own_values(parameter, data), data.design)
    width = len(rows.names)
    origin = data.origin if parameter.traits.unit_power == 1 else np.zeros(width)
    return Data(rows.X, rows.names, np.full(width, EPS), origin, data.grouping, data.shift)


def _shifted(estimand: Estimand, design: Design, shift: Array) -> Estimand:
    """Values whose parameter is less by the (k,) or (k, d) ``shift`` in each group."""
    if estimand.traits.shift is None:
        estimand = _linearized_rows(estimand, design)
    assert estimand.traits.shift is not None
    amounts = shift.reshape(design.n_groups, -1)[design.to_rows(design.labels)]
    X = estimand.traits.shift(estimand.X, amounts)
    sizes = np.stack([np.abs(X).max(axis=0), np.median(np.abs(X[:1024]), axis=0)])
    return estimand._replace(X=X, rounding=estimand.rounding + np.spacing(sizes + np.abs(shift).max(axis=0)))


def compared_values(parameter: Parameter, data: Data) -> Estimand:
    """For the comparison: under the null hypothesis, and with sign flips, of differences."""
    estimand = own_values(parameter, data)
    design = data.design
    if estimand.traits.unit_power is None and data.origin.any():
        blurred = show_all([data.names[j] for j in np.flatnonzero(data.origin)])
        warn(
            f"Column {blurred} of X holds whole numbers too large for double precision to tell apart, which blurs "
            f"their {estimand.traits.noun}. Subtract a common offset first."
        )
    if design.flips == "one sample" and estimand.traits.flips == "influence":
        estimand = _linearized_rows(estimand, design)
    if data.shift is not None:
        estimand = _shifted(estimand, design, data.shift)
    X = estimand.X
    if design.flips and estimand.traits.flips == "influence":
        both = np.hstack([X, X[np.arange(len(X)) ^ 1]])
        traits = estimand.traits._replace(columnwise=False, of_totals=False)
        return Estimand(_PairedDifference(parameter), traits, both, estimand.names * 2, np.tile(estimand.rounding, 2))
    return estimand._replace(X=design.compared(X))
