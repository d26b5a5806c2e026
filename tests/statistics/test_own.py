"""Statistics of one's own: estimators with only a fit, subclasses that replace it, and what a user may declare."""

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import prepivot_sklearn as pp
from prepivot_sklearn import plotting
from prepivot_sklearn.datasets import make_behrens_fisher
from prepivot_sklearn.simulation import rejection_rate
from prepivot_sklearn.statistics import EstimatorStatistic
from prepivot_sklearn.testing import check_statistic
from prepivot_sklearn.testing._pivotal import check_pivotal

pytestmark = pytest.mark.filterwarnings("ignore:.*too few")

ROWS = np.arange(24)
GROUPS = np.array(["a", "b"])[ROWS // 3 % 2]
X = np.random.default_rng(0).lognormal(size=(24, 3))
Y = X[:, 0]
QUICK = {"n_permutations": 39, "random_state": 0}
DESIGNS = {
    "free": (GROUPS, {}),
    "strata": (GROUPS, {"strata": ROWS // 12}),
    "clusters": (GROUPS, {"clusters": ROWS // 3}),
    "matched clusters": (GROUPS, {"clusters": ROWS // 3, "pairs": ROWS // 6}),
    "pairs": (ROWS % 2, {"pairs": ROWS // 2}),
    "pairs in clusters": (ROWS % 2, {"pairs": ROWS // 2, "clusters": ROWS // 4}),
}


class Gap(BaseEstimator):
    signed = True

    def fit(self, X, groups):
        first, second = np.unique(groups)
        self.statistic_ = np.median(X[groups == first]) - np.median(X[groups == second])
        self.estimator_ = "an attribute that the package's statistics use too"
        return self


AS_FUNCTION = pp.FunctionStatistic(lambda a, b: np.median(a) - np.median(b), signed=True)


class OfLogs(pp.WelchT):
    def fit(self, X, y=None, **design):
        return super().fit(np.log(X), y, **design)


class OnlyFit(pp.BaseStatistic):
    signed = True

    def fit(self, X, y):
        self.statistic_ = Gap().fit(X, y).statistic_
        return self


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("estimator", [Gap(), OnlyFit()], ids=repr)
def test_an_estimator_is_permuted_as_its_function_is(estimator, design):
    groups, arguments = DESIGNS[design]
    own, expected = (pp.PermutationTest(one, **QUICK).fit(Y, groups, **arguments) for one in (estimator, AS_FUNCTION))
    assert own.pvalue_ == expected.pvalue_
    assert_allclose(own.null_distribution_, expected.null_distribution_)
    assert (type(own.estimator_), own.estimator_.statistic_) == (type(estimator), own.statistic_)


def test_an_estimator_serves_in_every_kind_of_test():
    def results(statistic):
        logs = make_pipeline(FunctionTransformer(np.log), make_pipeline(statistic))
        return [
            pp.PairwisePermutationTest(statistic, **QUICK).fit(Y, ROWS % 3).pvalues_,
            pp.FeaturewisePermutationTest(statistic, **QUICK).fit(X, GROUPS).adjusted_pvalues_,
            pp.PermutationTest(logs, **QUICK).fit(X[:, :1], GROUPS).null_distribution_,
            pp.compare_statistics([statistic], Y, GROUPS, test=pp.PermutationTest(**QUICK))["pvalue"],
            rejection_rate(statistic, lambda rng: (rng.random(8), ROWS[:8] % 2), n_datasets=2, random_state=0)[
                "pvalues"
            ],
        ]

    for found, expected in zip(results(Gap()), results(AS_FUNCTION), strict=True):
        assert_allclose(found, expected)


def test_its_test_is_reported_drawn_and_pickled():
    test = pp.PermutationTest(Gap(), **QUICK).fit(Y, GROUPS)
    assert "the statistic Gap" in test.report()
    assert "not assured for any weaker" in test.summary()
    assert plotting.PermutationDistributionDisplay.from_estimator(test, ax=Figure().subplots()).ax_.has_data()
    assert b"prepivot_sklearn.statistics._" not in pickle.dumps(test)
    assert pickle.loads(pickle.dumps(test)).summary() == test.summary()


def test_an_estimator_gets_a_frame_aligned_pairs_and_rows_that_it_may_change():
    pd = pytest.importorskip("pandas")

    class Wins(BaseEstimator):
        tail = "lower"

        def fit(self, X, groups):
            self.statistic_ = np.sum(X["mass"].to_numpy()[groups == 0] > X["mass"].to_numpy()[groups == 1])
            X["mass"] = 0.0
            return self

    frame = pd.DataFrame({"mass": np.arange(12.0)})
    test = pp.PermutationTest(Wins()).fit(frame, ROWS[:12] % 2, pairs=ROWS[:12] // 2)
    assert (test.statistic_, test.pvalue_) == (0, 1 / 64)


def test_an_estimator_of_one_sample_gets_the_values_less_the_null_value():
    class Total(BaseEstimator):
        def fit(self, X, y):
            self.statistic_ = X.sum()
            return self

    test = pp.PermutationTest(Total(), one_sample=True, null_value=1).fit([2, 3, 4, 5, 6])
    assert (test.statistic_, test.pvalue_) == (15, 1 / 32)


def test_the_order_of_the_rows_does_not_give_the_labels_away():
    class Position(BaseEstimator):
        def fit(self, X, groups):
            self.statistic_ = np.flatnonzero(groups).mean()
            return self

    tests = [pp.PermutationTest(Position(), n_permutations=19, random_state=seed) for seed in range(10)]
    assert np.mean([test.fit(Y, ROWS // 12).pvalue_ for test in tests]) > 0.25


class Several(BaseEstimator):
    def fit(self, X, y):
        self.statistic_ = np.ones(2)
        return self


@pytest.mark.parametrize(
    ("statistic", "design", "message"),
    [
        (StandardScaler(), {}, "StandardScaler.fit sets no statistic_"),
        (make_pipeline(StandardScaler()), {}, "StandardScaler.fit sets no statistic_"),
        (Several(), {}, "statistic_ to one number"),
        (Gap(), {"covariates": X[:, 1]}, "Gap can't be combined with covariates"),
        (pp.BootstrapPrepivot(Gap()), {}, r"can't wrap Gap\(\)"),
        (pp.GaussianPrepivot(OnlyFit()), {}, r"can't wrap OnlyFit\(\)"),
    ],
)
def test_what_is_no_statistic_is_refused_by_name(statistic, design, message):
    with pytest.raises(ValueError, match=message):
        pp.PermutationTest(statistic).fit(X[:, :1], GROUPS, **design)


@pytest.mark.parametrize(
    ("own", "reference", "change"),
    [(Gap(), AS_FUNCTION, np.array), (OfLogs(), pp.WelchT(), np.log)],
    ids=["fit", "subclass"],
)
def test_a_cluster_mass_test_calls_fit(own, reference, change):
    options = {"threshold": 0.1, "n_permutations": 9, "alpha": 0.5, "random_state": 0}
    found = pp.ClusterMassTest(own, **options).fit(X, GROUPS)
    expected = pp.ClusterMassTest(reference, **options).fit(change(X), GROUPS)
    assert_allclose(found.null_distribution_, expected.null_distribution_)
    assert type(own).__name__ in found.summary()


def test_a_factorial_test_says_why_it_refuses_an_estimator():
    with pytest.raises(ValueError, match="sets each term's contrast"):
        pp.FactorialPermutationTest(Gap()).fit(Y, {"arm": GROUPS, "dose": ROWS % 2})


@pytest.mark.parametrize("design", DESIGNS)
def test_a_subclass_is_refitted_under_the_design(design):
    groups, arguments = DESIGNS[design]
    options = {"n_permutations": 19, "random_state": 0}
    own = pp.PermutationTest(OfLogs(), **options).fit(Y, groups, **arguments)
    expected = pp.PermutationTest(pp.WelchT(), **options).fit(np.log(Y), groups, **arguments)
    assert own.pvalue_ == expected.pvalue_
    assert_allclose(own.null_distribution_, expected.null_distribution_)


def test_a_subclass_is_refitted_in_a_screen_and_in_a_pipeline():
    expected = [pp.WelchT().fit(np.log(Y), GROUPS).statistic_]
    # The first column does not show that fit changes anything.
    with pytest.warns(UserWarning, match="constant"):
        screen = pp.FeaturewisePermutationTest(OfLogs(), n_permutations=5, alpha=0.9).fit(np.c_[Y**0, Y], GROUPS)
    assert_allclose(screen.statistics_, [0, *expected])
    assert_allclose(
        pp.PermutationTest(make_pipeline(OfLogs()), n_permutations=5).fit(Y, GROUPS).statistic_, expected[0]
    )


@pytest.mark.parametrize(
    ("estimator", "design"),
    [
        (pp.GaussianPrepivot(OfLogs()), {}),
        (pp.PermutationTest(pp.WelchPrepivot(OfLogs()), **QUICK), {}),
        (pp.PermutationTest(make_pipeline(pp.GaussianPrepivot(OfLogs())), **QUICK), {}),
        (pp.FeaturewisePermutationTest(pp.BootstrapPrepivot(OfLogs()), **QUICK), {}),
        (pp.PermutationTest(OfLogs(), **QUICK), {"covariates": X[:, 1]}),
    ],
)
def test_a_fit_that_is_not_called_is_named(estimator, design):
    with pytest.warns(UserWarning, match="OfLogs has its own fit, which .* does not call"):
        estimator.fit(Y, GROUPS, **design)


def test_a_fit_that_changes_nothing_keeps_the_interval():
    class Logged(pp.WelchT):
        def fit(self, X, y=None, **design):
            return super().fit(X, y, **design)

    with pytest.warns(UserWarning, match="agreed with the formula"):
        test = pp.PermutationTest(Logged(), **QUICK).fit(Y, GROUPS)
    expected = pp.PermutationTest(pp.WelchT(), **QUICK).fit(Y, GROUPS)
    assert_allclose(test.confidence_interval(0.9), expected.confidence_interval(0.9))


def test_a_subclass_is_refitted_in_a_factorial_test():
    class WaldOfLogs(pp.WaldType):
        def fit(self, X, y=None, **design):
            return super().fit(np.log(X), y, **design)

    factors = {"arm": GROUPS, "dose": ROWS % 2}
    own = pp.FactorialPermutationTest(WaldOfLogs(), n_permutations=19, random_state=0).fit(Y, factors)
    expected = pp.FactorialPermutationTest(pp.WaldType(), n_permutations=19, random_state=0).fit(np.log(Y), factors)
    assert_allclose(own.results_["statistic"], expected.results_["statistic"])
    assert "WaldOfLogs" in own.summary()


class OwnT(pp.BaseStatistic):
    signed = True
    n_groups, n_columns = 2, 1
    name, symbol = "my own t", "τ"
    pivotal = True

    def compute(self, groups):
        difference = groups.estimate[..., 0, 0] - groups.estimate[..., 1, 0]
        return difference / np.sqrt(groups.variance[..., 0].sum(axis=-1))


def test_the_summary_gives_what_was_declared():
    summary = pp.PermutationTest(OwnT(), **QUICK).fit(Y, GROUPS).summary()
    assert "my own t" in summary
    assert "τ" in summary
    assert "if the groups have the same mean, whatever the spreads" in " ".join(summary.split())

    statistic = type("Other", (OwnT,), {"null_hypothesis": "the two centres agree", "pivotal": True})()
    assert "if the two centres agree" in " ".join(pp.PermutationTest(statistic).fit(Y, GROUPS).summary().split())


def test_a_new_formula_inherits_no_claim():
    for base in (OwnT, pp.WelchT):
        statistic = type("Other", (base,), {"compute": pp.MeanDifference.compute})()
        summary = pp.PermutationTest(statistic, **QUICK).fit(Y, GROUPS).summary()
        assert "not assured" in summary
        assert "my own t" not in summary


def test_the_built_in_statistics_say_whether_they_are_pivotal():
    assert (pp.WelchT().pivotal, pp.WelchT().symbol, pp.AnovaF().pivotal) == (True, "t", False)


def test_a_claim_does_not_let_welchs_formula_replace_the_statistic():
    with pytest.raises(ValueError, match="WelchPrepivot wraps a studentized comparison"):
        pp.WelchPrepivot(OwnT()).fit(Y, GROUPS)


def claiming(base, **arguments):
    return type(base.__name__, (base,), {"pivotal": True})(**arguments)


@pytest.mark.parametrize(
    "statistic",
    [
        OwnT(),
        type("OfMedians", (OwnT,), {"parameter": pp.Median()})(),
        claiming(pp.WaldType),
        claiming(pp.WaldType, parameter=pp.Variance()),
        claiming(pp.HotellingUnpooled),
        claiming(pp.StudentizedDifference, parameter=pp.Ratio()),
        Gap(),
    ],
    ids=repr,
)
def test_check_statistic_passes_a_true_claim_or_none(statistic):
    check_statistic(statistic)


@pytest.mark.parametrize(
    "base", [pp.MeanDifference, pp.AnovaF, pp.HotellingPooled, pp.MaxAbsT, pp.DiagonalWald, pp.PillaiTrace]
)
def test_check_statistic_catches_a_false_claim(base):
    with pytest.raises(AssertionError, match="declares pivotal = True"):
        check_statistic(claiming(base))


def test_a_claim_is_tried_on_a_statistic_with_only_a_fit():
    class ByFit(pp.BaseStatistic):
        pivotal = True

        def __init__(self, pooled=False):
            self.pooled = pooled

        def fit(self, X, y):
            a, b = X[y == 0], X[y == 1]
            variances = [X.var()] * 2 if self.pooled else [a.var(), b.var()]
            self.statistic_ = (a.mean() - b.mean()) / np.sqrt(variances[0] / len(a) + variances[1] / len(b))
            return self

    data = make_behrens_fisher(random_state=0)
    check_pivotal(EstimatorStatistic(ByFit()), *data)
    with pytest.raises(AssertionError, match="ByFit declares pivotal = True"):
        check_pivotal(EstimatorStatistic(ByFit(pooled=True)), *data)
