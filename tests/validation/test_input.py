import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import prepivot_sklearn as pp

from ..catalogue import OF_SAMPLES, PREPIVOTED, SIGNED, example, name

VALUES, CODES = [3, 9, 4, 8, 12, 1, 2, 6, 2, 5], [0] * 5 + [1] * 5
LETTERS, DAYS = ["a"] * 5 + ["b"] * 5, [datetime.date(2024, 1, 1 + code) for code in CODES]


def fit(X, groups, **options):
    return pp.PermutationTest(pp.WelchT(), **{"alternative": "greater", **options}).fit(X, groups)


def outcome(test):
    return test.pvalue_, round(test.statistic_, 12), test.group_sizes_.tolist()


@pytest.mark.parametrize(
    "X",
    [
        tuple(VALUES),
        [[v] for v in VALUES],
        [Decimal(v) for v in VALUES],
        *(np.array(VALUES, dtype) for dtype in ("u1", "i8", "f2", "f4", ">f8", ">i2", "g", "O")),
        np.broadcast_to(VALUES, 10),
        np.ma.array(VALUES),
        *(
            pd.Series(VALUES, dtype=dtype)
            for dtype in ("int64", "Int64", "Float32", "int64[pyarrow]", "category", "object")
        ),
        *(pd.DataFrame({"y": VALUES}, dtype=dtype) for dtype in ("float64", "Int8", "double[pyarrow]", "category")),
        pl.Series(VALUES),
        pl.DataFrame({"y": VALUES}),
        pl.DataFrame({"y": [Decimal(v) for v in VALUES]}),
        pa.table({"y": VALUES}),
    ],
    ids=lambda X: f"{type(X).__name__}-{getattr(X, 'dtype', '')}",
)
def test_outcomes_in_any_container(X):
    assert outcome(fit(X, CODES)) == outcome(fit(VALUES, CODES))


@pytest.mark.parametrize(
    "groups",
    [
        LETTERS,
        DAYS,
        [bool(code) for code in CODES],
        [code + 0.5 for code in CODES],
        np.array(LETTERS)[:, None],
        np.array(LETTERS, "S"),
        np.array(DAYS, "datetime64[ns]"),
        np.array(CODES, ">i4"),
        pd.Categorical(LETTERS, categories=list("cba")),
        pd.Series(pd.to_datetime(DAYS, utc=True)),
        *(pd.Series(LETTERS, dtype=dtype) for dtype in ("object", "string", "string[pyarrow]", "category")),
        pd.Series(CODES, dtype="boolean"),
        pd.DataFrame({"arm": LETTERS}),
        pl.Series(LETTERS, dtype=pl.Categorical),
        pl.Series(DAYS),
        pl.DataFrame({"arm": LETTERS}),
        pa.array(LETTERS),
    ],
    ids=lambda groups: f"{type(groups).__name__}-{getattr(groups, 'dtype', '')}",
)
def test_labels_in_any_container(groups):
    test = fit(VALUES, groups)
    assert outcome(test) == outcome(fit(VALUES, CODES))
    assert fit(VALUES, groups, order=test.classes_[::-1]).statistic_ == pytest.approx(-test.statistic_)
    assert pp.PairwisePermutationTest(test, control=test.classes_[1]).fit(VALUES, groups).pvalues_[0] == test.pvalue_


@pytest.mark.parametrize(
    "groups", [DAYS, np.array(DAYS, "datetime64[ns]"), pd.to_datetime(DAYS)], ids=["date", "numpy", "pandas"]
)
@pytest.mark.parametrize("kind", [str, np.datetime64, pd.Timestamp, datetime.date.fromisoformat])
def test_dates_in_order_may_be_written_any_way(groups, kind):
    assert fit(VALUES, groups, order=[kind("2024-01-02"), kind("2024-01-01")]).statistic_ < 0


@pytest.mark.parametrize(
    "X",
    [
        *([missing, *VALUES[1:]] for missing in (None, np.nan, pd.NA, pd.NaT, Decimal("NaN"))),
        np.ma.masked_equal(VALUES, 3),
        np.ma.array([np.inf, *VALUES[1:]], mask=np.arange(10) == 0),
        *(
            pd.DataFrame({"mass": pd.Series([None, *VALUES[1:]], dtype=t)})
            for t in ("float", "Int64", "int64[pyarrow]", "category")
        ),
        pl.DataFrame({"mass": [None, *VALUES[1:]]}),
    ],
)
def test_every_spelling_of_a_missing_outcome(X):
    with pytest.raises(ValueError, match=f"column {repr('mass') if hasattr(X, 'columns') else 0} of X.*nan_policy"):
        fit(X, CODES)
    test = fit(X, CODES, nan_policy="omit")
    assert (outcome(test), test.n_omitted_) == (outcome(fit(VALUES[1:], CODES[1:])), 1)


