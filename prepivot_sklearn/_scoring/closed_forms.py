"""The jackknife of scikit-learn's common metrics, for all cases at once.

Each formula takes the true values and one model's predictions, which the metric itself has already accepted. Its
keywords are the metric's own. It returns None for data that it does not cover, which take the general jackknife.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from sklearn import metrics

from .._numerics import EPS, Array
from .._numerics.types import Label
from .._validation.labels import code_labels

# A score's relative rounding error may be this many times the machine epsilon.
_ROUNDINGS = 32
# In single precision the allowance is smaller, so that it hides no real difference.
_NARROW_ROUNDINGS = 4
# Predictions in half precision are so coarse that their rounding is part of the model.
_SINGLE_PRECISION = float(np.finfo(np.float32).eps)


class Jackknife(NamedTuple):
    """A ``score``, and (n,) ``pseudo_values`` whose mean is that score. ``rounding`` bounds their rounding error.

    If the score ``is_mean`` of the cases' losses, the pseudo-values are those losses.
    """

    score: float
    pseudo_values: Array
    rounding: float
    is_mean: bool

    @classmethod
    def from_losses(cls, losses: Array) -> "Jackknife":
        score = float(losses.mean())
        return cls(score, losses.astype(float), _ROUNDINGS * EPS * abs(score), is_mean=True)

    @classmethod
    def from_leave_one_out(cls, score: float, without_each: Array) -> "Jackknife":
        """Compute the pseudo-values from the (n,) leave-one-out scores."""
        n = len(without_each)
        changes = without_each - score
        pseudo_values = score + (n - 1) * (changes.mean() - changes)
        # A score near zero may be the difference of far larger terms, whose size the pseudo-values show.
        size = max(np.abs(without_each).max(), np.abs(pseudo_values).mean())
        return cls(float(score), pseudo_values, float(_ROUNDINGS * EPS * n * size), is_mean=False)

    def centred_on(self, score: float, predicted: Array) -> "Jackknife":
        """Shift the pseudo-values to the metric's own ``score``, and allow for the precision of the predictions."""
        gap = score - self.score
        precision = float(np.finfo(predicted.dtype).eps) if predicted.dtype.kind == "f" else EPS
        rounding = max(self.rounding, _NARROW_ROUNDINGS * min(precision, _SINGLE_PRECISION) * abs(score))
        if abs(gap) <= self.rounding:
            return self._replace(score=score, rounding=rounding)
        return Jackknife(score, self.pseudo_values + gap, rounding + abs(gap), self.is_mean)


def _accuracy(truth: Array, predicted: Array) -> Jackknife:
    return Jackknife.from_losses(truth == predicted)


def _error_rate(truth: Array, predicted: Array) -> Jackknife:
    return Jackknife.from_losses(truth != predicted)


def _errors(truth: Array, predicted: Array) -> Array:
    return np.asarray(truth.astype(float) - predicted.astype(float))


def _squared_error(truth: Array, predicted: Array) -> Jackknife:
    return Jackknife.from_losses(_errors(truth, predicted) ** 2)


def _absolute_error(truth: Array, predicted: Array) -> Jackknife:
    return Jackknife.from_losses(np.abs(_errors(truth, predicted)))


def _percentage_error(truth: Array, predicted: Array) -> Jackknife:
    return Jackknife.from_losses(np.abs(_errors(truth, predicted)) / np.maximum(np.abs(truth.astype(float)), EPS))


def _squared_log_error(truth: Array, predicted: Array) -> Jackknife:
    return _squared_error(np.log1p(truth.astype(float)), np.log1p(predicted.astype(float)))


def _pinball_loss(truth: Array, predicted: Array, alpha: float = 0.5) -> Jackknife:
    errors = _errors(truth, predicted)
    return Jackknife.from_losses(np.maximum(alpha * errors, (alpha - 1) * errors))


def _root_squared_error(truth: Array, predicted: Array) -> Jackknife:
    squares = _errors(truth, predicted) ** 2
    return Jackknife.from_leave_one_out(
        np.sqrt(squares.mean()), np.sqrt((squares.sum() - squares) / (len(squares) - 1))
    )


def _r_squared(truth: Array, predicted: Array) -> Jackknife | None:
    n = len(truth)
    # If y_true is constant but for one case, leaving that case out leaves no variance to explain.
    if max(np.count_nonzero(truth == end) for end in (truth.min(), truth.max())) >= n - 1:
        return None
    residual = _errors(truth, predicted) ** 2
    total = (truth.astype(float) - truth.mean(dtype=float)) ** 2
    without_each = 1 - (residual.sum() - residual) / (total.sum() - total * n / (n - 1))
    return Jackknife.from_leave_one_out(1 - residual.sum() / total.sum(), without_each)


