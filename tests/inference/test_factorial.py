from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from sklearn import config_context
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import prepivot_sklearn as pp
from prepivot_sklearn import FactorialPermutationTest

from .. import slow

RNG = np.random.default_rng(0)
CELLS = pd.DataFrame(product("xy", "pqr", [0, 1]), columns=["a", "b", "c"])
BETWEEN = CELLS.loc[np.repeat(range(12), RNG.integers(3, 8, 12))].reset_index(drop=True)
BETWEEN["y"] = RNG.gamma(2, size=len(BETWEEN))
LONG = pd.DataFrame(product(range(14), "pqr", [0, 1]), columns=["id", "b", "c"]).assign(
    a=lambda d: np.where(d.id < 6, "x", "y"), y=RNG.gamma(2, size=84)
)


def wald(term, means, covariance):
    parts = [
        np.diff(np.eye(n), axis=0) if f in term else np.ones((1, n)) for f, n in zip("abc", (2, 3, 2), strict=True)
    ]
    H = np.kron(np.kron(parts[0], parts[1]), parts[2])
    return H @ means @ np.linalg.solve(H @ covariance @ H.T, H @ means)


def fit(frame, factors, test=None, **options):
    design = {"subjects": frame.id} if "id" in frame else {}
    return FactorialPermutationTest(test, **{"n_permutations": 19, "random_state": 0, **options}).fit(
        frame.y, frame[list(factors)], **design
    )


def test_every_term_of_three_unbalanced_factors_is_its_wald_statistic():
    cells = BETWEEN.groupby(["a", "b", "c"]).y
    test = fit(BETWEEN.sample(frac=1, random_state=0), "abc")
    assert test.terms_ == ["a", "b", "c", "a:b", "a:c", "b:c", "a:b:c"]
    assert_allclose(
        test.results_["base_statistic"],
        [wald(t, cells.mean().to_numpy(), np.diag(cells.sem() ** 2)) for t in test.terms_],
    )
    assert test.results_["df"].tolist() == [1, 2, 1, 2, 1, 2, 2]
    assert test.results_["difference"][0] == pytest.approx(cells.mean()["x"].mean() - cells.mean()["y"].mean())
    assert_allclose(test.estimates_[:, 0], cells.mean())
    assert_allclose(test.record.spreads[:, 0], cells.std())
    assert_allclose(test.record.cell_errors[:, 0], cells.sem())
    assert_allclose(test.record.cell_degrees_of_freedom[:, 0], cells.size() - 1)


def test_every_term_of_a_mixed_design_is_its_wald_statistic():
    groups = np.split(LONG.y.to_numpy().reshape(14, 6), [6])
    means = np.concatenate([g.mean(axis=0) for g in groups])
    covariance = block_diag(*(np.cov(g.T) / len(g) for g in groups))
    test = fit(LONG.sample(frac=1, random_state=0), "abc")
    assert_allclose(test.results_["base_statistic"], [wald(term, means, covariance) for term in test.terms_])
    assert "14 subjects, within whom 'b', 'c'" in " ".join(test.summary().split())


