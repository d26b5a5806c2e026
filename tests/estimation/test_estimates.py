"""Every fast path from rows to estimates, against one sample at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prepivot_sklearn as pp
from prepivot_sklearn._estimation.pool import Ordering, Pool
from prepivot_sklearn._estimation.summary import ResampleOptions
from prepivot_sklearn._kernels import counts
from prepivot_sklearn._resampling.arrangements import Arrangements
from prepivot_sklearn._resampling.moves import Relabelling
from prepivot_sklearn._resampling.resamples import draw_resamples
from prepivot_sklearn._validation.layout import read_data

from .. import slow
from ..catalogue import PARAMETERS, name, peak_bytes, value

CELLS = {"free": [[13, 16, 12]], "strata": [[9, 12], [12, 9], [9, 14], [10, 10]], "large strata": [[19, 32], [22, 25]]}
SHAPES = [(parameter, d) for parameter in PARAMETERS for d in (1, 3)] + [(pp.Correlation(), 2)]


def prepare(parameter, design, d, seed):
    table = np.array(CELLS[design])
    strata, groups = np.divmod(np.repeat(np.arange(table.size), table.ravel()), table.shape[1])
    X = np.random.default_rng(0).gamma(2, size=(len(groups), d)) * [1, 30, 0.1][:d] + 5 * strata[:, None]
    data = read_data(X, groups, strata=strata)
    labels = Arrangements(Relabelling(data.design.table), 3, 0)[range(3)]
    return data, Pool(parameter, data, None, None if seed is None else Ordering(seed)), labels


def cell_samples(data, pool, labels, group):
    """The group's sample in each stratum, in the order that the package holds them."""
    order = np.arange(len(labels)) if pool.order is None else pool.order
    rows = order[data.design.members(labels[None, order], group)[0]]
    cells = data.design.cells[group]
    weights = np.bincount(data.design.stratum)[data.design.stratum[rows[cells.starts]]] / len(labels)
    return np.split(data.X[rows], cells.starts[1:]), weights


def combined(parameter, samples, weights):
    estimates, variances = zip(*(slow.estimate(parameter, sample) for sample in samples), strict=True)
    return weights @ np.array(estimates), weights**2 @ np.array(variances)


@pytest.mark.parametrize("seed", [None, 0], ids=["multiplied", "gathered"])
@pytest.mark.parametrize("design", CELLS)
@pytest.mark.parametrize(("parameter", "d"), SHAPES, ids=name)
def test_permuted_estimates(parameter, d, design, seed):
    data, pool, labels = prepare(parameter, design, d, seed)
    groups = pool(labels)
    for p, one in enumerate(labels):
        each = [combined(parameter, *cell_samples(data, pool, one, g)) for g in range(len(groups.sizes))]
        estimates, variances = map(np.array, zip(*each, strict=True))
        assert_allclose(groups.estimate[p] - groups.estimate[p, 0], estimates - estimates[0], atol=1e-9)
        assert_allclose(groups.variance[p], variances)
    assert_allclose(np.einsum("...ii->...i", groups.covariance), groups.variance)


@pytest.mark.parametrize("tile_rows", [1024, 10], ids=["short", "long"])
@pytest.mark.parametrize("design", CELLS)
@pytest.mark.parametrize(("parameter", "d"), SHAPES, ids=name)
def test_resampled_estimates(parameter, d, design, tile_rows, monkeypatch):
    monkeypatch.setattr(counts, "TILE_ROWS", tile_rows)
    monkeypatch.setattr(counts, "LONG_ROWS", tile_rows)
    data, pool, labels = prepare(parameter, design, d, 0)
    resamples = [draw_resamples(np.random.default_rng(1), cells, 4) for cells in data.design.cells]
    groups = pool(labels).resample(resamples, ResampleOptions())
    sorted_once = d == 1 and isinstance(parameter, pp.Quantile | pp.TrimmedMean)
    for p, b, g in np.ndindex(groups.estimate.shape[:3]):
        samples, shares = cell_samples(data, pool, labels[p], g)
        rows = np.concatenate([np.sort(s, axis=0) if sorted_once else s for s in samples])[resamples[g].positions[b]]
        estimate, variance = combined(parameter, np.split(rows, resamples[g].cells.starts[1:]), shares)
        assert_allclose(groups.estimate[p, b, g], estimate - combined(parameter, samples, shares)[0], atol=1e-9)
        assert_allclose(groups.variance[p, b, g], variance)
    # A resample, taken as a sample in its own right, has the same covariance.
    members = groups.samples(np.arange(12))
    assert_allclose(groups.covariance.reshape(members.covariance.shape), members.covariance, atol=1e-10)


@pytest.mark.parametrize(
    "parameter", [*PARAMETERS, pp.Correlation(), pp.FunctionParameter(lambda s: s.std(axis=0))], ids=name
)
def test_the_covariance_estimate_is_consistent(parameter):
    rng = np.random.default_rng(0)
    n = 1000
    samples = rng.gamma(6, size=(500, n, 2)) + rng.gamma(6, size=(500, n, 1))
    if isinstance(parameter, pp.FunctionParameter):
        estimates = samples.std(axis=1)
    else:
        estimates = np.array([slow.estimate(parameter, sample)[0] for sample in samples])
    data = read_data(samples[:30].reshape(-1, 2), np.repeat(np.arange(30), n))
    estimated = Pool(parameter, data, None, None)(data.design.labels[None]).covariance[0].mean(axis=0)
    actual = np.atleast_2d(np.cov(estimates.T))
    assert_allclose(estimated, actual, atol=0.22 * actual.max())


