"""scikit-learn's conventions, over every public estimator."""

import inspect
import pickle
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_html_repr
from sklearn.utils.estimator_checks import check_estimator

import prepivot_sklearn as pp

from .catalogue import boot, example


def first_means_apart(*samples):
    return abs(samples[0].mean() - samples[1].mean())


def pseudo_pvalue(*samples):
    return 1 / (1 + first_means_apart(*samples))


def mean_prediction(y_true, y_pred):
    return np.asarray(y_pred, float).mean()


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
    pp.ModelPermutationTest: {"metric": mean_prediction, "n_permutations": 9},
    pp.PermutationTest: {"n_permutations": 9},
    pp.FeaturewisePermutationTest: {"n_permutations": 19, "alpha": 0.5},
    pp.PairwisePermutationTest: {"test": QUICK},
}
CLASSES = [getattr(pp, name) for name in pp.__all__ if not name.startswith("Base")]
ESTIMATORS = [
    cls(**ARGUMENTS.get(cls, {})) for cls in CLASSES if inspect.isclass(cls) and issubclass(cls, BaseEstimator)
]
FITTED = [estimator for estimator in ESTIMATORS if hasattr(estimator, "fit")]


def is_statistic(estimator):
    return isinstance(estimator, pp.BaseStatistic)


def takes_one_outcome(estimator):
    """Whether it takes one column, or one time with its event, which is not what the checks supply."""
    return is_statistic(estimator) and (
        estimator.n_columns is not None or isinstance(estimator, pp.WelchPrepivot | pp.LogRank)
    )


class ExpectedFailure(NamedTuple):
    """The estimators that it ``applies`` to fail these ``checks`` for this ``reason``, with this ``message``."""

    applies: Callable[[BaseEstimator], bool]
    reason: str
    message: str
    checks: list[str]


# Where two rows name one check, the first holds.
EXPECTED_FAILURES = [
    ExpectedFailure(
        takes_one_outcome,
        "These checks fit several columns of any numbers. The test of a statistic's own data stands in for them.",
        r"takes 1 column|event",
        [
            "check_dict_unchanged",
            "check_dont_overwrite_parameters",
            "check_dtype_object",
            "check_estimators_dtypes",
            "check_estimators_fit_returns_self",
            "check_estimators_nan_inf",
            "check_estimators_overwrite_params",
            "check_estimators_pickle",
            "check_f_contiguous_array_estimator",
            "check_fit2d_predict1d",
            "check_fit_check_is_fitted",
            "check_fit_idempotent",
            "check_fit_score_takes_y",
            "check_methods_sample_order_invariance",
            "check_methods_subset_invariance",
            "check_n_features_in",
            "check_n_features_in_after_fitting",
            "check_pipeline_consistency",
            "check_positive_only_tag_during_fit",
            "check_readonly_memmap_input",
            "check_transformer_data_not_an_array",
            "check_transformer_general",
            "check_transformer_preserve_dtypes",
        ],
    ),
    ExpectedFailure(
        is_statistic,
        "A statistic's output has one row for the whole data set.",
        r"^$|out of bounds for axis 0 with size 1",
        ["check_transformer_general", "check_transformer_data_not_an_array", "check_methods_sample_order_invariance"],
    ),
    ExpectedFailure(
        is_statistic,
        "A statistic transforms only data whose rows are those seen in fit.",
        "learnt the groups",
        ["check_methods_subset_invariance", "check_fit_idempotent"],
    ),
    ExpectedFailure(
        lambda estimator: isinstance(estimator, pp.FactorialPermutationTest | pp.ModelPermutationTest),
        "Its second argument is called factors, or y_true.",
        "Expected y or Y as second argument",
        ["check_fit_score_takes_y"],
    ),
    ExpectedFailure(
        lambda estimator: not isinstance(estimator, pp.LogRank | pp.ModelPermutationTest),
        "1-D X is one outcome.",
        "Did not raise",
        ["check_fit1d"],
    ),
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("estimator", FITTED, ids=lambda e: type(e).__name__)
def test_scikit_learn_checks(estimator):
    """Every check passes, or fails just as the table says."""
    expected = {check: row for row in reversed(EXPECTED_FAILURES) if row.applies(estimator) for check in row.checks}
    surprises = {}
    for result in check_estimator(estimator, on_fail=None, on_skip=None):
        check = result["check_name"]
        row = expected.get(check)
        if result["status"] == "passed" and row:
            surprises[check] = f"It passes, though the table says: {row.reason}"
        if result["status"] == "failed":
            error = result["exception"].__cause__ or result["exception"]
            if not (row and re.search(row.message, str(error))):
                surprises[check] = repr(error)
    assert surprises == {}


@pytest.mark.parametrize("statistic", list(filter(takes_one_outcome, FITTED)), ids=lambda e: type(e).__name__)
def test_a_statistic_of_one_outcome_keeps_the_conventions_on_its_own_data(statistic):
    groups = np.arange(20) % 2
    X = np.random.default_rng(0).permutation(20)[:, None] + 1.0
    if isinstance(statistic, pp.LogRank):
        X = np.column_stack([X, np.arange(20) % 3 > 0])
    X.flags.writeable = False
    with pytest.raises(NotFittedError):
        clone(statistic).transform(X)

    fitted = clone(statistic)
    assert fitted.fit(X, groups) is fitted
    assert repr(fitted) == repr(statistic)
    assert fitted.n_features_in_ == X.shape[1]
    assert all(name[0] == "_" or name[-1] == "_" for name in vars(fitted).keys() - vars(statistic).keys())

    expected = [[fitted.statistic_]]
    assert_allclose(pickle.loads(pickle.dumps(fitted)).transform(X), expected)
    for given in (X.tolist(), X.astype(int), X.astype(np.float32), X.astype(object), np.asfortranarray(X)):
        assert_allclose(make_pipeline(clone(statistic)).fit_transform(given, groups), expected)
    for bad in (np.nan, np.inf):
        with pytest.raises(ValueError, match=r"NaN|inf"):
            clone(statistic).fit(np.where(X == 5, bad, X), groups)
    with pytest.raises(ValueError, match=r"features|columns"):
        fitted.transform(np.hstack([X, X]))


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
