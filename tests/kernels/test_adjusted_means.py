"""Adjusted means from products over the pooled rows, against fits of each group's own rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prepivot_sklearn as pp
from prepivot_sklearn._estimation import gatherer
from prepivot_sklearn._estimation.pool import Pool
from prepivot_sklearn._kernels.adjusted_means import PooledRegression

N_ROWS = 120
MOMENTS = ("estimate", "variance", "third_cumulant", "degrees_of_freedom")


def study(kind, rng):
    """The outcome, the covariates, and whether some arrangements should need the careful fit."""
    z = rng.normal(size=(N_ROWS, 3))
    y = z @ [1, 2, 0] + rng.exponential(size=N_ROWS)
    is_rare = np.arange(N_ROWS) % 20 == 0
    if kind == "a rare category":
        z[:, 0] = is_rare
    if kind == "a nearly constant covariate":
        z[:, 0] = is_rare + 1e-6 * z[:, 0]
    if kind == "nearly collinear":
        z[:, 0] = z[:, 1] + 0.01 * z[:, 0]
    if kind == "rare events":
        y = 1.0 * (np.arange(N_ROWS) % 40 == 0)
    if kind == "an outlier":
        y[3] = 1e9
    if kind == "an exact fit":
        y = z @ [1, 2, 3]
    return y, z, kind not in ("ordinary", "nearly collinear")


KINDS = [
    "ordinary",
    "nearly collinear",
    "a rare category",
    "a nearly constant covariate",
    "rare events",
    "an outlier",
    "an exact fit",
]
DESIGNS = {
    "two groups": {"groups": np.repeat([0, 1], [50, 70])},
    "three groups": {"groups": np.arange(N_ROWS) % 3},
}


def moments_and_pvalue(y, z, design, monkeypatch):
    """Those of all arrangements that a default fit scores, one after another."""
    seen = []
    call = Pool.__call__

    def recording(pool, arrangements):
        groups = call(pool, arrangements)
        seen.append(np.hstack([getattr(groups, name)[..., 0] for name in MOMENTS]))
        return groups

    with monkeypatch.context() as patch:
        patch.setattr(Pool, "__call__", recording)
        test = pp.PermutationTest(n_permutations=199, random_state=0).fit(y, covariates=z, **DESIGNS[design])
    return np.vstack(seen), test.pvalue_


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("kind", "design"), [*((kind, "two groups") for kind in KINDS), ("ordinary", "three groups")])
def test_products_give_the_moments_that_gathered_rows_give(kind, design, rng, monkeypatch):
    y, z, loses_some = study(kind, rng)
    lost = []
    fit = PooledRegression.fit

    def recording(*args):
        fits = fit(*args)
        lost.extend(np.any([own.is_imprecise for own in fits], axis=0))
        return fits

    monkeypatch.setattr(PooledRegression, "fit", recording)
    quick, quick_pvalue = moments_and_pvalue(y, z, design, monkeypatch)
    assert len(lost) >= 199
    assert any(lost) == loses_some

    monkeypatch.setattr(gatherer, "_pooled_regression", lambda *args: None)
    careful, careful_pvalue = moments_and_pvalue(y, z, design, monkeypatch)
    typical = np.median(np.abs(careful), axis=0)
    unit = np.where(np.isfinite(typical) & (typical > 0), typical, 1)
    assert_allclose(quick / unit, careful / unit, rtol=1e-9, atol=1e-9)
    assert quick_pvalue == careful_pvalue


def test_covariates_that_would_lose_most_fits_are_declined(rng):
    y, x = rng.normal(size=(2, N_ROWS))
    sizes = np.array([50, 70])
    assert PooledRegression.from_covariates(y, x[None], sizes) is not None
    assert PooledRegression.from_covariates(y, np.array([x, 2 * x]), sizes) is None
    assert PooledRegression.from_covariates(y, np.array([x, np.arange(N_ROWS) == 0]), sizes) is None
