"""Checked data: outcomes laid out under a design, with the user's names for its parts."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from .._numerics import EPS, Array
from .._numerics.lazy import lazy
from .._numerics.types import Label, Untyped
from .._resampling.design import Design
from .labels import has_fractions
from .options import plural, show, show_all
from .outcomes import Distances, Outcomes
from .storage import stored

stored(Design)

# The typical size of a long column is judged from about this many of its values.
_TYPICAL_ROWS = 2**15
# A narrow float's spacing is coarse beside a column if it passes this share of the column's range.
_COARSE = 1e-5
# Values crowd their type if two of them lie fewer than this many of its steps apart.
_CROWDED_STEPS = 3


@stored
@dataclass
class Grouping:
    """Which input ``rows`` are used, in the design's order, and what things are called.

    In a test of one sample, each row's partner is numbered -1. ``unit`` is what moves, in a word. A slope has one
    of the ``classes``: the predictor's name.
    """

    design: Design
    classes: Array
    strata: Array | None
    rows: Array
    n_input_rows: int
    n_omitted: int
    unit: str = "row"
    covariates: list[Label] = field(default_factory=list)
    # Whether the labels came as an ordered categorical, whose order is not the one used.
    reordered: bool = False
    # The rows in strata that lack a group.
    n_left_out: int = 0

    @property
    def group_sizes(self) -> Array:
        """The rows of each group."""
        design = self.design
        rows = np.bincount(design.to_rows(design.labels)) if design.has_clusters else design.sizes
        return rows[: len(self.classes)]

    def has_units(self, minimum: int) -> bool:
        """Whether every cell has so many. A slope is fitted across its strata, and was checked when laid out."""
        return self.design.is_slope or bool(self.design.table.min() >= minimum)

    def smallest_cell(self) -> str:
        """It and its size, in words."""
        table = self.design.table
        stratum, group = np.unravel_index(table.argmin(), table.shape)
        subject = "There is" if self.design.flips_signs else f"Group {show(self.classes[group])} has"
        where = "" if self.strata is None else f" in stratum {show(self.strata[stratum])}"
        return f"{subject} only {plural(table.min(), self.unit)}{where}"

    def require_units(self, minimum: int, purpose: str) -> None:
        """Refuse a group or cell of fewer than ``minimum`` units, by name."""
        if self.has_units(minimum):
            return
        hint = ""
        if has_fractions(self.classes):
            hint = (
                " These labels look like measurements: fit takes all the outcomes first, then each row's label. To "
                "test the slope on a measurement, pass it as predictor=."
            )
        raise ValueError(f"{self.smallest_cell()}, and at least {minimum} are needed {purpose}.{hint}")


@stored
@dataclass
class Data:
    """Checked outcomes ``X`` (n, d), dense or sparse, in the order of ``grouping.rows``, as ``Outcomes`` has them.

    ``shift`` (k,) or (k, d), if given, is to be taken from each group's parameter before they are compared.
    ``inherited`` (2, d), if given, is the ``rounding`` of the measurements that the columns were derived from.
    ``distances``, for a statistic of those, covers at least the rows in use.
    """

    X: Untyped
    names: list[Label]
    eps: Array
    origin: Array
    grouping: Grouping
    shift: Array | None = None
    inherited: Array | None = None
    distances: Distances | None = None

    @classmethod
    def of(cls, outcomes: Outcomes, grouping: Grouping) -> "Data":
        """The outcomes of the rows in use."""
        rows = grouping.rows
        if not grouping.design.is_one_sample:
            values, names, eps, origin, distances = outcomes
            return cls(values[rows], names, eps, origin, grouping, distances=distances)
        # A last row of zeros is every row's partner, so the values are measured from zero too.
        zeros = np.zeros((1, len(outcomes.names)))
        if sparse.issparse(outcomes.values):
            values = sparse.vstack([outcomes.values, zeros], "csc")
        else:
            values = np.vstack([outcomes.values + outcomes.origin, zeros])
        return cls(values[rows % values.shape[0]], outcomes.names, outcomes.eps, zeros[0], grouping)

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
        X = self.X[:, index]
        if dense and sparse.issparse(X):
            X = X.toarray()
        names = [self.names[j] for j in index]
        shift = self.shift if self.shift is None or self.shift.ndim == 1 else self.shift[:, index]
        inherited = None if self.inherited is None else self.inherited[:, index]
        return Data(X, names, self.eps[index], self.origin[index], self.grouping, shift, inherited)

    def shifted(self, shift: Array) -> "Data":
        """The same data under another null hypothesis."""
        other = replace(self, shift=shift if shift.any() else None)
        if "_own_rounding" in vars(self):
            other._own_rounding = self._own_rounding
        return other

    def as_groups(self) -> "Data":
        """A slope that only compares two means, as the two groups that they belong to. Other data stay as they are."""
        groups = self.design.as_groups
        if groups is None:
            return self
        values = np.array([self.design.predictor_values.max(), self.design.predictor_values.min()])
        shift = None if self.shift is None else self.shift * (values[0] - values[1])
        return replace(self, grouping=replace(self.grouping, design=groups, classes=values), shift=shift)

    @property
    def rounding(self) -> Array:
        """(2, d) the spacing of the numbers that each column was stored as, at its largest and at a typical value."""
        return self._own_rounding if self.inherited is None else self._own_rounding + self.inherited

    @lazy
    def _own_rounding(self) -> Array:
        """Whole numbers are exact. So are narrow floats that crowd the few values that their type has there: they
        can't be roundings of some coarser scale, whose ties would have to be restored."""
        size = np.abs(self.X)
        # An odd step meets both members of pairs.
        some = size[:: 1 + 2 * (len(size) // _TYPICAL_ROWS)]
        magnitude = np.array([size.max(axis=0), np.sort(some, axis=0)[len(some) // 2]])
        is_whole = (np.rint(self.X) == self.X).all(axis=0) & (magnitude[0] < 2 / self.eps)
        narrowness = self.eps / EPS
        spacing = np.where(is_whole, 0, np.spacing(magnitude) * narrowness)
        for j in np.flatnonzero((narrowness > 1) & ~is_whole):
            values = np.unique(self.X[:, j])
            steps = np.spacing(np.abs(values[1:])) * narrowness[j]
            if spacing[0, j] > _COARSE * np.ptp(values) and (np.diff(values) < _CROWDED_STEPS * steps).any():
                spacing[:, j] = np.spacing(magnitude[:, j])
        return spacing


def missing_error(places: list[str]) -> ValueError:
    """The error for missing values, naming where they are."""
    return ValueError(
        f"There are missing values (NaN, None or null) in {' and in '.join(places)}. Remove those rows, or "
        "have a test drop them with nan_policy='omit'."
    )
