"""Pickles of every format open, and new ones hold only public classes."""

import io
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import prepivot_sklearn as pp
from prepivot_sklearn.datasets import load_penguins
from prepivot_sklearn.simulation import RecentredSampler

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning", "ignore:numpy.core:DeprecationWarning"
)
BIRDS = load_penguins(target="sex")
X, SEX, ROWS = BIRDS.data[::5], BIRDS.target[::5], np.arange(67)
# Written by version 0.1.0 with NumPy 1.26 and scikit-learn 1.6: each object's pickle, and what it then gave.
NAMES = [
    "default",
    "hotelling",
    "gaussian",
    "margin",
    "strata",
    "pairs",
    "pipeline",
    "featurewise",
    "pairwise",
    "prepivoter",
    "statistic",
    "unfitted",
    "sampler",
    "paired sampler",
]


@pytest.mark.parametrize("again", [False, True], ids=["opened", "stored again"])
@pytest.mark.parametrize("name", NAMES)
def test_format_1_opens_whole(name, again):
    blob, expected = pickle.loads((Path(__file__).parent / "pickles" / "format_1.pickle").read_bytes())[name]
    old = pickle.loads(pickle.dumps(pickle.loads(blob)) if again else blob)
    if "sampler" in name:
        return assert_array_equal(old(0)[0], expected["draw"])
    if interval := expected.pop("interval", None):
        assert old.confidence_interval(0.9) == pytest.approx(interval, abs=0.08 * np.ptp(interval))
    np.testing.assert_equal({attribute: getattr(old, attribute) for attribute in expected}, expected)
    if hasattr(old, "results_"):
        assert "Exact:" in old.summary() and "p = " in old.report() and "<table" in old._repr_html_()
    if name == "statistic":
        assert old.transform(X)[0, 0] == pytest.approx(old.statistic_)
    if name in ("unfitted", "hotelling", "featurewise", "prepivoter"):
        assert clone(old).fit(X, SEX).n_features_in_ == old.fit(X, SEX).n_features_in_ == 4


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert not module.startswith("prepivot_sklearn") or name in [*pp.__all__, "RecentredSampler"], name
        return super().find_class(module, name)


@pytest.mark.parametrize(
    "make",
    [
        lambda: pp.PermutationTest().fit(X[:, 3], SEX, covariates=X[:, 0], strata=ROWS % 2),
        lambda: pp.PermutationTest(pp.Median(), one_sample=True, null_value=4000).fit(X[:, 3], clusters=ROWS // 3),
        lambda: pp.PermutationTest(make_pipeline(pp.MaxAbsT()), n_permutations=9).fit(X, SEX),
        lambda: pp.FeaturewisePermutationTest().fit(X, SEX),
        lambda: pp.PairwisePermutationTest().fit(X[:, 3], ROWS % 3),
        lambda: pp.FactorialPermutationTest().fit(X[:66, 3], ROWS[:66] % 3, subjects=ROWS[:66] // 3),
        lambda: RecentredSampler(X, SEX),
    ],
)
def test_a_pickle_holds_public_classes_and_plain_data(make):
    copy = PublicOnly(io.BytesIO(pickle.dumps(original := make()))).load()
    if isinstance(copy, RecentredSampler):
        return assert_array_equal(copy(0)[0], original(0)[0])
    assert copy.summary() == original.summary()


def test_a_later_format_is_refused():
    with pytest.raises(ValueError, match="format 99"):
        pp.WelchT().__setstate__({"_format": 99})
