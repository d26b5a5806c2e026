"""Covariates as files hold them, and as hard on arithmetic as real ones get."""

import tracemalloc
from contextlib import nullcontext
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import prepivot_sklearn as pp
from prepivot_sklearn._validation.layout import read_data

RNG = np.random.default_rng(0)
ROWS = np.arange(96)
ARM = ROWS % 2
BASELINE = RNG.normal(1500, 600, size=96).round(2)
Y = RNG.normal(size=96) + BASELINE / 600 + ARM
# Each occurs equally often in both arms.
AGE = 20 + ROWS // 2 % 8


def estimates(covariates, **design):
    test = pp.PermutationTest(pp.WelchT(), n_permutations=39, nan_policy="omit", random_state=0)
    return test.fit(Y, ARM, covariates=covariates, **design).estimates_[:, 0]


def written(values, form="{}", first=None):
    cells = [form.format(value) for value in values]
    return cells if first is None else [first, *cells[1:]]


def swapped(cells):
    return [cell.translate(str.maketrans(".,", ",.")) for cell in cells]


@pytest.mark.parametrize("container", [list, np.array, pd.Series, pl.Series])
@pytest.mark.parametrize("mark", ["NA", ".", "#DIV/0!", ""])
def test_a_measurement_with_a_mark_for_missing_is_read_as_numbers(mark, container):
    with pytest.warns(UserWarning, match=f"'baseline' holds text, which is read as numbers.*{mark!r} as missing"):
        found = estimates({"baseline": container(written(BASELINE, first=mark))})
    assert_allclose(found, estimates(np.where(ROWS == 0, np.nan, BASELINE)))


@pytest.mark.parametrize(
    "cells",
    [
        written(BASELINE, " {} "),
        written(BASELINE, "{:.8e}"),
        written(BASELINE, "{:,.2f}"),
        swapped(written(BASELINE)),
        swapped(written(BASELINE, "{:,.2f}")),
        [cell.replace(".", "\N{NO-BREAK SPACE}") for cell in swapped(written(BASELINE, "{:,.2f}"))],
        [cell.replace("-", "\N{MINUS SIGN}") for cell in written(BASELINE - 1500)],
        [str(BASELINE[0]), *BASELINE[1:]],
    ],
    ids=lambda cells: cells[0],
)
def test_numbers_are_read_in_any_notation(cells):
    with pytest.warns(UserWarning, match="read as numbers"):
        assert_allclose(estimates({"baseline": cells}), estimates(BASELINE))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (written(BASELINE, first="<5"), "'baseline' holds numbers, but also the text '<5'"),
        ([*BASELINE[1:], "refused"], "'baseline' holds numbers, but also the text 'refused'"),
        (written(1001 + 7 * ROWS, "{:,}"), "'baseline'.*in '1,001' the comma may mark decimals or thousands"),
        (written(ROWS), "'baseline' holds whole numbers as text, such as '0'"),
        (written(BASELINE, "{} kg"), r"'baseline' is read as 96 categories, such as '[\d.]+ kg'"),
    ],
)
def test_text_that_is_not_clearly_numbers_is_named_by_column_and_cell(cells, message):
    with pytest.raises(ValueError, match=message):
        estimates({"baseline": cells})


@pytest.mark.parametrize(
    ("cells", "named"),
    [
        (written(AGE), "20"),
        (written(AGE, "{},5"), "20,5"),
        (np.where(AGE == 27, "NA", written(AGE)), "NA"),
        (written(AGE, "{:03}"), None),
        (written(AGE, "{} mg"), None),
        (pd.Categorical(written(AGE)), None),
        (pl.Series(written(AGE), dtype=pl.Enum(written(range(20, 28)))), None),
    ],
)
def test_text_that_may_be_codes_stays_categories(cells, named):
    warning = pytest.warns(UserWarning, match=f"'age' holds numbers as text, with cells such as '{named}'")
    with warning if named else nullcontext():
        assert_allclose(estimates({"age": cells}), estimates(pd.Categorical(AGE)))


def test_two_covariates_of_one_name_both_count_their_gaps():
    frame = pd.DataFrame(np.c_[np.where(ROWS == 0, np.nan, BASELINE), AGE], columns=["x", "x"])
    assert_allclose(estimates(frame), estimates(frame.to_numpy()))


