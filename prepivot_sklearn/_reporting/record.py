"""A fitted test's results as plain data, from which the summary, the report and the plots are made."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from .._engine.plan import Plan
from .._engine.pvalues import Source
from .._estimation.curves import Curve
from .._estimation.ordination import Ordination
from .._numerics import Array
from .._numerics.types import Label, ResultTable
from .._validation.dataset import Grouping
from .._validation.scales import EffectScale
from .._validation.storage import stored
from .symmetry import count_symmetries, tied_share_of_slope

Kind = Literal["single", "featurewise", "pairwise", "factorial", "regions"]


@stored
@dataclass
class Method:
    """A description of the statistic, as plain data.

    Attributes
    ----------
    name, symbol : the statistic's name and its symbol, before any prepivoting.
    prepivoters : each prepivoter in words, from the innermost outwards.
    noun : the parameter's name. ``plural_noun`` is set only if adding an "s" would not give its plural.
    columnwise : whether the parameter has one estimate for each column.
    of_estimates, signed, tail, contrast : copies of the statistic's traits.
    weak_null : the null hypothesis for which the test is asymptotically valid, or None.
    proviso : a further condition for that validity, in words.
    flips_values : whether sign flips apply to the values themselves, and not to influence values.
    in_pipeline : whether the statistic is the last step of a Pipeline.
    two_tailed : whether the smaller of two tails is doubled. A screen or an unsigned statistic may do that too.
    spans_strata : whether a group's parameter is computed from all its rows, and not averaged over the strata.
    scale : the scale on which effects are contrasts. The table's ``difference`` and its intervals are on this scale.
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
    spans_strata: bool = False
    scale: EffectScale = "plain"
    plural_noun: str = ""


@dataclass(frozen=True)
class Intervals:
    """A confidence interval for each row of a result's table.

    Attributes
    ----------
    low, high : (rows,) the confidence limits, which are NaN in a row that has no interval.
    level : the confidence level, which holds for all rows at once if ``simultaneous``.
    method : the name of the formula that gave the intervals. It is empty if they invert the permutation test.
    note : a clause that says why some intervals are missing or unbounded.
    ratios : (rows,) the ratio of the first group's estimate to the second's, if the intervals are for that ratio.
    with_lift : whether those ratios are also to be given as a change in percent.
    """

    low: Array
    high: Array
    level: float
    simultaneous: bool = False
    method: str = ""
    note: str = ""
    ratios: Array | None = None
    with_lift: bool = True


class GroupFacts(NamedTuple):
    """The groups' labels, (k,) numbers of rows and of units, (k, q) estimates and (k, d) standard deviations.

    ``details`` holds any other (k,) facts, by the names that a table gives them. If the outcomes are rates,
    ``events`` (k, d) counts their events.
    """

    labels: list[Label]
    rows: Array
    units: Array
    estimates: Array
    spreads: Array
    details: dict[str, Array]
    events: Array | None = None


