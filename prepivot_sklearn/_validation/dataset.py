"""The checked data: outcomes in the order of a design, with the user's names for groups, strata and columns."""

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
# The spacing of a 16-bit or 32-bit float counts as coarse if it exceeds this share of the column's range.
_COARSE = 1e-5
# A column counts as crowded if two of its distinct values are fewer than this many such spacings apart.
_CROWDED_STEPS = 3
# The name of the one column in a comparison of two models. The user never sees that column.
PSEUDO_VALUES = "pseudo-values"


@stored
@dataclass
class Grouping:
    """The design, the input ``rows`` that it uses, in its order, and the labels of its groups and strata.

    In a test of one sample, each row is paired with a row of zeros, whose number is -1. ``unit`` is the noun for what a
    permutation moves: "row", "pair" or "cluster". For a slope, ``classes`` holds only the predictor's name.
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
    # The number of rows that were left out because their stratum lacks a group.
    n_left_out: int = 0

    @property
    def group_sizes(self) -> Array:
        """The number of rows in each group."""
        design = self.design
        rows = np.bincount(design.to_rows(design.labels)) if design.has_clusters else design.sizes
        return rows[: len(self.classes)]

    def has_units(self, minimum: int) -> bool:
        """Whether every group has at least ``minimum`` units in every stratum.

        This is always true of a slope, which is fitted across its strata and was checked by ``lay_out``.
        """
        return self.design.is_slope or bool(self.design.table.min() >= minimum)

    def smallest_cell(self) -> str:
        """A clause that names the smallest cell and its size, such as "Group 'a' has only 1 row"."""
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
    """The checked outcomes ``X`` (n, d), dense or sparse, in the order of ``grouping.rows``.

    ``names``, ``eps`` and ``origin`` describe the columns, as in ``Outcomes``. Four fields are optional. ``shift``,
    (k,) or (k, d), is subtracted from each group's parameter before the groups are compared. ``inherited`` (2, d) is
    the ``rounding`` of the measurements that the columns were derived from. ``distances`` holds the distances between
    at least the rows in use, for a statistic such as ``PseudoF``. ``span`` is the most by which two groups'
    parameters can differ, if that is known but the values don't show it, as for the pseudo-values of two AUCs.
    """

    X: Untyped
    names: list[Label]
    eps: Array
    origin: Array
    grouping: Grouping
    shift: Array | None = None
    inherited: Array | None = None
    distances: Distances | None = None
    span: float = np.inf

    @classmethod
    def from_outcomes(cls, outcomes: Outcomes, grouping: Grouping) -> "Data":
        """Take from the outcomes the rows that the grouping uses, in its order."""
        rows = grouping.rows
        if not grouping.design.is_one_sample:
            values, names, eps, origin, distances = outcomes
            return cls(values[rows], names, eps, origin, grouping, distances=distances)
        # An appended row of zeros is every row's partner, so the origin is added back to the values.
        zeros = np.zeros((1, len(outcomes.names)))
        if sparse.issparse(outcomes.values):
            values = sparse.vstack([outcomes.values, zeros], "csc")
        else:
            values = np.vstack([outcomes.values + outcomes.origin, zeros])
        return cls(values[rows % values.shape[0]], outcomes.names, outcomes.eps, zeros[0], grouping)

    @property
    def design(self) -> Design:
        return self.grouping.design

    def require_complete(self) -> "Data":
        """Return these data, or raise an error if any value is missing."""
        if (missing := np.isnan(self.X).any(axis=0)).any():
            raise missing_error([f"column {show_all([self.names[j] for j in np.flatnonzero(missing)])} of X"])
        return self

    def columns(self, index: Array, dense: bool = True) -> "Data":
        """The data of the columns in ``index``."""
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
        """The data as two groups, if they are for a slope that only compares two means. Otherwise, these data."""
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
        """The spacing of the stored numbers, without the rounding that is ``inherited``.

        Whole numbers have no rounding error. A column of 16-bit or 32-bit floats is given the spacing of doubles if it
        is crowded, with distinct values only a step or two apart. Such values can't be the rounded points of a coarser
        scale, whose ties would have to be restored.
        """
        size = np.abs(self.X)
        # The step is odd, so that the subsample includes both first and second members of pairs.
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
    *others, last = places
    where = f"{', '.join(others)} and in {last}" if others else last
    return ValueError(
        f"There are missing values (NaN, None or null) in {where}. Remove those rows, or "
        "have a test drop them with nan_policy='omit'."
    )
