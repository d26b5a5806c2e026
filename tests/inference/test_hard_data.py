"""Ordinary data on which a resampled or rounded statistic can go badly wrong."""

import datetime
import enum

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from numpy.testing import assert_array_equal
from scipy import stats
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import prepivot_sklearn as pp
from prepivot_sklearn import BootstrapPrepivot, FeaturewisePermutationTest, PermutationTest

from ..catalogue import name, pvalue

pytestmark = pytest.mark.filterwarnings("ignore:.*degenerate", "ignore:.*too few for p to reach")
HALVES = np.repeat([0, 1], 30)
SIGNAL = np.random.default_rng(0).normal(size=60) + 3 * HALVES


def by_column(X, statistic=None, groups=HALVES, **options):
    return FeaturewisePermutationTest(statistic, random_state=0, **options).fit(X, groups)


@pytest.mark.parametrize("ones", [47, 49])
@pytest.mark.parametrize(
    "design",
    [None, {"strata": np.arange(100) % 2}, {"pairs": np.arange(100) % 50}, {"clusters": np.arange(100) // 2}],
    ids=lambda d: str(*d or ""),
)
@pytest.mark.parametrize(
    "statistic",
    [None, BootstrapPrepivot(pp.WelchT()), pp.SubsamplingPrepivot(pp.WelchT()), BootstrapPrepivot(pp.WaldType())],
    ids=name,
)
def test_resamples_with_no_variance_outrank_no_evidence(statistic, design, ones):
    assert pvalue(statistic, np.arange(50) < ones, np.zeros(50), design=design) <= 0.002


def test_nor_do_those_with_next_to_none_or_a_singular_covariance():
    jitter = np.random.default_rng(0).normal(size=(2, 50)) / 1000
    assert pvalue(None, (np.arange(50) < 49) + jitter[0], jitter[1]) == 0.002
    assert pvalue(BootstrapPrepivot(pp.WaldType()), *np.split(np.c_[SIGNAL, SIGNAL + (np.arange(60) == 3)], 2)) == 0.001


@pytest.mark.parametrize("statistic", [None, BootstrapPrepivot(pp.MaxAbsT())], ids=name)
def test_rare_columns_hide_no_strong_one(statistic):
    X = np.c_[SIGNAL, np.eye(60)[:, ::3]]
    assert PermutationTest(statistic, n_permutations=199, random_state=0).fit(X, HALVES).pvalue_ <= 0.01
    assert by_column(X, statistic, n_permutations=199).adjusted_pvalues_[0] <= 0.01


@pytest.mark.parametrize("statistic", [pp.WaldType(), BootstrapPrepivot(pp.MaxAbsT(), n_bootstrap=50)], ids=name)
def test_the_seed_does_not_decide_between_tied_arrangements(statistic):
    # Each column's arrangements are mirror images.
    for k in (2, 4):
        assert_array_equal(by_column(np.eye(40), statistic, np.arange(40) % k, n_permutations=99).pvalues_, 1)
    assert_array_equal(by_column(np.eye(40), statistic, None, one_sample=True, n_permutations=99).pvalues_, 1)


def test_nor_does_it_for_the_default_whose_two_tails_are_counted_apart():
    for k in (2, 4):
        assert_array_equal(by_column(np.eye(8), None, np.arange(8) % k, n_permutations="all").pvalues_, 1)


def test_an_enumerated_test_says_what_the_seed_still_moves():
    tests = [PermutationTest(random_state=seed).fit([1, 2, 3, 4, 5, 30], list("aabbbb")) for seed in range(12)]
    usual = np.median([test.pvalue_ for test in tests])
    assert all(test.pvalue_interval_[0] <= usual <= test.pvalue_interval_[1] for test in tests)
    assert all(
        test.pvalue_ == usual or "still vary with the seed" in " ".join(test.summary().split()) for test in tests
    )


@pytest.mark.parametrize("statistic", [None, BootstrapPrepivot(pp.WelchT(), n_bootstrap=100)], ids=name)
def test_the_monte_carlo_interval_covers_the_resamples_too(statistic):
    X = SIGNAL - 2.6 * HALVES
    tests = [PermutationTest(statistic, n_permutations=2999, random_state=seed).fit(X, HALVES) for seed in range(25)]
    centre = np.mean([test.pvalue_ for test in tests])
    assert np.mean([low <= centre <= high for low, high in (test.pvalue_interval_ for test in tests)]) >= 0.88


@pytest.mark.parametrize("alternative", ["less", "greater"])
@pytest.mark.parametrize(
    "statistic",
    [pp.Median(), *(BootstrapPrepivot(pp.StudentizedMedianDifference(), break_ties=b) for b in (True, False))],
    ids=name,
)
def test_equal_medians_of_ratings_point_neither_way(statistic, alternative):
    a = np.repeat([2, 3, 4, 5], [4, 20, 12, 4])
    b = np.repeat([1, 2, 3, 4], [4, 12, 20, 4])
    with pytest.warns(UserWarning, match="BrunnerMunzel, or compare the mean"):
        assert pvalue(statistic, a, b, alternative=alternative) > 0.5


def test_a_coarse_column_sets_no_tolerance_for_others():
    coarse = np.float32(1 + 1e-7 * np.random.default_rng(1).normal(size=60))
    X = pd.DataFrame({"signal": SIGNAL, "weak": SIGNAL - 2.7 * HALVES, "coarse": coarse})
    for statistic in (None, pp.MaxAbsT()):
        assert_array_equal(by_column(X, statistic).pvalues_[:2], by_column(X.iloc[:, :2], statistic).pvalues_)
        assert by_column(X, statistic).adjusted_pvalues_[0] == (0.001 if statistic else 0.002)
        assert PermutationTest(statistic, random_state=0).fit(X, HALVES).pvalue_ == 0.001


@pytest.mark.parametrize("statistic", [None, pp.WelchT(), pp.MeanDifference()], ids=name)
@pytest.mark.parametrize("effect", [0.4, 2])
def test_crowded_float32_values_give_what_doubles_do(statistic, effect):
    X = np.float32(1.7e9 + 200 * (SIGNAL - (3 - effect) * HALVES))
    assert pvalue(statistic, *np.split(X, 2)) == pvalue(statistic, *np.split(X.astype(float), 2))


TENTHS = [0.1, 0.2, 0.4, 0.7, 0.3, 0.6, 0.8, None]


@pytest.mark.parametrize("step", [None, FunctionTransformer(), StandardScaler()], ids=name)
@pytest.mark.parametrize(
    "X",
    [
        np.array(TENTHS, np.float32)[:, None],
        *(pd.DataFrame({"y": TENTHS}, dtype=t) for t in ("Float32", "float32[pyarrow]")),
        pl.DataFrame({"y": pl.Series(TENTHS, dtype=pl.Float32)}),
    ],
    ids=["numpy", "nullable", "arrow", "polars"],
)
def test_float32_ties_are_kept_in_every_container(X, step):
    statistic = pp.MeanDifference() if step is None else make_pipeline(step, pp.MeanDifference())
    assert PermutationTest(statistic, nan_policy="omit").fit(X, np.arange(8) > 3).pvalue_ == pytest.approx(14 / 35)


def test_single_precision_changes_no_count_beside_an_outlier(monkeypatch):
    X = np.r_[1e4, np.random.default_rng(0).normal(size=299)]
    groups = np.arange(300) < 100
    tests = [PermutationTest(s, random_state=0) for s in (None, BootstrapPrepivot(pp.WelchT()))]
    screened = [test.fit(X, groups).pvalue_ for test in tests]
    monkeypatch.setattr(pp.WelchT, "_traits", pp.WelchT._traits._replace(well_conditioned=False))
    assert screened == [test.fit(X, groups).pvalue_ for test in tests]


def test_a_signed_function_need_not_be_centred_on_zero():
    test = by_column(np.c_[SIGNAL, -SIGNAL], pp.FunctionStatistic(stats.mannwhitneyu, signed=True), n_permutations=199)
    assert test.adjusted_pvalues_.tolist() == [0.005, 0.005]


@pytest.mark.parametrize("container", [np.array, list, lambda x: pd.Series(x, dtype="Int64"), pl.Series, pa.array])
@pytest.mark.parametrize("statistic", [pp.WelchT(), pp.BrunnerMunzel(), pp.Difference(pp.TrimmedMean(0.1))], ids=name)
def test_large_whole_numbers_stay_apart(statistic, container):
    test = PermutationTest(statistic).fit(
        container([17 * 10**17 + x for x in (1, 2, 3, 4, 6, 7, 8, 9)]), list("aaaabbbb")
    )
    assert test.pvalue_ == pytest.approx(2 / 70)
    assert test.estimates_[0, 0] == 1.7e18


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["ctrl", "ctrl ", "drug", "Drug"], "'Drug' and 'drug'; 'ctrl' and 'ctrl '.*str.strip"),
        (["ctrl", "", "drug"], "'' in groups looks like a missing value"),
        (np.array(["ctrl", np.nan, "drug"]), "'nan' in groups looks like a missing value"),
    ],
)
def test_dirty_labels_are_shown_and_never_merged(labels, message):
    with pytest.warns(UserWarning, match=message):
        assert len(pp.AnovaF().fit(SIGNAL, np.resize(labels, 60)).classes_) == len(labels)


