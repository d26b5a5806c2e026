"""Power and level on groups that share only the parameter. benchmarks/combinations.py measures every cell."""

import numpy as np
import pytest

from prepivot_sklearn._combinations.cells import Cell, Family, Layout, Question

from .other_trials import OTHER_TRIALS
from .scenarios import ALPHA, OVERWHELMING, TRIALS, Trial, are_rejected, fit_and_listen

# A level that is doubled shows far more clearly at 0.2 than at 0.05, so both are tested.
LEVELS = np.array([ALPHA, 0.2])
N_DATASETS = 200
# A right level stays below this with a probability of 0.99.
HIGHEST_LEVELS = LEVELS + 2.4 * np.sqrt(LEVELS * (1 - LEVELS) / N_DATASETS)


def is_quick_check(trial):
    """Every test of means. For other locations, one difference in each scenario that strains its design."""
    if trial.recipe.effect is not None or trial.cell.family is Family.FUNCTION:
        # The error of a variance grows with it, so no effect on one is overwhelming.
        return False
    strains_design = len(trial.scenario.layouts) < len(Layout)
    if trial.cell.question is Question.DIFFERENCE:
        return trial.cell.family is Family.MEAN or strains_design
    return trial.cell.family is Family.MEAN and (strains_design or trial.scenario_name == "a small wide group")


@pytest.mark.parametrize("trial", list(filter(is_quick_check, TRIALS)), ids=str)
def test_an_overwhelming_effect_is_found(trial):
    test, _ = fit_and_listen(trial.case(0, trial.effect(OVERWHELMING)).fit, n_permutations=299)
    assert are_rejected(test)[0], test.summary()


@pytest.mark.parametrize("trial", OTHER_TRIALS, ids=str)
def test_the_other_tests_find_their_effect_in_large_groups(trial):
    test, _ = fit_and_listen(trial.fit, seed=0, effect=1, size=5)
    assert are_rejected(test)[0], test.summary()


@pytest.mark.parametrize(
    "trial", [trial for trial in TRIALS if trial.cell[1:3] == (Layout.ROWS, Question.DIFFERENCE)], ids=str
)
def test_large_groups_differ_by_just_the_effect_that_the_scenario_claims(trial):
    test, _ = fit_and_listen(trial.case(0, trial.effect(), size=100).fit, n_permutations=1)
    estimates = test.estimates_
    error = test.results_.get("standard_error", [trial.effect() / 30])[0]
    if trial.cell.family is Family.GEOMETRIC_MEAN:
        estimates = np.log(estimates)
    elif trial.cell.family is Family.ODDS:
        # The effect is on the rate, which moves at most a quarter as fast as its log odds.
        estimates, error = estimates / (1 + estimates), error / 4
    gaps = estimates[0] - estimates[1]
    assert gaps == pytest.approx(trial.effect(), abs=4 * error + 1e-9)


@pytest.mark.parametrize(
    ("layout", "question", "scenario"),
    [
        (Layout.ROWS, Question.DIFFERENCE, "a small wide group"),
        (Layout.STRATA, Question.GROUPS, "a tiny stratum"),
        (Layout.SLOPE, Question.DIFFERENCE, "an unbalanced covariate"),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_the_level_holds(layout, question, scenario):
    trial = Trial(Cell(Family.MEAN, layout, question), scenario)
    pvalues = np.array([fit_and_listen(trial.fit, seed)[0].pvalue_ for seed in range(N_DATASETS)])
    rejected = np.mean(pvalues[:, None] <= LEVELS * (1 + 1e-9), axis=0)
    assert (rejected < HIGHEST_LEVELS).all(), rejected
    assert rejected[1] > LEVELS[1] / 3, rejected
