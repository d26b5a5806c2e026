"""The kernels for the steps of a screen of means, against the general resamples."""

import numpy as np
import pytest

from prepivot_sklearn import FeaturewisePermutationTest
from prepivot_sklearn._kernels.step_maxima import find_records
from prepivot_sklearn._kernels.tally import running_maximum
from prepivot_sklearn._screening import scorers
from prepivot_sklearn.prepivot import _bootstrap
from prepivot_sklearn.prepivot._mean_steps import MeanStepScorer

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
    ("alternative", "paired"), [("two-sided", False), ("less", False), ("greater", False), ("two-sided", True)]
)
def test_the_general_resamples_give_the_same_pvalues(draw, alternative, paired, monkeypatch):
    X = draw(np.random.default_rng(0))
    data = {"X": X, "groups": GROUPS}
    if paired:
        data = {"X": X[5:], "groups": GROUPS[5:], "pairs": np.tile(np.arange(7), 2)}
    monkeypatch.setattr(scorers, "_WIDEST_CHUNK", 80)
    test = FeaturewisePermutationTest(alternative=alternative, n_permutations=59, random_state=0)

    blocks = []
    steps = MeanStepScorer.steps
    monkeypatch.setattr(MeanStepScorer, "steps", lambda *args: blocks.append(1) or steps(*args))
    quick = test.fit(**data).adjusted_pvalues_
    assert blocks
    assert len(np.unique(quick)) > 5

    monkeypatch.setattr(_bootstrap, "has_mean_steps", lambda *args: False)
    np.testing.assert_array_equal(quick, test.fit(**data).adjusted_pvalues_)


@pytest.mark.parametrize("start", [-np.inf, 2.0])
def test_records_hold_every_running_maximum(start):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(5, 4, 300)).round(1)
    is_wanted = rng.random((5, 300)) < 0.02
    records = find_records(values, is_wanted, lambda peaks: running_maximum(peaks, np.full((5, 4), start)))

    expected = np.maximum.accumulate(np.maximum(values, start), axis=-1).transpose(2, 0, 1)
    np.testing.assert_array_equal(records.maxima[records.latest, np.arange(5)], expected)
    arrangements, columns = np.nonzero(is_wanted)
    np.testing.assert_array_equal(records.columns[records.latest[columns, arrangements], arrangements], columns)
    assert len(records.columns) < 100
