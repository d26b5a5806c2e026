"""Labels, margins and containers as people hold them, and the words that come back."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import Pipeline

import prepivot_sklearn as pp

QUICK = {"n_permutations": 99, "random_state": 0}
ARM = np.arange(40) % 2


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def test_a_screen_of_slopes_selects_for_a_regressor():
    X = noise(60, 4)
    y = 2 * X[:, 1] + noise(60, seed=1)
    pipeline = Pipeline([("screen", pp.FeaturewisePermutationTest(**QUICK)), ("model", Ridge())])
    for target in (y, np.rint(10 * y).astype(int)):
        assert pipeline.fit(X, target, screen__predictor=target)[0].get_support().tolist() == [0, 1, 0, 0]
    assert cross_val_score(pipeline, X, y, cv=2, params={"screen__predictor": y}).min() > 0.5
    with pytest.raises(ValueError, match="In a Pipeline"):
        pipeline.fit(X, y)
    with pytest.raises(ValueError, match="takes the place of groups"):
        pipeline[0].fit(X, np.arange(60) % 2, predictor=y)


def test_bounds_go_with_their_columns_in_any_container():
    X = pd.DataFrame(noise(40, 3) + np.outer(ARM, [3, 0, 0]), columns=list("abc"))

    def pvalues(bounds):
        return pp.FeaturewisePermutationTest(alternative="equivalence", null_value=bounds, **QUICK).fit(X, ARM).pvalues_

    low, high = [-1, -9, -0.1], [1, 9, 5]
    frame = pd.DataFrame({"low": low, "high": high}, index=list("abc"))[::-1]
    for bounds in (frame, (low, frame.high), (frame.low, high), pd.DataFrame(np.c_[low, high])):
        assert_array_equal(pvalues(bounds), pvalues((low, high)))
    with pytest.raises(ValueError, match="in order"):
        pvalues(([2, -9, -1], frame.high))


@pytest.mark.skipif(not hasattr(pl, "Int128"), reason="older polars has no such type")
def test_hashes_too_long_for_numpy_are_clusters():
    user = np.arange(40) // 2
    hashes = pl.Series([2**64 + int(one) for one in user], dtype=pl.Int128)
    found, expected = (pp.PermutationTest(**QUICK).fit(noise(40), user % 2, clusters=ids) for ids in (hashes, user))
    assert found.pvalue_ == expected.pvalue_


def test_a_lazy_frame_is_to_be_collected():
    lazy = pl.DataFrame({"arm": ARM}).lazy()
    for arguments in ({"X": lazy, "y": ARM}, {"X": noise(40), "y": lazy}, {"X": noise(40), "predictor": lazy}):
        with pytest.raises(TypeError, match=r"collect\(\)"):
            pp.PermutationTest(**QUICK).fit(**arguments)


@pytest.mark.parametrize(
    ("labels", "control"),
    [(pd.period_range("2024-01", periods=3, freq="M"), "2024-03"), (np.arange(1, 4) * 0.1, 0.3)],
    ids=["month", "computed"],
)
def test_a_control_is_found_as_it_prints(labels, control):
    test = pp.PairwisePermutationTest(control=control, **QUICK).fit(noise(30), pd.Series(labels.repeat(10)))
    assert [second for _, second in test.pairs_] == [labels[2]] * 2


def test_labels_that_differ_by_rounding_are_warned_of():
    with pytest.warns(UserWarning, match="0.3 and 0.30000000000000004"):
        pp.PermutationTest(**QUICK).fit(noise(30), [0.1, 0.3, 0.1 + 0.2] * 10)


def test_a_block_given_as_a_factor_gets_advice_on_blocks():
    with pytest.raises(ValueError, match="is a block, pass it as strata="):
        pp.FactorialPermutationTest(**QUICK).fit(noise(40), {"variety": np.arange(40) % 4, "field": np.arange(40) // 4})


def test_reports_show_no_rounding_errors():
    curves = pd.DataFrame(noise(40, 12) + 4 * np.outer(ARM, np.arange(12) // 4 == 1), columns=np.arange(12) * 0.1)
    assert "columns 0.4 to 0.7 " in pp.FeaturewisePermutationTest(**QUICK).fit(curves, ARM).report()

    test = pp.PermutationTest(alternative="equivalence", null_value=np.log([0.8, 1.25]), **QUICK)
    assert "margins of -0.2231 and 0.2231" in test.fit(noise(40), ARM).report()

    centred = noise(3, 13) - noise(3, 13).mean(axis=1, keepdims=True)
    test = pp.PermutationTest(**QUICK).fit(centred.ravel(), np.arange(39) // 13)
    assert "was 0 in group 0" in test.report()
    assert not re.search(r"mean.*e-1\d", str(test.summary()))