def test_terms_within_subjects_equal_loops_over_their_arrangements():
    frame = LONG[(LONG.c == 0) & LONG.id.between(2, 9)]
    scores = np.diff(frame.y.to_numpy().reshape(8, 3))

    def statistic(scores, labels, sign):
        a = scores[labels == 0]
        b = scores[labels == 1]
        gap = a.mean(axis=0) + sign * b.mean(axis=0)
        return gap @ np.linalg.solve(np.cov(a.T) + np.cov(b.T), gap)

    flipped = np.array([statistic(scores * np.c_[list(s)], np.arange(8) // 4, 1) for s in product([1, -1], repeat=8)])
    permuted = np.array([statistic(scores, labels, -1) for labels in slow.two_group_labels(4, 8)])
    expected = [np.mean(null >= null[0] - 1e-9) for null in (flipped, permuted)]
    assert_allclose(fit(frame, "ab", pp.WaldType(), n_permutations="all").pvalues_[1:], expected)


def test_terms_between_subjects_equal_a_loop_over_their_arrangements(rng):
    frame = pd.DataFrame({"a": np.arange(8) // 4, "b": np.arange(8) // 2 % 2, "y": rng.gamma(2, size=8)})
    every = np.array([cells for cells in product(range(4), repeat=8) if sorted(cells) == [0, 0, 1, 1, 2, 2, 3, 3]])
    cells = frame.y.to_numpy()[np.argsort(every, axis=1)].reshape(-1, 4, 2)
    null = (cells.mean(axis=2) @ [1, -1, -1, 1]) ** 2 / cells.var(axis=2).sum(axis=1)
    assert fit(frame, "ab", pp.WaldType(), n_permutations="all").pvalues_[2] == pytest.approx(
        np.mean(null >= null[0] - 1e-9)
    )


def test_one_repeated_factor_and_an_effect_in_it():
    frame = LONG[LONG.c == 0].assign(y=lambda d: d.y + 50 * d.id + 4 * (d.b == "r"))
    assert fit(frame, "b", n_permutations=999).pvalues_[0] <= 0.01


@pytest.mark.parametrize(
    ("frame", "factors", "message"),
    [
        (BETWEEN.query("not (a == 'y' and b == 'q')"), "ab", "cell 'a=y, b=q' is empty"),
        (BETWEEN.assign(a="x"), "ab", "Factor 'a' has only one level"),
        (BETWEEN.assign(a=BETWEEN.a.where(BETWEEN.index > 0)), "ab", "factor 'a'.*nan_policy"),
        (LONG.drop(index=9), "abc", "Subject 1 has no row for 'b=q, c=1'"),
        (
            LONG.assign(id=np.where(LONG.id < 6, LONG.id, LONG.id - 6)),
            "abc",
            "Subject 0 appears under 'x', 'y' of factor 'a'.*reused",
        ),
    ],
)
def test_bad_designs_are_named(frame, factors, message):
    with pytest.raises(ValueError, match=message):
        fit(frame, factors)


def test_a_subject_with_a_missing_visit_is_omitted_whole():
    expected = fit(LONG[LONG.id != 1], "abc").results_["base_statistic"]
    assert_allclose(fit(LONG.drop(index=9), "abc", nan_policy="omit").results_["base_statistic"], expected)
    assert fit(LONG.assign(y=LONG.y.where(LONG.index != 9)), "abc", nan_policy="omit").n_omitted_ == 6


def test_what_has_no_contrasts_is_refused():
    with pytest.raises(ValueError, match="must be WaldType"):
        fit(BETWEEN, "ab", pp.AnovaF())
    with pytest.raises(ValueError, match="median can't be tested in this way. With subjects"):
        fit(LONG, "abc", pp.Median())


@pytest.mark.parametrize("y", [BETWEEN.y[:12], BETWEEN.y[:12] > 2], ids=["skewed", "events"])
def test_one_factor_of_two_levels_is_the_single_test(y):
    arm = np.arange(12) > 4
    single = pp.PermutationTest().fit(y, arm)
    test = FactorialPermutationTest().fit(y, {"arm": arm})
    assert test.pvalues_[0] == pytest.approx(single.pvalue_)
    assert test.results_["formula_pvalue"] == pytest.approx(single.results_["formula_pvalue"])
    intervals = test.confidence_intervals()
    assert_allclose([*intervals["low"], *intervals["high"]], single.confidence_interval(), rtol=1e-2)


def test_terms_of_one_number_have_intervals():
    test = fit(BETWEEN, "abc", n_permutations=99)
    intervals = pd.DataFrame(test.confidence_intervals(0.9))
    assert intervals.term.tolist() == ["a", "c", "a:c"]
    assert intervals.compared.tolist() == ["x - y", "0 - 1", "(x - y) × (0 - 1)"]
    assert (intervals.low[2], intervals.high[2]) == test.tests_[4].confidence_interval(0.9)
    assert (test.results_["pvalue_low"] < test.results_["pvalue_high"]).any()


def test_other_terms_point_to_their_pairs():
    test = fit(BETWEEN, "b", n_permutations=199)
    with pytest.raises(ValueError, match=r"use compare\(factor\).confidence_intervals\(\)"):
        test.confidence_intervals()
    assert np.isfinite(test.compare("b").confidence_intervals()["low"]).all()


def test_a_level_with_no_outcomes_is_named():
    with pytest.warns(UserWarning, match="no rows of level 'r' of factor 'b'"):
        test = fit(BETWEEN.assign(y=BETWEEN.y.where(BETWEEN.b != "r")), "ab", nan_policy="omit")
    assert test.results_["df"].tolist() == [1, 1, 1]


def test_factors_may_be_an_index_or_routed():
    expected = fit(BETWEEN, "ab").results_["base_statistic"]
    test = FactorialPermutationTest(n_permutations=19)
    assert_allclose(test.fit(BETWEEN.y, BETWEEN.set_index(["a", "b"]).index).results_["base_statistic"], expected)
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler(), test).fit(BETWEEN[["y"]], factors=BETWEEN[["a", "b"]])
    assert_allclose(pipeline[-1].results_["base_statistic"], expected)
    with pytest.raises(ValueError, match="passed twice"):
        test.fit(BETWEEN.y, BETWEEN.a, factors=BETWEEN.b)


def test_weights_and_no_rows_are_refused_in_words():
    with pytest.raises(ValueError, match="takes no sample_weight"):
        FactorialPermutationTest().fit(BETWEEN.y, BETWEEN.a, sample_weight=BETWEEN.c)
    with pytest.raises(ValueError, match="rows|sample"):
        fit(LONG[:0], "ab")


def test_eight_factors_are_warned_of_before_any_work():
    factors = np.array(list(product([0, 1], repeat=8)) * 2)
    # The suite turns the warning into an error, which ends the fit.
    with pytest.raises(UserWarning, match="255 terms.*256 cells.*strata="):
        FactorialPermutationTest().fit(np.arange(512.0), factors)