@pytest.mark.parametrize(
    "groups",
    [
        *([missing, *LETTERS[1:]] for missing in (None, np.nan, pd.NA)),
        np.array([np.nan, *CODES[1:]]),
        np.array([None, *DAYS[1:]], "datetime64[D]"),
        np.ma.array(LETTERS, mask=np.arange(10) == 0),
        pd.Series([None, *CODES[1:]], dtype="Int64"),
        pd.Categorical([None, *LETTERS[1:]]),
        pd.Series(pd.to_datetime([None, *DAYS[1:]])),
        pl.Series([None, *CODES[1:]]),
    ],
)
def test_a_missing_label_is_never_a_group(groups):
    with pytest.raises(ValueError, match="labels in groups.*nan_policy"):
        fit(VALUES, groups)
    assert outcome(fit(VALUES, groups, nan_policy="omit")) == outcome(fit(VALUES[1:], CODES[1:]))


@pytest.mark.parametrize(
    ("X", "groups", "options", "message"),
    [
        (pd.DataFrame({"y": VALUES, "site": LETTERS}), CODES, {}, "Column 'site' of X holds text"),
        (pl.DataFrame({"y": VALUES, "site": LETTERS}), CODES, {}, "Column 'site' of X holds text"),
        (np.array(VALUES, str), CODES, {}, "holds text"),
        (pd.DataFrame({"y": VALUES, "when": pd.to_datetime(DAYS)}), CODES, {}, "'when'"),
        (pd.Series([np.inf, *VALUES[1:]], name="ratio"), CODES, {"nan_policy": "omit"}, "infinite.*'ratio'"),
        ([[1, 2], [3]], [0, 1], {}, "differ in length"),
        (pd.Series(VALUES), pd.Series(CODES)[::-1], {}, r"indexes of X and groups differ.*\.loc"),
        (VALUES, CODES[1:], {}, "10 and 9 rows"),
        (VALUES, LETTERS, {"order": ["a", "B"]}, "order names 'B'.*'a', 'b'"),
        (VALUES, LETTERS, {"order": ["a"]}, "each of the labels"),
        (VALUES, np.linspace(0, 1, 10), {}, "continuous"),
        (VALUES, ["a"] * 10, {}, "only one class, 'a'"),
        (VALUES, [1, "a"] * 5, {}, "int and str"),
        (VALUES, "arm", {}, "one label for each row"),
        (VALUES, list("aaabbbcccc"), {}, "compares 2 groups.*'a', 'b', 'c'"),
        ([np.nan] * 5 + VALUES[5:], LETTERS, {"nan_policy": "omit"}, "no rows of group 'a'"),
        (np.c_[VALUES, VALUES], CODES, {}, "takes 1 column, but X has 2"),
        ([], [], {}, "no rows"),
    ],
)
def test_bad_input_is_named(X, groups, options, message):
    with pytest.raises(ValueError, match=message):
        fit(X, groups, **options)


def test_sparse_input_gets_a_clear_answer():
    with pytest.raises(TypeError, match="toarray"):
        fit(sparse.csr_array(np.c_[VALUES]), CODES)


def test_the_labels_come_once():
    assert pp.WelchT().fit(VALUES, groups=CODES).statistic_ == pp.WelchT().fit(VALUES, CODES).statistic_
    with pytest.raises(ValueError, match="twice"):
        pp.WelchT().fit(VALUES, CODES, groups=CODES)


@pytest.mark.parametrize("statistic", [*SIGNED, *OF_SAMPLES, *PREPIVOTED[:10], lambda a, b: a.sort() or a[0]], ids=name)
def test_the_callers_arrays_are_never_written(statistic):
    X, groups = example(statistic if hasattr(statistic, "fit") else pp.WelchT())
    X.flags.writeable = groups.flags.writeable = False
    assert 0 < pp.PermutationTest(statistic, n_permutations=9, random_state=0).fit(X, groups).pvalue_ <= 1
