"""Data sets like the user's own, in which the truth is known."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._estimation.gather import estimate_groups
from .._numerics import Array
from .._resampling.seeds import Seed, as_seed, stream
from .._validation.containers import column_names
from .._validation.labels import Labels
from .._validation.layout import read_data
from .._validation.options import check_count, show, show_all
from .._validation.storage import Stored
from ..parameters import BaseParameter, Mean
from ..parameters._base import check_estimable


class RecentredSampler(Stored):
    """Resamples your own groups, shifted so that the null hypothesis holds, or by a given effect.

    Each group keeps its spread and shape. Calling the sampler gives ``(X, groups)``, so it can go straight
    to :func:`rejection_rate`. It knows only the values in your sample: with small groups, it misses their
    tails, and the rates are a guide rather than a guarantee.

    Parameters
    ----------
    X : array-like of shape (n, d) or (n,)
        The outcomes. A DataFrame gives DataFrames.
    groups : array-like of shape (n,)
        Each row's label.
    parameter : parameter object, optional
        The location to make equal: a mean (None), median, quantile or trimmed mean.
    effect : float, array-like of shape (d,) or dict, default=0.0
        Added to the first group, in the order of the sorted labels; or a dict from labels to their shifts. A
        Series is matched by its index, to the columns or to the labels.
    sizes : int or dict, optional
        The rows to draw: in total, in the data's proportions, or by label. None keeps the data's.
    strata, pairs : array-like of shape (n,), optional
        Resample within each stratum and group, or whole pairs. The design then comes as a third item.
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

    def __init__(
        self,
        X: Any,
        groups: Any,
        *,
        parameter: BaseParameter | None = None,
        effect: Any = 0.0,
        sizes: int | Mapping[Any, int] | None = None,
        strata: Any = None,
        pairs: Any = None,
        nan_policy: str = "raise",
    ) -> None:
        data = read_data(X, groups, strata=strata, pairs=pairs, nan_policy=nan_policy)
        parameter = Mean() if parameter is None else parameter
        check_estimable(parameter, data)
        if parameter.traits.shift is not np.subtract:
            raise ValueError(
                f"Shifting groups can't make their {parameter.traits.noun} equal. Write a sampler of your own."
            )
        self._names = data.names
        self._frame = type(X) if column_names(X) is not None and not hasattr(X, "to_batches") else None
        self._grouping, design = data.grouping, data.grouping.design

        centres = estimate_groups(parameter, data, compared=bool(design.flips)).values
        if design.flips:
            centres = np.vstack([centres, -centres]) / 2
        shifts = np.average(centres, axis=0, weights=design.sizes) - centres + self._effects(effect, centres.shape)
        self._X = data.X + data.origin + shifts[design.labels]

        if sizes is not None and (strata is not None or pairs is not None):
            raise ValueError("sizes can't be combined with strata or pairs, which fix the sizes.")
        # Rows are ordered by cell, so that a draw is a position within a stretch of them.
        cell = design.stratum * len(design.sizes) + design.labels
        self._rows, counts = np.argsort(cell, kind="stable"), np.bincount(cell)
        wanted = counts if sizes is None else self._sizes(sizes)
        self._first, self._count = np.repeat(np.cumsum(counts) - counts, wanted), np.repeat(counts, wanted)

    @property
    def _labels(self) -> Labels:
        return Labels(self._grouping.design.labels, self._grouping.classes)

    def _effects(self, effect: Any, shape: tuple[int, ...]) -> Array:
        effects = np.zeros(shape)
        if hasattr(effect, "iloc") and set(effect.index) != set(self._names):
            effect = effect.to_dict()
        for label, shift in (effect if isinstance(effect, Mapping) else {self._labels.values[0]: effect}).items():
            shift = shift.reindex(self._names) if hasattr(shift, "iloc") else shift
            if np.shape(shift) not in ((), shape[1:]) or not np.isfinite(np.asarray(shift, float)).all():
                raise ValueError(f"effect must be a number, or one for each of {shape[1]} columns; got {shift!r}.")
            effects[self._labels.find(label, "effect")] = shift
        return effects

    def _sizes(self, sizes: Any) -> Array:
        own = self._grouping.design.sizes
        if isinstance(sizes, Mapping):
            wanted = own.copy()
            for label, size in sizes.items():
                check_count(f"The size of {show(label)}", size)
                wanted[self._labels.find(label, "sizes")] = size
            return wanted
        check_count("sizes", sizes, otherwise=", or a dict of them by label")
        wanted = np.diff(np.rint(np.cumsum([0, *own]) * sizes / own.sum())).astype(int)
        if not wanted.all():
            raise ValueError(f"sizes={sizes} leaves no rows for {show_all(self._labels.values[wanted == 0])}.")
        return wanted

    def __call__(self, random_state: Seed = None) -> tuple[Any, ...]:
        """Draw one data set."""
        rng, grouping = stream(as_seed(random_state), "sample"), self._grouping
        design: dict[str, Array] = {}
        if grouping.design.flips:
            n_pairs = len(self._X) // 2
            rows: Array = (2 * rng.integers(n_pairs, size=(n_pairs, 1)) + [0, 1]).ravel()
            design["pairs"] = np.arange(len(rows)) // 2
        else:
            rows = self._rows[self._first + rng.integers(self._count)]
            if grouping.strata is not None:
                design["strata"] = grouping.strata[grouping.design.stratum[rows]]
        X = self._X[rows] if self._frame is None else self._frame(dict(zip(self._names, self._X[rows].T, strict=True)))
        sample = X, grouping.classes[grouping.design.labels[rows]]
        return (*sample, design) if design else sample
