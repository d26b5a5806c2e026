"""Computes each model's score and pseudo-values, by a closed form or otherwise by the general jackknife.

A case's pseudo-value is the score plus the case's influence on it. That influence is n − 1 times the amount by which
leaving the case out lowers the score, less the mean of those amounts. So the mean of the pseudo-values is the metric's
own value, and the standard error of that mean is the jackknife's.
"""

import math
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from .._engine.plan import Plan
from .._numerics import Array
from .._numerics.lazy import lazy
from .._numerics.types import Label
from .._resampling.blocks import run_blocks
from .._resampling.progress import progress_bar
from .._validation.labels import code_labels
from .._validation.options import plural, show, warn
from .cases import Cases
from .closed_forms import Jackknife
from .metric import SMOOTH_ALTERNATIVES, Metric

#: The most predictions that the general jackknife may pass to the metric, over all its calls for all the models.
MAX_JACKKNIFE_PREDICTIONS = 10**9
# Two computations of the same score agree within this share of it, even in single precision.
_AGREEMENT = 1e-5
_CALLS_PER_BLOCK = 8
# The general jackknife is tried on this many subsets, each of which lacks this share of the cases.
_N_SUBSETS = 20
_SHARE_LEFT_OUT = 0.1
# A warning is given if the jackknife mispredicts the subsets' changes in score by more than this share of their size.
_LARGEST_MISS = 0.35


def jackknife_models(metric: Metric, cases: Cases, plan: Plan) -> list[Jackknife]:
    """Each model's score and pseudo-values, in the order in which the models were given."""
    if metric.known.ranks:
        _check_two_of_each_class(metric, cases.truth)
    found = {}
    general = {}
    for name, predicted in cases.predictions.items():
        score = metric.score(cases.truth, predicted, f"model {show(name)}")
        closed = metric.closed_form(cases.truth, predicted)
        # If the closed form disagrees with the metric, this version of scikit-learn defines it differently.
        if closed is not None and _agree(closed.score, score):
            found[name] = closed.centred_on(score, predicted)
        else:
            general[name] = _ScoredModel(metric, cases.truth, predicted, f"model {show(name)}", score)

    _check_size(list(general.values()))
    n_calls = sum(model.n_calls for model in general.values())
    with progress_bar(plan.progress and n_calls > 0, n_calls, "cases") as advance:
        for name, model in general.items():
            found[name] = _general_jackknife(model, plan.n_jobs, advance)
    return [found[name] for name in cases.predictions]


def changes_by_one_more_case(metric: Metric, cases: Cases, name: Label, score: float) -> Array:
    """How a model's ``score`` changes with a new case of either class, given its lowest or its highest prediction.

    The result is empty unless there are two classes and one column of predictions.
    """
    predicted = cases.predictions[name]
    if cases.classes is None or len(cases.classes.values) != 2 or predicted.ndim > 1:
        return np.empty(0)
    of_each_class = np.unique(cases.classes.codes, return_index=True)[1]
    extremes = np.unique(predicted, return_index=True)[1][[0, -1]]
    scores = []
    for true_row, predicted_row in product(of_each_class, extremes):
        truth = np.concatenate([cases.truth, cases.truth[[true_row]]])
        # The user never sees these cases, so the metric's warnings and errors about them are dropped.
        with warnings.catch_warnings(), suppress(ValueError):
            warnings.simplefilter("ignore")
            scores.append(metric.score(truth, np.append(predicted, predicted[predicted_row]), "one more case"))
    return np.array([changed - score for changed in scores])


def _agree(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_AGREEMENT, abs_tol=0 if first and second else _AGREEMENT**2)


def _check_two_of_each_class(metric: Metric, truth: Array) -> None:
    if truth.ndim > 1:
        return
    classes = code_labels(truth, "y_true")
    sizes = np.bincount(classes.codes)
    if len(sizes) == 1:
        raise ValueError(
            f"y_true has only one class, {show(classes.values[0])}, and the {metric.name} needs both positive and "
            "negative cases. Use a test set that holds both."
        )
    if len(sizes) == 2 and sizes.min() == 1:
        raise ValueError(
            f"y_true has only one case of class {show(classes.values[sizes.argmin()])}, and the standard error of "
            f"the {metric.name} needs at least 2 of each class."
        )


