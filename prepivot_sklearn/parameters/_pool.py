"""The pooled rows, prepared once, without the labels, for all arrangements."""

from functools import partial
from typing import Any, Literal

import numpy as np

from .._numerics import Array, batches
from .._resampling.designs import Design
from .._resampling.seeds import stream
from .._validation.data import Data
from ._base import BaseParameter, Summary
from ._columns import Columns, keep_informative, power_of_two
from ._groups import Context, SampledGroups
from ._products import Products

# What a statistic is blind to: a change of each column's units, or any invertible linear map.
Invariance = Literal["scale", "linear"] | None


def resampling_order(values: Array, stratum: Array, seed: int) -> Array:
    """A random order of the (d, n) rows within strata, with equal rows side by side.

    Resampling counts belong to positions, so a position must say nothing about the observed labels. With
    equal rows together, arrangements that only swap such rows get the same resamples, and so tie.
    """
    order = stream(seed, "positions").permutation(len(stratum))
    keys = values[0, order]
    if len(np.unique(keys)) < len(keys):
        if len(values) > 1:
            rows = np.add(values.T[order], 0.0, order="C")
            keys = rows.view(f"V{rows.strides[0]}")[:, 0]
        _, first, same = np.unique(keys, return_index=True, return_inverse=True)
        order = order[np.argsort(first[same], kind="stable")]
    return order[np.argsort(stratum[order], kind="stable")] if stratum[-1] else order


class Pool:
    """Turns (P, n) arrangements of the labels into a batch of ``Groups``.

    Attributes
    ----------
    kept : the positions of the columns in use.
    unit : (d,) the user's units of a standardized estimate, if the groups hold standardized ones.
    precision : how far rounding can move a statistic.
    multiplies : whether estimates are products with the pooled rows, which pays unless they are resampled.
    """

    def __init__(self, data: Data, parameter: BaseParameter, invariance: Invariance, seed: int | None) -> None:
        design = self._design = data.grouping.design
        columns = Columns(data)
        self.kept = np.arange(len(data.names))
        if parameter._is_columnwise:
            self.kept = keep_informative(columns, data, invariance == "linear")
            if invariance == "linear" and parameter._is_linear and len(self.kept) > 1:
                columns.whiten()
        self.precision = columns.precision(robust=not parameter._is_linear)

        self._values = data.X.T.copy() if parameter._unit_power is None else columns.values
        self._order = None if seed is None else resampling_order(self._values, design.stratum, seed)
        if self._order is not None:
            self._values = self._values.take(self._order, axis=1)

        self.multiplies = parameter._is_linear and seed is None
        if self.multiplies:
            self._products = Products(self._values, design)
            self._values = self._products.values

        self.standardized = invariance is not None and parameter._unit_power is not None
        if parameter._is_columnwise:
            self.unit = columns.scale ** (parameter._unit_power or 0)
            resolution = columns.resolution(robust=not parameter._is_linear)
        else:
            self.unit = np.ones(estimate_groups(parameter, data).shape[1])
            resolution = self.unit * (0 if parameter._unit_power is None else self.precision.of_spread)
        if invariance is None:
            self.context = Context(data.grouping, parameter, resolution * self.unit, self.unit, self.kept)
        else:
            self.context = Context(data.grouping, parameter, resolution, None, self.kept)

    def __call__(self, labels: Array) -> SampledGroups:
        if self._order is not None:
            labels = labels.take(self._order, axis=1)
        gathers: list[Any] = [partial(self._gather, labels, group) for group in range(len(self._design.cells))]
        if not self.multiplies:
            return SampledGroups(self.context, labels.shape[:1], [gather() for gather in gathers])
        shortcut = self._products.has_contrast and self.context.unit is None
        contrast = partial(self._products.contrast, labels) if shortcut else None
        return SampledGroups(self.context, labels.shape[:1], self._products.summaries(labels, gathers), contrast)

    def _gather(self, labels: Array, group: int) -> Summary:
        values = gather_rows(self._values, self._design, labels, group)
        return self.context.parameter._summarize(values, self._design.cells[group])


def gather_rows(values: Array, design: Design, labels: Array, group: int) -> Array:
    """One group's (d, P, rows) values, a few arrangements at a time so that the index stays in cache."""
    result = np.empty((len(values), len(labels), design.sizes[group]))
    for batch in batches(len(labels), 2**17 // labels.shape[1] if len(values) == 1 else len(labels)):
        values.take(design.members(labels[batch], group), axis=1, out=result[:, batch], mode="clip")
    return result


def check_parameter(parameter: BaseParameter, data: Data) -> None:
    """Refuse what is not a parameter, or is one that these data can't estimate."""
    if not isinstance(parameter, BaseParameter):
        raise ValueError(
            f"parameter must be an object such as Mean() or Median(); got {parameter!r}. "
            "Wrap a function of one sample in FunctionParameter."
        )
    parameter._check(len(data.names))
    if data.grouping.design.paired and not parameter._is_odd:
        raise ValueError(
            "With pairs, the within-pair differences are compared with zero. That has a meaning for their "
            f"Mean, Median or TrimmedMean, but not for {parameter!r}. For a test that is exact when the two "
            "members are exchangeable, use a FunctionStatistic of the two aligned samples."
        )
    data.grouping.require_rows(parameter._rows_for_estimate, f"for a {parameter._noun}")


def estimate_groups(parameter: BaseParameter, data: Data, compared: bool = False) -> Array:
    """(k, d) estimates in the user's units, of each group's own values or of those that are ``compared``."""
    design = data.grouping.design
    X = design.compared(data.X) if compared else data.X
    scale = np.ones(X.shape[1]) if parameter._unit_power is None else power_of_two(np.abs(X).max(axis=0))
    estimates = []
    for group in range(len(design.sizes)):
        values = gather_rows((X / scale).T, design, design.labels[None], group)
        with np.errstate(all="ignore"):
            summary = parameter._summarize(values, design.cells[0 if design.paired else group])
            estimates.append(summary.estimate()[:, 0, 0])
    return np.array(estimates) * (scale**parameter._unit_power if parameter._unit_power else 1)
