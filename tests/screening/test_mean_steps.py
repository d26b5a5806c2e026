"""The kernels for the steps of a screen of means, against the general resamples."""

import numpy as np
import pytest

from prepivot_sklearn import FeaturewisePermutationTest
from prepivot_sklearn._kernels.cells import Cells
from prepivot_sklearn._kernels.records import fill_forward, kept_columns, may_set_record
from prepivot_sklearn._kernels.step_maxima import ResampledT
from prepivot_sklearn._resampling import blocks
from prepivot_sklearn._resampling.resamples import draw_resamples
from prepivot_sklearn._screening import scorers
from prepivot_sklearn._screening.flags import ColumnExceedances
from prepivot_sklearn.prepivot import _bootstrap, _mean_steps, _rounds
from prepivot_sklearn.prepivot._mean_steps import MeanStepScorer
from prepivot_sklearn.prepivot._resample_scorer import ResampleScorer

GROUPS = np.repeat([0, 1], [12, 7])


def awkward_columns(rng: np.random.Generator) -> np.ndarray:
    X = rng.normal(size=(len(GROUPS), 140))
    X[:, :20] = rng.poisson(0.2, (len(X), 20))
    X[:, 20:40] = rng.integers(4, size=(len(X), 20))
    X[0, 40:45] = 1e9
    X[:12, 45:48] += 1e6
    X[:12, 48:60] += np.linspace(-4, 4, 12)
    X[:, 60] = GROUPS
    X[:, 61] = X[:, 59]
    X[:12, 62] = 3
    return X


def normal_columns(rng: np.random.Generator) -> np.ndarray:
    X = rng.normal(size=(len(GROUPS), 140))
    X[:12, :20] += np.linspace(-4, 4, 20)
    return X


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("draw", [normal_columns, awkward_columns])
@pytest.mark.parametrize(
    ("alternative", "paired", "bounds"),
    [("two-sided", False, True), ("less", False, True), ("greater", False, False), ("two-sided", True, False)],
)
def test_the_general_resamples_give_the_same_pvalues(draw, alternative, paired, bounds, monkeypatch):
    X = draw(np.random.default_rng(0))
    data = {"X": X, "groups": GROUPS}
    if paired:
        data = {"X": X[5:], "groups": GROUPS[5:], "pairs": np.tile(np.arange(7), 2)}
    monkeypatch.setattr(scorers, "_WIDEST_CHUNK", 80)
    monkeypatch.setattr(_mean_steps, "_COLUMNS_TO_BOUND", 0 if bounds else 1000)
    monkeypatch.setattr(_mean_steps, "_FEWEST_COLUMNS", 0)
    monkeypatch.setattr(_mean_steps, "_UNBOUNDED_COLUMNS", 1)
    monkeypatch.setattr(_rounds, "STEP_DOWN_RESAMPLES", 0)
    monkeypatch.setattr(_mean_steps, "_MOST_RARE", 1)
    test = FeaturewisePermutationTest(alternative=alternative, n_permutations=59, random_state=0)

    def pvalues_and_ranks(kind):
        """Stepping down hides most of the weak columns' steps, so every arrangement's ranks are compared too."""
        ranks = {}
        score = ColumnExceedances._score

        def recording(flagger, bound, arrangements, *rest):
            assert type(bound.maxima) is kind
            scored = score(flagger, bound, arrangements, *rest)
            ranks.setdefault(id(bound), []).append(scored.steps.rank)
            return scored

        with monkeypatch.context() as patch:
            patch.setattr(ColumnExceedances, "_score", recording)
            pvalues = test.fit(**data).adjusted_pvalues_
        return pvalues, np.vstack([np.hstack(chunk) for chunk in ranks.values()])

    quick, quick_ranks = pvalues_and_ranks(MeanStepScorer)
    monkeypatch.setattr(_bootstrap, "has_mean_steps", lambda *args: False)
    general, general_ranks = pvalues_and_ranks(ResampleScorer)
    assert quick_ranks.shape[1] == 60
    np.testing.assert_allclose(quick_ranks, general_ranks, rtol=1e-4, atol=1e-4)
    np.testing.assert_array_equal(quick, general)


@pytest.mark.parametrize("start", [None, np.full((5, 4), 2.0)])
def test_the_kept_columns_hold_every_running_maximum(start, rng):
    values = rng.normal(size=(5, 4, 300)).round(1)
    columns = kept_columns(may_set_record(values, start))
    assert columns.shape[1] < 100

    floored = values if start is None else np.maximum(values, start[..., None])
    for own in floored.swapaxes(0, 1):
        found = np.maximum.accumulate(np.take_along_axis(own, columns, axis=1), axis=1)
        np.testing.assert_array_equal(fill_forward(found, columns, 300), np.maximum.accumulate(own, axis=1))


@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_the_bound_misses_no_resample_that_exceeds_its_maximum(alternative, rng):
    X = awkward_columns(rng)
    X -= np.median(X, axis=0)
    cells = [Cells(np.array([size]), np.ones(1)) for size in (12, 7)]
    counts = [[draw_resamples(rng, own, 2, np.array([size]))] for own, size in zip(cells, (5, 3), strict=True)]
    resampled = ResampledT(
        X / np.abs(X).max(axis=0).clip(1), counts, alternative, min_variance_share=0.002, is_rare=np.arange(140) < 5
    )
    orders = np.array([np.arange(19), *(rng.permutation(19) for _ in range(300))])
    rows = np.hsplit(orders, [12])
    squares = resampled.squares(rows)
    highest = np.quantile(squares, 0.95, axis=-1)
    highest[-1] = -1

    with np.errstate(all="ignore"):
        may = resampled.may_exceed(rows, highest, slice(None))
    does = (squares > highest[..., None] + 1e-5 * np.abs(highest[..., None])).any(axis=1)
    assert may[does].all()
    assert may.mean() < 0.5


def test_workers_give_the_same_pvalues(rng, monkeypatch):
    monkeypatch.setattr(blocks, "TASK_SECONDS", 1e-6)
    monkeypatch.setattr(blocks, "_OUTGROWS_THREADS", np.inf)
    X = np.hstack([normal_columns(rng) for _ in range(8)])
    test = FeaturewisePermutationTest(n_permutations=299, random_state=0)
    alone = test.fit(X, GROUPS).adjusted_pvalues_
    np.testing.assert_array_equal(test.set_params(n_jobs=2).fit(X, GROUPS).adjusted_pvalues_, alone)
