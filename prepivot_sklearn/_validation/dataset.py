"""Checked data: outcomes laid out under a design, with the user's names for its parts."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._numerics import EPS, Array
from .._numerics.lazy import lazy
from .._resampling.design import Design
from .labels import has_fractions
from .options import plural, show, show_all
from .outcomes import Outcomes
from .storage import stored

stored(Design)


@stored
@dataclass
class Grouping:
    """Which input ``rows`` are used, in the design's order, and what things are called.

    In a test of one sample, each row's partner is numbered -1. ``unit`` is what moves, in a word.
    """

    design: Design
    classes: Array
    strata: Array | None
    rows: Array
    n_input_rows: int
    n_omitted: int
    unit: str = "row"
    covariates: list[Any] = field(default_factory=list)
    # Whether the labels came as an ordered categorical, whose order is not the one used.
    reordered: bool = False
    # The rows in strata that lack a group.
    n_left_out: int = 0

    @property
    def group_sizes(self) -> Array:
        """The rows of each group."""
        design = self.design
        rows = design.sizes if design.unit is None else np.bincount(design.to_rows(design.labels))
        return rows[: len(self.classes)]

    def require_units(self, minimum: int, purpose: str) -> None:
        """Refuse a group or cell of fewer than ``minimum`` units, by name."""
        table = self.design.table
        if table.min() >= minimum:
            return
        stratum, group = np.unravel_index(table.argmin(), table.shape)
        found = "There is" if self.design.flips else f"Group {show(self.classes[group])} has"
        found += f" only {plural(table.min(), self.unit)}"
        if self.strata is not None:
            found += f" in stratum {show(self.strata[stratum])}"
        hint = ""
        if self.strata is not None and table.max() == 1 and self.unit == "row":
            hint = " Every stratum has one row of each group: for two groups, pass them as pairs instead."
        elif has_fractions(self.classes):
            hint = " These labels look like measurements: fit takes all the outcomes first, then each row's label."
        raise ValueError(f"{found}, and at least {minimum} are needed {purpose}.{hint}")


@stored
@dataclass
class Data:
    """Checked outcomes ``X`` (n, d), in the order of ``grouping.rows``, as ``Outcomes`` describes them.

    ``shift`` (k,) or (k, d), if given, is to be taken from each group's parameter before they are compared.
    """

    X: Any
    names: list[Any]
    eps: Array
    origin: Array
    grouping: Grouping
    shift: Array | None = None

    @classmethod
    def of(cls, outcomes: Outcomes, grouping: Grouping) -> "Data":
        """The outcomes of the rows in use."""
        rows, values, origin = grouping.rows, outcomes.values, outcomes.origin
        if grouping.design.flips == "one sample":
            zeros = np.zeros((1, values.shape[1]))
            is_sparse = sparse.issparse(values)
            values = sparse.vstack([values, zeros], "csc") if is_sparse else np.vstack([values + origin, zeros])
            rows, origin = rows % values.shape[0], zeros[0]
        return cls(values[rows], outcomes.names, outcomes.eps, origin, grouping)

    @property
    def design(self) -> Design:
        return self.grouping.design

    def complete(self) -> "Data":
        """The data, if they miss no value."""
        if (missing := np.isnan(self.X).any(axis=0)).any():
            raise missing_error([f"column {show_all([self.names[j] for j in np.flatnonzero(missing)])} of X"])
        return self

    def columns(self, index: Array, dense: bool = True) -> "Data":
        """Some of the columns."""
        X = self.X[:, index].toarray() if dense and sparse.issparse(self.X) else self.X[:, index]
        shift = self.shift if self.shift is None or self.shift.ndim == 1 else self.shift[:, index]
        return Data(X, [self.names[j] for j in index], self.eps[index], self.origin[index], self.grouping, shift)

    def shifted(self, shift: Array) -> "Data":
        """The same data under another null hypothesis."""
        return replace(self, shift=shift if shift.any() else None)

    @lazy
    def rounding(self) -> Array:
        """(2, d) the spacing of the numbers that each column was stored as, at its largest and at a typical value.

        Whole numbers are exact. So are narrow floats that crowd the few values that their type has there: they
        can't be roundings of some coarser scale, whose ties would have to be restored.
        """
        size = np.abs(self.X)
        some = size[:: 1 + 2 * (len(size) // 2**15)]
        magnitude = np.stack([size.max(axis=0), np.sort(some, axis=0)[len(some) // 2]])
        whole = (np.rint(self.X) == self.X).all(axis=0) & (magnitude[0] < 2 / self.eps)
        spacing = np.where(whole, 0, np.spacing(magnitude) * (self.eps / EPS))
        for j in np.flatnonzero((self.eps > EPS) & ~whole):
            values = np.unique(self.X[:, j])
            steps = np.diff(values) / (np.spacing(np.abs(values[1:])) * (self.eps[j] / EPS))
            if spacing[0, j] > 1e-5 * np.ptp(values) and (steps < 3).any():
                spacing[:, j] = np.spacing(magnitude[:, j])
        return spacing


def missing_error(places: list[str]) -> ValueError:
    """The error for missing values, naming where they are."""
    return ValueError(
        f"There are missing values (NaN, None or null) in {' and in '.join(places)}. Remove those rows, or "
        "have a test drop them with nan_policy='omit'."
    )
