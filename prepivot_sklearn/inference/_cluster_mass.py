"""The cluster mass test: whether groups differ anywhere along a curve, over an image or on a graph."""

from collections.abc import Mapping
from copy import copy

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, estimator_html_repr
from sklearn.utils.validation import check_is_fitted

from .._combinations.cells import Family, Layout, Question, Request
from .._combinations.table import check_combination
from .._defaults.single import none_if_mean, studentized
from .._engine.arguments import StatisticLike, as_statistic, names_default
from .._engine.plan import Plan
from .._intervals.shifts import check_one_difference
from .._numerics import Array
from .._numerics.types import ArrayLike, Label
from .._regions.explicit import check_statistic_suits, column_statistic, usual_threshold
from .._regions.lattice import connect, flatten_null_value, flatten_rows, shape_of, with_coordinates
from .._regions.masses import RegionRule
from .._regions.run import run_regions
from .._reporting.regions import RegionMap, regions_html, regions_report, regions_summary
from .._resampling.seeds import Seed
from .._validation.dataset import Data
from .._validation.layout import lay_out
from .._validation.options import check_between, check_count, check_flag
from ..parameters import Mean
from ..prepivot import WelchPrepivot
from ..statistics import BaseStatistic, WaldType
from ..statistics._base import prepared
from ..statistics._estimator import with_own_fit_by_column
from ._base import BaseTest, read_input, warn_of_few_arrangements
from ._cluster_mass_record import map_of_regions, result_of_regions
from ._cluster_mass_warnings import warn_of_region_pitfalls

# The arguments of ``fit`` that describe a design, which the table of combinations may refuse before data are read.
_LAYOUTS = {
    "strata": Layout.STRATA,
    "clusters": Layout.CLUSTERS,
    "covariates": Layout.COVARIATES,
    "predictor": Layout.SLOPE,
}


