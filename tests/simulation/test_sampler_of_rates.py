import numpy as np
import pytest

from prepivot_sklearn.simulation import RecentredSampler

GROUPS = np.repeat(["a", "b"], 50)
EVENTS = np.r_[np.arange(50) < 5, np.arange(50) < 15]


@pytest.mark.parametrize("effect", [0, 0.3, -0.2])
def test_zeros_and_ones_stay_so_and_get_the_rates_asked_for(effect):
    X, groups = RecentredSampler(np.c_[EVENTS, np.arange(100)], GROUPS, effect=effect, sizes=40_000)(0)
    assert set(X[:, 0]) == {0, 1}
    # Four standard errors of a rate in 20,000 rows.
    assert [X[groups == label, 0].mean() for label in "ab"] == pytest.approx([0.2 + effect, 0.2], abs=0.014)
    assert X[groups == "a", 1].mean() - X[groups == "b", 1].mean() == pytest.approx(effect, abs=0.6)


def test_an_impossible_rate_is_refused():
    with pytest.raises(ValueError, match=r"group 'a' a rate of 1\.1"):
        RecentredSampler(EVENTS, GROUPS, effect=0.9)