def _is_positive(truth: Array, pos_label: Label = None) -> Array | None:
    """(n,) which cases have the positive label, by default the greater; None if there are more than two classes."""
    classes = code_labels(truth, "y_true")
    if len(classes.values) > 2:
        return None
    if pos_label is None and len(classes.values) == 2:
        return np.asarray(classes.codes == 1)
    return np.asarray(truth == (1 if pos_label is None else pos_label))


def _brier_score(truth: Array, predicted: Array, pos_label: Label = None) -> Jackknife | None:
    is_positive = _is_positive(truth, pos_label)
    return None if is_positive is None else _squared_error(is_positive, predicted)


def _log_loss(truth: Array, predicted: Array, labels: list[Label] | None = None) -> Jackknife:
    """The log loss. ``predicted`` is the greater label's probability, or has a column for each sorted label."""
    classes = code_labels(truth, "y_true")
    column = classes.codes if labels is None else np.searchsorted(np.unique(labels), classes.values)[classes.codes]
    if predicted.ndim == 1:
        predicted = np.column_stack([1 - predicted, predicted])
    least = float(np.finfo(predicted.dtype).eps) if predicted.dtype.kind == "f" else EPS
    of_truth = predicted[np.arange(len(truth)), column].astype(float)
    return Jackknife.from_losses(-np.log(np.clip(of_truth, least, 1 - least)))


def _by_threshold(is_positive: Array, predicted: Array) -> tuple[Array, Array, Array]:
    """Each case's rank among the distinct predictions, highest first, and the positives and negatives at each."""
    _, place = np.unique(-predicted.astype(float), return_inverse=True)
    return place, np.bincount(place, is_positive), np.bincount(place, ~is_positive)


def _auc(truth: Array, predicted: Array) -> Jackknife | None:
    """The share of pairs of a positive and a negative that are in the right order. A tie counts as half."""
    is_positive = _is_positive(truth)
    if is_positive is None:
        return None
    place, positives, negatives = _by_threshold(is_positive, predicted)
    n_positives = positives.sum()
    n_negatives = negatives.sum()
    negatives_below = n_negatives - np.cumsum(negatives) + negatives / 2
    positives_above = np.cumsum(positives) - positives / 2
    n_right = positives @ negatives_below
    without_positive = (n_right - negatives_below) / ((n_positives - 1) * n_negatives)
    without_negative = (n_right - positives_above) / (n_positives * (n_negatives - 1))
    without_each = np.where(is_positive, without_positive[place], without_negative[place])
    return Jackknife.from_leave_one_out(n_right / (n_positives * n_negatives), without_each)


def _average_precision(truth: Array, predicted: Array, pos_label: Label = 1) -> Jackknife | None:
    """The mean over the positives of the precision at each. A case affects only the thresholds that flag it."""
    is_positive = _is_positive(truth, pos_label)
    if is_positive is None:
        return None
    place, positives, negatives = _by_threshold(is_positive, predicted)
    n_positives = positives.sum()
    found = np.cumsum(positives)
    flagged = np.cumsum(positives + negatives)
    others_flagged = np.maximum(flagged - 1, 1)
    terms = positives * found / flagged
    above = np.cumsum(terms) - terms

    def from_here_down(precisions: Array) -> Array:
        return np.cumsum((positives * precisions)[::-1])[::-1]

    one_less_found = (found - 1) / others_flagged
    without_positive = (above + from_here_down(one_less_found) - one_less_found) / (n_positives - 1)
    without_negative = (above + from_here_down(found / others_flagged)) / n_positives
    without_each = np.where(is_positive, without_positive[place], without_negative[place])
    return Jackknife.from_leave_one_out(terms.sum() / n_positives, without_each)


class _ClassCounts(NamedTuple):
    """Each class's number of correct predictions, of true cases, and of cases predicted to be in it."""

    right: Array
    true: Array
    predicted: Array


# A class's score, as its numerator and its denominator.
_Fraction = Callable[[_ClassCounts], tuple[Array, Array]]


