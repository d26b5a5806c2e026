"""A test of whether fitted models have the same score on one test set."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from sklearn.utils import Tags

from .._combinations.cells import Question
from .._combinations.table import Refused
from .._engine.plan import Plan
from .._factorial.follow_up import pairs_of
from .._numerics.types import ArrayLike, Label
from .._reporting import models
from .._reporting.record import Intervals, Result
from .._resampling.seeds import Seed
from .._scoring.cases import read_cases
from .._scoring.jackknife import jackknife_models
from .._scoring.metric import HOW_TO_WEIGHT, Metric, MetricFunction
from .._scoring.pairs import ModelPair
from .._screening.corrections import CORRECTIONS
from .._validation.fitting import fitting, record_columns, refuse_unknown
from .._validation.options import check_choice, quietly
from ._family import PendingTest, clone_with, fit_each, labels_of, template, with_enough_permutations
from ._pairwise import PairwisePermutationTest
from ._permutation import PermutationTest
from ._ranges import warn_of_impossible_margin


class ModelPermutationTest(PairwisePermutationTest):
    """Test whether fitted models score the same on one test set, by any metric.

    The jackknife turns each model's score into one pseudo-value for each case, and the mean of the pseudo-values is the
    score. A paired test then compares the pseudo-values of each pair of models. For a mean of losses, such as the
    accuracy or the log loss, the test is exact if the two models are exchangeable. For any smooth metric it is valid in
    large samples.

    The test compares these fitted models, on new cases like those of the test set. It does not compare the methods that
    made them, which would give other models on other training data. See :doc:`/models`.

    Parameters
    ----------
    metric : callable
        ``metric(y_true, y_pred)`` returns one number: any of ``sklearn.metrics``, or your own. Give it keywords with
        ``functools.partial``. scikit-learn's common metrics have closed forms. Any other is called once for each
        distinct case of each model, up to 10⁹ predictions in all: about 22,000 distinct cases for two models.
    control : label, optional
        Compare each other model with this one, in place of all pairs.
    correction : {"stepdown", "fdr_bh", "fdr_by"}, default="stepdown"
        As in :class:`PairwisePermutationTest`.
    n_permutations : int, "all" or "auto", default="auto"
        As in :class:`PairwisePermutationTest`.
    alternative : {"two-sided", "greater", "less", "equivalence"}, default="two-sided"
        How the first model's score minus the second's compares with ``null_value`` under the alternative hypothesis. If
        the metric is a loss, ``"greater"`` means that the first model is worse.
    order : list of labels, optional
        All the models' names, in the order in which to compare them. By default, the order of the columns.
    null_value : float or (float, float), default=0.0
        The difference in score that is tested, or the two margins of equivalence.
    null_ratio : float or (float, float), optional
        The ratio of the first model's score to the second's that is tested, or the two margins of equivalence for that
        ratio. Give it in place of ``null_value``.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` drops a case from all the models if any of its values is missing.
    stop_after, n_jobs, random_state : optional
        As in :class:`PermutationTest`. ``n_jobs`` also runs the calls of the metric in parallel.
    progress : bool, default=False
        Show a progress bar over the calls of the metric, if it has no closed form, and one over the pairs.

    Attributes
    ----------
    classes_ : ndarray of shape (models,)
        The models' names, in order.
    scores_ : ndarray of shape (models,)
        The value of the metric for each model.
    pairs_, pvalues_, adjusted_pvalues_, results_
        As in :class:`PairwisePermutationTest`. A ``difference`` is the first model's score minus the second's.
    tests_ : list of PermutationTest
        The paired test of the pseudo-values, for each pair of models.
    group_sizes_ : ndarray of shape (models,)
        The number of cases, which is the same for all the models.
    n_omitted_, n_features_in_, feature_names_in_
        The number of cases omitted for missing values, and the number and the names of the models as they were given.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.metrics import roc_auc_score
    >>> from prepivot_sklearn import ModelPermutationTest
    >>> rng = np.random.default_rng(0)
    >>> y_true = rng.random(300) < 0.3
    >>> predictions = {"new": 2 * y_true + rng.normal(size=300), "old": y_true + rng.normal(size=300)}
    >>> test = ModelPermutationTest(roc_auc_score, random_state=0).fit(predictions, y_true)
    >>> test.scores_.round(2)
    array([0.94, 0.77])
    >>> test.pvalues_
    array([0.002])
    """

    __metadata_request__fit: ClassVar = {"clusters": True}
    nan_policy: str
    _private_results = (*PairwisePermutationTest._private_results, "_scores")

    def __init__(
        self,
        metric: MetricFunction,
        *,
        control: Label | None = None,
        correction: str = "stepdown",
        n_permutations: int | str = "auto",
        alternative: str = "two-sided",
        order: ArrayLike = None,
        null_value: float | tuple[float, float] = 0.0,
        null_ratio: float | tuple[float, float] | None = None,
        stop_after: int | None = None,
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        random_state: Seed = None,
        progress: bool = False,
    ) -> None:
        self.metric = metric
        self.control = control
        self.correction = correction
        self.n_permutations = n_permutations
        self.alternative = alternative
        self.order = order
        self.null_value = null_value
        self.null_ratio = null_ratio
        self.stop_after = stop_after
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    def fit(  # type: ignore[override]
        self, predictions: ArrayLike, y_true: ArrayLike, *, clusters: ArrayLike = None, **unknown: object
    ) -> "ModelPermutationTest":
        """Score the models, and compare them.

        Parameters
        ----------
        predictions : data frame, dict or array-like of shape (n, models)
            A column for each model, of what the metric takes: labels, probabilities or other numbers. A dict may
            give each model an array of shape (n, columns), such as the probabilities of several classes.
        y_true : array-like of shape (n,) or (n, columns)
            The true values, of cases that none of the models was trained or tuned on.
        clusters : array-like of shape (n,), optional
            The identifier of each case's cluster, such as the patient that an image shows.
        **unknown
            Any other argument raises an error that explains why it is not accepted.

        Returns
        -------
        self
        """
        if unknown.get("sample_weight") is not None:
            raise Refused(f"fit takes no sample_weight. {HOW_TO_WEIGHT}")
        if "groups" in unknown:
            raise Refused("fit takes no groups. What scikit-learn's splitters call groups is clusters= here.")
        refuse_unknown(self, unknown, Question.MODELS)
        with fitting(self):
            self._compare(predictions, y_true, clusters)
        return self

    def _compare(self, predictions: ArrayLike, y_true: ArrayLike, clusters: ArrayLike) -> None:
        metric = Metric.from_function(self.metric)
        check_choice("correction", self.correction, list(CORRECTIONS))
        own = self.get_params(deep=False)
        base = template(None, **{name: own[name] for name in PermutationTest().get_params() if name in own})
        plan = Plan.of(base)
        cases = read_cases(predictions, y_true, clusters, self.nan_policy)
        names = cases.model_names(self.order)
        places = pairs_of(names, self.control)
        if base.n_permutations == "auto":
            base = with_enough_permutations(base, len(places), self.correction)

        jackknives = jackknife_models(metric, cases, plan)
        in_order = [jackknives[position] for position in np.argsort(names.codes)]
        pairs = [ModelPair(in_order[i], in_order[j], names.values[[i, j]], cases, metric) for i, j in places]
        self.tests_ = _test_each(base, pairs)

        self.classes_ = names.values
        self.scores_ = np.array([jackknife.score for jackknife in in_order])
        self.group_sizes_ = np.full(len(in_order), len(cases.truth))
        self.n_omitted_ = cases.n_omitted
        record_columns(self, predictions, list(cases.predictions))
        self._record_pairs({})
        self._result = _with_metric_name(self._result, metric.name)
        warn_of_impossible_margin(self._result, metric.span, "Give it in the metric's own units, and not in percent.")
        is_mean = all(jackknife.is_mean for jackknife in in_order)
        self._scores = models.ModelScores(labels_of(names.values), self.scores_.copy(), is_mean)

    def _ratios(self, level: float, is_asked: bool, if_quick: bool = False) -> Intervals | None:
        return models.with_note_about_models(super()._ratios(level, is_asked, if_quick))

    def _as_summary(self, max_rows: int, intervals: Intervals | None, ratios: Intervals | None) -> str:
        return models.as_summary(self._result, self._scores, max_rows, intervals, ratios)

    def _as_report(self, level: float, intervals: Intervals | None, ratios: Intervals | None) -> str:
        return models.as_report(self._result, self._scores, level, intervals, ratios)

    def _as_html(self, diagram: str, intervals: Intervals | None, ratios: Intervals | None) -> str:
        return models.as_html(self._result, self._scores, diagram, intervals, ratios)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.string = True
        return tags


def _test_each(base: PermutationTest, pairs: list[ModelPair]) -> list[PermutationTest]:
    pending = (PendingTest(clone_with(base, order=list(pair.names)), pair.data(), pair.name) for pair in pairs)
    # The paired test's own warnings would speak of rows and columns that the user never sees.
    with quietly():
        tests = fit_each(pending, len(pairs), "pairs", None, Plan.of(base))
    for pair, test in zip(pairs, tests, strict=True):
        pair.warn_of_pitfalls(test.pvalue_, test.results_["base_statistic"][0])
    return tests


def _with_metric_name(result: Result, metric_name: str) -> Result:
    """Reword the result of the tests of pseudo-values, so that it calls their means by the metric's name."""
    parts = [_with_metric_name(part, metric_name) for part in result.parts]
    method = replace(result.method, noun=metric_name, plural_noun="scores")
    return replace(result, method=method, names=[0], counts=None, parts=parts)
