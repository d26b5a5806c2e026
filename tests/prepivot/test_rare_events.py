from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import prepivot_sklearn as pp
from prepivot_sklearn.prepivot._rare_events import has_rare_events

pytestmark = pytest.mark.filterwarnings("ignore:.*degenerate")

GROUPS = np.repeat([0, 1], [50, 1000])
EVENTS = np.r_[np.arange(50) < 10, np.arange(1000) < 10]
RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=len(GROUPS))
COLUMNS = {
    "events": EVENTS,
    "counts": EVENTS * RNG.integers(1, 4, len(GROUPS)),
    "amounts": EVENTS * RNG.lognormal(0, 0.5, len(GROUPS)),
    "over a background": 7 - 100 * EVENTS + RNG.normal(0, 0.1, len(GROUPS)),
}


def bootstrap(statistic, rare_events=True):

    return pp.BootstrapPrepivot(statistic, n_bootstrap=100, small_sample=True, rare_events=rare_events, random_state=0)


def fit(statistic, X, groups=GROUPS, **design):
    return pp.PermutationTest(statistic, n_permutations=99, random_state=0).fit(X, groups, **design)


@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize("statistic", [pp.WaldType(), pp.DiagonalWald(), pp.MaxAbsT()], ids=repr)
def test_groups_with_no_events_do_not_drown_the_evidence(statistic, column):
    X = np.c_[NOISE, COLUMNS[column]]
    assert fit(bootstrap(statistic), X).pvalue_ <= 0.01
    assert fit(bootstrap(statistic, rare_events=False), X).pvalue_ > 0.2


@pytest.mark.parametrize("column", COLUMNS)
def test_a_step_down_screen_finds_them(column):
    screen = pp.FeaturewisePermutationTest(bootstrap(pp.MaxAbsT()), n_permutations=199, random_state=0)
    noise, rare = screen.fit(np.c_[NOISE, COLUMNS[column]], GROUPS).adjusted_pvalues_
    assert rare <= 0.01 < noise


@pytest.mark.parametrize(
    ("groups", "design"),
    [
        (GROUPS + GROUPS * (np.arange(1050) % 2), {}),
        (GROUPS, {"strata": np.arange(1050) % 2}),
        (GROUPS, {"covariates": NOISE[::-1]}),
    ],
    ids=["three groups", "strata", "covariates"],
)
def test_other_designs_find_them(groups, design):
    assert fit(bootstrap(pp.DiagonalWald()), np.c_[NOISE, EVENTS], groups, **design).pvalue_ <= 0.01


def test_the_value_shown_is_the_plain_statistics():
    X = np.c_[NOISE, EVENTS]
    shown = bootstrap(pp.WaldType()).fit(X, GROUPS).estimator_.statistic_
    assert shown == pytest.approx(pp.WaldType().fit(X, GROUPS).statistic_)


def test_other_columns_are_left_alone():
    X = np.c_[NOISE, np.exp(NOISE[::-1])]
    moved, plain = (fit(bootstrap(pp.DiagonalWald(), flag), X).null_distribution_ for flag in (True, False))
    assert_array_equal(moved, plain)


@pytest.mark.parametrize("unit", [1, -1e150, 1e-150])
def test_events_are_rare_if_the_smallest_group_expects_few(unit):
    X = unit * np.column_stack([*COLUMNS.values(), NOISE, np.arange(1050) < 400])
    assert has_rare_events(X, share=0.05).tolist() == [True] * 4 + [False] * 2


def test_the_test_stays_exact():
    X = np.c_[[0, 0, 0, 0, 0, 1, 3, 0], NOISE[:8]]
    test = pp.PermutationTest(bootstrap(pp.DiagonalWald()), n_permutations="all", random_state=0)
    pvalues = np.array([test.fit(X, np.isin(range(8), rows)).pvalue_ for rows in combinations(range(8), 3)])
    assert len(set(pvalues)) > 20
    assert all(np.mean(pvalues <= level) <= level + 1e-9 for level in pvalues)


@pytest.mark.parametrize("statistic", [pp.MeanDifference(), pp.GaussianPrepivot(pp.WelchT())], ids=repr)
def test_a_statistic_without_variances_to_move_is_refused(statistic):
    with pytest.raises(ValueError, match="moves the variances of a studentized statistic, such as WelchT"):
        fit(bootstrap(statistic), EVENTS)
    assert fit(bootstrap(pp.WelchT()), EVENTS).pvalue_ <= 0.02


def test_the_defaults_find_them():
    X = np.c_[NOISE, EVENTS]
    screen = pp.FeaturewisePermutationTest(n_permutations=199, random_state=0).fit(X, GROUPS)
    assert screen.adjusted_pvalues_[1] <= 0.01
    assert fit(None, X).pvalue_ <= 0.01
