"""Lattices and graphs, labels, words, errors, and scikit-learn's conventions."""

import pickle

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import prepivot_sklearn as pp
from prepivot_sklearn.simulation import rejection_rate

from .curves import curves, images

pd = pytest.importorskip("pandas")
CURVES, GROUPS = curves(effect=3)
IMAGES, _ = images()
TIMES = np.arange(40) * 10
CHANNELS = ["Fz", "Cz", "Pz", "Oz", "C3", "C4"]
# Fz-Oz, Cz-Pz and Cz-C4.
MONTAGE = sparse.coo_array((np.ones(3), ([0, 1, 1], [3, 2, 5])), shape=(6, 6))


def fit(X=CURVES, groups=GROUPS, design=None, **options):
    return pp.ClusterMassTest(**{"n_permutations": 99, "random_state": 0, **options}).fit(X, groups, **design or {})


def assert_same(first, second):
    assert_array_equal(first.regions_.ravel(), second.regions_.ravel())
    assert_allclose(first.results_["mass"], second.results_["mass"])
    assert_array_equal(first.pvalues_, second.pvalues_)


def test_a_lattice_is_the_graph_of_its_neighbours_in_any_container():
    graph = sparse.kronsum(sparse.eye(9, k=1), sparse.eye(6, k=-1))
    on_lattice = fit(IMAGES)
    assert on_lattice.regions_.shape == on_lattice.statistics_.shape == on_lattice.estimates_.shape[1:] == (6, 9)
    patches = fit(IMAGES, threshold=4).results_
    assert (patches["first"], patches["last"]) == ([(1, 1), (3, 6)], [(2, 4), (5, 7)])
    assert_same(fit(IMAGES, adjacency=graph), on_lattice)
    assert_same(fit(IMAGES.reshape(24, -1), adjacency=graph.toarray() > 0), on_lattice)
    assert_same(fit(IMAGES.tolist()), on_lattice)
    columns = pd.MultiIndex.from_product([np.arange(6) * 2, TIMES[:9]], names=["Hz", "time (ms)"])
    table = pd.DataFrame(IMAGES.reshape(24, -1), columns=columns)
    frame = fit(table)
    assert_same(frame, on_lattice)
    assert "2 to 4 Hz × 10 to 40 ms" in frame.set_params(threshold=4).fit(table, GROUPS).report()


def test_an_adjacency_of_one_axis_joins_the_lattice_of_the_others():
    on_axis = fit(IMAGES, adjacency=MONTAGE, coordinates={"channel": CHANNELS, "ms": TIMES[:9]})
    assert_same(on_axis, fit(IMAGES, adjacency=sparse.kronsum(sparse.eye(9, k=1), MONTAGE)))
    assert "Cz and Pz × 10 to 40 ms" in on_axis.report()
    assert "first" not in on_axis.results_
    assert_array_equal(fit(IMAGES.swapaxes(1, 2), adjacency=MONTAGE).regions_.T, on_axis.regions_)
    labelled = pd.DataFrame(MONTAGE.toarray(), CHANNELS, CHANNELS).iloc[::-1, ::-1]
    assert_same(fit(IMAGES, adjacency=labelled, coordinates={"channel": CHANNELS, "ms": TIMES[:9]}), on_axis)


def test_labelled_matrices_are_matched_by_their_labels():
    coordinates = {"channel": CHANNELS, "ms": TIMES[:9]}
    expected = fit(IMAGES, adjacency=MONTAGE)
    rows_sorted = pd.DataFrame(MONTAGE.toarray(), CHANNELS, CHANNELS).sort_index()
    assert_same(fit(IMAGES, adjacency=rows_sorted, coordinates=coordinates), expected)
    points = pd.MultiIndex.from_product(coordinates.values())
    whole = pd.DataFrame(sparse.kronsum(sparse.eye(9, k=1), MONTAGE).toarray(), points, points).sort_index(axis=1)
    assert_same(fit(IMAGES, adjacency=whole, coordinates=coordinates), expected)
    null = pd.DataFrame(np.arange(54.0).reshape(6, 9), CHANNELS, TIMES[:9])
    shifted = IMAGES + (GROUPS == "a")[:, None, None] * null.to_numpy()
    reordered = null.sort_index().iloc[:, ::-1]
    assert_same(fit(shifted, adjacency=MONTAGE, null_value=reordered, coordinates=coordinates), expected)


