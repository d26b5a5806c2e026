"""Labels keep their declared order, and doubtful ones are named."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import prepivot_sklearn as pp
from prepivot_sklearn._validation.containers import split_columns
from prepivot_sklearn._validation.labels import read_labels

LEVELS = ["zero", "low", "unused", "high"]
DOSES = ["high", "zero", "low", None, "low", "zero"]
IN_ARROW = pa.DictionaryArray.from_arrays(pa.array([3, 0, 1, None, 1, 0]), LEVELS, ordered=True)


def read(labels):
    return read_labels(labels, "groups", len(labels))


@pytest.mark.parametrize(
    "doses",
    [
        pd.Categorical(DOSES, LEVELS, ordered=True),
        pd.CategoricalIndex(DOSES, LEVELS, ordered=True),
        pd.DataFrame({"dose": pd.Categorical(DOSES, LEVELS, ordered=True)}),
        pd.Series(pd.arrays.ArrowExtensionArray(IN_ARROW)),
        pl.Series(DOSES, dtype=pl.Enum(LEVELS)),
        pl.DataFrame({"dose": pl.Series(DOSES, dtype=pl.Enum(LEVELS))}),
        IN_ARROW,
        pa.table({"dose": pa.chunked_array([IN_ARROW[:2], IN_ARROW[2:]])}),
    ],
    ids=lambda doses: type(doses).__name__,
)
def test_an_ordered_categorical_reports_its_order(doses):
    labels = read(doses)
    assert labels.values.tolist() == ["high", "low", "zero"]
    assert labels.as_declared().values.tolist() == ["zero", "low", "high"]
    assert labels.as_declared().codes.tolist() == [2, 0, 1, -1, 1, 0]
    assert labels.take(np.array([0, 1])).as_declared().values.tolist() == ["zero", "high"]
    assert labels.reorder(["low", "high", "zero"]).as_declared().values.tolist() == ["zero", "low", "high"]


@pytest.mark.parametrize(
    "categories",
    [
        [3, 1, 2],
        [0.3, 0.1],
        [True, False],
        pd.Index([0.3, 0.1], dtype="float32"),
        pd.to_datetime(["2024-03-01", "2024-01-01"]),
        pd.interval_range(0, 3)[::-1],
        [2**60 + 1, 2**60],
    ],
    ids=str,
)
@pytest.mark.parametrize("gap", [[], [-1]], ids=["complete", "with a gap"])
def test_categories_of_any_type_keep_their_order(categories, gap):
    codes = [*range(len(categories)), *gap]
    labels = read(pd.Series(pd.Categorical.from_codes(codes, categories, ordered=True)))
    assert labels.as_declared().codes.tolist() == codes


@pytest.mark.parametrize("doses", [DOSES, pd.Categorical(DOSES, LEVELS), pl.Series(DOSES, dtype=pl.Categorical)])
def test_other_labels_declare_no_order(doses):
    assert read(doses).ranks is None


@pytest.mark.parametrize("mark", ["NA", "N/A", "#N/A", "n/a", "NULL", "null", ".", "?", "-", " ", "\\N", "#DIV/0!"])
def test_a_mark_for_missing_is_named_and_kept(mark):
    with pytest.warns(UserWarning, match="in groups looks like a missing value") as caught:
        assert mark in read(["Lyon", mark, "Oslo"]).values
    assert repr(mark) in str(caught[0].message)


@pytest.mark.parametrize("labels", [["none", "low"], ["Na", "K"], ["+", "-"], ["Nat", "Ann"], [1e16, 2.5e18, 1e22]])
def test_ordinary_labels_get_no_warning(labels):
    assert len(read(labels).values) == len(labels)


@pytest.mark.parametrize("unseen", ["\0", "\N{ZERO WIDTH SPACE}", "\N{BYTE ORDER MARK}"])
def test_labels_that_differ_unseen_are_shown_apart(unseen):
    with pytest.warns(UserWarning, match=r"kept apart: 'drug' and 'drug\\"):
        assert read(["drug", f"drug{unseen}"]).values.tolist() == ["drug", f"drug{unseen}"]


def test_whole_numbers_of_any_size_keep_their_digits():
    ids = [-1, 2**63 + 1, 2**63 + 2]
    assert read(ids).values.tolist() == ids


LONG_IDS = [12345678901234560 + number for number in range(8)]


@pytest.mark.parametrize(
    "ids", [pd.Series([*LONG_IDS, None]), np.array(LONG_IDS, float), np.float32(20240001 + np.arange(8))]
)
def test_identifiers_that_lost_digits_are_named(ids):
    with pytest.warns(UserWarning, match="identifiers may have merged"):
        assert len(read(ids).values) < 8


@pytest.mark.parametrize(
    "ids",
    [
        [*LONG_IDS, np.nan],
        pd.Series([*LONG_IDS, None], dtype="Int64"),
        pd.Series([*LONG_IDS, None], dtype="int64[pyarrow]"),
        pl.Series([*LONG_IDS, None]),
        pa.array([*LONG_IDS, None]),
    ],
    ids=lambda ids: type(ids).__name__,
)
def test_long_whole_identifiers_stay_apart_beside_a_gap(ids):
    assert read(ids).values.tolist() == LONG_IDS


def test_a_multiindex_is_a_factor_for_each_level():
    index = pd.MultiIndex.from_product([["drug", "placebo"], [0, 4, 8]], names=["arm", "week"]).repeat(5)
    y = np.random.default_rng(0).normal(size=30)
    test = pp.FactorialPermutationTest(pp.WaldType(), n_permutations=99, random_state=0)
    expected = test.fit(y, index.to_frame(index=False)).results_
    np.testing.assert_equal(test.fit(y, index).results_, expected)

    names, columns = split_columns(index.set_names([1, None]))
    assert (names, columns[0][0], columns[1][0]) == ([1, 1], "drug", 0)


def test_a_multiindex_as_groups_is_a_group_for_each_combination():
    index = pd.MultiIndex.from_product([["drug", "placebo"], [0, 4]]).repeat(2)
    assert read(index).values.tolist() == [("drug", 0), ("drug", 4), ("placebo", 0), ("placebo", 4)]
