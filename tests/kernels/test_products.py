"""The kernels that no test of estimates reaches, each against its slow version."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import prepivot_sklearn as pp
from prepivot_sklearn._estimation import ordered
from prepivot_sklearn._kernels.cells import Cells
from prepivot_sklearn._kernels.means import resampled_contrast, resampled_means
from prepivot_sklearn._kernels.order import resampled_order
from prepivot_sklearn._kernels.regression import whitening
from prepivot_sklearn._kernels.tally import running_maximum, tally
from prepivot_sklearn._kernels.triangles import symmetric
from prepivot_sklearn._resampling.resamples import draw_resamples

from .. import slow
from ..catalogue import boot, value


@pytest.mark.parametrize("d", [1, 2, 3, 9, 10, 50])
def test_running_maxima(d, rng):
    values = rng.normal(size=(d, 4, 3))
    start = rng.normal(size=(4, 3))
    assert_array_equal(running_maximum(values.copy(), start), np.maximum(np.maximum.accumulate(values), start))


def test_a_tally_counts_ties_and_leaves_infinities_out_of_its_sums():
    assert_allclose(tally(np.array([0.3]), np.array([[0.1 + 0.2, -1, 2, np.inf]]))[:, 0], [4, 1, 2, 3, 1.3, 5.09, 0])


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(("d", "n_samples"), [(1, 2), (1, 30), (3, 2)])
@pytest.mark.parametrize("sizes", [[25], [6, 6, 8], [20, 40]], ids=["one", "pairs", "cells"])
def test_smaller_resamples_are_on_the_scale_of_the_whole(sizes, d, n_samples, dtype, rng):
    cells = Cells(np.array(sizes), np.array(sizes) / sum(sizes))
    values = rng.normal(size=(d, n_samples, cells.n_rows))
    counts = draw_resamples(rng, cells, 5, cells.sizes - 2)
    estimate, triangle = resampled_means(values, cells.sums(values) / cells.sizes, counts, dtype, True, False)
    covariance = symmetric(triangle, d)
    for p, b in np.ndindex(2, 5):
        samples = np.split(values[:, p], cells.starts[1:], axis=1)
        resamples = np.split(values[:, p, counts.positions[b]], counts.cells.starts[1:], axis=1)
        parts = list(zip(cells.weights, sizes, samples, resamples, strict=True))
        assert_allclose(
            estimate[:, p, b],
            sum(w * np.sqrt((n - 2) / n) * (r.mean(1) - s.mean(1)) for w, n, s, r in parts),
            atol=1e-6,
        )
        assert_allclose(covariance[..., p, b], sum(w**2 * np.cov(r) / n for w, n, _, r in parts), atol=1e-6)


def two_anchored_groups(**options):
    rng = np.random.default_rng(0)
    values = [np.sort(rng.gamma(2, size=(3, n))) for n in (21, 41)]
    values = [own - np.median(own, axis=1, keepdims=True) for own in values]
    cells = [Cells(np.array([own.shape[1]]), np.ones(1)) for own in values]
    counts = [draw_resamples(rng, own, 7, own.sizes - 4, **options) for own in cells]
    return values, [own.mean(axis=1, keepdims=True) for own in values], counts


@pytest.mark.parametrize("replace", [True, False])
def test_two_groups_resampled_in_one_product(replace):
    values, means, counts = two_anchored_groups(replace=replace)
    estimates = []
    variances = []
    for own, mean, group in zip(values, means, counts, strict=True):
        n = own.shape[1]
        resamples = own[:, group.positions]
        estimates.append((resamples.mean(axis=-1) - mean) * np.sqrt((n - 4) / (n if replace else 4)))
        variances.append(resamples.var(axis=-1, ddof=1) / n)
    assert_allclose(resampled_contrast(values, means, counts), [np.subtract(*estimates), np.add(*variances)], atol=1e-6)


def test_one_product_is_declined_if_a_resample_may_have_no_variance():
    values, means, counts = two_anchored_groups()
    values[0][1, :-1] = 0
    assert resampled_contrast(values, means, counts) is None


def test_whitening_leaves_out_what_adds_nothing(rng):
    z = rng.normal(size=(2, 20))
    gram = np.cov([z[0], 2 * z[0], 0 * z[0], z[1]])
    (factor,) = whitening(gram[None], np.zeros((1, 4)))
    assert_allclose(factor @ gram @ factor.T, np.diag([1, 0, 0, 1]), atol=1e-12)


@pytest.mark.parametrize("correlation", [0, 0.9])
@pytest.mark.parametrize(
    "statistic", [pp.MaxAbsT(pp.Median()), pp.DiagonalWald(pp.Quantile(0.3)), pp.WaldType(pp.Median())], ids=str
)
def test_matched_resamples_of_quantiles_give_the_share_that_built_ones_do(statistic, correlation, monkeypatch):
    rng = np.random.default_rng(1)
    X = np.sqrt(correlation) * rng.normal(size=(240, 1)) + np.sqrt(1 - correlation) * rng.gamma(2, size=(240, 3))
    groups = np.arange(240) < 100
    prepivoted = boot(statistic, 4000, random_state=0)
    matched = value(prepivoted, X + 0.15 * groups[:, None], groups)
    monkeypatch.setattr(ordered, "MIN_MATCHED_ROWS", 1000)
    assert 0.1 < matched == pytest.approx(value(prepivoted, X + 0.15 * groups[:, None], groups), abs=0.035)


@pytest.mark.parametrize("outlier", [0, 1e30])
def test_a_resampled_medians_variance_leaves_out_only_the_ranks_that_add_nothing(outlier, rng):
    sample = np.sort(np.r_[rng.normal(size=100), outlier])
    cells = Cells(np.array([101]), np.ones(1))
    counts = draw_resamples(rng, cells, 30)
    weights = pp.Median().rank_weights(101)
    found = resampled_order(sample[None, None], np.full((1, 1), sample[50]), weights, counts, cells.runs[0])
    expected = np.array([slow.estimate(pp.Median(), sample[rows]) for rows in counts.positions]).T
    assert_allclose([found[0][0] + sample[50], found[1][0]], expected, rtol=1e-9)