def _mean_over_classes(
    fraction: _Fraction,
    truth: Array,
    predicted: Array,
    average: str = "binary",
    pos_label: Label = 1,
    zero_division: str | float = "warn",
) -> Jackknife:
    """A weighted mean of the classes' scores. A case affects only its true class and its predicted one."""
    if average == "micro":
        return _accuracy(truth, predicted)
    classes = code_labels(np.concatenate([truth, predicted]), "y_true and predictions")
    true, given = classes.codes.reshape(2, -1)
    is_right = true == given
    counts = np.array([np.bincount(codes, minlength=len(classes.values)) for codes in (true[is_right], true, given)])
    if_undefined = 0.0 if zero_division == "warn" else float(zero_division)

    def terms(removed: list[int]) -> Array:
        """The (2, classes) weighted scores and weights, after ``removed`` is subtracted from the three counts."""
        left = _ClassCounts(*(counts - np.array(removed)[:, None]))
        numerator, denominator = fraction(left)
        scores = np.where(denominator > 0, numerator / denominator, if_undefined)
        weights = {
            "binary": classes.values == pos_label,
            "macro": left.true + left.predicted > 0,
            "weighted": left.true,
        }[average] * ~np.isnan(scores)
        return np.array([weights * np.nan_to_num(scores), weights])

    whole = terms([0, 0, 0])
    if_right = (terms([1, 1, 1]) - whole)[:, true]
    if_wrong = (terms([0, 1, 0]) - whole)[:, true] + (terms([0, 0, 1]) - whole)[:, given]
    totals = whole.sum(axis=1)
    without_each = totals[:, None] + np.where(is_right, if_right, if_wrong)
    return Jackknife.from_leave_one_out(totals[0] / totals[1], without_each[0] / without_each[1])


_precision = partial(_mean_over_classes, lambda counts: (counts.right, counts.predicted))
_recall = partial(_mean_over_classes, lambda counts: (counts.right, counts.true))


def _f_score(
    truth: Array,
    predicted: Array,
    beta: float = 1.0,
    average: str = "binary",
    pos_label: Label = 1,
    zero_division: str | float = "warn",
) -> Jackknife:
    def fraction(counts: _ClassCounts) -> tuple[Array, Array]:
        return (1 + beta**2) * counts.right, beta**2 * counts.true + counts.predicted

    return _mean_over_classes(fraction, truth, predicted, average, pos_label, zero_division)


def _balanced_accuracy(truth: Array, predicted: Array) -> Jackknife:
    """The mean recall of the classes that occur in y_true."""
    return _recall(truth, predicted, average="macro", zero_division=np.nan)


class KnownMetric(NamedTuple):
    """A metric's name in reports, and the ``formula`` for its jackknife if it has one.

    ``takes_columns`` says that the formula takes a column of predictions for each class. A metric that ``ranks`` the
    positives among the negatives needs two of each. ``span`` is the metric's highest value minus its lowest.
    """

    name: str
    formula: Callable[..., Jackknife | None] | None = None
    takes_columns: bool = False
    ranks: bool = False
    span: float = np.inf


KNOWN_METRICS: dict[Callable[..., object], KnownMetric] = {
    metrics.accuracy_score: KnownMetric("accuracy", _accuracy, span=1),
    metrics.zero_one_loss: KnownMetric("error rate", _error_rate, span=1),
    metrics.hamming_loss: KnownMetric("Hamming loss", _error_rate, span=1),
    metrics.balanced_accuracy_score: KnownMetric("balanced accuracy", _balanced_accuracy, span=1),
    metrics.precision_score: KnownMetric("precision", _precision, span=1),
    metrics.recall_score: KnownMetric("recall", _recall, span=1),
    metrics.f1_score: KnownMetric("F1 score", _f_score, span=1),
    metrics.fbeta_score: KnownMetric("F-beta score", _f_score, span=1),
    metrics.jaccard_score: KnownMetric("Jaccard index", span=1),
    metrics.matthews_corrcoef: KnownMetric("Matthews correlation", span=2),
    metrics.cohen_kappa_score: KnownMetric("kappa", span=2),
    metrics.roc_auc_score: KnownMetric("AUC", _auc, ranks=True, span=1),
    metrics.average_precision_score: KnownMetric("average precision", _average_precision, ranks=True, span=1),
    metrics.log_loss: KnownMetric("log loss", _log_loss, takes_columns=True),
    metrics.brier_score_loss: KnownMetric("Brier score", _brier_score),
    metrics.mean_squared_error: KnownMetric("mean squared error", _squared_error),
    metrics.root_mean_squared_error: KnownMetric("root mean squared error", _root_squared_error),
    metrics.mean_absolute_error: KnownMetric("mean absolute error", _absolute_error),
    metrics.mean_absolute_percentage_error: KnownMetric("mean absolute relative error", _percentage_error),
    metrics.mean_squared_log_error: KnownMetric("mean squared logarithmic error", _squared_log_error),
    metrics.mean_pinball_loss: KnownMetric("pinball loss", _pinball_loss),
    metrics.r2_score: KnownMetric("R²", _r_squared),
}
