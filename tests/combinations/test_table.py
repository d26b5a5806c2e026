"""The code does in each cell what the table says, and the advice of each refusal works."""

import numpy as np
import pytest
from sklearn.metrics import mean_squared_error

import prepivot_sklearn as pp
from prepivot_sklearn._combinations.cells import Family, Layout, Question, Request
from prepivot_sklearn._combinations.table import REFUSALS, Default, all_cells, default_of, refusal_of

from . import manual
from .cases import OFFERED, RootMeanSquare, cell_name, make_case

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PREPIVOTERS = {
    Default.WELCH: pp.WelchPrepivot,
    Default.ANOVA_TYPE: pp.AnovaTypePrepivot,
    Default.GUARDED_GAUSSIAN: pp.GaussianPrepivot,
    Default.ITSELF: (pp.BrunnerMunzel, pp.LogRank),
    Default.ONLY_EXACT: pp.PseudoF,
}


def fit(cell, **options):
    return make_case(*cell[:3], rows=12).fit(n_permutations=9, **options)


def ask(cell, test):
    """Get the cell's answer, from its fitted test if that can give it."""
    if cell.answer is Request.MARGIN:
        return fit(cell, null_value=0.3).results_["pvalue"]
    if cell.answer is Request.RELATIVE:
        return test.report(relative=True)
    return test.confidence_interval() if isinstance(test, pp.PermutationTest) else test.confidence_intervals()["low"]


@pytest.mark.parametrize("cell", OFFERED, ids=cell_name)
def test_an_offered_cell_has_its_default_and_gives_each_answer_or_the_reason(cell):
    test = fit(cell)
    several = cell.question is Question.GROUPS or cell.layout is Layout.REPEATED
    if cell.question is Question.REGIONS:
        if cell.family is Family.RANKS:
            with pytest.raises(ValueError, match=refusal_of(cell._replace(answer=Request.MARGIN)).reason):
                fit(cell, null_value=0.3)
            return
        assert "corrected for skewness" in test.report()
        assert 0 < fit(cell, null_value=0.3).pvalue_ <= 1
        assert not hasattr(test, "confidence_intervals")
        with pytest.raises(ValueError, match=refusal_of(cell._replace(answer=Request.RELATIVE)).reason):
            test.report(relative=True)
        return
    chosen = getattr(test, "tests_", [test])[-1].estimator_
    if isinstance(chosen, pp.EachColumn):
        chosen = chosen.statistic
    assert isinstance(chosen, PREPIVOTERS[default_of(cell.family, [cell.layout], several)])
    for answer in (Request.MARGIN, Request.INTERVAL, Request.RELATIVE):
        asked = cell._replace(answer=answer)
        refusal = refusal_of(asked)
        if refusal is None:
            assert len(ask(asked, test))
            continue
        with pytest.raises(ValueError) as error:
            ask(asked, test)
        assert any(str(error.value).endswith(one.reason) for one in covering(asked))


def covering(cell):
    return [one for one in REFUSALS if one.covers(cell.family, [cell.layout], cell.question, cell.answer)]


@pytest.mark.parametrize("family", Family, ids=lambda family: family.name)
def test_a_refused_cell_gives_one_of_its_reasons(family):
    refused = [
        cell for cell in all_cells() if cell.family is family and cell.answer is Request.PVALUE and covering(cell)
    ]
    assert refused
    for cell in refused:
        with pytest.raises(ValueError) as error:
            fit(cell)
        assert any(str(error.value).endswith(one.reason) for one in covering(cell)), (cell, error.value)


