"""The values from which a parameter is estimated, given the design and the null hypothesis."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._numerics import EPS, Array
from .._numerics.ties import with_ties_restored
from .._numerics.types import Label
from .._resampling.design import Design
from .._validation.dataset import Data
from .._validation.options import show_all, warn
from .columns import ROUNDINGS, PooledColumns
from .fitters import fitter_for
from .influence import Linearizable, linearized
from .traits import MEAN, Parameter, ParameterTraits

# At most this many columns are used to check whether a parameter treats each column separately.
_TRIED_COLUMNS = 8
# The typical size of shifted values is judged from this many rows.
_TYPICAL_ROWS = 1024


class Estimand(NamedTuple):
    """A parameter and its ``traits``, with the (rows, c) values ``X`` from which it is estimated.

    The columns have ``names`` and a ``rounding`` error (2, c). One that varies by no more than its ``noise`` (c,) is
    constant.
    """

    parameter: Linearizable
    traits: ParameterTraits
    X: Array
    names: list[Label]
    rounding: Array
    noise: Array | float = 0.0

    def columns(self, design: Design) -> PooledColumns:
        """The values, pooled over the groups, centred and scaled."""
        return PooledColumns(self.X, self.rounding, design, self.noise, self.traits.spans_strata(design))


class _PairedDifference(NamedTuple):
    """The parameter of the first half of the columns, minus the parameter of the second half."""

    parameter: Linearizable

    def linearize(self, sample: Array) -> tuple[Array, Array]:
        first, second = (linearized(self.parameter, half) for half in np.split(sample, 2, axis=-1))
        return first[0] - second[0], first[1] - second[1]


def is_columnwise(parameter: Parameter, data: Data) -> bool:
    """Whether each column gives one estimate, from that column alone."""
    if (declared := parameter.traits.columnwise) is not None:
        return declared
    X = replace(data, shift=None).columns(np.arange(min(len(data.names), _TRIED_COLUMNS))).X
    X = np.where(np.isnan(X), np.nanmax(X, initial=1), X)[data.grouping.rows >= 0]
    try:
        with np.errstate(all="ignore"):
            together = parameter.linearize(X[None].copy())[0]
            last = parameter.linearize(X[None, :, -1:].copy())[0]
    except Exception:  # A parameter of several columns may refuse one in any way.
        return False
    return np.shape(together) == (1, X.shape[1]) and np.allclose(together[:, -1:], last, equal_nan=True)


def own_values(parameter: Parameter, data: Data) -> Estimand:
    """The values for each group's own estimate, with no differencing of pairs and no shift to a null value."""
    traits = parameter.traits
    if traits.columnwise is None:
        traits = traits._replace(columnwise=is_columnwise(parameter, data))
    X = data.X if traits.unit_power is not None else data.X + data.origin
    if traits.prepare is not None:
        X = traits.prepare(X)
    noise = 0.0 if data.inherited is None else data.inherited[0]
    return Estimand(parameter, traits, X, data.names, data.rounding, noise)


def unflipped(design: Design) -> Design:
    """The design in which each group of pairs is estimated from its own values."""
    return replace(design, flips=None) if design.is_paired else design


def _linearized_rows(estimand: Estimand, design: Design) -> Estimand:
    """Replace each row by its pseudo-value, so that the parameter becomes a mean.

    A pseudo-value is the row's influence plus its observed cell's estimate. In one sample, the partner rows stay zero.
    """
    with np.errstate(all="ignore"):
        X = fitter_for(estimand.parameter, estimand.traits, estimand.X.T, unflipped(design)).observed_pseudovalues()
    noun = estimand.traits.noun
    names = estimand.names if estimand.traits.columnwise else [noun] * X.shape[1]
    rounding = np.spacing(np.abs(X).max(axis=0)) * np.ones((2, 1))
    return Estimand(estimand.parameter, MEAN._replace(noun=noun), X, names, rounding)


def linearized_data(parameter: Parameter, data: Data) -> Data:
    """Data whose mean is the parameter: each row is its observed cell's estimate plus its own influence."""
    traits = parameter.traits
    if traits.is_mean:
        return data
    rows = _linearized_rows(own_values(parameter, data), data.design)
    if traits.unit_power == 1:
        return replace(data, X=rows.X)
    width = len(rows.names)
    return Data(rows.X, rows.names, np.full(width, EPS), np.zeros(width), data.grouping, data.shift)


def _shifted(estimand: Estimand, design: Design, shift: Array) -> Estimand:
    """Change the values so that each group's parameter falls by its entry in the (k,) or (k, d) ``shift``."""
    if estimand.traits.shift is None:
        estimand = _linearized_rows(estimand, design)
    assert estimand.traits.shift is not None
    amounts = shift.reshape(design.n_groups, -1)[design.to_rows(design.labels)]
    if design.is_slope:
        amounts = amounts * design.row_strata.centred(design.predictor_values)[:, None]
    X = estimand.traits.shift(estimand.X, amounts)
    sizes = np.stack([np.abs(X).max(axis=0), np.median(np.abs(X[:_TYPICAL_ROWS]), axis=0)])
    rounding = estimand.rounding + np.spacing(sizes + np.abs(amounts).max(axis=0))
    if estimand.traits.stepwise:
        # A quantile's influence depends on which values tie with it, in the shifted group and in the others.
        X = with_ties_restored(X.T, ROUNDINGS * rounding[1, :, None]).T
    return estimand._replace(X=X, rounding=rounding)


def compared_values(parameter: Parameter, data: Data, shifted: bool = True) -> Estimand:
    """The values that the test compares. With sign flips, they are the differences within pairs.

    If ``shifted``, the null value is first removed from them.
    """
    estimand = own_values(parameter, data)
    design = data.design
    if estimand.traits.unit_power is None and data.origin.any():
        blurred = show_all([data.names[j] for j in np.flatnonzero(data.origin)])
        warn(
            f"Column {blurred} of X holds whole numbers too large for double precision to tell apart, which blurs "
            f"their {estimand.traits.noun}. Subtract a common offset first."
        )
    if design.is_one_sample and estimand.traits.flips == "influence":
        estimand = _linearized_rows(estimand, design)
    if shifted and data.shift is not None:
        estimand = _shifted(estimand, design, data.shift)
    if not design.flips_signs:
        return estimand
    X = estimand.X
    if estimand.traits.flips == "influence":
        both = np.hstack([X, X[np.arange(len(X)) ^ 1]])
        traits = estimand.traits._replace(columnwise=False, of_totals=False, when_sorted=None)
        return Estimand(_PairedDifference(parameter), traits, both, estimand.names * 2, np.tile(estimand.rounding, 2))
    differences = design.compared(X)
    if design.is_paired:
        differences[:, _is_rounding_error(differences, X, estimand.rounding)] = 0
    return estimand._replace(X=differences)


def _is_rounding_error(differences: Array, X: Array, rounding: Array) -> Array:
    """(d,) whether the members of every pair agree in all but the last bits of a double, as after a change of units."""
    is_noise: Array = (rounding[0] > 0) & (np.abs(differences[:2]) <= ROUNDINGS * rounding[0]).all(axis=0)
    if is_noise.any():
        sizes = np.abs(X[:, is_noise])
        last_bits = ROUNDINGS * np.spacing(np.maximum(sizes, np.median(sizes, axis=0)))
        is_noise[is_noise] = (np.abs(differences[:, is_noise]) <= last_bits).all(axis=0)
    return is_noise