def test_omitting_names_the_columns_to_blame():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(24, 10)), columns=list("abcdefghij"))
    for j in range(1, 10):
        X.iloc[[j, j + 12], j] = np.nan
    test = PermutationTest(pp.MaxAbsT(), nan_policy="omit")
    with pytest.warns(UserWarning, match=r"drops 18 of 24 rows.*'b' of X \(2\).*'j' of X \(2\).*available"):
        test.fit(X, np.arange(24) // 12)
    with pytest.raises(ValueError, match="Every value is missing in column 'c'"):
        test.fit(X.assign(c=np.nan), np.arange(24) // 12)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("value", [datetime.timedelta(3), datetime.date(2024, 1, 1), datetime.datetime(2024, 1, 1)])
def test_times_as_outcomes_say_how_to_convert(frame, value):
    with pytest.raises(ValueError, match="'wait' of X holds dates or durations. Convert"):
        pp.MaxAbsT().fit(frame({"y": [1.0, 2, 3, 4], "wait": [value] * 4}), [0, 0, 1, 1])


Arm = enum.Enum("Arm", "placebo low high")


@pytest.mark.parametrize(
    "labels", [list(Arm), list(pd.date_range("2024-01-01", periods=3, tz="Europe/Paris"))], ids=["enum", "zoned"]
)
def test_labels_that_numpy_can_neither_sort_nor_cast(labels):
    test = pp.PairwisePermutationTest(pp.WelchT(), control=labels[0], random_state=0).fit(
        SIGNAL, pd.Series(labels * 20)
    )
    assert test.pairs_ == [(labels[1], labels[0]), (labels[2], labels[0])]
    assert str(labels[1]) in test.summary()


def test_a_splitters_groups_are_not_our_labels():
    X = np.c_[SIGNAL, np.random.default_rng(1).normal(size=60)]
    model = make_pipeline(FeaturewisePermutationTest(pp.MaxAbsT(), random_state=0), LogisticRegression())
    with sklearn.config_context(enable_metadata_routing=True):
        scores = cross_val_score(
            model, X, HALVES, cv=GroupKFold(3), params={"groups": np.arange(60) % 6}, error_score="raise"
        )
    assert scores.min() > 0.8