class ClusterMassTest(BaseTest):
    """Test whether groups differ anywhere along a curve, over an image or on a graph, by the mass of regions.

    Each column gets a score. Neighbouring columns whose scores pass a threshold with the same sign form a *region*,
    which other tools call a cluster. A region's *mass* is the sum of its scores, and is compared with the largest
    absolute mass in each permutation. A significant region shows that there is an effect somewhere, but not where the
    effect starts or ends.

    ``fit`` takes X of shape (n, d), or (n, d₁, d₂, ...) for a lattice, with two or more groups, with ``pairs``, or as
    one sample. A data frame whose columns have several levels is a lattice too. A constant column is in no region.

    Parameters
    ----------
    statistic : statistic object, optional
        None selects the default test of means, which allows the groups to differ in spread, skewness and smoothness.
        Its score is Welch's p-value, corrected for skewness and converted to a normal score. Its p-value is the larger
        of two: the permutation p-value, and the p-value from one bootstrap of each group's centred rows. An explicit
        statistic, such as ``WelchT()`` or ``AnovaF()``, is thresholded as it is and only permuted, as in other tools.
        ``BootstrapPrepivot(statistic)`` forms the same regions, and bootstraps their masses in each permutation.
    threshold : float, optional
        A column joins a region if its score is above this positive value, or below its negative. The threshold is a
        score, not a p-value. None means 1.96 for the default, and for a t or an F the value whose two-sided p-value is
        0.05. Choose the threshold before you see the data.
    adjacency : sparse matrix or array-like, optional
        A square matrix that is non-zero, in either triangle, where two columns are neighbours. On a lattice it
        describes either all the points, in the order of ``X.reshape(len(X), -1)``, or the one axis that has the same
        length as the matrix, such as the channels. Along every other axis, consecutive positions are neighbours.
        Diagonal steps do not count.
    coordinates : dict, optional
        The name and the labels of each axis of a row, for reports and plots, as in
        ``{"channel": names, "time (ms)": times}``. By default, a data frame's column labels are used.
    alpha : float, default=0.05
        The summary, the report and the plot call a region significant if its p-value is at most this.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        A one-sided test forms only the regions of that sign.
    null_value : float or array-like, default=0
        The difference of two groups, or the mean of one sample, under the null hypothesis: one number, or an
        array of the shape of one row.
    null_ratio : float or array-like, optional
        The ratio of two groups' :class:`GeometricMean` under the null hypothesis, in place of ``null_value``.
    n_permutations, order, one_sample, stop_after, nan_policy, n_jobs, random_state, progress
        As in :class:`PermutationTest`.

    Attributes
    ----------
    pvalue_ : float
        The p-value for an effect anywhere: the smallest of the regions' p-values, or 1 if there is no region.
    results_ : dict of columns
        A row for each region, the largest absolute mass first, ready for ``pandas.DataFrame``: its ``size`` in
        columns, its ``mass``, its ``pvalue``, the ``permutation_pvalue`` before any floor, and the label of its
        ``peak``. The p-values already allow for the search over all columns. If every axis has an order, ``first``
        and ``last`` give the region's extent. On a lattice, each label is a tuple.
    regions_ : ndarray of the shape of one row of X
        For each column, the row of ``results_`` that describes its region, or -1 if it is in no region.
    statistics_ : ndarray of the shape of one row of X
        Each column's score; 0 for a constant column.
    pvalues_ : ndarray of shape (regions,)
        Each region's p-value.
    statistic_ : float
        The largest absolute mass, or 0 if there is no region.
    null_distribution_ : ndarray
        The largest absolute mass in each permutation. The default rescales each one to the smoothness of the observed
        groups.
    threshold_ : float
        The threshold that was used.
    estimates_ : ndarray of shape (k, d) or (k, d₁, d₂, ...)
        Each group's estimates, such as its mean curve.
    n_permutations_, exact_, classes_, group_sizes_, n_omitted_, n_features_in_, feature_names_in_
        As in :class:`PermutationTest`.

    Examples
    --------
    >>> import numpy as np
    >>> from prepivot_sklearn import ClusterMassTest
    >>> curves = np.random.default_rng(0).normal(size=(30, 50))
    >>> curves[:12, 20:30] += 2
    >>> test = ClusterMassTest(random_state=0).fit(curves, ["patient"] * 12 + ["control"] * 18)
    >>> test.pvalue_
    0.001
    >>> np.flatnonzero(test.regions_ == 0)
    array([20, 21, 22, 23, 24, 25, 26, 27, 28, 29])
    """

    _private_results = (*BaseTest._private_results, "_map")

    def __init__(
        self,
        statistic: StatisticLike = None,
        *,
        threshold: float | None = None,
        adjacency: ArrayLike = None,
        coordinates: Mapping[Label, ArrayLike] | None = None,
        alpha: float = 0.05,
        n_permutations: int | str = 999,
        alternative: str = "two-sided",
        order: ArrayLike = None,
        null_value: ArrayLike = 0.0,
        null_ratio: ArrayLike = None,
        one_sample: bool = False,
        stop_after: int | None = None,
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        random_state: Seed = None,
        progress: bool = False,
    ) -> None:
        self.statistic = statistic
        self.threshold = threshold
        self.adjacency = adjacency
        self.coordinates = coordinates
        self.alpha = alpha
        self.n_permutations = n_permutations
        self.alternative = alternative
        self.order = order
        self.null_value = null_value
        self.null_ratio = null_ratio
        self.one_sample = one_sample
        self.stop_after = stop_after
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    def _fit(self, X: ArrayLike, given: dict[str, ArrayLike]) -> None:
        self._check_arguments(given)
        table, axes = flatten_rows(X, self.nan_policy)
        axes = with_coordinates(axes, self.coordinates)
        flat = {name: flatten_null_value(getattr(self, name), axes) for name in ("null_value", "null_ratio")}
        plan = Plan.of(copy(self).set_params(**flat))
        if plan.of_ratio:
            check_combination(question=Question.REGIONS, answer=Request.RELATIVE)
        data = lay_out(read_input(self, table, given), self.order)
        graph, axes = connect(axes, self.adjacency)
        plan = plan.for_columns(data.names)
        statistic = self._statistic_for(data, plan)
        threshold = self.threshold or usual_threshold(column_statistic(statistic), data.design)
        rule = RegionRule(graph, float(threshold), plan.alternative)
        found = run_regions(statistic, names_default(self.statistic), rule, data, plan)

        result = result_of_regions(statistic, found, axes, data, plan, self.alpha)
        self._keep(result, table, data.names)
        self._map = map_of_regions(statistic, result, found, axes, self.adjacency is not None)
        self.regions_: Array = self._map.regions.copy()
        self.statistics_: Array = self._map.scores.copy()
        self.estimates_ = result.estimates.reshape(-1, *shape_of(axes))
        self.pvalues_: Array = result.table["pvalue"]
        self.pvalue_ = float(self.pvalues_.min(initial=1))
        self.statistic_ = float(np.abs(found.masses).max(initial=0))
        self.null_distribution_ = found.null_distribution
        self.threshold_ = rule.threshold
        self.n_permutations_ = result.n_permutations
        self.exact_ = result.exact
        warn_of_region_pitfalls(result, found, self._map)
        warn_of_few_arrangements(result)

    def _check_arguments(self, given: dict[str, ArrayLike]) -> None:
        layouts = [layout for name, layout in _LAYOUTS.items() if given[name] is not None]
        family = Family.MEAN
        if names_default(self.statistic) and self.statistic is not None:
            family = self.statistic.traits.family
        elif isinstance(self.statistic, BaseStatistic) and not self.statistic.traits.of_estimates:
            family = self.statistic.traits.parameter.traits.family
        check_combination(family=family, layouts=layouts, question=Question.REGIONS)
        check_between("alpha", self.alpha, 0, 1)
        if self.threshold is not None:
            check_between("threshold", self.threshold)
            if self.threshold <= 0:
                raise ValueError(
                    f"threshold must be positive; got {self.threshold!r}. It serves both signs: for the regions "
                    "below its negative alone, pass alternative='less'."
                )
        if self.alternative == "equivalence":
            raise ValueError(
                "A cluster mass test can't show equivalence, which is a claim about every column. Use "
                "FeaturewisePermutationTest(alternative='equivalence')."
            )
        if isinstance(self.statistic, BaseTest | Pipeline):
            raise ValueError(
                "A cluster mass test takes a statistic, such as WelchT(), and not a test or a Pipeline. Put any steps "
                "before the test."
            )

    def _statistic_for(self, data: Data, plan: Plan) -> BaseStatistic:
        """A seeded clone of the explicit statistic, or the statistic whose formula the default applies."""
        if names_default(self.statistic):
            parameter = Mean() if self.statistic is None else self.statistic
            base = studentized(parameter) if data.design.n_groups == 2 else WaldType(none_if_mean(parameter))
            statistic: BaseStatistic = WelchPrepivot(base)
        else:
            statistic = prepared(as_statistic(self.statistic), data, plan.seed)
            statistic = with_own_fit_by_column(statistic, data, plan.seed)
            check_statistic_suits(statistic, data)
        plan.check_direction(statistic)
        if np.any(plan.null_value):
            check_one_difference(statistic, data, Request.MARGIN)
        return statistic

    @property
    def region_map(self) -> RegionMap:
        """The positions of the regions, which the package's own reports and displays use."""
        return self._map

    def summary(self, max_rows: int = 20, *, relative: bool = False) -> str:
        """Describe the regions, the method, and the null hypotheses for which the test is exact and valid.

        Parameters
        ----------
        max_rows : int, default=20
            The largest number of regions to list. Those with the largest absolute mass come first.
        relative : bool, default=False
            Must be False, because a region has no relative effect.

        Returns
        -------
        str
        """
        self._check_reportable(relative)
        check_count("max_rows", max_rows)
        return regions_summary(self._result, self._map, max_rows)

    def report(self, level: float | None = None, *, relative: bool = False) -> str:
        """Describe the results in a few sentences for a paper, naming the regions by the columns' labels.

        Parameters
        ----------
        level : float, optional
            The regions whose p-value is at most ``1 - level`` are named. None names those at the test's ``alpha``.
        relative : bool, default=False
            Must be False, because a region has no relative effect.

        Returns
        -------
        str
        """
        self._check_reportable(relative)
        if level is None:
            level = 1 - self._result.alpha
        check_between("level", level, 0, 1)
        return regions_report(self._result, self._map, level)

    def _check_reportable(self, relative: bool) -> None:
        check_is_fitted(self)
        check_flag("relative", relative)
        if relative:
            check_combination(question=Question.REGIONS, answer=Request.RELATIVE)

    def _html(self) -> str:
        diagram = str(estimator_html_repr(self))
        return regions_html(self._result, self._map, diagram) if hasattr(self, "results_") else diagram

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags
