"""Every route to pseudo-values, against the jackknife as it is defined."""

import warnings
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import metrics

import prepivot_sklearn as pp
from prepivot_sklearn._engine.plan import Plan
from prepivot_sklearn._scoring.cases import Cases
from prepivot_sklearn._scoring.closed_forms import KNOWN_METRICS
from prepivot_sklearn._scoring.jackknife import jackknife_models
from prepivot_sklearn._scoring.metric import Metric

N = 20
RNG = np.random.default_rng(0)
TRUTH = np.arange(N) % 3 == 0
LABELS = TRUTH ^ (RNG.random(N) < 0.3)
PROBABILITY = np.clip(np.round(0.3 * TRUTH + RNG.uniform(-0.1, 0.8, N), 1), 0, 1)
AMOUNT, GUESS = RNG.gamma(3, size=(2, N))
# Class "d" has one case, and only the model ever says "e".
CLASSES = np.array([*"abc" * 6, "a", "d"])
GUESSED_CLASSES = np.where(RNG.random(N) < 0.6, CLASSES, RNG.choice([*"abe"], N))

BINARY = (1 * TRUTH, 1 * LABELS)
ONE_FLAGGED = (1 * TRUTH, 1 * (np.arange(N) == 0))
TEXT = (np.where(TRUTH, "ill", "well"), np.where(LABELS, "ill", "well"))
SEVERAL = (CLASSES, GUESSED_CLASSES)
SCORES = (TRUTH, PROBABILITY)
TEXT_SCORES = (TEXT[0], PROBABILITY)
COLUMNS = (np.arange(N) % 3, RNG.dirichlet([1, 1, 1], N))
AMOUNTS = (AMOUNT, GUESS)

CLOSED = [
    (metrics.accuracy_score, SEVERAL),
    (metrics.zero_one_loss, TEXT),
    (metrics.hamming_loss, BINARY),
    (metrics.balanced_accuracy_score, SEVERAL),
    (metrics.precision_score, BINARY),
    (metrics.precision_score, ONE_FLAGGED),
    (partial(metrics.precision_score, zero_division=1), ONE_FLAGGED),
    (partial(metrics.precision_score, average="weighted"), SEVERAL),
    (partial(metrics.precision_score, average="macro", zero_division=np.nan), SEVERAL),
    (partial(metrics.recall_score, pos_label=0), BINARY),
    (partial(metrics.recall_score, average="macro"), SEVERAL),
    (metrics.f1_score, (TRUTH, LABELS)),
    (partial(metrics.f1_score, pos_label="ill", labels=None), TEXT),
    (partial(metrics.f1_score, average="macro"), SEVERAL),
    (partial(metrics.f1_score, average="micro"), SEVERAL),
    (partial(metrics.fbeta_score, beta=2, average="weighted"), SEVERAL),
    (metrics.roc_auc_score, SCORES),
    (metrics.roc_auc_score, TEXT_SCORES),
    (metrics.average_precision_score, SCORES),
    (partial(metrics.average_precision_score, pos_label="ill"), TEXT_SCORES),
    (metrics.log_loss, TEXT_SCORES),
    (partial(metrics.log_loss, labels=[0, 1, 2]), COLUMNS),
    (metrics.brier_score_loss, SCORES),
    (partial(metrics.brier_score_loss, pos_label="ill"), TEXT_SCORES),
    (metrics.mean_squared_error, AMOUNTS),
    (metrics.root_mean_squared_error, AMOUNTS),
    (metrics.mean_absolute_error, AMOUNTS),
    (metrics.mean_absolute_percentage_error, AMOUNTS),
    (metrics.mean_squared_log_error, AMOUNTS),
    (partial(metrics.mean_pinball_loss, alpha=0.9), AMOUNTS),
    (metrics.r2_score, AMOUNTS),
]
GENERAL = [
    (metrics.matthews_corrcoef, BINARY),
    (partial(metrics.f1_score, average="macro", labels=["a", "b"]), SEVERAL),
    (partial(metrics.balanced_accuracy_score, adjusted=True), BINARY),
    (partial(metrics.roc_auc_score, max_fpr=0.5), SCORES),
    (partial(metrics.top_k_accuracy_score, k=2), COLUMNS),
    (metrics.mean_squared_error, (np.c_[AMOUNT, GUESS], np.c_[GUESS, PROBABILITY])),
]


def slow_pseudo_values(metric, truth, predicted):
    known = {}
    for i in range(N):
        case = str((truth[i], predicted[i]))
        if case not in known:
            known[case] = metric(np.delete(truth, i, axis=0), np.delete(predicted, i, axis=0))
    without_each = np.array([known[str(case)] for case in zip(truth, predicted, strict=True)])
    return metric(truth, predicted) + (N - 1) * (without_each.mean() - without_each)


def jackknife(metric, truth, predicted):
    cases = Cases(truth, {"model": predicted}, None, 0)
    return jackknife_models(Metric.from_function(metric), cases, Plan.of(pp.PermutationTest()))[0]


def name_of(value):
    return Metric.from_function(value).name if callable(value) else ""


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("metric", "data"), CLOSED, ids=name_of)
def test_a_closed_form_is_the_jackknife(metric, data):
    found = Metric.from_function(metric).closed_form(*data)
    assert found.score == pytest.approx(metric(*data))
    assert_allclose(found.pseudo_values, slow_pseudo_values(metric, *data), atol=1e-10)


def test_every_closed_form_is_tried():
    tried = {Metric.from_function(metric).bare for metric, _ in CLOSED}
    assert tried == {metric for metric, known in KNOWN_METRICS.items() if known.formula}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("metric", "data"), GENERAL, ids=name_of)
def test_other_keywords_and_shapes_take_the_general_jackknife(metric, data):
    assert Metric.from_function(metric).closed_form(*data) is None
    assert_allclose(jackknife(metric, *data).pseudo_values, slow_pseudo_values(metric, *data), atol=1e-10)


def test_the_metric_is_called_for_distinct_cases_only():
    sizes = []

    def accuracy(y_true, y_pred):
        sizes.append(len(y_true))
        return np.mean(y_true == y_pred)

    found = jackknife(accuracy, np.tile(TRUTH, 50), np.tile(LABELS, 50))
    assert sizes.count(50 * N - 1) == 4
    assert found.is_mean


def test_single_precision_does_not_swamp_the_general_jackknife():
    truth, predicted = (np.tile(one, 2000).astype(np.float32) for one in AMOUNTS)
    found = jackknife(lambda y, p: np.mean((y - p) ** 2), truth, predicted)
    assert_allclose(found.pseudo_values, (truth - predicted) ** 2, atol=1e-4)


@pytest.mark.parametrize(
    ("of_errors", "least", "most"),
    [(np.median, 7, 10), (np.max, 10, 10), (np.std, 0, 0), (lambda errors: np.mean(errors < 3), 0, 0)],
)
def test_a_metric_that_few_cases_set_draws_a_warning(of_errors, least, most):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(10):
            jackknife(lambda y, p: of_errors(np.abs(y - p)), *np.random.default_rng(seed).normal(size=(2, 100)))
    assert least <= sum("does not foretell" in str(one.message) for one in caught) <= most