def exact_fits(columns):
    """Each arm's least-squares fit at the pooled mean of the columns, in rational arithmetic."""
    exact = np.vectorize(Fraction, otypes=[object])
    centred = exact(np.array(columns, float))
    centred -= centred.sum(axis=1, keepdims=True) / len(Y)
    fits = []
    for arm in (0, 1):
        terms = np.vstack([centred, exact(np.ones(len(Y)))])[:, arm == ARM]
        system = terms @ np.vstack([terms, exact(Y[arm == ARM])]).T
        for row in range(len(system) - 1):
            system[row + 1 :] -= np.outer(system[row + 1 :, row] / system[row, row], system[row])
        fits.append(float(system[-1, -1] / system[-1, -2]))
    return fits


DESIGNS = pytest.mark.parametrize("design", [{}, {"clusters": ROWS % 24}], ids=["rows", "clusters"])


@DESIGNS
@pytest.mark.parametrize("far", [9_999_999, -99_999_999])
@pytest.mark.parametrize("n_columns", [1, 2])
def test_one_far_value_is_named_and_fitted_as_least_squares_does(far, n_columns, design):
    columns = [np.where(ROWS == 0, far, values) for values in (AGE, BASELINE / 100)][:n_columns]
    with pytest.warns(UserWarning, match=f"has the value {far}, far from its others"):
        assert_allclose(estimates(np.transpose(columns), **design), exact_fits(columns), rtol=1e-4)


@DESIGNS
@pytest.mark.parametrize(("n_years", "degree"), [(3, 2), (25, 2), (12, 3)])
def test_a_year_and_its_powers_are_fitted_as_least_squares_does(n_years, degree, design):
    year = 2000.0 + np.random.default_rng(1).integers(n_years, size=96)
    columns = [year**power for power in range(1, degree + 1)]
    assert_allclose(estimates(np.transpose(columns), **design), exact_fits(columns), rtol=1e-6)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("origin", [0, 1e5])
def test_a_covariate_in_two_units_is_still_collinear(dtype, origin):
    frame = pd.DataFrame({"kg": origin + BASELINE, "lb": (origin + BASELINE) / 0.45359237}, dtype=dtype)
    with pytest.raises(ValueError, match="'lb' is collinear"):
        estimates(frame)


SCHOOL = ROWS % 12
OF_SCHOOLS = RNG.normal(size=(12, 5))[SCHOOL]


@pytest.mark.parametrize(
    ("covariates", "named"),
    [
        ({"baseline": BASELINE, "district": pd.Categorical(SCHOOL // 2)}, "5 columns.*\\('district'\\)"),
        (OF_SCHOOLS, r"5 columns.*\(0, 1, 2, 3, 4\)"),
        (np.c_[BASELINE, OF_SCHOOLS + BASELINE[:, None] / 600], "5 columns"),
    ],
    ids=["categories", "numbers", "in combination"],
)
def test_covariates_that_use_up_the_clusters_are_refused(covariates, named):
    with pytest.raises(ValueError, match=f"Group 0 has 6 clusters, too few.*{named}"):
        estimates(covariates, clusters=SCHOOL)


def test_matched_clusters_can_be_passed_as_the_refusal_advises():
    with pytest.raises(ValueError, match="pass it as strata="):
        estimates(pd.Categorical(SCHOOL // 2), clusters=SCHOOL)
    assert_allclose(estimates(None, clusters=SCHOOL, strata=SCHOOL // 2), [Y[ARM == 0].mean(), Y[ARM == 1].mean()])


def test_one_fewer_or_those_that_vary_within_clusters_leave_a_variance(rng):
    for covariates in (OF_SCHOOLS[:, :4], rng.normal(size=(96, 8))):
        test = pp.PermutationTest(pp.WelchT(), n_permutations=39).fit(Y, ARM, clusters=SCHOOL, covariates=covariates)
        assert test.results_["standard_error"][0] > 0.01


def test_many_categories_take_a_few_copies_of_their_columns():
    rows = np.arange(4000)
    site = pd.Categorical(rows // 2 % 100)
    tracemalloc.start()
    try:
        data = read_data(np.sin(rows), rows % 2, covariates=site)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 3 * data.design.covariates.nbytes
