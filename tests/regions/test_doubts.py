"""The warnings of a cluster mass test. Any that is not expected is an error."""

import numpy as np
import pytest

import prepivot_sklearn as pp

from .curves import curves, images, smooth_rows


def fit(*data, **options):
    return pp.ClusterMassTest(n_permutations=199, random_state=0, **options).fit(*data)


def test_a_narrow_and_overwhelming_effect_that_is_missed_is_warned_of():
    X = smooth_rows(np.random.default_rng(1), 30, smoothness=20, d=200)
    X[:15, 20:23] += 10
    groups = np.arange(30) < 15
    with pytest.warns(UserWarning, match="score at column 2[012] is .* too small to be significant"):
        assert fit(X, groups).pvalue_ > 0.05
    screen = pp.FeaturewisePermutationTest(n_permutations=199, random_state=0).fit(X, groups)
    assert screen.get_support(indices=True).tolist() == [20, 21, 22]


def test_a_threshold_that_looks_like_a_pvalue_is_warned_of_unless_it_has_the_units_of_the_data():
    with pytest.warns(UserWarning, match="not a p-value"):
        fit(*curves(), threshold=0.05)
    fit(*curves(), statistic=pp.MeanDifference(), threshold=0.05)


def test_a_finding_in_a_group_of_three_is_warned_of():
    with pytest.warns(UserWarning, match="not that their means do"):
        fit(*curves(sizes=(3, 20), effect=9))
    assert fit(*curves(sizes=(4, 20), effect=9)).pvalue_ <= 0.05


@pytest.mark.parametrize("sign", [1, -1])
def test_skewness_is_warned_of_only_on_the_side_of_the_short_tail(sign):
    X = np.exp(smooth_rows(np.random.default_rng(0), 12)) - np.exp(0.5)
    bump = 2.0 * (np.abs(np.arange(40) - 20) < 5)
    with pytest.warns(UserWarning, match="strongly skewed"):
        fit(sign * (X - bump), one_sample=True)
    assert fit(sign * (X + bump), one_sample=True).pvalue_ <= 0.05


def test_names_without_an_order_are_warned_of_unless_an_adjacency_describes_them():
    coordinates = {"channel": ["Fz", "O1", "O2", "T7", "Pz", "C3"], "ms": range(9)}
    for adjacency in (None, np.eye(9, k=1)):
        with pytest.warns(UserWarning, match=r"'Fz', 'O1'.* show no order.*np.eye\(6, k=1\)"):
            chained = fit(*images(), coordinates=coordinates, adjacency=adjacency)
    confirmed = fit(*images(), coordinates=coordinates, adjacency=np.eye(6, k=1))
    assert confirmed.regions_.tolist() == chained.regions_.tolist()


@pytest.mark.parametrize(
    "labels",
    [
        ["Oct", "Nov", "Dec", "Jan", "Feb", "March"],
        ["baseline", *(f"week {week}" for week in range(8, 13))],
        [f"2020-0{month}-01" for month in range(1, 7)],
        ["-1 s", "-0.5 s", "0 s", "0.5 s", "1 s", "1.5 s"],
    ],
)
def test_text_that_shows_an_order_is_not_warned_of(labels):
    assert fit(*images(), coordinates={"when": labels, "Hz": range(9)}).pvalue_ <= 0.05


def test_an_adjacency_of_one_level_is_refused_by_its_cause_if_a_column_is_absent():
    pd = pytest.importorskip("pandas")
    X, groups = images()
    frame = pd.DataFrame(X.reshape(len(X), -1), columns=pd.MultiIndex.from_product([range(6), range(9)]))
    with pytest.raises(ValueError, match=r"every combination.*column of zeros"):
        fit(frame.iloc[:, 1:], groups, adjacency=np.eye(6, k=1))