@pytest.mark.parametrize("sample", [[3], [1, 5], [1, 2, 9], [1, 2, 2, 9], [4, 4, 4, 4, 7, 7], [0.1] * 5])
def test_medians_of_odd_even_and_tied_samples(sample):
    fitted = pp.MedianDifference().fit([*sample, 0, 1], [0] * len(sample) + [1, 1])
    assert_allclose(fitted.estimates_[:, 0], [np.median(sample), 0.5])
    assert fitted.statistic_ == pytest.approx(np.median(sample) - 0.5)


@pytest.mark.parametrize("func", [np.median, lambda sample: np.median(sample)], ids=["batched", "looped"])
def test_a_function_parameter_agrees_with_the_built_in_one(func):
    X = np.random.default_rng(0).gamma(2, size=42)
    groups = np.repeat([0, 1], 21)
    mine, theirs = (
        pp.PermutationTest(pp.Difference(p), random_state=0).fit(X, groups)
        for p in (pp.FunctionParameter(func), pp.Median())
    )
    assert_allclose(mine.null_distribution_, theirs.null_distribution_, atol=1e-12)
    assert mine.pvalue_ == theirs.pvalue_


def test_a_functions_variance_is_its_bootstrap_variance():
    X = np.random.default_rng(0).gamma(2, size=42)
    groups = np.repeat([0, 1], 21)
    assert value(pp.StudentizedDifference(pp.FunctionParameter(np.mean)), X, groups) == pytest.approx(
        value(pp.WelchT(), X, groups)
    )
    resamples = np.random.default_rng(1).integers(21, size=(50_000, 21))
    variance = sum(np.median(sample[resamples], axis=1).var() for sample in (X[:21], X[21:])) * 21 / 20
    found = value(pp.StudentizedDifference(pp.FunctionParameter(np.median, n_resamples=50_000)), X, groups)
    assert found == pytest.approx((np.median(X[:21]) - np.median(X[21:])) / np.sqrt(variance), rel=0.02)


def test_a_function_may_return_a_vector_and_overwrite_its_sample():
    def quartiles(sample):
        sample.sort()
        return np.quantile(sample, [0.25, 0.75])

    X = np.random.default_rng(0).normal(size=40)
    groups = np.repeat([0, 1], 20)
    fitted = pp.WaldType(pp.FunctionParameter(quartiles)).fit(X, groups)
    assert_allclose(fitted.estimates_, [quartiles(X[:20].copy()), quartiles(X[20:].copy())])
    with pytest.raises(ValueError, match="takes 1 column, but the value of quartiles has 2"):
        pp.Difference(pp.FunctionParameter(quartiles)).fit(X, groups)


@pytest.mark.parametrize(
    ("parameter", "message"),
    [
        (pp.Quantile(1.5), "q must be"),
        (pp.TrimmedMean(0.5), "proportion"),
        (pp.Correlation(), "exactly two columns"),
        (np.median, "FunctionParameter"),
        (pp.FunctionParameter(lambda s: np.nan), "returned NaN"),
    ],
    ids=name,
)
def test_bad_parameters_are_named(parameter, message):
    with pytest.raises(ValueError, match=message):
        pp.Difference(parameter).fit(np.arange(8.0), [0, 1] * 4)


@pytest.mark.parametrize("n_strata", [1, 3, 30])
@pytest.mark.parametrize("prepivot", [pp.BootstrapPrepivot, pp.SubsamplingPrepivot])
@pytest.mark.parametrize("parameter", PARAMETERS, ids=name)
def test_tiles_of_long_groups_change_no_count(parameter, prepivot, n_strata, monkeypatch):
    X = np.random.default_rng(0).gamma(2, size=1500)
    groups = np.arange(1500) < 600
    test = pp.PermutationTest(prepivot(pp.StudentizedDifference(parameter)), n_permutations=9, random_state=0)
    whole = test.fit(X, groups, strata=np.arange(1500) % n_strata).null_distribution_
    monkeypatch.setattr(counts, "TILE_ROWS", 128)
    monkeypatch.setattr(counts, "LONG_ROWS", 128)
    assert_allclose(test.fit(X, groups, strata=np.arange(1500) % n_strata).null_distribution_, whole)


@pytest.mark.parametrize("parameter", PARAMETERS, ids=name)
def test_long_groups_need_little_more_memory_than_their_counts(parameter):
    X = np.random.default_rng(0).normal(size=100_000)
    statistic = pp.BootstrapPrepivot(pp.StudentizedDifference(parameter), n_bootstrap=200)
    peak = peak_bytes(statistic.fit, X, np.arange(len(X)) % 2)
    assert peak < 4 * 200 * len(X)
