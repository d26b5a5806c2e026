"""Crossed resamples are ordinary bootstrap resamples one by one, and their quick sums are those of their counts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import prepivot_sklearn as pp
from prepivot_sklearn._kernels.cells import Cells
from prepivot_sklearn._kernels.counts import Counts
from prepivot_sklearn._kernels.crossed import CrossedCounts
from prepivot_sklearn._resampling import resamples


def crossed(rng, n_rows, n_picks, n_resamples):
    source, cells = (Cells(np.array([n]), np.ones(1)) for n in (n_rows, n_picks))
    return CrossedCounts(rng, source, cells, n_resamples)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("part_size", [40, 16, 5])
@pytest.mark.parametrize("n_rows", [7, 202, 4101, 16_390])
def test_the_sums_of_each_part_are_those_of_its_counts(n_rows, part_size, dtype, rng):
    counts = crossed(rng, n_rows, n_rows - 2, 40)
    values = rng.integers(-9, 9, size=(3, 2, n_rows)).astype(dtype)
    parts = counts.split(part_size)
    sums = np.concatenate([part.sums(lambda rows: values[..., rows]) for part in parts], axis=-1)
    assert sums.dtype == dtype
    assert_array_equal(sums, values @ counts.matrix.T)
    assert_array_equal(np.vstack([part.matrix for part in parts]), counts.matrix)
    assert_array_equal(counts.matrix.sum(axis=1), n_rows - 2)


def test_each_resample_is_multinomial_and_shares_a_quarter_with_its_block(rng):
    n_rows, n_picks, n_blocks = 7, 5, 20_000
    blocks = crossed(rng, n_rows, n_picks, 9 * n_blocks).matrix.reshape(n_blocks, 9, n_rows)
    covariance = n_picks / n_rows * (np.eye(n_rows) - 1 / n_rows)
    tolerance = 5 / np.sqrt(n_blocks)
    for resample in blocks.swapaxes(0, 1):
        assert_allclose(resample.mean(axis=0), n_picks / n_rows, atol=tolerance)
        assert_allclose(np.cov(resample.T), covariance, atol=tolerance)

    # Sorted values would have a far higher correlation if a fold were a stretch of neighbouring rows.
    sums = crossed(rng, 200, 200, 9 * 2000).matrix.reshape(2000, 9, 200) @ np.arange(200)
    assert_allclose(np.corrcoef(sums.T), 0.25 + 0.75 * np.eye(9), atol=4 / np.sqrt(2000))


@pytest.mark.parametrize("n_columns", [2, 8], ids=["WaldType", "DiagonalWald"])
def test_the_default_of_several_columns_ranks_alike_by_quick_and_plain_sums(n_columns, monkeypatch, rng):
    X = rng.lognormal(size=(290, n_columns))
    test = pp.PermutationTest(n_permutations=99, random_state=0)
    quick = test.fit(X, np.arange(290) < 80).null_distribution_

    calls = []

    def plain_sums(*args, **kwargs):
        calls.append(args)
        return Counts.sums(*args, **kwargs)

    monkeypatch.setattr(CrossedCounts, "sums", plain_sums)
    assert_array_equal(test.fit(X, np.arange(290) < 80).null_distribution_, quick)
    assert calls


@pytest.mark.parametrize(
    "test",
    [
        pp.PermutationTest(pp.BootstrapPrepivot(pp.DiagonalWald(), n_bootstrap=50), n_permutations=19),
        pp.FeaturewisePermutationTest(n_permutations=99),
    ],
    ids=["a given number", "a screen"],
)
def test_other_resamples_stay_independent(test, monkeypatch, rng):
    monkeypatch.setattr(resamples, "CrossedCounts", lambda *args: pytest.fail("The resamples were crossed."))
    test.fit(rng.normal(size=(400, 3)), np.arange(400) % 2)