RNG = np.random.default_rng(0)
Y, Z = RNG.gamma(3, size=(2, 36))
ROW = np.arange(36)
TWO = ROW % 2
THREE = ROW % 3
TIMES = np.c_[Y, Z > 1.5]
Single = pp.PermutationTest
Pairwise = pp.PairwisePermutationTest
Models = pp.ModelPermutationTest
Factorial = pp.FactorialPermutationTest
# For the first words of each reason, the calls that it advises.
ADVICE = {
    "subjects= belongs": [
        lambda: Factorial().fit(Y, {"visit": THREE}, subjects=ROW // 3).compare("visit"),
        lambda: Single().fit(Y, TWO, pairs=ROW // 2),
    ],
    "pairs= needs": [
        lambda: Pairwise().fit(Y, THREE, pairs=ROW // 3),
        lambda: Single().fit(Y, THREE, strata=ROW // 3),
        lambda: Single().fit(Y, ROW // 2 % 3, strata=ROW // 6, clusters=ROW // 2),
    ],
    "A factorial test takes no pairs": [
        lambda: Factorial().fit(Y, TWO, strata=ROW // 2),
        lambda: Factorial().fit(Y, TWO, subjects=ROW // 2),
    ],
    "one_sample=True": [lambda: Single(one_sample=True).fit(Y)],
    "predictor= takes": [lambda: Single().fit(Y, predictor=Z, strata=TWO), lambda: Single().fit(Y, TWO, covariates=Z)],
    "predictor= tests": [
        lambda: Single().fit(Y.argsort().argsort(), predictor=Z),
        lambda: Single(pp.LinearContrast([-1, 0, 1], parameter=pp.Median())).fit(Y, np.digitize(Z, [2, 3.5])),
    ],
    "With subjects": [lambda: Factorial().fit(np.log(Y), THREE, subjects=ROW // 3)],
    "With pairs or": [
        lambda: Single(pp.FunctionStatistic(lambda a, b: a.var() - b.var(), signed=True)).fit(Y, TWO, pairs=ROW // 2)
    ],
    "FunctionParameter can't": [lambda: Single(RootMeanSquare()).fit(Y, ROW // 18, clusters=ROW // 2, covariates=Z)],
    "A stratum with one row of a group gives it": [lambda: Single(pp.Variance()).fit(Y, TWO, strata=ROW // 12)],
    "A stratum with one row of a group gives a": [lambda: Single(RootMeanSquare()).fit(Y, TWO, strata=ROW // 2)],
    "Three or more groups in blocks": [lambda: Pairwise(pp.Median()).fit(Y, THREE, strata=ROW // 3)],
    "A featurewise test needs": [lambda: Single(pp.Ratio()).fit(np.c_[Y, Z], TWO)],
    "A margin or an interval": [
        lambda: Pairwise(null_value=0.3).fit(Y, THREE),
        lambda: Single(pp.WelchPrepivot(pp.LinearContrast([-1, 0, 1])), null_value=0.3).fit(Y, THREE),
    ],
    "A relative interval or a null_ratio is for": [lambda: Pairwise().fit(Y, THREE)],
    "A factorial test's terms": [lambda: Pairwise(null_ratio=1.2).fit(Y, ROW % 6)],
    "A factorial term is a ratio": [
        lambda: Factorial().fit(Y, {"a": TWO, "b": THREE}).compare("b"),
        lambda: Factorial(pp.GeometricMean()).fit(Y, {"a": TWO, "b": THREE}),
    ],
    "A featurewise test gives no": [
        lambda: Single().fit(Y, TWO),
        lambda: pp.FeaturewisePermutationTest(pp.GeometricMean()).fit(Y * 9**TWO, TWO),
    ],
    "An odds ratio compares": [
        lambda: Single(one_sample=True, null_value=0.5).fit(Y > 3),
        lambda: Single().fit(Y > 3, predictor=Z),
    ],
    "Terms within subjects": [
        lambda: Factorial().fit(Y > 3, THREE, subjects=ROW // 3),
        lambda: Pairwise(pp.Odds()).fit(Y > 3, THREE, pairs=ROW // 3),
    ],
    "A relative interval is for the ratio of two groups' parameters, and": [lambda: Single().fit(Y, TWO)],
    "A cluster mass test takes": [
        lambda: pp.ClusterMassTest().fit(np.c_[Y, Z] + TWO[:, None] * 3, TWO, pairs=ROW // 2),
        lambda: pp.FeaturewisePermutationTest().fit(np.c_[Y + 3 * TWO, Z], TWO, strata=THREE),
    ],
    "The default cluster mass": [
        lambda: pp.ClusterMassTest(pp.StudentizedDifference(pp.Median())).fit(Y + 3 * TWO, TWO)
    ],
    "A test of models takes": [lambda: Models(mean_squared_error).fit(np.c_[Y, Z][::2], THREE[::2], clusters=ROW[:18])],
    "At least two models": [lambda: Models(mean_squared_error).fit({"model": Y, "chance": np.full(36, 3)}, Z)],
    "Models are compared": [lambda: Single(pp.Median()).fit(abs(Y - Z), TWO, pairs=ROW // 2)],
    "A region is chosen": [lambda: Single().fit(Y, TWO)],
    "BrunnerMunzel and LogRank compare groups": [
        lambda: Single(pp.Median(), one_sample=True, null_value=2).fit(Y),
        lambda: Single(pp.RestrictedMean(3), one_sample=True, null_value=2).fit(TIMES),
    ],
    "BrunnerMunzel and LogRank take no": [
        lambda: Single(pp.BrunnerMunzel()).fit(Y, TWO, strata=THREE),
        lambda: Single(pp.LogRank()).fit(TIMES, TWO, strata=THREE),
        lambda: Single(pp.Median()).fit(Y, ROW // 18, clusters=ROW // 2, covariates=Z),
        lambda: Single(pp.RestrictedMean(3)).fit(TIMES, ROW // 18, clusters=ROW // 2, covariates=Z),
    ],
    "BrunnerMunzel ranks within": [lambda: Pairwise(pp.BrunnerMunzel()).fit(Y, THREE, pairs=ROW // 3)],
    "BrunnerMunzel and LogRank compare whole": [
        lambda: Pairwise(pp.LogRank()).fit(TIMES, ROW % 4),
        lambda: Factorial(pp.RestrictedMean(3)).fit(TIMES, {"a": TWO, "b": THREE}),
    ],
    "A test of many columns takes": [lambda: Single(pp.LogRank()).fit(TIMES, TWO)],
    "The log-rank test estimates": [lambda: Single(pp.RestrictedMean(3), null_value=0.3).fit(TIMES, TWO)],
    "The superiority is": [lambda: Single(pp.Median()).fit(Y, TWO)],
    "Ranks can't be shifted": [lambda: Single(pp.BrunnerMunzel(), null_value=0.3).fit(Y, TWO)],
    "PseudoF compares groups by": [lambda: Single(pp.PseudoF()).fit(np.c_[Y, Z], TWO, strata=ROW // 2)],
    "WelchPrepivot(PseudoF": [
        lambda: Single(pp.PseudoF()).fit(np.c_[Y, Z], ROW // 18, clusters=ROW // 2),
        lambda: Single(pp.WelchPrepivot(pp.PseudoF())).fit(np.c_[Y, Z].reshape(18, 2, 2).sum(axis=1), ROW[::2] // 18),
    ],
    "PseudoF compares whole": [lambda: Pairwise(pp.WelchPrepivot(pp.PseudoF())).fit(np.c_[Y, Z], ROW % 4)],
    "A test of distances estimates": [lambda: Single(pp.PseudoF()).fit(np.c_[Y, Z], TWO)],
    "A margin shifts": [lambda: Single(RootMeanSquare(), null_value=0.3).fit(Y, TWO)],
}


@pytest.mark.parametrize("refusal", REFUSALS, ids=lambda refusal: refusal.reason[:40])
def test_the_advised_calls_work(refusal):
    (calls,) = [calls for start, calls in ADVICE.items() if refusal.reason.startswith(start)]
    for call in calls:
        test = call()
        assert (test.results_["pvalue"] > 0).all()
        assert "p = " in test.report(relative=Request.RELATIVE in refusal.answers and "r_squared" not in test.results_)


def test_a_weighted_mean_is_the_ratio_that_the_refusal_of_weights_advises():
    with pytest.raises(ValueError, match=r"no sample_weight.*Ratio\(\)"):
        Single().fit(Y, TWO, sample_weight=Z)
    test = Single(pp.Ratio()).fit(np.c_[Z * Y, Z], TWO)
    assert test.estimates_[0, 0] == pytest.approx(np.average(Y[::2], weights=Z[::2]))


def test_the_manual_prints_the_table():
    assert manual.PATH.read_text("utf-8") == manual.text(), "run python -m tests.combinations.manual"