def test_the_report_follows_alpha_and_names_the_difference_that_has_a_margin():
    test = fit(alpha=0.01, null_value=0.5)
    assert "at the 0.01 level" in test.report()
    assert "at the 0.1 level" in test.report(0.9)
    assert "'a' minus 'b' above 0.5" in test.report()


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ([f"{time} ms" for time in TIMES], "150 to 240 ms (higher in 'a'; strongest at"),
        (pd.Index(np.arange(40) * 0.1, name="time (s)"), "1.5 to 2.4 s"),
        (pd.Index(TIMES, name="depth"), "depth 150 to 240"),
        (pd.to_timedelta(TIMES, unit="ms"), "150 to 240 ms"),
        (pd.Index(np.arange(-15, 25) / 256 + 1e-17, name="s"), "0 to 0.03516 s"),
        (pd.Index(np.arange(40) + 10_000.5, name="nm"), "10015.5 to 10024.5 nm"),
        (None, "columns 15 to 24"),
    ],
)
def test_the_report_names_a_region_in_the_users_columns(columns, expected):
    test = fit(pd.DataFrame(CURVES, columns=columns), threshold=3)
    assert expected in test.report()
    assert "not where it starts or ends" in test.report()
    assert expected.partition(" (")[0] in test.summary()


def test_the_summary_calls_valid_only_what_is():
    assert "asymptotically" in fit().summary()
    assert "not assured" in fit(statistic=pp.WelchT()).summary()


def test_labels_stay_text_in_html():
    test = fit(pd.DataFrame(CURVES, columns=[f"<i>{c}" for c in TIMES]), np.where(GROUPS == "a", "<u>", "b"))
    assert "&lt;i&gt;150" in test._repr_html_()
    assert "<i>" not in test._repr_html_() and "<u>" not in test._repr_html_()


@pytest.mark.parametrize("statistic", [None, pp.WelchT(), pp.BootstrapPrepivot(pp.WelchT(), n_bootstrap=9)], ids=repr)
def test_no_region_is_a_result_and_a_constant_column_is_in_none(statistic):
    empty = fit(statistic=statistic, threshold=99, n_permutations=19)
    assert (empty.pvalue_, empty.statistic_, len(pd.DataFrame(empty.results_))) == (1, 0, 0)
    assert (empty.regions_ == -1).all()
    assert "no region (p = 1)" in empty.report()
    assert "if the groups have the same distribution" in empty.summary()

    X = CURVES.copy()
    X[:, 20] = 0.1
    with pytest.warns(UserWarning, match="In 1 column, such as column 20, every row has the same value"):
        one_sample = fit(X[:10], None, statistic=statistic, one_sample=True)
    for test in (fit(X, statistic=statistic, n_permutations=19), one_sample):
        before, own, after = test.regions_[19:22]
        assert own == -1 and before >= 0 and after >= 0 and before != after
    with pytest.warns(UserWarning, match="Every column of X is constant"):
        assert fit(np.ones((24, 5)), statistic=statistic).pvalue_ == 1


@pytest.mark.parametrize("statistic", [None, pp.WelchT()], ids=repr)
def test_masked_points_change_nothing_whatever_their_null_value(statistic):
    chance = np.linspace(0.4, 0.6, 54).reshape(6, 9)
    images = IMAGES[:10] + chance
    options = {"statistic": statistic, "one_sample": True}
    cropped = fit(images[:, :3], None, null_value=chance[:3], **options)
    images[:, 3:] = 0
    masked = fit(images, None, null_value=chance, **options)
    assert (masked.regions_[3:] == -1).all()
    assert_allclose(masked.null_distribution_, cropped.null_distribution_)
    assert_allclose(masked.results_["mass"], fit(IMAGES[:10, :3], None, **options).results_["mass"])


def test_distances_given_as_an_adjacency_are_warned_of():
    with pytest.warns(UserWarning, match="links every place to every other"):
        fit(adjacency=np.abs(TIMES[:, None] - TIMES))


def with_value(index, value):
    images = IMAGES.copy()
    images[index] = value
    return images


def test_columns_that_a_pivot_sorted_as_text_are_warned_of():
    with pytest.warns(UserWarning, match="'180 ms', '190 ms', '20 ms' lie side by side"):
        fit(pd.DataFrame(CURVES, columns=[f"{time} ms" for time in TIMES]).sort_index(axis=1))


