"""False discovery rates, early stops, gaps and sparse input; and long columns of few values."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import prepivot_sklearn as pp
from prepivot_sklearn import FeaturewisePermutationTest
from prepivot_sklearn._estimation import tallies
from prepivot_sklearn._screening import flags
from prepivot_sklearn._screening.corrections import holm

from ..catalogue import LogMean, boot, margin, name, peak_bytes

RNG = np.random.default_rng(0)
GROUPS = np.repeat([0, 1], [20, 25])
X = RNG.normal(size=(45, 12)) + np.outer(GROUPS, np.arange(12) < 2) * 2.5


def screen(data=X, statistic=None, groups=GROUPS, **options):
    return FeaturewisePermutationTest(statistic, **{"random_state": 0, **options}).fit(data, groups)


@pytest.mark.parametrize("method", ["bh", "by"])
def test_fdr_corrections_adjust_the_same_raw_pvalues(method):
    test = screen(correction=f"fdr_{method}")
    assert_array_equal(*(screen(statistic=pp.MaxAbsT(), correction=c).pvalues_ for c in (test.correction, "stepdown")))
    assert_allclose(test.adjusted_pvalues_, stats.false_discovery_control(test.pvalues_, method=method))
    assert test.get_support(indices=True).tolist() == [0, 1]
    assert (test.results_["difference"][:2] < 0).all()


def test_the_far_tail_of_skewed_columns_is_near_its_level_and_real_ones_are_found():
    groups = np.repeat([0, 1], [20, 40])
    data = (np.random.default_rng(2).exponential(size=(60, 4100)) - 1) * (2 - groups[:, None])
    data[:20, :100] += 1.8
    small = screen(data, groups=groups, correction="fdr_bh", n_permutations=3999, stop_after=10).pvalues_ <= 0.005
    # Welch's t, and the bootstrap of its absolute value, give 0.02.
    assert small[100:].mean() < 0.008 + margin(0.008, 4000)
    assert small[:100].mean() > 0.8


@pytest.mark.parametrize("correction", ["fdr_bh", "stepdown"])
@pytest.mark.parametrize("statistic", [pp.MaxAbsT(), boot(pp.MaxAbsT())], ids=name)
def test_each_column_stops_as_it_would_alone(statistic, correction):
    test = screen(statistic=statistic, correction=correction, stop_after=7, n_permutations=2999)
    alone = [
        pp.PermutationTest(statistic, stop_after=7, n_permutations=2999, random_state=0).fit(x, GROUPS) for x in X.T
    ]
    assert test.pvalues_.tolist() == [one.pvalue_ for one in alone]
    assert correction == "stepdown" or test.results_["n_permutations"].tolist() == [
        one.n_permutations_ for one in alone
    ]


def test_many_permutations_go_only_to_the_columns_that_need_them():
    test = screen(statistic=pp.MaxAbsT(), correction="fdr_bh", n_permutations=99_999)
    assert test.pvalues_[:2].tolist() == [1e-5, 1e-5]
    assert np.median(test.results_["n_permutations"]) < 100


@pytest.mark.parametrize(("correction", "n_permutations"), [("stepdown", 9), ("fdr_bh", 29), ("fdr_by", 99)])
def test_too_few_permutations_are_warned_of(correction, n_permutations):
    with pytest.warns(UserWarning, match="too few for any of 12 columns.*Raise n_permutations"):
        screen(correction=correction, n_permutations=n_permutations)


@pytest.mark.parametrize("container", [pd.DataFrame, sparse.csr_array])
def test_each_column_uses_the_rows_that_it_has(container):
    gappy = np.where(np.random.default_rng(1).random(X.shape) < 0.1, np.nan, X)
    gappy[:, 4] = X[:, 4]
    gappy[1:20, 5] = np.nan
    gappy[:, 6] = np.nan
    with pytest.warns(UserWarning, match="Columns 5, 6 of X have too few rows"):
        test = screen(container(gappy), pp.MaxAbsT(), nan_policy="available")
    for j in (0, 3, 4):
        alone = pp.PermutationTest(pp.MaxAbsT(), nan_policy="omit", random_state=0).fit(gappy[:, j], GROUPS)
        assert (test.pvalues_[j], test.results_["n_rows"][j]) == (alone.pvalue_, alone.group_sizes_.sum())
        assert_allclose(test.estimates_[:, j], alone.estimates_[:, 0])
    assert test.pvalues_[5:7].tolist() == [1, 1]
    assert_allclose(test.adjusted_pvalues_, holm(test.pvalues_))


@pytest.mark.filterwarnings("ignore:.*degenerate")
@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
@pytest.mark.parametrize("options", [{}, {"correction": "fdr_bh"}, {"one_sample": True, "groups": None}], ids=str)
def test_sparse_input_gives_what_dense_does(kind, options):
    data = np.where(X > 0.7, X, 0)
    dense, test = (screen(x, n_permutations=499, **options) for x in (data, kind(data)))
    assert_array_equal(test.adjusted_pvalues_, dense.adjusted_pvalues_)
    assert sparse.issparse(test.transform(kind(data)))


@pytest.mark.parametrize("statistic", [None, pp.Median(), LogMean(), boot(boot(pp.WelchT(), 9), 9)], ids=name)
def test_chunks_change_no_pvalue(statistic, monkeypatch):
    whole = screen(np.exp(X), statistic, n_permutations=99)
    monkeypatch.setattr(flags, "chunk_width", lambda data: 5)
    assert_array_equal(screen(np.exp(X), statistic, n_permutations=99).adjusted_pvalues_, whole.adjusted_pvalues_)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_sparse_input_is_never_dense_all_at_once(rng):
    data = sparse.random(1000, 20_000, density=0.01, format="csr", random_state=rng)
    peak = peak_bytes(lambda: screen(data, pp.MaxAbsT(), np.arange(1000) % 2, n_permutations=19))
    assert peak < 1000 * 20_000 * 8 / 2


def test_among_more_groups_the_highest_and_lowest_show_the_direction():
    groups = np.array(list("abc"))[np.arange(45) % 3]
    results = screen(
        X + 9 * (groups == "b")[:, None] - 9 * (groups == "c")[:, None], groups=groups, n_permutations=99
    ).results_
    assert (set(results["highest"]), set(results["lowest"])) == ({"b"}, {"c"})


@pytest.mark.parametrize(
    "test",
    [pp.PairwisePermutationTest(), pp.PermutationTest(pp.MaxAbsT()), pp.PermutationTest(pp.TukeyKramer())],
    ids=name,
)
def test_too_many_groups_are_refused_at_once(test, rng):
    with pytest.raises(ValueError, match="44,850 pairs of groups, and the limit is 20,000"):
        test.fit(rng.normal(size=900), np.arange(900) % 300)
    with pytest.raises(ValueError, match="3,000 groups, and the limit is 2,000"):
        test.fit(rng.normal(size=9000), np.arange(9000) % 3000)


@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.parametrize(
    "column",
    [1.0 * (RNG.random(1500) < 0.3), (RNG.random(1500) < 0.05) * RNG.gamma(2, size=1500)],
    ids=["0/1", "sparse"],
)
def test_drawing_counts_of_equal_values_is_drawing_rows(column, k, monkeypatch):
    statistic = pp.EdgeworthPrepivot() if k == 2 else pp.WaldType()
    groups = np.minimum(np.arange(1500) // 300, k - 1)
    test = pp.PermutationTest(statistic, n_permutations=2999, random_state=0)
    rows = test.fit(column, groups).statistic_, test.null_distribution_
    monkeypatch.setattr(tallies, "_LONG_ROWS", 100)
    assert test.fit(column, groups).statistic_ == pytest.approx(rows[0])
    assert not np.allclose(test.null_distribution_, rows[1])
    assert stats.ks_2samp(test.null_distribution_.round(8), rows[1].round(8)).pvalue > 0.01
