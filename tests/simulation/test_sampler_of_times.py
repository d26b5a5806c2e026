import numpy as np
import pytest

from prepivot_sklearn import Difference, RestrictedMean
from prepivot_sklearn.simulation import RecentredSampler

GROUPS = np.repeat(["a", "b"], [60, 120])


def times_and_events():
    rng = np.random.default_rng(0)
    lifetime = rng.exponential(np.where(GROUPS == "a", 20, 10))
    follow_up = rng.uniform(5, 60, len(GROUPS))
    return np.column_stack([np.minimum(lifetime, follow_up), lifetime <= follow_up])


def restricted_means(X, groups):
    return Difference(RestrictedMean(12)).fit(X, groups).estimates_.ravel()


@pytest.mark.parametrize("effect", [0, 2, -1.5])
def test_stretched_times_have_the_restricted_means_asked_for(effect):
    pilot = times_and_events()
    sampler = RecentredSampler(pilot, GROUPS, parameter=RestrictedMean(12), effect={"b": effect}, sizes=60_000)
    X, groups = sampler(0)
    common = np.average(restricted_means(pilot, GROUPS), weights=[60, 120])
    # About four standard errors of the smaller group's restricted mean.
    assert restricted_means(X, groups) == pytest.approx([common, common + effect], abs=0.12)
    assert X[:, 0].min() > 0
    assert set(X[:, 1]) == {0, 1}


@pytest.mark.parametrize("design", [{"strata": np.arange(120) % 2}, {"pairs": np.arange(120) % 60}])
def test_times_are_stretched_under_a_design(design):
    pilot = times_and_events()[:120]
    X, groups, drawn_design = RecentredSampler(pilot, GROUPS[:120], parameter=RestrictedMean(12), **design)(0)
    assert drawn_design.keys() == design.keys()
    # The longer-lived group's times shrink, and the other's stretch.
    assert np.median(X[groups == "a", 0]) < np.median(pilot[:60, 0])
    assert np.median(X[groups == "b", 0]) > np.median(pilot[60:, 0])


def test_a_restricted_mean_beyond_the_horizon_is_refused():
    with pytest.raises(ValueError, match=r"Group 'a' would need a restricted mean of 1\d\.\d+, but .* and 12\."):
        RecentredSampler(times_and_events(), GROUPS, parameter=RestrictedMean(12), effect=6)
