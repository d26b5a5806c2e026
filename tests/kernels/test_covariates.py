"""Covariates held as entries, against the same covariates held as columns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import prepivot_sklearn as pp
from prepivot_sklearn._kernels import covariates
from prepivot_sklearn._kernels.cells import Cells
from prepivot_sklearn._kernels.regression import RowRegression

from .. import slow
from ..catalogue import name

N_ROWS = 120
N_LEVELS = 30


def indicators(codes):
    return 1.0 * (codes == np.arange(1, codes.max() + 1)[:, None])


def awkward_covariates(rng, extra):
    """A category so fine that a group lacks some levels, the first among them, and has one row of others."""
    codes = rng.permutation(np.arange(N_ROWS) % N_LEVELS)
    extras = {
        "nothing": np.empty((0, N_ROWS)),
        "a number": rng.normal(size=(1, N_ROWS)),
        "a far value": np.r_[1e7, rng.normal(size=N_ROWS - 1)][None],
        "a usual flag": 1.0 * (np.arange(N_ROWS) > 2)[None],
        "what the category explains": np.sin(codes)[None],
    }
    z = np.vstack([indicators(codes), extras[extra]])
    return z - z.mean(axis=1, keepdims=True)


@pytest.mark.parametrize("sizes", [[60], [15, 15, 30]])
@pytest.mark.parametrize("extra", ["nothing", "a number", "a far value", "a usual flag", "what the category explains"])
def test_entries_give_the_fit_that_columns_give(extra, sizes, rng):
    z = awkward_covariates(rng, extra)
    cells = Cells(np.array(sizes), np.full(len(sizes), 1 / len(sizes)))
    rows = np.array([rng.permutation(N_ROWS)[:60] for _ in range(50)])
    y = rng.normal(size=(3, N_ROWS))[:, rows]
    entries = covariates.covariates_of(z, len(sizes))
    assert isinstance(entries, covariates.SparseCovariates)

    fast = RowRegression(entries.basis(rows, cells), cells)
    plain = RowRegression(covariates.DenseCovariates(z).basis(rows, cells), cells)
    for found, expected in zip(fast.fit(y), plain.fit(y), strict=True):
        assert_allclose(found, expected, rtol=1e-5, atol=1e-9)
    assert_allclose(fast.effects(y), plain.effects(y), rtol=1e-5, atol=1e-9)


def test_a_category_of_many_levels_has_least_squares_estimates_and_hc2_errors(rng):
    site = np.arange(N_ROWS) // 2 % 20
    arm = np.arange(N_ROWS) % 2
    age = rng.normal(size=N_ROWS)
    y = rng.gamma(2, size=N_ROWS) + site + age
    model = np.c_[np.ones(N_ROWS), indicators(site).T, age]
    rows = np.arange(N_ROWS)
    fits = np.array(
        [slow.robust_fit(y[own], model[own], model.mean(axis=0), rows[own]) for own in (arm == 0, arm == 1)]
    )

    test = pp.PermutationTest(n_permutations=19).fit(y, arm, covariates={"site": np.char.mod("s%d", site), "age": age})
    assert_allclose(test.estimates_[:, 0], fits[:, 0])
    assert_allclose(test.results_["standard_error"], np.sqrt(fits[:, 1].sum()))


@pytest.mark.filterwarnings("ignore:.*degenerate")
@pytest.mark.parametrize("kind", ["continuous", "0/1", "mostly zero"])
@pytest.mark.parametrize(
    "statistic", [None, pp.Median(), pp.Variance(), pp.BootstrapPrepivot(pp.WelchT(), n_bootstrap=30)], ids=name
)
def test_a_test_is_the_same_whichever_way_its_covariates_are_held(statistic, kind, rng, monkeypatch):
    y = rng.gamma(2, size=N_ROWS)
    y = {"continuous": y, "0/1": 1.0 * (y > 2), "mostly zero": y * (y > 3)}[kind]
    site = np.char.mod("s%d", np.arange(N_ROWS) // 2 % 12)

    def fitted():
        test = pp.PermutationTest(statistic, n_permutations=99, random_state=0)
        return test.fit(y, np.arange(N_ROWS) % 2, covariates=site)

    fast = fitted()
    monkeypatch.setattr(covariates, "_entries_pay", lambda *_: False)
    plain = fitted()
    assert_allclose(fast.null_distribution_, plain.null_distribution_, rtol=1e-6, atol=1e-9)
    assert_array_equal(fast.pvalue_, plain.pvalue_)