@dataclass
class _ScoredModel:
    """A model whose ``score`` on all the cases is known. Messages call it ``name``."""

    metric: Metric
    truth: Array
    predicted: Array
    name: str
    score: float

    @lazy
    def kinds(self) -> Array:
        """(n,) codes that are equal for cases with the same truth and prediction, which have the same influence."""
        kinds = np.zeros(len(self.truth), np.intp)
        for array in (self.truth, self.predicted):
            for column in array.reshape(len(array), -1).T:
                coded = code_labels(column, "y_true and predictions")
                _, kinds = np.unique(kinds * len(coded.values) + coded.codes, return_inverse=True)
        return kinds

    @lazy
    def one_of_each_kind(self) -> Array:
        return np.unique(self.kinds, return_index=True)[1]

    @property
    def n_calls(self) -> int:
        return len(self.one_of_each_kind)

    def score_of(self, rows: Array, which: str) -> float:
        """The score on some of the cases. The metric's warnings about data that the user never sees are dropped."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return self.metric.score(self.truth[rows], self.predicted[rows], f"{self.name}, {which}")

    @lazy
    def is_total(self) -> bool:
        """Whether the score grows with the number of cases, as a count of errors or a total cost does."""
        twice = np.tile(np.arange(len(self.truth)), 2)
        with suppress(ValueError):
            return self.score != 0 and _agree(self.score_of(twice, "with every case twice"), 2 * self.score)
        return False

    def scores_without(self, kinds: range) -> list[float]:
        """The score without one case of each of these kinds."""
        every = np.arange(len(self.truth))
        which = "once the jackknife had left out row {} (counting from 0)"
        return [self.score_of(every != row, which.format(row)) for row in self.one_of_each_kind[kinds]]

    def in_double_precision(self) -> "_ScoredModel":
        """Convert to double precision, as the jackknife multiplies rounding errors by n, unless the score changes."""
        truth, predicted = (one.astype(float) if one.dtype.kind == "f" else one for one in (self.truth, self.predicted))
        if (truth.dtype, predicted.dtype) == (self.truth.dtype, self.predicted.dtype):
            return self
        wider = replace(self, truth=truth, predicted=predicted)
        wider.score = wider.score_of(np.arange(len(truth)), "in double precision")
        return wider if _agree(wider.score, self.score) else self


def _check_size(models: list[_ScoredModel]) -> None:
    n_predictions = sum(model.n_calls * model.predicted.size for model in models)
    if n_predictions <= MAX_JACKKNIFE_PREDICTIONS:
        return
    n_calls = sum(model.n_calls for model in models)
    raise ValueError(
        f"The {models[0].metric.name} has no closed form here, so the jackknife would call it once for each distinct "
        f"case of each model: {n_calls:,} calls on {plural(len(models[0].truth), 'case')}. That is {n_predictions:,} "
        f"predictions in all, and the limit is {MAX_JACKKNIFE_PREDICTIONS:,}. If it wraps one of scikit-learn's "
        "common metrics, pass that itself, with any keywords by functools.partial. If it is a mean of losses, give the "
        "losses to PermutationTest with pairs=. Or round the predictions, so that fewer cases are distinct, or test "
        "a random subset of the cases."
    )


def _general_jackknife(given: _ScoredModel, n_jobs: int | None, advance: Callable[[int], object]) -> Jackknife:
    """Call the metric once without each distinct case, and check that the result describes the metric."""
    model = given.in_double_precision()
    # The checks have a seed of their own, so that whether they warn depends on the data alone.
    rng = np.random.default_rng(0)
    _check_ignores_order(model, rng)
    without_each: list[float] = []

    def keep(scores: list[float]) -> None:
        without_each.extend(scores)
        advance(len(scores))

    run_blocks(model.scores_without, range(0, model.n_calls, _CALLS_PER_BLOCK), keep, n_jobs=n_jobs)
    jackknife = Jackknife.from_leave_one_out(model.score, np.array(without_each)[model.kinds])
    return _checked_on_subsets(model, jackknife, rng).centred_on(given.score, given.predicted)


def _check_ignores_order(model: _ScoredModel, rng: np.random.Generator) -> None:
    shuffled = model.score_of(rng.permutation(len(model.truth)), "with the cases in another order")
    if _agree(shuffled, model.score):
        return
    # A score of zero, as a bias can be, has no size to judge its rounding by. The effect of one case serves instead.
    (without_one,) = model.scores_without(range(1))
    if abs(shuffled - model.score) > _AGREEMENT * abs(without_one - model.score):
        raise ValueError(
            f"The metric gave {model.score:.6g} for {model.name}, and {shuffled:.6g} with the same cases in another "
            "order. It must depend on the cases alone: not on their order (as in breaking ties), on random numbers, "
            "or on arrays of its own. Pass anything else that it needs of each case as a further column of y_true."
        )


def _checked_on_subsets(model: _ScoredModel, jackknife: Jackknife, rng: np.random.Generator) -> Jackknife:
    """Compare the scores of subsets with the means of their pseudo-values, and warn if those are far apart.

    The two are equal for a mean of losses, and close for any metric that the jackknife suits.
    """
    n = len(model.truth)
    n_kept = n - max(round(_SHARE_LEFT_OUT * n), 2)
    subsets = [rng.permutation(n)[:n_kept] for _ in range(_N_SUBSETS if n_kept > 0 else 0)]
    # A maximum changes only in a subset that lacks the most influential cases.
    influence = np.abs(jackknife.pseudo_values - np.median(jackknife.pseudo_values))
    least_influential = np.argsort(influence)[: n // 2]
    changes, misses = _changes_and_misses(model, jackknife, subsets)
    _, far_misses = _changes_and_misses(model, jackknife, [least_influential, rng.permutation(n)[: n // 2]])
    if len(far_misses) == 2 and (np.abs([*misses, *far_misses]) <= jackknife.rounding).all():
        return jackknife._replace(is_mean=True)

    rests_on_one_case = np.count_nonzero(influence > jackknife.rounding) <= 1
    has_hidden_steps = rests_on_one_case and (np.abs(far_misses) > jackknife.rounding).any()
    is_missed = np.linalg.norm(misses) > _LARGEST_MISS * np.linalg.norm(changes) + jackknife.rounding
    if has_hidden_steps or is_missed:
        warn(
            f"The standard error and the p-value may be wrong for {model.name}: leaving out single cases does not "
            "foretell how its score changes when many are left out. That happens if a few cases set the metric, as "
            f"they do a median, a maximum or a value at a chosen threshold. {SMOOTH_ALTERNATIVES}"
        )
    return jackknife


def _changes_and_misses(model: _ScoredModel, jackknife: Jackknife, subsets: Iterable[Array]) -> tuple[Array, Array]:
    """Each subset's score minus the full score, and minus the jackknife's prediction. Failed subsets are skipped."""
    changes = []
    misses = []
    for rows in subsets:
        try:
            score = model.score_of(rows, "on a subset")
        except ValueError:
            continue
        if model.is_total:
            score *= len(model.truth) / len(rows)
        changes.append(score - jackknife.score)
        misses.append(score - jackknife.pseudo_values[rows].mean())
    return np.array(changes), np.array(misses)
