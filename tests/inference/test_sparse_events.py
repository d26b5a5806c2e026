"""What is said, and drawn, when a group or a cell has very few events."""

import numpy as np
import pytest

from prepivot_sklearn import (
    BrunnerMunzel,
    FactorialPermutationTest,
    FeaturewisePermutationTest,
    LinearContrast,
    LogRank,
    Odds,
    PermutationTest,
    RestrictedMean,
    WelchPrepivot,
)
from prepivot_sklearn.plotting import EstimationDisplay

SEEDED = {"n_permutations": 199, "random_state": 0}
FACTORS = {"sex": np.repeat(["f", "m"], 100), "arm": np.tile(np.repeat(["drug", "placebo"], 50), 2)}


def events_in_groups_of_50(*counts):
    return np.concatenate([np.arange(50) < count for count in counts])


def fit_without_events(n_rows, **design):
    """A group with no events, against 100 rows that lose a tenth of the horizon."""
    time = np.r_[np.full(n_rows, 12.0), np.linspace(8.2, 9.8, 100)]
    arm = np.repeat(["new", "old"], [n_rows, 100])
    return PermutationTest(RestrictedMean(10), **SEEDED).fit(np.c_[time, arm == "old"], arm, **design)


@pytest.mark.parametrize("design", [{}, {"strata": np.arange(115) % 2}])
def test_a_small_group_without_events_warns(design):
    # If a tenth of this group died at once, the restricted means would be equal, yet 21% of samples show no death.
    with pytest.warns(UserWarning, match="group 'new' has no event before the horizon.* 15 rows are too few"):
        assert fit_without_events(15, **design).pvalue_ < 0.05


def test_a_large_group_without_events_does_not_warn():
    assert fit_without_events(40).pvalue_ < 0.05


def test_a_term_that_one_event_hides_warns():
    with pytest.warns(
        UserWarning, match="'sex:arm' has little power: the cell 'sex=f, arm=drug' has events in 1 of 50"
    ):
        FactorialPermutationTest(Odds(), **SEEDED).fit(events_in_groups_of_50(1, 25, 25, 25), FACTORS)


def test_sparse_cells_do_not_warn_if_no_term_is_in_doubt():
    test = FactorialPermutationTest(Odds(), **SEEDED).fit(events_in_groups_of_50(1, 25, 1, 25), FACTORS)
    assert (test.pvalues_ <= 0.05).tolist() == [False, True, False]
    assert "sex, χ²(1) = 0, p" in test.report()


def test_the_axis_of_an_odds_ratio_of_zero_shows_its_interval():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    test = PermutationTest(Odds(), **SEEDED).fit(events_in_groups_of_50(0, 6), np.repeat(["a", "b"], 50))
    display = EstimationDisplay.from_estimator(test)
    pyplot.close(display.figure_)
    assert display.difference_ax_.get_ylim()[0] < test.confidence_interval().high / 10


def test_pairs_of_ranks_that_mostly_agree_leave_room_for_unseen_ones():
    before = np.tile(np.arange(1, 6), 5)
    after = np.r_[0, before[1:]]
    visit = np.repeat(["after", "before"], 25)
    test = PermutationTest(BrunnerMunzel(), **SEEDED).fit(np.r_[after, before], visit, pairs=np.tile(np.arange(25), 2))
    # If 8% of people fell to 0, the difference would be -0.08, and 39% of samples would show at most one fall.
    assert test.confidence_interval().low < -0.08


def test_the_pvalue_of_a_null_ratio_stands_beside_the_ratio():
    test = PermutationTest(null_ratio=2, **SEEDED).fit(events_in_groups_of_50(20, 25), np.repeat(["a", "b"], 50))
    of_difference, of_ratio = test.report().split("Relative to")
    assert "p =" not in of_difference
    assert "p =" in of_ratio


def test_one_discordant_pair_leaves_room_for_unseen_ones():
    pair = np.arange(30)
    events = np.r_[(pair == 0) | (pair >= 20), pair >= 20]
    test = PermutationTest(**SEEDED).fit(events, np.repeat(["a", "b"], 30), pairs=np.tile(pair, 2))
    # With 3.3% of pairs discordant one way and 6% the other, 6% of samples look like this one.
    assert test.confidence_interval().low < 0.033 - 0.06


