"""ModelPermutationTest: its values, its words, hard data and bad input."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn import metrics
from sklearn.base import clone

import prepivot_sklearn as pp
from prepivot_sklearn.plotting import PairwiseIntervalDisplay

Models = partial(pp.ModelPermutationTest, random_state=0)
AUC = metrics.roc_auc_score
N = 200
RNG = np.random.default_rng(0)
Y = np.arange(N) % 10 < 3
NEW, OLD = RNG.normal(size=(2, N)) + np.outer([2, 1], Y)
SCORES = {"new": NEW, "old": OLD}
LABELS = pd.DataFrame({"tree": NEW > 1, "line": OLD > 0.5, "coin": RNG.random(N) < 0.5})


def test_the_auc_and_its_error_are_those_of_proc_on_tied_scores():
    # From R's pROC 1.18.0: roc.test(..., method="delong").
    i = np.arange(240)
    y = i * 7 % 10 < 3
    predictions = np.c_[i * 37 % 11 + 4 * y, i * 53 % 7 + i * 37 % 11 // 4 + y * (i % 3)]
    test = Models(AUC).fit(predictions, y)
    assert_allclose(test.scores_, [0.7931547619, 0.6138392857])
    assert_allclose(test.results_["standard_error"], 0.04422910336, rtol=0.006)
    ends = test.confidence_intervals()
    assert_allclose([ends["low"][0], ends["high"][0]], [0.09262802654, 0.2660029258], atol=0.012)


@pytest.mark.parametrize("clusters", [None, np.arange(N) // 4], ids=["cases", "clusters"])
def test_a_mean_of_losses_is_the_paired_test_of_the_losses(clusters):
    test = Models(metrics.mean_squared_error).fit({"a": NEW / 2, "b": OLD / 2}, Y, clusters=clusters)
    losses = np.concatenate([(Y - NEW / 2) ** 2, (Y - OLD / 2) ** 2])
    design = {"pairs": np.tile(np.arange(N), 2), "clusters": None if clusters is None else np.tile(clusters, 2)}
    paired = pp.PermutationTest(random_state=0).fit(losses, np.repeat([0, 1], N), **design)
    for column in ("difference", "standard_error", "pvalue"):
        assert_allclose(test.results_[column], paired.results_[column])
    assert "Exact:       if the two models'" in test.summary()


def test_the_permutations_of_two_accuracies_are_mcnemars_exact_test():
    predictions = {"a": [1] * 10 + [0] * 2 + [1] * 2, "b": [0] * 10 + [1] * 2 + [1] * 2}
    test = Models(metrics.accuracy_score, n_permutations="all").fit(predictions, np.ones(14, int))
    assert test.results_["permutation_pvalue"][0] == pytest.approx(stats.binomtest(2, 12).pvalue)


def test_copies_of_a_case_in_one_cluster_add_nothing():
    once = Models(AUC).fit(SCORES, Y)
    copied = {name: np.tile(scores, 4) for name, scores in SCORES.items()}
    test = Models(AUC).fit(copied, np.tile(Y, 4), clusters=np.tile(np.arange(N), 4))
    assert_allclose(test.results_["standard_error"], once.results_["standard_error"], rtol=0.01)


def test_scores_in_other_units_change_nothing():
    before = Models(AUC).fit(SCORES, Y)
    after = Models(AUC).fit({"new": NEW, "old": 100 * np.exp(OLD)}, Y)
    assert after.summary() == before.summary()


def test_scores_are_the_metrics_own_in_the_order_of_the_columns():
    test = Models(metrics.f1_score, control="line").fit(LABELS, Y)
    assert list(test.classes_) == ["tree", "line", "coin"]
    assert_array_equal(test.scores_, [metrics.f1_score(Y, LABELS[name]) for name in LABELS])
    assert test.pairs_ == [("tree", "line"), ("coin", "line")]
    assert_allclose(test.results_["difference"], test.scores_[[0, 2]] - test.scores_[1])
    reordered = Models(metrics.f1_score, order=["line", "coin", "tree"]).fit(LABELS, Y)
    assert_array_equal(reordered.scores_, test.scores_[[1, 2, 0]])
    assert_allclose(reordered.results_["difference"][0], test.scores_[1] - test.scores_[2])


@pytest.mark.parametrize("relative", [False, True])
def test_a_margin_is_rejected_just_outside_the_interval(relative):
    ends = Models(AUC).fit(SCORES, Y).confidence_intervals(relative=relative)
    argument = "null_ratio" if relative else "null_value"
    margins = [{argument: ends["high"][0] + step} for step in (-0.02, 0.02)]
    inside, outside = (Models(AUC, **margin).fit(SCORES, Y).pvalues_[0] for margin in margins)
    assert outside <= 0.05 < inside


def test_rare_positives_give_the_formula_their_own_degrees_of_freedom():
    y = np.arange(N) < 8
    test = Models(metrics.recall_score).fit({"a": np.arange(N) < 7, "b": np.isin(np.arange(N), [0, 1, 2, 3])}, y)
    t = test.results_["base_statistic"][0]
    assert 2 * stats.t.sf(t, N - 1) < 0.06 < test.pvalues_[0]
    half_width = test.confidence_intervals(method="formula")["high"][0] - 3 / 8
    assert half_width > 2.2 * test.results_["standard_error"][0]


def test_a_result_that_rests_on_a_handful_of_positives_draws_a_warning():
    y = np.arange(N) < 3
    with pytest.warns(UserWarning, match="class True has only 3 cases"):
        Models(metrics.balanced_accuracy_score).fit({"a": y | (NEW > 3), "b": ~y & (OLD > 2)}, y)
    with pytest.warns(UserWarning, match="its standard error is 0"):
        Models(metrics.recall_score).fit({"a": y, "b": np.zeros(N, bool)}, y)


@pytest.mark.parametrize("order", [["bold", "shy"], ["shy", "bold"]])
def test_a_precision_that_is_perfect_on_a_few_cases_draws_a_warning(order):
    few = Y & (np.arange(N) < 12)
    with pytest.warns(UserWarning, match="model 'shy' rests on too few cases.*from 1 to 0.833"):
        Models(metrics.precision_score, order=order).fit({"bold": NEW > 1, "shy": few}, Y)
    assert Models(metrics.precision_score, order=order).fit({"bold": NEW > 1, "shy": Y}, Y).pvalues_[0] <= 0.05


def test_an_auc_that_is_perfect_on_a_dozen_positives_draws_a_warning():
    y = np.arange(N) < 12
    noise = np.random.default_rng(1).normal(size=N)
    with pytest.warns(UserWarning, match="AUC of model 'b' rests on too few cases"):
        Models(AUC).fit({"a": np.where(y, 1.2 + noise / 10, noise), "b": np.where(y, 9, noise)}, y)


def test_a_warning_says_why_a_class_of_one_case_hides_a_large_difference():
    y = np.append(np.arange(N) % 3, 3)
    poor = np.where(np.arange(N + 1) % 4, y, 0)
    with pytest.warns(UserWarning, match="little power.*class 3 has only 1 case"):
        assert Models(metrics.balanced_accuracy_score).fit({"good": y, "poor": poor}, y).pvalues_[0] > 0.05


def test_a_count_of_errors_has_the_error_of_their_rate_and_draws_no_warning():
    count = Models(partial(metrics.zero_one_loss, normalize=False)).fit(LABELS, Y)
    rate = Models(metrics.zero_one_loss).fit(LABELS, Y)
    assert_allclose(count.results_["standard_error"], N * rate.results_["standard_error"], rtol=0.01)


def test_a_one_sided_ratio_of_negative_scores_keeps_its_permutation_interval():
    test = Models(lambda y, p: -np.mean((y - p) ** 2), null_ratio=1.5, alternative="less").fit(SCORES, Y)
    assert "too few" not in test.report()
    assert "to infinity" in test.report()


def test_a_perfect_model_is_ordinary_data():
    test = Models(AUC).fit({"perfect": Y, "old": OLD}, Y)
    assert test.scores_[0] == 1
    assert test.pvalues_[0] == 0.002


@pytest.mark.parametrize(
    ("metric", "second"),
    [
        (AUC, 100 * NEW + 5),
        (lambda y, p: np.corrcoef(y, p)[0, 1], 100 * NEW + 5),
        (metrics.mean_squared_error, NEW.astype(np.float32)),
    ],
)
def test_rounding_does_not_set_identical_models_apart(metric, second):
    with pytest.warns(UserWarning, match="nothing sets the two apart"):
        test = Models(metric).fit({"a": NEW.astype(second.dtype).astype(float), "b": second}, Y)
    assert test.pvalues_[0] == 1


@pytest.mark.filterwarnings("ignore:.*nothing sets the two apart")
def test_two_perfect_models_have_an_interval_only_for_a_rate_of_all_cases():
    perfect = {"a": Y, "b": Y}
    assert 0 < Models(metrics.accuracy_score).fit(perfect, Y).confidence_intervals()["high"][0] < 4 / N
    report = Models(metrics.recall_score).fit(perfect, Y).report()
    assert "the recall was 1 for a and 1 for b" in report
    assert "CI" not in report


@pytest.mark.filterwarnings("ignore:.*nothing sets the two apart")
@pytest.mark.parametrize("metric", [AUC, metrics.f1_score])
def test_two_perfect_models_are_named_when_a_margin_or_an_interval_is_refused(metric):
    perfect = {"a": Y, "b": Y}
    refusal = "Models 'a' and 'b' have the same score"
    for margin in ({"null_value": -0.05}, {"null_ratio": 0.9}):
        with pytest.raises(ValueError, match=refusal):
            Models(metric, alternative="greater", **margin).fit({"old": OLD > 0.5, **perfect}, Y)
    with pytest.raises(ValueError, match=refusal):
        Models(metric).fit(perfect, Y).confidence_intervals()


def test_untidy_containers_give_the_same_result():
    pl = pytest.importorskip("polars")
    metric = partial(metrics.f1_score, pos_label="ill")
    text = {name: np.where(LABELS[name], "ill", "well") for name in LABELS}
    truth = np.where(Y, "ill", "well")
    expected = Models(metrics.f1_score).fit(LABELS, Y).results_["standard_error"]
    for predictions, y_true in [
        (pd.DataFrame(text).astype("category"), pd.Series(truth, dtype="string")),
        (pl.DataFrame(text), pl.Series(truth)),
        (np.column_stack(list(text.values())).tolist(), truth.tolist()),
    ]:
        assert_allclose(Models(metric).fit(predictions, y_true).results_["standard_error"], expected)


def test_a_case_with_a_gap_is_omitted_for_all_models():
    gappy = pd.DataFrame(SCORES).astype("Float64")
    gappy.loc[0, "old"] = pd.NA
    test = Models(AUC, nan_policy="omit").fit(gappy, [*Y[:-1], None])
    assert_array_equal(test.scores_, [AUC(Y[1:-1], scores[1:-1]) for scores in SCORES.values()])
    assert test.n_omitted_ == 2
    assert "198 cases (2 more omitted for missing values)" in test.report()


def test_weights_go_in_a_second_column_of_the_truth():
    def weighted(y, p):
        return np.average(y[:, 0] == p, weights=y[:, 1])

    weights = 1 + np.arange(N) % 3
    test = Models(weighted).fit(LABELS, np.c_[Y, weights])
    assert test.scores_[0] == pytest.approx(metrics.accuracy_score(Y, LABELS.tree, sample_weight=weights))


def test_a_metric_cannot_change_the_callers_arrays():
    def destructive(y_true, y_pred):
        y_pred -= y_true
        return np.mean(y_pred**2)

    predictions = np.c_[NEW, OLD]
    test = Models(destructive).fit(predictions, Y)
    assert_array_equal(predictions, np.c_[NEW, OLD])
    assert test.scores_[0] == pytest.approx(np.mean((NEW - Y) ** 2))


def test_it_is_cloned_pickled_and_the_same_on_workers():
    test = Models(metrics.matthews_corrcoef).fit(LABELS[["tree", "line"]], Y)
    assert pickle.loads(pickle.dumps(test)).summary() == test.summary()
    with parallel_config(backend="threading"):
        assert clone(test).set_params(n_jobs=2).fit(LABELS[["tree", "line"]], Y).summary() == test.summary()


def test_the_general_jackknife_shows_progress(capsys):
    pytest.importorskip("tqdm")
    Models(lambda y, p: np.std(y - p), progress=True).fit(SCORES, Y)
    assert "400/400" in capsys.readouterr().err


def test_a_long_jackknife_is_refused_before_it_starts():
    calls = []

    def spread(y_true, y_pred):
        calls.append(1)
        return np.std(y_true - y_pred)

    with pytest.raises(ValueError, match=r"60,000 calls on 30,000 cases.*round the predictions"):
        Models(spread).fit(np.random.default_rng(0).normal(size=(30_000, 2)), np.zeros(30_000))
    assert len(calls) == 2


def test_the_words_are_of_models_and_cases():
    two = Models(AUC).fit(SCORES, Y)
    assert two.report().startswith("On a test set of 200 cases, the AUC was 0.9")
    three = Models(metrics.accuracy_score).fit(LABELS.rename(columns={"coin": "<i>x"}), Y, clusters=np.arange(N) // 4)
    assert "Of 3 pairs of models" in three.report()
    assert "&lt;i&gt;x" in three._repr_html_()
    assert "<i>x" not in three._repr_html_()
    for text in (two.summary(), two.report(), three.summary(), three.report()):
        assert "fitted models, not the methods that made them" in text
        assert not any(word in text for word in ("group", "row", "mean"))


def test_a_ratio_is_worded_as_one_of_scores():
    test = Models(metrics.accuracy_score, alternative="equivalence", null_ratio=(0.8, 1.25)).fit(LABELS, Y)
    assert "margins of 0.8 and 1.25 on the ratio of scores" in test.report()


def test_a_score_of_zero_is_not_taken_for_one_that_depends_on_the_order():
    unbiased = {name: scores - scores.mean() + Y.mean() for name, scores in SCORES.items()}
    test = Models(lambda y, p: np.mean(p - y)).fit(unbiased, Y)
    assert test.pvalues_[0] > 0.9
    assert "the score of model 'old' can't be told from zero" in test.report(relative=True).lower()


def test_the_plot_names_the_metric():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    test = Models(AUC).fit(SCORES, Y)
    display = PairwiseIntervalDisplay.from_estimator(test)
    pyplot.close(display.figure_)
    assert display.ax_.get_xlabel().startswith("difference in the AUC")
    assert_allclose(display.points_.get_xdata(), test.scores_[0] - test.scores_[1])


@pytest.mark.parametrize(
    ("metric", "predictions", "y_true", "message"),
    [
        (AUC, SCORES, np.ones(N, int), "y_true has only one class, 1"),
        (AUC, SCORES, np.arange(N) == 0, "only one case of class True"),
        (AUC, SCORES, Y[1:], "model 'new' have inconsistent numbers of samples: 199 and 200"),
        (AUC, [NEW, OLD], Y, "a column, not a row"),
        (AUC, NEW, Y, "At least two models"),
        (AUC, pd.DataFrame(SCORES), pd.Series(Y)[::-1], "indexes of predictions and y_true differ"),
        (AUC, pd.DataFrame(np.c_[NEW, OLD], columns=["a", "a"]), Y, "are called 'a'"),
        (AUC, {"a": NEW, "b": np.where(Y, np.nan, OLD)}, Y, r"missing values.*model 'b' \(60 cases\)"),
        (AUC, {"a": NEW, "b": np.where(Y, np.inf, OLD)}, Y, "infinite values.*model 'b'"),
        (metrics.accuracy_score, SCORES, Y, "accuracy_score failed on model 'new'"),
        (metrics.confusion_matrix, LABELS, Y, r"one number, but returned an array of shape \(2, 2\)"),
        (lambda y, p: None, SCORES, Y, "one number, but returned None for model 'new'"),
        (lambda y, p: "good", SCORES, Y, "one number, but returned 'good'"),
        (lambda y, p: np.nan, SCORES, Y, "finite number"),
        (lambda y, p: np.abs(np.diff(y - p)).mean(), SCORES, Y, "in another order"),
        (lambda y, p: np.average(p, weights=Y), {"a": 0 * NEW, "b": OLD}, Y, "left out row"),
        (metrics.median_absolute_error, SCORES, Y, "jackknife misjudges"),
        (metrics.max_error, SCORES, Y, "jackknife misjudges"),
        (partial(AUC, sample_weight=np.ones(N)), SCORES, Y, "second column of y_true"),
        ("roc_auc", SCORES, Y, "not a scorer or its name"),
        (metrics.get_scorer("roc_auc"), SCORES, Y, "not a scorer or its name"),
    ],
)
def test_bad_input_is_refused_with_its_cause(metric, predictions, y_true, message):
    with pytest.raises(ValueError, match=message):
        Models(metric).fit(predictions, y_true)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"clusters": np.arange(5)}, "each of the 200 cases"),
        ({"clusters": np.zeros(N)}, "at least 2 clusters"),
        ({"groups": Y}, "clusters= here"),
        ({"sample_weight": Y}, "second column of y_true"),
    ],
)
def test_a_bad_design_is_refused_with_its_cause(design, message):
    with pytest.raises(ValueError, match=message):
        Models(AUC).fit(SCORES, Y, **design)
