"""Small inputs on which permutation tools are known to go wrong."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import prepivot_sklearn as pp
from prepivot_sklearn._resampling.arrangements import Arrangements
from prepivot_sklearn._validation.layout import read_data
from prepivot_sklearn.statistics._scorer import Setting

from .. import slow
from ..catalogue import MANOVA, PREPIVOTED, SIGNED, UNSIGNED, boot, name, pvalue, value

pytestmark = pytest.mark.filterwarnings("ignore:.*too few for p to reach")

COLLINEAR = np.array([(1, 2), (2, 1), (3, 4), (4, 3), (2, 5), (4, 6), (6, 5), (7, 9), (8, 7), (3, 4)])
HALVES = np.repeat([0, 1], 5)


@pytest.mark.parametrize("statistic", [*SIGNED[:2], pp.GaussianPrepivot(pp.MeanDifference())], ids=name)
@pytest.mark.parametrize(
    ("a", "b", "options", "expected"),
    [
        pytest.param([0.1, 0.2, 0.3], [0.3, 0.2, 0.1], {"alternative": "greater"}, 14 / 20, id="ties near 0"),
        pytest.param(
            [1000.1, 1000.4, 1000.7],
            [1000.2, 1000.3, 1000.5],
            {"alternative": "greater"},
            9 / 20,
            id="offset",
        ),
        pytest.param([1e-9, 2e-9, 3e-9], [7e-9, 8e-9, 9e-9], {}, 2 / 20, id="small units"),
        pytest.param([2, 4, 6], [1, 2, 4], {"alternative": "greater"}, 5 / 20, id="equal values"),
        pytest.param(
            range(101, 113),
            range(1, 13),
            {"alternative": "greater", "n_permutations": 99},
            1 / 100,
            id="p = 0",
        ),
        pytest.param([2, 2, 2], [5, 5, 5], {}, 2 / 20, id="infinite"),
        pytest.param([1, 4], [2, 3], {}, 1, id="p > 1"),
        pytest.param([1, 2], [3, 4, 5, 30], {}, 2 / 15, id="two-sided"),
        pytest.param([7, 8, 9, 10], [1, 2], {"alternative": "greater"}, 1 / 15, id="unequal sizes"),
        pytest.param(np.uint8([200, 210, 220]), np.uint8([10, 20, 30]), {}, 2 / 20, id="uint8"),
        pytest.param(np.float32([10001, 10002, 10003]), np.float32([10004, 10005, 10006]), {}, 2 / 20, id="float32"),
        pytest.param(
            np.float32([0.1, 0.4, 0.7]),
            np.float32([0.2, 0.3, 0.5]),
            {"alternative": "greater"},
            9 / 20,
            id="float32 ties",
        ),
        pytest.param([11, 22, 33, 44], [10, 20, 30, 40], {}, 54 / 70, id="pairs ignored"),
        pytest.param([11, 22, 33, 44], [10, 20, 30, 40], {"design": {"pairs": [0, 1, 2, 3] * 2}}, 2 / 16, id="pairs"),
    ],
)
def test_two_small_samples(statistic, a, b, options, expected):
    assert pvalue(statistic, a, b, **options) == pytest.approx(expected, abs=1e-15)


@pytest.mark.filterwarnings("ignore:Every column", "ignore:.* is zero in all")
@settings(derandomize=True, deadline=None, max_examples=70, database=None)
@given(
    digits=st.tuples(*[st.lists(st.integers(0, 9), min_size=2, max_size=5)] * 2),
    offset=st.sampled_from([0, 1000, 100_000, -(10**9)]),
    exponent=st.sampled_from([-150, -9, 0, 12, 150]),
)
def test_enumerated_pvalues_equal_exact_fractions(digits, offset, exponent):
    decimals = [[(offset + Decimal(digit) / 10).scaleb(exponent) for digit in sample] for sample in digits]
    a, b = ([float(x) for x in sample] for sample in decimals)
    tails = [slow.exact_tails(*([Fraction(x) for x in sample] for sample in digits), s) for s in (False, True)]
    function = pp.FunctionStatistic(lambda x, y: x.mean() - y.mean(), signed=True)
    for statistic, (upper, lower) in [
        (pp.MeanDifference(), tails[0]),
        (function, tails[0]),
        (pp.WelchT(), tails[1]),
    ]:
        assert pvalue(statistic, a, b, alternative="greater") == float(upper)
        assert pvalue(statistic, a, b, alternative="less") == float(lower)


@pytest.mark.parametrize("outlier", [10**6, 10**9, 10**11])
@pytest.mark.parametrize("studentized", [False, True])
def test_an_outlier_does_not_make_other_values_tie(outlier, studentized):
    # No two sets of these have the same sum, so no two arrangements differ only beyond double precision.
    a = [outlier, 4, 32, 16]
    b = [1, 2, 128, 8, 64]
    expected = slow.exact_tails([*map(Fraction, a)], [*map(Fraction, b)], studentized)[0]
    assert pvalue(SIGNED[studentized], a, b, alternative="greater") == float(expected)


def test_whole_numbers_are_exact_at_any_offset():
    a = np.array([2, 4, 6])
    b = np.array([1, 2, 4])
    assert pvalue(pp.MeanDifference(), a + 10**15, b + 10**15, alternative="greater") == 5 / 20


@pytest.mark.parametrize("statistic", [*UNSIGNED, pp.GaussianPrepivot(pp.AnovaF())], ids=name)
def test_unsigned_statistics_count_ties_and_infinities(statistic):
    assert pvalue(statistic, [1, 1, 1, 7], [1, 1, 1, 1]) == 1
    assert pvalue(statistic, [0.1, 0.2, 0.3], [0.3, 0.2, 0.1]) == 1
    assert pvalue(statistic, [0.2, 0.2, 0.2], [0.5, 0.5, 0.5]) == 2 / 20


def test_narrow_types_are_widened_first():
    groups = [0, 0, 0, 1, 1, 1]
    assert value(pp.WelchT(), np.uint8([200, 210, 220, 10, 20, 30]), groups) == pytest.approx(23.2702, abs=1e-4)
    assert value(pp.WelchT(), np.float32(range(10001, 10007)), groups) == pytest.approx(-3.6742, abs=1e-4)


def test_a_constant_column_is_left_out_by_name():
    X = pd.DataFrame({"dose": 5, "yield": [1, 2, 3, 7, 8, 9]})
    for statistic in (pp.MaxAbsT(), pp.HotellingUnpooled()):
        with pytest.warns(UserWarning, match="'dose' of X: constant"):
            test = pp.PermutationTest(statistic).fit(X, list("aaabbb"))
        assert test.pvalue_ == 2 / 20
        assert test.estimates_.tolist() == [[5, 2], [5, 8]]


@pytest.mark.parametrize("statistic", [*SIGNED, *UNSIGNED, *PREPIVOTED], ids=name)
def test_constant_data_give_one(statistic):
    with pytest.warns(UserWarning, match="constant"):
        assert pvalue(statistic, [0.1] * 4, [0.1] * 5) == 1


@pytest.mark.parametrize(("offset", "unit"), [(0, 1), (1e5, 0.1)])
@pytest.mark.parametrize(
    ("statistic", "expected"), [(pp.HotellingPooled(), 11.112672), (pp.PillaiTrace(), 0.581430)], ids=name
)
def test_a_collinear_column_is_left_out_by_name(statistic, expected, offset, unit):
    X = pd.DataFrame(COLLINEAR * unit + offset, columns=["a", "b"]).assign(total=lambda x: x.a + x.b)
    with pytest.warns(UserWarning, match="'total' of X: collinear"):
        test = pp.PermutationTest(statistic).fit(X, HALVES)
    assert test.statistic_ == pytest.approx(expected, abs=1e-6)
    assert test.pvalue_ == 24 / 252


@pytest.mark.parametrize(
    "statistic",
    [pp.HotellingUnpooled(), pp.HotellingPooled(), pp.WaldType(), boot(pp.WaldType()), *MANOVA],
    ids=name,
)
def test_more_columns_than_rows_point_to_max_abs_t(statistic):
    for X in (np.eye(10), np.random.default_rng(0).normal(size=(10, 3000))):
        with pytest.raises(ValueError, match="MaxAbsT"):
            pp.PermutationTest(statistic).fit(X, HALVES)


def test_a_count_of_arrangements_that_overflows():
    assert pvalue(pp.WelchT(), range(1, 35), range(35, 69)) == 2 / 1000
    with pytest.raises(ValueError, match="20,000,000"):
        pvalue(pp.WelchT(), range(1, 35), range(35, 69), n_permutations="all")


def test_a_group_of_one():
    assert pvalue(pp.MeanDifference(), [9], [1, 2, 3, 4], alternative="greater") == 1 / 5
    assert pvalue(pp.AnovaF(), [9], [1, 2, 3, 4]) == 1 / 5
    for statistic in (pp.WelchT(), pp.BrunnerMunzel(), pp.GaussianPrepivot(pp.MeanDifference()), None):
        with pytest.raises(ValueError, match="Group 'solo' has only 1 row"):
            pp.PermutationTest(statistic).fit([9, 1, 2, 3, 4], ["solo", *"bbbb"])


def test_the_direction_follows_the_names():
    X = [7, 8, 9, 1, 2, 3]
    groups = ["treated"] * 3 + ["control"] * 3
    test = pp.PermutationTest(pp.WelchT(), alternative="greater").fit(X, groups)
    assert test.pvalue_ == 1
    assert "the mean of 'control' is greater than that of 'treated'" in test.summary()
    assert test.set_params(order=["treated", "control"]).fit(X, groups).pvalue_ == 1 / 20
    assert test.estimates_.tolist() == [[8], [2]]


@pytest.mark.filterwarnings("ignore:.*degenerate")
@pytest.mark.parametrize("statistic", [None, *PREPIVOTED, *map(boot, SIGNED + UNSIGNED)], ids=name)
def test_a_degenerate_bootstrap_gives_a_pvalue(statistic):
    cases = [([1] + [0] * 14, [0] * 15), ([2] * 5, [5] * 5), ([1, 2], [3, 5])]
    for a, b in cases[: 2 if "Subsampling" in repr(statistic) else 3]:
        test = pp.PermutationTest(statistic, n_permutations=49, random_state=0).fit(a + b, [0] * len(a) + [1] * len(b))
        assert 0 < test.pvalue_ <= 1
        assert not np.isnan(test.null_distribution_).any()


def test_common_degenerate_resamples_are_warned_of():
    with pytest.warns(UserWarning, match="% of the resamples"):
        pvalue(boot(pp.WelchT()), [1, 3] + [0] * 13, [0] * 15)


def test_the_coarsest_column_sets_the_tolerance_of_a_statistic_of_all():
    digits = np.array([1, 2, 3, 4, 7, 3, 5, 6, 8, 9])
    groups = np.arange(10) > 4
    whole, stored = (pd.DataFrame({"a": a, "b": [0, 1, 0, 0, 1] * 2}) for a in (digits, np.float32(digits / 10)))
    expected, found = (pp.PermutationTest(pp.MaxAbsT()).fit(X, groups).pvalue_ for X in (whole, stored))
    assert found == expected


def test_one_row_against_many_tied_ones_can_be_enumerated():
    """So many tied rows are drawn as counts, which have no ranks. A few arrangements stand for all."""
    rows = np.arange(50_000)
    data = read_data(rows < 25_000, groups=rows > 0)
    scorer = pp.MeanDifference().bind(data, Setting(may_tally=True))
    arrangements = Arrangements(scorer.moves or data.design.moves, "all", 0)
    assert arrangements.size == 50_000
    differences = scorer.evaluate(arrangements[range(32)]).value()
    assert np.abs(differences) == pytest.approx(25_000 / 49_999)
    assert set(np.sign(differences)) == {-1, 1}


@pytest.mark.filterwarnings("ignore:.*degenerate")
def test_medians_that_are_equal_but_for_rounding_tie_in_small_strata():
    rng = np.random.default_rng(4)
    y = np.where(rng.random(60) < 0.25, rng.lognormal(size=60), 0)
    rows = np.arange(60)
    sides = ["greater", "less"]
    tests = (pp.PermutationTest(pp.Median(), alternative=side, n_permutations=99, random_state=0) for side in sides)
    greater, less = (test.fit(sign * y, rows % 2, strata=rows // 4) for test, sign in zip(tests, [1, -1], strict=True))
    assert greater.pvalue_ == less.pvalue_ > 0.9
