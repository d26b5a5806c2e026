"""Writes the pickles that later versions must open, each beside what its object then gave.

Run ``python -m tests.pickles.write`` with a released version of the package and the oldest dependencies.
"""

import pickle
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import prepivot_sklearn as pp
from prepivot_sklearn._validation.storage import FORMAT
from prepivot_sklearn.datasets import load_penguins, make_medians
from prepivot_sklearn.pickling import public_objects
from prepivot_sklearn.simulation import RecentredSampler

BIRDS = load_penguins(target="sex")
X = BIRDS.data[::7]
SEX = BIRDS.target[::7]
ROWS = np.arange(len(X))
ARM = np.where(ROWS // 3 % 2, "new", "old")
DOSE = ROWS % 3
MASS = X[:, 3] + 150 * (ARM == "old") + 60 * DOSE


class OwnT(pp.WelchT):
    """A user's subclass."""


def spread(sample, axis=None):
    """A user's function."""
    return np.std(sample, axis=axis)


def fitted_objects():
    options = {"n_permutations": 999, "random_state": 0}
    single = partial(pp.PermutationTest, **options)
    screen = partial(pp.FeaturewisePermutationTest, **options)
    pairwise = partial(pp.PairwisePermutationTest, **options)
    factorial = partial(pp.FactorialPermutationTest, **options)
    t = pp.WelchT()
    return {
        "default": single().fit(MASS, ARM),
        "events": single().fit(MASS > 5000, ARM),
        "exact margin": single(t, null_value=1).fit([3, 5, 8, 9, 1, 2, 4, 4.5], list("aaaabbbb")),
        "strata": single(t).fit(MASS, ARM, strata=ROWS % 2),
        "pairs": single(t).fit(MASS, ROWS % 2, pairs=ROWS // 2),
        "clusters": single(t).fit(MASS, ARM, clusters=ROWS // 3),
        "covariates": single(t).fit(MASS, ARM, covariates={"flipper": X[:, 2], "sex": SEX}),
        "one sample": single(t, one_sample=True, null_value=4100).fit(MASS),
        "ratio": single(pp.StudentizedDifference(pp.Ratio())).fit(X[:, :2], ARM),
        "contrast": single(pp.LinearContrast([-1, 0, 1])).fit(MASS, DOSE),
        "bootstrap": single(pp.BootstrapPrepivot(pp.HotellingUnpooled(), n_bootstrap=50)).fit(X, ARM),
        "gaussian": single(pp.GaussianPrepivot(pp.AnovaF(pp.TrimmedMean(0.1)))).fit(MASS, DOSE),
        "pipeline": single(make_pipeline(StandardScaler(), pp.MaxAbsT()), n_permutations=19).fit(X, SEX),
        "own subclass": single(OwnT()).fit(MASS, ARM),
        "own function": single(pp.Difference(pp.FunctionParameter(spread))).fit(MASS, ARM),
        "featurewise": screen().fit(X, SEX),
        "screen": screen(t, correction="fdr_by", nan_policy="available").fit(np.where(np.eye(48, 4), np.nan, X), ARM),
        "pairwise": pairwise(t, n_permutations=1999).fit(MASS, DOSE),
        "factorial": factorial().fit(MASS, {"arm": ARM, "dose": DOSE}),
        "repeated": factorial().fit(MASS, {"arm": ARM, "week": DOSE}, subjects=ROWS // 3),
        "slope": single().fit(MASS, predictor=X[:, 2], covariates={"sex": SEX}),
        "slope within clusters": single().fit(MASS, predictor=X[:, 2], clusters=ROWS // 3),
        "blocks": single().fit(MASS, DOSE, strata=ROWS // 3),
        "matched clusters": single().fit(MASS, ARM, clusters=ROWS // 3, pairs=ROWS // 6),
        "equivalence": single(alternative="equivalence", null_value=(-600, 600)).fit(MASS, ARM),
        "median": single(pp.Median()).fit(MASS, ARM),
        "ranks": single(pp.BrunnerMunzel()).fit(MASS, ARM),
        "columns": single().fit(X, ARM),
        "screen of slopes": screen().fit(X[:, :3], predictor=MASS),
        "follow-up": factorial().fit(MASS, {"arm": ARM, "dose": DOSE}).compare("arm", by="dose"),
        "prepivoter": pp.SubsamplingPrepivot(pp.WaldType(pp.Median()), random_state=0).fit(X, SEX),
        "statistic": pp.PillaiTrace().fit(X, SEX),
        "unfitted": screen(pp.EdgeworthPrepivot(pp.WelchT()), correction="fdr_bh"),
        "sampler": RecentredSampler(X, SEX, strata=ROWS % 2),
        "scenario": partial(make_medians, 10),
    }


def is_plain(value):
    if isinstance(value, list | tuple):
        return all(map(is_plain, value))
    return not hasattr(value, "fit")


def what_it_gives(item):
    if not hasattr(item, "fit"):
        return {"draw": item(random_state=0)[0]}
    found = {name: value for name, value in vars(item).items() if name.endswith("_") and is_plain(value)}
    if "results_" in found:
        found["summary"] = item.summary()
    if isinstance(item, pp.FactorialPermutationTest):
        found["compared"] = item.compare("arm").results_["difference"]
    if "pvalue_" in found and item.kept_data is not None:
        found["interval"] = tuple(item.confidence_interval(0.9))
    if "pairs_" in found:
        intervals = item.confidence_intervals(0.9)
        found["intervals"] = np.array([intervals["low"], intervals["high"]])
    return found


def write():
    warnings.simplefilter("ignore")
    stored = {name: (pickle.dumps(item), what_it_gives(item)) for name, item in fitted_objects().items()}
    Path(__file__).with_name(f"format_{FORMAT}.pickle").write_bytes(pickle.dumps(stored))
    # The classes and functions themselves, which are named by the modules that define them.
    definitions = {name: item for name, item in public_objects().items() if callable(item)}
    Path(__file__).with_name(f"definitions_{FORMAT}.pickle").write_bytes(pickle.dumps(definitions))


if __name__ == "__main__":
    # Under its own name, so that the pickles can find the user's class and function.
    from tests.pickles import write as this_module

    this_module.write()
