"""What a test found, as plain data."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from .._numerics import Array
from .._validation.dataset import Grouping
from .._validation.storage import stored


@stored
@dataclass
class Method:
    """A statistic: its ``name`` and ``symbol``, its ``prepivoters`` from the inside out, and its parameter's ``noun``.

    The rest repeat its traits and its parameter's. ``weak_null`` is what it tests validly in large samples, if
    anything, and ``flips_values`` says that sign flips are of the values themselves. ``two_tailed`` says that
    a screen counts both tails of each column and doubles the smaller, as a single test of a signed statistic does.
    """

    name: str
    symbol: str
    prepivoters: list[str]
    noun: str
    columnwise: bool
    of_estimates: bool
    signed: bool
    tail: str
    contrast: Array | None
    weak_null: str | None
    proviso: str
    flips_values: bool
    in_pipeline: bool
    two_tailed: bool = False


@dataclass(frozen=True)
class Intervals:
    """A confidence interval for each row of a result's table.

    Attributes
    ----------
    low, high : (rows,) the ends; NaN in a row that has none.
    level : their confidence, which holds for all rows at once if ``simultaneous``.
    method : what gave them, in words, if not the inverted permutation test.
    note : why some are missing or unbounded, in words.
    ratios : (rows,) the first group's estimate over the second's, if the intervals are for that.
    """

    low: Array
    high: Array
    level: float
    simultaneous: bool = False
    method: str = ""
    note: str = ""
    ratios: Array | None = None


@stored
@dataclass
class Result:
    """One test's findings.

    Attributes
    ----------
    table : a dict of columns, with a row for each hypothesis.
    names, estimates, spreads : the columns of X, and the (k, q) estimates and (k, d) standard deviations.
    plan : what was asked for, with ``alternative``, ``null_value``, ``n_permutations`` and ``seed``.
    n_permutations, exact : how many were used, and whether those were all that there are.
    adjustment : that for several hypotheses, in words, and ``alpha`` the level at which they are selected.
    own_method : what gave the p-value, if the permutations did not.
    parts : the result of each pair or term.
    repeated : the factors that vary within subjects.
    factors : each factor's levels, in order, by its name. The cells run through them, the last changing fastest.
    cell_errors, cell_degrees_of_freedom : (cells, q) the standard errors of a factorial's estimates, and their own.
    dropouts : for each group of subjects, by its name, how many were omitted and how many there were.
    most_trials : the most rows that were averaged into one value of a subject.
    compared_factor, by : for a factorial's follow-up, the factor whose levels are compared, and the one within whose
        levels that is done, which is then a column of the table.
    ordered_columns : whether a screen's columns have an order of their own, as the points of a curve do.
    declared_orders : the levels of each factor that came as an ordered categorical, in the order of its categories.
    n_alike : if the statistic has moves of its own, how many arrangements share each value, whatever the data.
    """

    kind: Literal["single", "featurewise", "pairwise", "factorial"]
    table: dict[str, Any]
    grouping: Grouping
    names: list[Any]
    estimates: Array
    spreads: Array
    method: Method
    plan: Any
    n_permutations: int
    exact: bool
    adjustment: str = ""
    alpha: float = 0.05
    own_method: str = ""
    parts: list["Result"] = field(default_factory=list)
    repeated: list[Any] = field(default_factory=list)
    factors: dict[Any, list[Any]] = field(default_factory=dict)
    cell_errors: Array | None = None
    cell_degrees_of_freedom: Array | None = None
    dropouts: dict[str, tuple[int, int]] = field(default_factory=dict)
    most_trials: int = 1
    compared_factor: Any = None
    by: Any = None
    ordered_columns: bool = False
    declared_orders: dict[Any, list[Any]] = field(default_factory=dict)
    n_alike: int | None = None

    @classmethod
    def of_parts(cls, kind: Any, table: dict[str, Any], parts: list["Result"], adjustment: str = "") -> "Result":
        """Described as its first part is, but for the permutations."""
        most, exact = max(part.n_permutations for part in parts), all(part.exact for part in parts)
        return replace(
            parts[0], kind=kind, table=table, parts=parts, adjustment=adjustment, n_permutations=most, exact=exact
        )

    @property
    def least_pvalue(self) -> float:
        """The smallest that one hypothesis's permutations allow."""
        design, draws = self.grouping.design, self.n_permutations if self.exact else self.plan.n_permutations + 1
        # Where groups can swap their labels whole, an unsigned statistic ties with its mirror image.
        mirrored = self.exact and self.method.of_estimates and (design.table == design.table[:, :1]).all()
        two_tails = self.method.signed and self.kind != "featurewise"
        return min((1 + (self.plan.alternative == "two-sided" and (two_tails or mirrored))) / draws, 1)

    def groups(self) -> tuple[list[Any], Array, Array, Array, Array]:
        """Each group's label, rows, units, estimates and spreads; among pairs, as in the first that it is in."""
        found: dict[Any, Any] = {}
        for part in self.parts if self.kind == "pairwise" else [self]:
            grouping = part.grouping
            columns = grouping.classes, grouping.group_sizes, grouping.design.sizes, part.estimates, part.spreads
            for label, *rest in zip(*columns, strict=False):
                found.setdefault(label, rest)
        rows, units, estimates, spreads = map(np.array, zip(*found.values(), strict=True))
        return list(found), rows, units, estimates, spreads


def first_interval(intervals: Intervals | None) -> tuple[float, float, str] | str | None:
    """The ends and method of a single interval, or why there is none."""
    if intervals is None or len(intervals.low) > 1:
        return None
    if np.isnan(intervals.low[0]):
        return intervals.note
    return intervals.low[0], intervals.high[0], intervals.method
