"""Summaries and reports, against the texts in snapshots/. After a change that is meant, run with UPDATE_SNAPSHOTS=1."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.pipeline import make_pipeline

import prepivot_sklearn as pp
from prepivot_sklearn.datasets import load_penguins

BIRDS = load_penguins(as_frame=True, target="sex").frame.iloc[::4].reset_index(drop=True)
MASS = BIRDS.body_mass_g
SEX = BIRDS.sex
ROWS = np.arange(len(BIRDS))
SEED = {"random_state": 0}
QUICK = {"n_permutations": 199, **SEED}
MARGINS = {"alternative": "equivalence", "null_value": (-600, 600), **QUICK}


def trials():
    """14 subjects in two arms, with two trials at each of three stages. One misses a stage."""
    stage = pd.Categorical.from_codes(ROWS // 2 % 3, ["pre", "mid", "post"], ordered=True)
    test = pp.FactorialPermutationTest(nan_policy="omit", **QUICK)
    return test.fit(MASS.where(ROWS > 1), {"arm": ROWS // 42, "stage": stage}, subjects=ROWS // 6)


def curve():
    hump = np.outer(SEX == "male", [0, 0, 1, 2, 2, 1, 0, 0])
    X = hump + np.random.default_rng(0).normal(size=hump.shape)
    return pp.FeaturewisePermutationTest(**QUICK).fit(
        pd.DataFrame(X, columns=[f"{t} ms" for t in range(0, 80, 10)]), SEX
    )


TESTS = {
    "means": lambda: pp.PermutationTest(**SEED).fit(MASS, SEX),
    "margin": lambda: pp.PermutationTest(pp.Median(), null_value=-2000, alternative="greater", **SEED).fit(MASS, SEX),
    "rates": lambda: pp.PermutationTest(**SEED).fit((MASS > 5000).rename("heavy"), SEX),
    "columns": lambda: pp.PermutationTest(pp.PillaiTrace(), **SEED).fit(BIRDS.iloc[:, :2].to_numpy(), BIRDS.species),
    "few": lambda: (
        pp.PermutationTest(pp.WelchT())
        .set_params(**SEED)
        .fit([1, 2, 3, 7, 8, 9], pd.Categorical(["low"] * 3 + ["high"] * 3, ["low", "high"], ordered=True))
    ),
    "pairs": lambda: pp.PermutationTest(**SEED).fit(MASS[:30], ROWS[:30] % 2, pairs=ROWS[:30] // 2),
    "adjusted": lambda: pp.PermutationTest(**SEED).fit(
        MASS, SEX, strata=BIRDS.year, covariates=BIRDS[["bill_depth_mm"]]
    ),
    "clustered ratio": lambda: pp.PermutationTest(pp.Ratio(), **SEED).fit(
        BIRDS.iloc[:, :2], ROWS // 3 % 2, clusters=ROWS // 3
    ),
    "one sample": lambda: pp.PermutationTest(one_sample=True, null_value=4000, **SEED).fit(MASS),
    "trend": lambda: pp.PermutationTest(pp.LinearContrast([-1, 0, 1]), stop_after=50, **SEED).fit(MASS, BIRDS.year),
    "pipeline": lambda: pp.PermutationTest(make_pipeline(pp.BrunnerMunzel()), n_permutations=99, **SEED).fit(MASS, SEX),
    "featurewise": lambda: pp.FeaturewisePermutationTest(**SEED).fit(BIRDS.iloc[:, :4], SEX),
    "pairwise": lambda: pp.PairwisePermutationTest(**SEED).fit(MASS, BIRDS.species),
    "factorial": lambda: pp.FactorialPermutationTest(**SEED).fit(MASS, BIRDS[["sex", "year"]]),
    "repeated": lambda: pp.FactorialPermutationTest(**SEED).fit(
        MASS, {"arm": ROWS // 42, "visit": ROWS % 3}, subjects=ROWS // 3
    ),
    "trials": trials,
    "simple effects": lambda: trials().compare("stage", by="arm", control="pre"),
    "marginal means": lambda: pp.FactorialPermutationTest(**QUICK).fit(MASS, BIRDS[["sex", "year"]]).compare("year"),
    "blocks": lambda: pp.PermutationTest(**QUICK).fit(MASS[:24], ROWS[:24] % 4, strata=ROWS[:24] // 4),
    "factorial in blocks": lambda: pp.FactorialPermutationTest(**QUICK).fit(
        MASS[:30], {"feed": ROWS[:30] % 2, "pen": ROWS[:30] % 3}, strata=ROWS[:30] // 6
    ),
    "matched sets": lambda: pp.PermutationTest(**QUICK).fit(MASS, ROWS % 3 == 0, strata=ROWS // 3),
    "matched clusters": lambda: pp.PermutationTest(**QUICK).fit(
        MASS, ROWS // 3 % 2, clusters=ROWS // 3, pairs=ROWS // 6
    ),
    "slope": lambda: pp.PermutationTest(**QUICK).fit(MASS, predictor=BIRDS.bill_length_mm, covariates=BIRDS[["sex"]]),
    "slopes": lambda: pp.FeaturewisePermutationTest(**QUICK).fit(BIRDS.iloc[:, :3], predictor=MASS),
    "equivalence": lambda: pp.PermutationTest(**MARGINS).fit(MASS, ROWS % 2),
    "equivalent pairs": lambda: pp.PairwisePermutationTest(**MARGINS).fit(MASS, BIRDS.species),
    "curve": curve,
    "relative": lambda: pp.PermutationTest(order=["male", "female"], **QUICK).fit(MASS, SEX),
    "relative pairs": lambda: pp.PairwisePermutationTest(control="Adelie", **QUICK).fit(MASS, BIRDS.species),
}


@pytest.mark.filterwarnings("ignore:.*too few")
@pytest.mark.parametrize("name", TESTS)
def test_the_texts(name):
    test = TESTS[name]()
    path = Path(__file__).parent / "snapshots" / f"{name.replace(' ', '_')}.txt"
    relative = name.startswith("relative")
    text = f"{test.summary(relative=relative)}\n\n{test.report(relative=relative)}\n"
    if os.environ.get("UPDATE_SNAPSHOTS"):
        path.write_text(text, encoding="utf-8")
    assert text == path.read_text("utf-8")
    assert not re.search(r"0x|\w\(\)|\w\(\w+=|np\.", text)
    assert len(pd.DataFrame(test.results_)) == len(test.results_["pvalue"])


def test_a_notebook_shows_the_table_and_the_diagram_with_labels_as_text():
    test = pp.PermutationTest(**SEED)
    assert "<table" not in test._repr_html_().split("sk-top-container")[0].split("<style>")[0]
    test.fit(MASS.rename("<img src=x>"), SEX.map({"male": "<i>x</i>", "female": "$5 & $6"}))
    ours, diagram = test._repr_mimebundle_()["text/html"].split("<summary>Estimator</summary>")
    assert "$5 &amp; $6 - &lt;i&gt;x&lt;/i&gt;" in ours and f">{test.pvalue_:.4g}<" in ours
    assert "sk-top-container" in diagram
    assert "<i>x" not in ours + diagram and "<img src=x" not in ours + diagram
    with sklearn.config_context(display="text"):
        assert not hasattr(test, "_repr_html_") and list(test._repr_mimebundle_()) == ["text/plain"]


def test_the_seed_in_a_summary_repeats_the_test():
    test = pp.PermutationTest().fit(MASS, BIRDS.year)
    seed = int(re.search(r"seed\s+(\d+)", test.summary())[1])
    assert pp.PermutationTest(random_state=seed).fit(MASS, BIRDS.year).summary() == test.summary()
