"""Draw the pictures in the README and the manual.

Usage: python benchmarks/figures.py
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot

import prepivot_sklearn as pp
from prepivot_sklearn import plotting
from prepivot_sklearn.datasets import load_penguins, make_multivariate

IMAGES = Path(__file__).parent.parent / "docs" / "images"


def problem_and_cure() -> None:
    statistics = {
        "Hotelling's T², permuted": pp.HotellingPooled(),
        "the same, bootstrap-prepivoted": pp.BootstrapPrepivot(pp.HotellingPooled(), n_bootstrap=200),
    }
    tests = {name: pp.PermutationTest(s, n_permutations=99, stop_after=5) for name, s in statistics.items()}
    samplers = {n: partial(make_multivariate, n) for n in (150, 500, 1000, 2000)}
    figure, ax = pyplot.subplots(figsize=(6.4, 3.2), layout="constrained")
    plotting.RejectionRateDisplay.from_estimator(tests, samplers, n_datasets=400, n_jobs=-1, random_state=0, ax=ax)
    ax.set(title="Equal means, unequal covariances: every rejection is false", ylabel="false rejections")
    figure.savefig(IMAGES / "problem_and_cure.png", dpi=110)


def analysis() -> None:
    X, species = load_penguins(return_X_y=True, as_frame=True)
    two = species != "Gentoo"
    pairwise = pp.PairwisePermutationTest(random_state=0).fit(X["body_mass_g"], species)
    featurewise = pp.FeaturewisePermutationTest(random_state=0).fit(X[two], species[two])
    test = pp.PermutationTest(pp.WelchT(), random_state=0).fit(X.loc[two, "body_mass_g"], species[two])
    plotting.PairwiseIntervalDisplay.from_estimator(pairwise).figure_.savefig(IMAGES / "pairs.png")
    plotting.FeaturewisePValueDisplay.from_estimator(featurewise).figure_.savefig(IMAGES / "columns.png")
    plotting.PermutationDistributionDisplay.from_estimator(test).figure_.savefig(IMAGES / "distribution.png")
    default = pp.PermutationTest(random_state=0).fit(X.loc[two, "flipper_length_mm"], species[two])
    plotting.EstimationDisplay.from_estimator(default).figure_.savefig(IMAGES / "estimation.png")


def volcano() -> None:
    rng, arm = np.random.default_rng(0), np.repeat(["treated", "control"], 20)
    X = pd.DataFrame(rng.normal(size=(40, 500))).add_prefix("gene ")
    X.iloc[:20, :20] += np.linspace(-2.5, 2.5, 20)
    screen = pp.FeaturewisePermutationTest(
        correction="fdr_bh", n_permutations=19_999, order=["treated", "control"], random_state=0
    )
    plotting.VolcanoDisplay.from_estimator(screen.fit(X, arm)).figure_.savefig(IMAGES / "volcano.png")


def calibration() -> None:
    statistics = {"unpooled T²": pp.HotellingUnpooled(), "max |t|": pp.MaxAbsT()}
    statistics["bootstrap max |t|"] = pp.BootstrapPrepivot(pp.MaxAbsT(), n_bootstrap=200)
    tests = {name: pp.PermutationTest(statistic, n_permutations=99) for name, statistic in statistics.items()}
    options = {"n_datasets": 400, "n_jobs": -1, "random_state": 0}
    display = plotting.PValueCalibrationDisplay.from_estimator(tests, partial(make_multivariate, 300), **options)
    display.figure_.savefig(IMAGES / "calibration.png")


if __name__ == "__main__":
    problem_and_cure()
    analysis()
    volcano()
    calibration()
