import datetime
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn.pipeline import make_pipeline

import prepivot_sklearn as pp
from prepivot_sklearn._validation.outcomes import read_outcomes
from prepivot_sklearn._validation.table import read_table

from ..catalogue import OF_SAMPLES, PREPIVOTED, SIGNED, example, name

VALUES = [3, 9, 4, 8, 12, 1, 2, 6, 2, 5]
CODES = [0] * 5 + [1] * 5
LETTERS = ["a"] * 5 + ["b"] * 5
DAYS = [datetime.date(2024, 1, 1 + code) for code in CODES]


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
        (VALUES, np.linspace(0, 1, 10), {}, "continuous.*predictor="),
        (VALUES, ["a"] * 10, {}, "only one class, 'a'"),
        (VALUES, [1, "a"] * 5, {}, "int and str, such as 1, 'a'"),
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


@pytest.mark.parametrize("kind", [np.zeros, sparse.csr_array, lambda shape: pd.DataFrame(np.zeros(shape))])
@pytest.mark.parametrize(("shape", "message"), [((0, 3), "X has no rows"), ((8, 0), r"X has 0 feature\(s\)")])
def test_empty_input_is_refused_in_every_container(kind, shape, message):
    with pytest.raises(ValueError, match=message):
        pp.FeaturewisePermutationTest().fit(kind(shape), np.arange(shape[0]) % 2)


def test_no_rows_are_refused_in_every_design():
    nothing = np.zeros(0)
    for design in ({}, {"subjects": nothing}, {"covariates": nothing}):
        with pytest.raises(ValueError, match="X has no rows"):
            pp.FactorialPermutationTest().fit(nothing, {"arm": nothing}, **design)
    with pytest.raises(ValueError, match="X has no rows"):
        pp.PermutationTest(make_pipeline(pp.WelchT())).fit(pd.DataFrame({"y": []}), [])


def test_gaps_that_together_take_every_row_are_named():
    X = np.where(np.arange(10)[:, None] % 2 == [0, 1], np.nan, 1)
    with pytest.raises(ValueError, match=r"no rows left.*column 0 of X \(5\), column 1 of X \(5\)"):
        pp.PermutationTest(nan_policy="omit").fit(X, CODES)


def test_sparse_input_of_three_dimensions_is_not_flattened():
    try:
        X = sparse.coo_array(np.ones((10, 3, 2)))
    except (TypeError, ValueError):
        pytest.skip("This SciPy has no such arrays.")
    with pytest.raises(ValueError, match="got 3-D"):
        pp.FeaturewisePermutationTest().fit(X, CODES)


def test_a_record_array_is_read_as_its_frame():
    frame = pd.DataFrame({"y": VALUES, "arm": LETTERS, "age": [30, 41, 25, 60, 33, 52, 47, 28, 36, 64]})
    y, arm, age = (frame[[column]].to_records(index=False) for column in frame)
    expected = pp.WelchT().fit(frame.y, frame.arm, covariates=frame.age)
    assert pp.WelchT().fit(y, arm, covariates=age).statistic_ == expected.statistic_
    with pytest.raises(ValueError, match="Column 'arm' of X holds text"):
        pp.MaxAbsT().fit(frame.to_records(index=False), CODES)


@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv])
def test_text_among_outcomes_is_named_by_its_cell_and_the_advice_works(read):
    text = "\n".join(["y", *map(str, VALUES[:6]), ".", *map(str, VALUES[7:])]).encode()
    with pytest.raises(ValueError, match=r"Column 'y' of X holds text, such as '\.' in row 6.*na_values='\.'"):
        fit(read(io.BytesIO(text)), CODES)
    mended = read(io.BytesIO(text), **{"na_values" if read is pd.read_csv else "null_values": "."})
    assert fit(mended, CODES, nan_policy="omit").n_omitted_ == 1


def test_a_screen_with_gaps_is_offered_the_available_rows():
    X = np.random.default_rng(0).normal(size=(10, 500))
    X[0] = np.nan
    screen = pp.FeaturewisePermutationTest(pp.MaxAbsT())
    with pytest.raises(ValueError, match="column 0, 1, 2 and 497 more of X.*nan_policy='available'") as error:
        screen.fit(X, CODES)
    assert len(str(error.value)) < 200
    assert screen.set_params(nan_policy="available").fit(X, CODES).results_["n_rows"].max() == 9


def test_labels_that_are_a_measurement_can_be_passed_as_the_refusal_advises():
    dose = np.linspace(0, 1, 10)
    with pytest.raises(ValueError, match=r"fit\(X, predictor="):
        pp.PermutationTest().fit(VALUES, dose)
    slope = pp.PermutationTest().fit(VALUES, predictor=dose).results_["slope"][0]
    assert slope == pytest.approx(np.polyfit(dose, VALUES, 1)[0])


def read_predictor(predictor, nan_policy="raise"):
    return read_table(VALUES, read_outcomes(VALUES), {"predictor": predictor}, nan_policy)


@pytest.mark.parametrize(
    ("predictor", "name"),
    [
        (VALUES, "predictor"),
        (np.c_[VALUES], "predictor"),
        ({"dose": VALUES}, "dose"),
        (pd.Series(VALUES, name="dose"), "dose"),
        (pl.DataFrame({"dose": VALUES}), "dose"),
        (pd.DataFrame({"name": VALUES}), "name"),
    ],
)
def test_a_predictor_keeps_its_name(predictor, name):
    found = read_predictor(predictor).predictor
    assert (found.name, found.values.tolist()) == (name, VALUES)


@pytest.mark.parametrize(
    ("predictor", "message"),
    [
        ([None, *VALUES[1:]], "missing values.*the predictor"),
        (pd.Series([*VALUES[1:], "<5"], name="dose"), "'dose' of predictor holds text, such as '<5' in row 9"),
        (np.c_[VALUES, VALUES], "must be one column.*covariates"),
        (VALUES[1:], "10 and 9 rows"),
        ("dose", "a number for each row"),
    ],
)
def test_a_bad_predictor_is_named(predictor, message):
    with pytest.raises(ValueError, match=message):
        read_predictor(predictor)


def test_a_gap_in_the_predictor_can_be_omitted():
    assert read_predictor([None, *VALUES[1:]], "omit").complete.tolist() == [False] + [True] * 9


def test_the_labels_come_once():
    assert pp.WelchT().fit(VALUES, groups=CODES).statistic_ == pp.WelchT().fit(VALUES, CODES).statistic_
    with pytest.raises(ValueError, match="twice"):
        pp.WelchT().fit(VALUES, CODES, groups=CODES)


@pytest.mark.parametrize("statistic", [*SIGNED, *OF_SAMPLES, *PREPIVOTED[:10], lambda a, b: a.sort() or a[0]], ids=name)
def test_the_callers_arrays_are_never_written(statistic):
    X, groups = example(statistic if hasattr(statistic, "fit") else pp.WelchT())
    X.flags.writeable = groups.flags.writeable = False
    assert 0 < pp.PermutationTest(statistic, n_permutations=9, random_state=0).fit(X, groups).pvalue_ <= 1
