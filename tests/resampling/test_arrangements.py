import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from prepivot_sklearn._kernels import draws, shuffles
from prepivot_sklearn._kernels.thresholds import ThresholdDraws
from prepivot_sklearn._resampling.arrangements import Arrangements
from prepivot_sklearn._resampling.moves import Relabelling, Reordering, count_arrangements

TABLES = [[[3, 4]], [[5, 1]], [[2, 3, 2]], [[1, 2], [3, 2]], [[1, 1]] * 5, [[1, 1, 1], [2, 1, 1]]]


def everything(arrangements, step=1000):
    spans = (range(i, min(i + step, arrangements.size)) for i in range(0, arrangements.size, step))
    return np.concatenate([arrangements[span] for span in spans])


def assert_keeps_the_table(labels, table):
    for stratum, sizes in zip(np.split(labels, np.cumsum(table.sum(axis=1))[:-1], axis=1), table, strict=True):
        assert (np.sort(stratum, axis=1) == np.repeat(np.arange(len(sizes)), sizes)).all()


def assert_uniform(labels, table):
    assert_keeps_the_table(labels, table)
    counts = np.unique(labels, axis=0, return_counts=True)[1]
    assert len(counts) == count_arrangements(table)
    assert stats.chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize("table", [*map(np.array, TABLES)])
def test_enumeration_gives_each_arrangement_once(table):
    labels = everything(Arrangements(Relabelling(table), "all", 0), step=7)
    assert len(np.unique(labels, axis=0)) == len(labels) == count_arrangements(table)
    assert_keeps_the_table(labels, table)


@pytest.mark.parametrize("table", [*map(np.array, TABLES)])
def test_random_draws_are_uniform(table):
    arrangements = Arrangements(Relabelling(table), 1, 0)
    assert_uniform(arrangements[range(10_000)], table)


@pytest.mark.parametrize("table", [*map(np.array, [*TABLES, [[4, 6]], [[7, 2]], [[1, 70]], [[9, 1, 1], [0, 1, 1]]])])
def test_draws_by_thresholds_are_uniform(table):
    assert_uniform(ThresholdDraws(table)(np.random.default_rng(0), 20_000), table)


def coarse_bits(rng, n, n_bytes):
    return rng.integers(32, size=n).astype(f"u{n_bytes}")


def test_tied_sort_keys_favour_no_label(monkeypatch):
    monkeypatch.setattr(draws, "random_bits", coarse_bits)
    table = np.array([[2, 3]])
    assert_uniform(draws.SortedDraws(table)(np.random.default_rng(0), 10_000), table)


def test_long_draws_put_a_hypergeometric_number_of_a_group_in_the_first_rows():
    labels = Arrangements(Relabelling(np.array([[100, 300, 200]])), 1, 0)[range(10_000)]
    for group, size in enumerate([100, 300, 200]):
        law = stats.hypergeom(600, size, 250)
        edges = law.ppf(np.linspace(0.1, 0.9, 9))
        found = np.bincount(np.searchsorted(edges, (labels[:, :250] == group).sum(axis=1)))
        assert stats.chisquare(found, 10_000 * np.diff([0, *law.cdf(edges), 1])).pvalue > 1e-3


LARGE_TABLES = [
    [[300, 700]],
    [[901, 1100], [2500, 1503]],
    [[40_000, 30_000]],
    [[300, 101, 200], [50, 2600, 700]],
    [[1000] * 12],
    [[100] * 12],
]


@pytest.mark.parametrize("table", [*map(np.array, LARGE_TABLES)])
def test_large_draws_keep_the_sizes_and_favour_no_row(table):
    labels = everything(Arrangements(Relabelling(table), 200, 0))
    assert_keeps_the_table(labels, table)
    share = np.repeat(table[:, 1] / table.sum(axis=1), table.sum(axis=1))
    z = ((labels == 1).mean(axis=0) - share) / np.sqrt(share * (1 - share) / 200)
    assert z.std() == pytest.approx(1, abs=0.08)


def test_draws_depend_on_neither_the_blocks_nor_their_number():
    table = np.array([[30, 70]])
    assert_array_equal(
        everything(Arrangements(Relabelling(table), 3000, 5), 77)[:1500],
        everything(Arrangements(Relabelling(table), 1500, 5)),
    )


STRETCHES = [[4], [2, 2, 2], [3, 1, 2, 3]]


def assert_stays_in_its_stretch(places, sizes):
    stretch = np.repeat(np.arange(len(sizes)), sizes)
    assert (stretch[places] == stretch).all()
    assert (np.sort(places, axis=1) == np.arange(sum(sizes))).all()


@pytest.mark.parametrize(("sizes", "count"), [*zip(STRETCHES, [24, 8, 72], strict=True)])
def test_enumeration_gives_each_reordering_once(sizes, count):
    places = everything(Arrangements(Reordering(np.array(sizes)), "all", 0), step=7)
    assert len(np.unique(places, axis=0)) == len(places) == count
    assert_array_equal(places[0], np.arange(sum(sizes)))
    assert_stays_in_its_stretch(places, sizes)


@pytest.mark.parametrize("sizes", STRETCHES)
def test_random_reorderings_are_uniform(sizes):
    moves = Reordering(np.array(sizes))
    places = moves.draw(np.random.default_rng(0), 5000)
    assert_stays_in_its_stretch(places, sizes)
    counts = np.unique(places, axis=0, return_counts=True)[1]
    assert len(counts) == moves.count
    assert stats.chisquare(counts).pvalue > 1e-3


def test_a_unit_of_a_long_stretch_goes_anywhere_in_it():
    sizes = [300, 8, 12, 8]
    moves = Reordering(np.array(sizes))
    places = moves.draw(np.random.default_rng(0), 3000)
    assert moves.count == np.inf
    assert_stays_in_its_stretch(places, sizes)
    for start, size in zip([0, 300, 308, 320], sizes, strict=True):
        assert stats.chisquare(np.bincount(places[:, start] - start, minlength=size)).pvalue > 1e-3


@pytest.mark.parametrize("units", [[0, 1, 2], [1, 5, 9]])
def test_three_units_of_ten_take_any_three_places(units):
    places = Reordering(np.array([10])).draw(np.random.default_rng(0), 20_000)
    counts = np.unique(places[:, units], axis=0, return_counts=True)[1]
    assert len(counts) == 10 * 9 * 8
    assert stats.chisquare(counts).pvalue > 1e-3


def test_tied_sort_keys_favour_no_order(monkeypatch):
    monkeypatch.setattr(shuffles, "_MOST_LISTED", 1)
    monkeypatch.setattr(shuffles, "_MOST_INSERTED", 1)
    monkeypatch.setattr(shuffles, "random_bits", coarse_bits)
    places = Reordering(np.array([5])).draw(np.random.default_rng(0), 10_000)
    assert_stays_in_its_stretch(places, [5])
    counts = np.unique(places, axis=0, return_counts=True)[1]
    assert len(counts) == 120
    assert stats.chisquare(counts).pvalue > 1e-3
