"""A sampler of data sets like the user's own, in which the true effect is known."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from .._combinations.cells import Family
from .._estimation.estimates import estimate_groups
from .._numerics import Array
from .._numerics.types import ArrayLike, Label, Unchecked
from .._resampling.seeds import Seed, as_seed, stream
from .._validation.containers import column_names
from .._validation.dataset import Data
from .._validation.labels import Labels
from .._validation.layout import read_data
from .._validation.options import check_choice, check_count, show, show_all
from .._validation.scales import as_ratios
from .._validation.storage import Stored
from ..parameters import BaseParameter, Mean
from ..parameters._base import check_estimable
from ..parameters._scaled import effect_scale_of

# A rate may lie outside 0 to 1 by this much, through rounding alone.
_ROUNDING = 1e-12
# Survival times are multiplied or divided by at most e to this power.
_MAX_LOG_STRETCH = 20.0


class RecentredSampler(Stored):
    """Resample your own groups, shifted so that they are equal in location, or differ by a given effect.

    Each group keeps its spread and shape. Calling the sampler gives ``(X, groups)``, so it can go straight
    to :func:`rejection_rate`. It knows only the values in your sample: with small groups, it misses their
    tails, and the rates are a guide rather than a guarantee.

    A column of 0s and 1s keeps those values when its mean is compared: in place of a shift, each drawn value is
    switched with the probability that moves its group's rate by the same amount.

    Survival times can't be shifted, since they would turn negative. For a :class:`~prepivot_sklearn.RestrictedMean`,
    each group's times are instead multiplied by the factor that gives it the restricted mean that is wanted. That
    stretches or shrinks the censored times too, so choose a horizon well within the data's follow-up.

    Parameters
    ----------
    X : array-like of shape (n, d) or (n,)
        The outcomes. A DataFrame gives DataFrames.
    groups : array-like of shape (n,)
        Each row's label.
    parameter : parameter object, optional
        The location to make equal: a mean (None), median, quantile, trimmed mean or restricted mean. For a geometric
        mean the logarithms are shifted, and for odds the rates, so ``effect`` is added to those.
    effect : float, array-like of shape (d,) or dict, default=0.0
        Added to the first group, in the order of the sorted labels; or a dict from labels to their shifts. A
        Series is matched by its index, to the columns or to the labels.
    sizes : int or dict, optional
        The number of rows to draw: a total, which is split in the data's proportions, or a dict or Series with a number
        for each label. None keeps the data's group sizes.
    strata, pairs : array-like of shape (n,), optional
        Resample within each stratum and group, or whole pairs. The sampler then returns the design as a third item.
    nan_policy : {"raise", "omit"}, default="raise"
        As in :class:`~prepivot_sklearn.PermutationTest`.

    Examples
    --------
    >>> from prepivot_sklearn.simulation import RecentredSampler
    >>> sampler = RecentredSampler([1, 3, 10, 30], ["a", "a", "b", "b"], sizes=200)
    >>> X, groups = sampler(random_state=0)
    >>> sorted(set(X[groups == "b", 0].tolist()))
    [1.0, 21.0]
    """

    # See the function ``_switches``. None if no column is of 0s and 1s.
    _switches: Array | None = None

    def __init__(
        self,
        X: ArrayLike,
        groups: ArrayLike,
        *,
        parameter: BaseParameter | None = None,
        effect: ArrayLike = 0.0,
        sizes: int | Mapping[Label, int] | None = None,
        strata: ArrayLike = None,
        pairs: ArrayLike = None,
        nan_policy: str = "raise",
    ) -> None:
        check_choice("nan_policy", nan_policy, ("raise", "omit"))
        if sizes is not None and (strata is not None or pairs is not None):
            raise ValueError("sizes can't be combined with strata or pairs, which fix the sizes.")
        scale = effect_scale_of(parameter)
        data = read_data(X, groups, nan_policy, scale, strata=strata, pairs=pairs)
        design = data.design
        self._names = data.names
        self._grouping = data.grouping
        is_pandas_or_polars = column_names(X) is not None and not hasattr(X, "column_names")
        self._frame = type(X) if is_pandas_or_polars else None

        parameter = Mean() if parameter is None else parameter
        check_estimable(parameter, data)
        effects = self._effects(effect)
        if parameter.traits.family is Family.RESTRICTED_MEAN:
            self._X = _stretched(parameter, data, effects[:, 0])
        else:
            shifts = _shifts_to_null(parameter, data) + effects
            values = data.X + data.origin
            is_rate = np.isin(values, (0, 1)).all(axis=0) & (np.ptp(values, axis=0) > 0) & parameter.traits.is_mean
            is_rate &= scale != "log"
            if is_rate.any():
                self._switches = _switches(data, shifts * is_rate, is_rate)
            self._X = values + (shifts * ~is_rate)[design.labels]
        if scale == "log":
            self._X = as_ratios(self._X)

        # Rows are ordered by cell, so that a draw is an offset from the first row of its cell.
        cell = design.stratum * len(design.sizes) + design.labels
        counts = np.bincount(cell)
        wanted = counts if sizes is None else self._sizes(sizes)
        self._rows = np.argsort(cell, kind="stable")
        self._first = np.repeat(np.cumsum(counts) - counts, wanted)
        self._count = np.repeat(counts, wanted)

    @property
    def _labels(self) -> Labels:
        return Labels(self._grouping.design.labels, self._grouping.classes)

    def _effects(self, effect: Unchecked) -> Array:
        """The (k, d) effects that are added to the groups."""
        if hasattr(effect, "iloc") and set(effect.index) != set(self._names):
            effect = dict(effect.T.items())
        if not hasattr(effect, "items") or getattr(effect, "ndim", None) == 1:
            effect = {self._labels.values[0]: effect}
        effects = np.zeros((len(self._labels.values), len(self._names)))
        for label, shift in effect.items():
            effects[self._labels.find(label, "effect")] = self._by_column(shift)
        return effects

    def _by_column(self, shift: Unchecked) -> Array:
        """One group's effect, as a number or (d,). If it has labels, they are the names of the columns."""
        if hasattr(shift, "items"):
            if absent := [name for name in self._names if name not in shift]:
                raise ValueError(f"effect has no value for column {show_all(absent)}.")
            shift = [shift[name] for name in self._names]
        values = np.asarray(shift, float)
        if values.shape not in ((), (len(self._names),)) or not np.isfinite(values).all():
            raise ValueError(f"effect must be a number, or one for each of {len(self._names)} columns; got {shift!r}.")
        return values

    def _sizes(self, sizes: Unchecked) -> Array:
        """The (k,) numbers of rows to draw from the groups."""
        own: Array = self._grouping.design.sizes
        if hasattr(sizes, "items"):
            wanted: Array = own.copy()
            for label, size in sizes.items():
                check_count(f"The size of {show(label)}", size)
                wanted[self._labels.find(label, "sizes")] = size
            return wanted
        check_count("sizes", sizes, otherwise=", or a dict of them by label")
        ends = np.rint(np.cumsum([0, *own]) * sizes / own.sum())
        shares: Array = np.diff(ends).astype(int)
        if not shares.all():
            raise ValueError(f"sizes={sizes} leaves no rows for {show_all(self._labels.values[shares == 0])}.")
        return shares

    def __call__(self, random_state: Seed = None) -> tuple[ArrayLike, ...]:
        """Draw one data set."""
        grouping = self._grouping
        rng = stream(as_seed(random_state), "sample")
        rows = self._draw_rows(rng)
        X = self._X[rows]
        if self._switches is not None:
            switches = self._switches[grouping.design.labels[rows]]
            X = np.where(rng.random(X.shape) < np.abs(switches), switches > 0, X)
        if self._frame is not None:
            X = self._frame(dict(zip(self._names, X.T, strict=True)))
        groups = grouping.classes[grouping.design.labels[rows]]
        if grouping.design.flips_signs:
            return X, groups, {"pairs": np.arange(len(rows)) // 2}
        if grouping.strata is not None:
            return X, groups, {"strata": grouping.strata[grouping.design.stratum[rows]]}
        return X, groups

    def _draw_rows(self, rng: np.random.Generator) -> Array:
        """Draw whole pairs if the data are paired, and otherwise rows within each cell."""
        if self._grouping.design.flips_signs:
            n_pairs = len(self._X) // 2
            pairs = rng.integers(n_pairs, size=(n_pairs, 1))
            return np.ravel(2 * pairs + [0, 1])
        return self._rows.take(self._first + rng.integers(self._count))


def _shifts_to_null(parameter: BaseParameter, data: Data) -> Array:
    """The (k, d) shifts that give all groups the same value of the parameter."""
    if parameter.traits.shift is not np.subtract:
        raise ValueError(
            f"Shifting groups can't make their {parameter.traits.noun} equal. Write a sampler of your own."
        )
    is_paired = data.design.flips_signs
    centres = estimate_groups(parameter, data, compared=is_paired).values
    if is_paired:
        # Each side takes half of the pairs' difference.
        centres = np.vstack([centres[0], -centres[0]]) / 2
    return np.asarray(np.average(centres, axis=0, weights=data.design.sizes) - centres)


def _stretched(parameter: BaseParameter, data: Data, effects: Array) -> Array:
    """The (n, 2) times and events, with each group's times scaled so that the restricted means differ by ``effects``.

    A restricted mean never falls as its group's times are stretched, so each factor is the root of a monotone function.
    """
    values = data.X + data.origin

    def times_scaled(factors: float | Array) -> Array:
        return np.column_stack([values[:, 0] * factors, values[:, 1]])

    def restricted_means(log_factor: float) -> Array:
        scaled = replace(data, X=times_scaled(np.exp(log_factor)), origin=np.zeros(2))
        return estimate_groups(parameter, scaled).values[:, 0]

    def excess(log_factor: float, group: int) -> float:
        return float(restricted_means(log_factor)[group] - targets[group])

    targets = np.average(restricted_means(0), weights=data.design.sizes) + effects
    lowest = restricted_means(-_MAX_LOG_STRETCH)
    highest = restricted_means(_MAX_LOG_STRETCH)
    log_factors = np.zeros(len(targets))
    for group, label in enumerate(data.grouping.classes):
        if not lowest[group] < targets[group] < highest[group]:
            raise ValueError(
                f"Group {show(label)} would need a restricted mean of {targets[group]:.4g}, but scaling its times "
                f"gives only those between {round(lowest[group], 4):.4g} and {highest[group]:.4g}. Choose another "
                "effect or horizon, or write a sampler of your own."
            )
        log_factors[group] = brentq(excess, -_MAX_LOG_STRETCH, _MAX_LOG_STRETCH, args=(group,))
    return times_scaled(np.exp(log_factors)[data.design.labels])


def _switches(data: Data, shifts: Array, is_rate: Array) -> Array:
    """The (k, d) probabilities of overwriting a 0/1 value, which move the groups' rates by ``shifts``.

    A positive entry is the probability of setting a value to 1. A negative one is minus that of setting it to 0.
    """
    rates = estimate_groups(Mean(), data).values
    targets = rates + shifts
    is_impossible = is_rate & (np.abs(targets - 0.5) > 0.5 + _ROUNDING)
    if is_impossible.any():
        group, column = np.argwhere(is_impossible)[0]
        raise ValueError(
            f"Column {show(data.names[column])} holds 0s and 1s, and effect would give group "
            f"{show(data.grouping.classes[group])} a rate of {targets[group, column]:.3g}. Keep it between 0 and 1."
        )
    room = np.where(shifts > 0, 1 - rates, rates)
    return np.asarray(np.divide(shifts, room, out=np.zeros(shifts.shape), where=room > 0))
