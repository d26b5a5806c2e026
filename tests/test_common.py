"""scikit-learn's conventions, over every public estimator."""

import inspect

import numpy as np
import pytest
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import ParameterGrid
from sklearn.utils import estimator_html_repr
from sklearn.utils.estimator_checks import check_estimator

import prepivot_sklearn as pp
from prepivot_sklearn.parameters._survival import EventRate
from prepivot_sklearn.statistics import _log_rank

from .catalogue import boot, example


def first_means_apart(*samples):
    return abs(samples[0].mean() - samples[1].mean())


def pseudo_pvalue(*samples):
    return 1 / (1 + first_means_apart(*samples))


QUICK = pp.PermutationTest(pp.MaxAbsT(), n_permutations=9)
ARGUMENTS = {
    pp.EachColumn: {"statistic": pp.MaxAbsT()},
    pp.FunctionStatistic: {"func": first_means_apart},
    pp.LinearContrast: {"weights": [1, -1]},
    pp.FactorialPermutationTest: {"n_permutations": 9},
    pp.RestrictedMean: {"horizon": 1},
    pp.FunctionParameter: {"func": max},
    pp.PValuePrepivot: {"func": pseudo_pvalue},
    pp.BootstrapPrepivot: {"statistic": pp.MaxAbsT(), "n_bootstrap": 9},
    pp.GaussianPrepivot: {"statistic": pp.MaxAbsT(), "n_draws": 9},
    pp.SubsamplingPrepivot: {"statistic": pp.MaxAbsT(), "n_subsamples": 9},
    pp.ClusterMassTest: {"n_permutations": 19},
    pp.PermutationTest: {"n_permutations": 9},
    pp.FeaturewisePermutationTest: {"n_permutations": 19, "alpha": 0.5},
    pp.PairwisePermutationTest: {"test": QUICK},
}
CLASSES = [getattr(pp, name) for name in pp.__all__ if not name.startswith("Base")]
ESTIMATORS = [
    cls(**ARGUMENTS.get(cls, {})) for cls in CLASSES if inspect.isclass(cls) and issubclass(cls, BaseEstimator)
]

ONE_ROW = "A statistic's output has one row for the whole data set, whose rows are those seen in fit."
EXCEPTIONS = [
    # Which estimators, the checks that they fail, and why.
    (lambda e: True, ["check_fit1d"], "1-D X is one outcome."),
    (
        lambda e: isinstance(e, pp.FactorialPermutationTest),
        ["check_fit_score_takes_y"],
        "Its labels are called factors.",
    ),
    (
        lambda e: isinstance(e, pp.BaseStatistic),
        [
            "check_transformer_general",
            "check_transformer_data_not_an_array",
            "check_methods_sample_order_invariance",
            "check_methods_subset_invariance",
            "check_fit_idempotent",
        ],
        ONE_ROW,
    ),
]


def expected_failures(estimator):
    return {check: reason for applies, checks, reason in EXCEPTIONS if applies(estimator) for check in checks}


@pytest.fixture
def any_width(monkeypatch):
    """The checks supply several columns. Without this guard, a one-column statistic reads the first."""
    monkeypatch.setattr(pp.BaseStatistic, "_check_width", lambda *_: None)
    monkeypatch.setattr(pp.WelchPrepivot, "_check_one_number", lambda *_: None)
    # Nor are their columns times and events, so the log-rank takes the first one's sizes as uncensored times.
    monkeypatch.setattr(EventRate, "check_data", lambda *_: None)
    monkeypatch.setattr(EventRate, "linearize", pp.Mean.linearize)
    monkeypatch.setattr(_log_rank, "times_and_events", lambda X: (np.abs(X[:, 0]), np.ones(len(X))))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.usefixtures("any_width")
@pytest.mark.parametrize("estimator", [e for e in ESTIMATORS if hasattr(e, "fit")], ids=lambda e: type(e).__name__)
def test_scikit_learn_checks(estimator):
    check_estimator(estimator, expected_failed_checks=expected_failures(estimator), on_skip=None)


@pytest.mark.parametrize("parameter", [e for e in ESTIMATORS if not hasattr(e, "fit")], ids=repr)
def test_parameters_which_have_no_fit_can_be_cloned(parameter):
    assert clone(parameter).get_params() == parameter.get_params()


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)
def test_arguments_after_the_first_are_keyword_only(estimator):
    _, *rest = [*inspect.signature(type(estimator)).parameters.values()] or [None]
    assert all(argument.kind is argument.KEYWORD_ONLY for argument in rest)


def test_a_grid_reaches_nested_arguments():
    test = pp.PermutationTest(boot(pp.WelchT()), n_permutations=9, random_state=0)
    data = example(pp.WelchT())
    for point in ParameterGrid(
        {"statistic__statistic": [pp.MeanDifference(), pp.AnovaF()], "statistic__n_bootstrap": [7, 11]}
    ):
        fitted = clone(test).set_params(**point).fit(*data)
        assert type(fitted.estimator_.estimator_) is type(point["statistic__statistic"])
        assert fitted.statistic_ * point["statistic__n_bootstrap"] == pytest.approx(
            round(fitted.statistic_ * point["statistic__n_bootstrap"])
        )


def test_a_test_has_no_score():
    assert not hasattr(pp.PermutationTest(), "score")


def test_labels_and_names_stay_text_in_html():
    pd = pytest.importorskip("pandas")
    X = pd.DataFrame({"<img src=x>": [1, 2, 3, 5, 6, 7, 8, 9]})
    groups = ["<i>x</i>"] * 4 + ["$5 plan"] * 4
    for estimator in (
        pp.PermutationTest(boot(pp.WelchT()), order=["<i>x</i>", "$5 plan"]),
        pp.WelchT(),
        pp.FeaturewisePermutationTest(pp.MaxAbsT(), alpha=0.5),
    ):
        html = estimator_html_repr(estimator.fit(X, groups))
        assert "<i>x" not in html
        assert "<img src=x" not in html