@stored
@dataclass
class Result:
    """A fitted test's results, from which the summary, the report and the plots are made.

    Attributes
    ----------
    table : a dict of columns, with a row for each hypothesis.
    names, estimates, spreads : the columns of X, and the (k, q) estimates and (k, d) standard deviations.
    plan : the test's checked arguments, with ``alternative``, ``null_value``, ``n_permutations`` and ``seed``.
    n_permutations, exact : the number of permutations used, and whether they were all the possible arrangements.
    adjustment, alpha : the name of the adjustment for several hypotheses, and the level at which they are selected.
    own_method : the name of the exact formula that gave any of the p-values.
    sources, step_sources : (rows,) the ``Source`` of each p-value, and of each that a step-down maximum adjusted.
    parts : the result of each pair or term.
    repeated : the factors that vary within subjects.
    factors : each factor's levels, in order, by its name. The cells run through them, the last changing fastest.
    cell_errors, cell_degrees_of_freedom : (cells, q) the standard errors of the cells' estimates, and their degrees of
        freedom.
    dropouts : for each group of subjects, by its name, how many were omitted and how many there were.
    most_trials : the largest number of rows that were averaged into one value of a subject.
    compared_factor, by : for a factorial's follow-up, the factor whose levels are compared, and the factor within
        whose levels they are compared. ``by`` is then a column of the table.
    ordered_columns : whether a screen's columns have an order of their own, as the points of a curve do.
    declared_orders : the levels of each factor that came as an ordered categorical, in the order of its categories.
    n_alike : the number of arrangements that always share each value, if the statistic defines its own permutations.
    effect : the meaning of the column ``difference``, in words, if it is not a difference of the parameter.
    outcome : "ranks", "survival" or "distances", if the outcome is described by ``group_details`` and any ``curves``.
    curves, group_details : each group's whole distribution, and (k,) facts about it by name, such as "events".
    horizon : the time up to which a restricted mean is taken.
    distances_name, ordination : for a test of distances, the metric's name and the rows' first principal coordinates.
    counts : (2, k, d) each group's events and its rows, if the means or odds of 0s and 1s are compared.
    """

    kind: Kind
    table: ResultTable
    grouping: Grouping
    names: list[Label]
    estimates: Array
    spreads: Array
    method: Method
    plan: Plan
    n_permutations: int
    exact: bool
    adjustment: str = ""
    alpha: float = 0.05
    own_method: str = ""
    parts: list["Result"] = field(default_factory=list)
    repeated: list[Label] = field(default_factory=list)
    factors: dict[Label, list[Label]] = field(default_factory=dict)
    cell_errors: Array | None = None
    cell_degrees_of_freedom: Array | None = None
    dropouts: dict[str, tuple[int, int]] = field(default_factory=dict)
    most_trials: int = 1
    compared_factor: Label = None
    by: Label = None
    ordered_columns: bool = False
    declared_orders: dict[Label, list[Label]] = field(default_factory=dict)
    n_alike: int | None = None
    effect: str = ""
    outcome: Literal["ranks", "survival", "distances"] | None = None
    curves: list[Curve] = field(default_factory=list)
    group_details: dict[str, Array] = field(default_factory=dict)
    horizon: float | None = None
    sources: Array | None = None
    step_sources: Array | None = None
    distances_name: str = ""
    ordination: Ordination | None = None
    counts: Array | None = None

    @classmethod
    def from_parts(cls, kind: Kind, table: ResultTable, parts: list["Result"], adjustment: str = "") -> "Result":
        """Combine the results of several pairs or terms. Most fields are copied from the first part."""
        return replace(
            parts[0],
            kind=kind,
            table=table,
            parts=parts,
            adjustment=adjustment,
            n_permutations=max(part.n_permutations for part in parts),
            exact=all(part.exact for part in parts),
            own_method=max(part.own_method for part in parts),
            sources=np.concatenate([part.row_sources for part in parts]),
            # A pair whose values are all 0 is not shown as a rate if other pairs hold measurements.
            counts=parts[0].counts if all(part.counts is not None for part in parts) else None,
        )

    @property
    def n_hypotheses(self) -> int:
        return len(self.table["pvalue"])

    @property
    def row_sources(self) -> Array:
        """(rows,) the ``Source`` of each p-value. An old pickle did not record it, so there it is inferred."""
        if self.sources is not None:
            return self.sources
        if self.parts:
            return np.concatenate([part.row_sources for part in self.parts])
        if self.own_method or self.kind != "single":
            return np.full(self.n_hypotheses, Source.EXACT_FORMULA if self.own_method else Source.PERMUTATIONS)
        pvalue, low, high = (self.table[name][0] for name in ("pvalue", "pvalue_low", "pvalue_high"))
        count = pvalue * self.n_permutations
        is_count = low != high or pvalue == 1 or (self.exact and np.isclose(count, round(count)))
        return np.array([Source.PERMUTATIONS if is_count else Source.FLOOR])

    @property
    def is_by_exact_formula(self) -> bool:
        """Whether an exact formula gave every p-value, so that the permutations decided nothing."""
        return self.step_sources is None and set(self.row_sources.tolist()) == {Source.EXACT_FORMULA}

    @property
    def is_slope(self) -> bool:
        """Whether the test is of a slope on a predictor. The predictor's name is then the only class."""
        return self.grouping.design.is_slope

    @property
    def is_log_rank(self) -> bool:
        """Whether times to an event are compared by the log-rank, which adds up over strata and estimates nothing."""
        return self.outcome == "survival" and self.horizon is None

    @property
    def is_ratio_scale(self) -> bool:
        """Whether each effect is the logarithm of a ratio, and is shown as that ratio."""
        return self.method.scale != "plain"

    @property
    def tests_ratio(self) -> bool:
        """Whether the plan's null values are the logarithms of ratios."""
        return self.is_ratio_scale or self.plan.of_ratio

    @property
    def has_events(self) -> bool:
        """Whether the groups are described by their counts of events."""
        return self.counts is not None and self.method.of_estimates and self.method.noun in ("mean", "odds")

    @property
    def is_rate(self) -> bool:
        """Whether the estimates are rates, and are shown as percentages."""
        return self.has_events and not self.is_ratio_scale

    @property
    def noun(self) -> str:
        """The parameter's name for these outcomes. The mean of 0s and 1s is a 'rate'."""
        return "rate" if self.is_rate else self.method.noun

    @property
    def is_partial(self) -> bool:
        """Whether a slope is taken once covariates or strata are held fixed."""
        return bool(self.grouping.covariates) or self.grouping.strata is not None

    @property
    def subject_noun(self) -> str:
        """'subject' or 'block', if a factorial design measures each one in several cells. Otherwise empty."""
        unit = self.parts[0].grouping.unit if self.parts else ""
        if self.dropouts or unit == "subject":
            return "subject"
        return "block" if self.repeated else ""

    @property
    def averaged_factors(self) -> list[Label]:
        """The factors that a factorial follow-up averages over, as it neither compares them nor fixes them."""
        if self.compared_factor is None:
            return []
        return [name for name in self.factors if name not in (self.compared_factor, self.by)]

    @property
    def is_equivalence(self) -> bool:
        return self.plan.alternative == "equivalence"

    @property
    def effects(self) -> Array | None:
        """The (rows,) effect of each hypothesis, with NaN in a row that has none. None if no row has an effect."""
        column = self.table.get("difference")
        return None if column is None else np.asarray(column, float)

    def null_values(self, row: int) -> list[float]:
        """The values that one row's ``difference`` is tested against: one, or the two margins of equivalence."""
        if self.plan.of_ratio:
            return [0.0]
        sides = self.plan.sides()
        if self.kind == "featurewise":
            return [float(side.null_values(self.names)[row]) for side in sides]
        return [float(np.ravel(side.null_value)[0]) for side in sides]

    def shared_null_values(self) -> list[float]:
        """The plan's null values if all the columns share them, and otherwise an empty list."""
        sides = [np.unique(side.null_value) for side in self.plan.sides()]
        if any(len(values) > 1 for values in sides):
            return []
        return [float(values[0]) for values in sides]

    @property
    def least_pvalue(self) -> float:
        """The smallest p-value that the permutations of one hypothesis can give."""
        if self.parts:
            return min(part.least_pvalue for part in self.parts)
        by_draws = 0 if self.exact else self._n_tails / (int(self.plan.n_permutations) + 1)
        return min(max(by_draws, self.least_by_design), 1.0)

    @property
    def _n_tails(self) -> int:
        """The number of tails that are counted. The p-value is the smaller tail times this number."""
        method = self.method
        has_sign = method.two_tailed or (method.signed and self.kind == "single")
        return 2 if self.plan.alternative == "two-sided" and has_sign else 1

    @property
    def least_by_design(self) -> float:
        """The smallest p-value of one hypothesis that any number of permutations would allow, or 0 if it is unknown.

        A predictor of few values has many arrangements, but few that differ.
        """
        design = self.grouping.design
        keeps_sign = self._n_tails == 2 or self.plan.alternative != "two-sided"
        if self.is_slope:
            return self._n_tails * tied_share_of_slope(design, keeps_sign or not self.method.of_estimates)
        if not self.exact:
            return 0.0
        n_alike = self.n_alike or 1
        if self.method.of_estimates or self.outcome == "distances":
            n_alike = max(n_alike, count_symmetries(design, self.method.contrast, keeps_sign))
        return self._n_tails * n_alike / max(self.n_permutations, 1)

    def groups(self) -> GroupFacts:
        """The sizes and estimates of this result's groups. In a pairwise test, ask each part for its own two groups."""
        grouping = self.grouping
        units = grouping.design.sizes[: len(grouping.classes)]
        labels = list(grouping.classes)
        events = self.counts[0] if self.counts is not None else None
        return GroupFacts(labels, grouping.group_sizes, units, self.estimates, self.spreads, self.group_details, events)