def test_too_few_rows_are_warned_of():
    with pytest.warns(UserWarning, match="too few for p to reach 0.05"):
        assert "no p-value can be below 0.1" in fit(CURVES[7:13], GROUPS[7:13]).report()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"adjacency": sparse.eye(39)}, "adjacency is 39 by 39, but X has 40 columns"),
        ({"X": IMAGES, "adjacency": np.eye(7)}, r"shape \(6, 9\).*or be 54 by 54"),
        ({"X": IMAGES[..., :6], "adjacency": MONTAGE}, "more than one axis"),
        ({"adjacency": np.ones((40, 3))}, r"square.*\(40, 3\)"),
        ({"adjacency": -np.eye(40)}, "negative or missing"),
        ({"adjacency": "lattice"}, "no matrix of numbers"),
        ({"coordinates": {"ms": TIMES[1:]}}, r"coordinates\['ms'\] has shape \(39,\)"),
        ({"X": IMAGES, "coordinates": {"ms": TIMES[:9]}}, "an entry for each axis"),
        ({"threshold": -2}, "must be positive"),
        ({"threshold": {"start": 0, "step": 0.2}}, "threshold must be a finite number"),
        ({"statistic": pp.MeanDifference()}, "no usual threshold"),
        ({"statistic": pp.WilksLambda()}, "small values"),
        ({"statistic": pp.GaussianPrepivot(pp.WelchT())}, "can't threshold"),
        ({"statistic": pp.Difference(pp.Ratio()), "X": CURVES[:, :2]}, "one estimate for each column"),
        ({"statistic": make_pipeline(StandardScaler(), pp.WelchT())}, "before the test"),
        ({"alternative": "equivalence", "null_value": (-1, 1)}, "can't show equivalence"),
        ({"groups": np.arange(24) % 3, "alternative": "greater"}, "needs a signed statistic"),
        ({"groups": np.arange(24) % 3, "null_value": 1}, "needs one difference"),
        ({"X": with_value(np.s_[:, 4, 2:], np.nan)}, r"every row at 7 points, such as X\[:, 4, 2\]"),
        ({"X": with_value((7, 4, 2), np.nan)}, r"missing values.*X\[7, 4, 2\]"),
        ({"X": with_value((7, 4, 2), -np.inf)}, r"infinite values.*X\[7, 4, 2\]"),
        ({"X": IMAGES, "null_value": np.ones((9, 6))}, r"shape of one row of X, \(6, 9\)"),
        ({"groups": np.arange(24) > 0}, "only 1 row"),
        ({"X": np.where(CURVES > 4, np.nan, CURVES)}, "missing values"),
    ],
)
def test_bad_input_is_refused_by_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit(**arguments)


def test_it_can_be_cloned_pickled_and_put_in_a_pipeline():
    X = IMAGES.copy()
    test = fit(X, adjacency=MONTAGE)
    assert_array_equal(X, IMAGES)
    assert_same(clone(test).fit(X, GROUPS), test)
    stored = pickle.dumps(test)
    assert b"prepivot_sklearn._" not in stored
    assert pickle.loads(stored).summary() == test.summary()
    pipeline = make_pipeline(StandardScaler(), pp.ClusterMassTest(n_permutations=99, random_state=0))
    assert_same(pipeline.fit(CURVES, GROUPS)[-1], fit())


def test_its_rejection_rate_can_be_simulated():
    def sampler(rng):
        return IMAGES + rng.normal(size=IMAGES.shape), GROUPS

    rates = rejection_rate(pp.ClusterMassTest(n_permutations=39), sampler, n_datasets=3, random_state=0)
    assert rates["rejection_rate"] == [1]


def test_workers_change_nothing():
    X, groups = curves(effect=0.8)
    options = {"n_permutations": 5000}
    with joblib.parallel_config(backend="threading"):
        shared = fit(X, groups, n_jobs=2, **options)
    alone = fit(X, groups, **options)
    assert_same(shared, alone)
    assert_array_equal(shared.null_distribution_, alone.null_distribution_)


def test_an_early_stop_keeps_the_first_permutations():
    X, groups = curves(effect=0)
    stopped = fit(X, groups, stop_after=5, threshold=1)
    assert stopped.n_permutations_ < 99
    assert_array_equal(
        stopped.null_distribution_, fit(X, groups, threshold=1).null_distribution_[: stopped.n_permutations_]
    )