def test_mostly_tied_ranks_of_a_small_group_warn():
    ratings = np.r_[np.repeat([2, 3], [9, 3]), np.repeat([1, 2, 3], [2, 116, 2])]
    with pytest.warns(UserWarning, match="95% of the rows have the same value, and group 'a' has only 12 rows"):
        PermutationTest(BrunnerMunzel(), random_state=0).fit(ratings, np.repeat(["a", "b"], [12, 120]))


@pytest.mark.parametrize(
    ("near", "far"), [({"null_value": -0.3}, {"null_value": -2}), ({"null_ratio": 0.97}, {"null_ratio": 0.8})]
)
def test_a_margin_that_unseen_events_could_reach_warns(near, far):
    time = np.r_[np.full(15, 12.0), np.linspace(8.2, 9.8, 100)]
    arm = np.repeat(["new", "old"], [15, 100])

    def fit(margin):
        test = PermutationTest(RestrictedMean(10), alternative="greater", **margin, **SEEDED)
        return test.fit(np.c_[time, arm == "old"], arm)

    with pytest.warns(UserWarning, match="group 'new' has no event before the horizon"):
        assert fit(near).pvalue_ < 0.05
    assert fit(far).pvalue_ < 0.05


def test_a_contrast_that_one_event_hides_warns():
    statistic = WelchPrepivot(LinearContrast([1, -1, -1, 1], parameter=Odds()))
    with pytest.warns(UserWarning, match="has little power: the cell 'a' has events in 1 of 50"):
        PermutationTest(statistic, **SEEDED).fit(events_in_groups_of_50(1, 25, 25, 25), np.repeat(list("abcd"), 50))


def test_a_screen_of_mostly_tied_ratings_warns():
    tied = np.repeat([2, 3, 1, 2, 3], [9, 3, 2, 116, 2])
    spread = np.r_[np.full(12, 5), np.arange(120) % 5]
    with pytest.warns(UserWarning, match="finding in column 0 is in doubt.* 95% of the rows have the same value"):
        FeaturewisePermutationTest(BrunnerMunzel(), random_state=0).fit(np.c_[tied, spread], np.arange(132) >= 12)


def test_one_small_sample_without_events_warns():
    def fit(null_value):
        test = PermutationTest(RestrictedMean(7), one_sample=True, null_value=null_value, **SEEDED)
        return test.fit(np.c_[np.full(12, 9.0), np.zeros(12)])

    # If 1 in 70 died at once, the restricted mean would be 6.9, and 84% of samples would show no death.
    with pytest.warns(UserWarning, match="the sample has no event before the horizon.* 12 rows are too few"):
        assert fit(6.9).pvalue_ < 0.05
    assert fit(4).pvalue_ < 0.05


def test_mostly_tied_ranks_of_three_groups_warn_unless_a_pair_differs():
    def fit(counts):
        ratings = np.r_[np.repeat([2, 3], counts), np.repeat([1, 2], [1, 9]), np.repeat([1, 2, 3], [1, 98, 1])]
        return PermutationTest(BrunnerMunzel(), **SEEDED).fit(ratings, np.repeat(list("abc"), [10, 10, 100]))

    with pytest.warns(UserWarning, match="group 'a' has only 10 rows.* for the clearest pair of groups"):
        assert fit([7, 3]).pvalue_ < 0.05
    assert fit([2, 8]).pvalue_ < 0.05


def test_a_group_that_is_censored_before_every_event_warns():
    def fit(censored_at):
        outcome = np.c_[np.r_[np.full(10, censored_at), np.arange(2, 22)], np.arange(30) >= 10]
        return PermutationTest(LogRank(), **SEEDED).fit(outcome, np.repeat(list("abc"), 10))

    with pytest.warns(UserWarning, match="Every row of group 'a' is censored before the first event, at 2,"):
        assert fit(1).estimator_.expected_events_[0] == 0
    assert fit(2).estimator_.expected_events_[0] > 0


def test_a_margin_of_one_percentage_point_is_singular():
    test = PermutationTest(null_value=0.01, **SEEDED).fit(events_in_groups_of_50(20, 25), np.repeat(["a", "b"], 50))
    assert "against 1 percentage point " in test.report().replace(".", " ")
