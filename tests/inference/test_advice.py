"""The first call that a newcomer writes may be refused. Its message must lead to a call that gives the right answer."""

import numpy as np
import pandas as pd
import pytest

import prepivot_sklearn as pp


@pytest.fixture
def crossover():
    rng = np.random.default_rng(0)
    trial = pd.DataFrame({"patient": np.repeat(range(12), 2), "period": [1, 2] * 12})
    trial["drug"] = [1, 0] * 8 + [0, 1] * 4
    trial["y"] = rng.normal(size=12)[trial.patient] + 2 * trial.period + trial.drug + rng.normal(size=24)
    return trial


def quick(*statistic, **options):
    return pp.PermutationTest(*statistic, n_permutations=99, random_state=0, **options)


def least_squares_slope(y, predictor, covariates):
    columns = np.column_stack([predictor, np.ones(len(y)), pd.get_dummies(covariates, drop_first=True, dtype=float)])
    return np.linalg.lstsq(columns, y, rcond=None)[0][0]


@pytest.mark.parametrize("argument", ["covariates", "strata"])
def test_a_crossover_is_told_how_to_adjust_for_the_period(crossover, argument):
    with pytest.raises(ValueError, match=r"period of a crossover.*covariates=.*strata=.*predictor="):
        quick().fit(crossover.y, crossover.drug, pairs=crossover.patient, **{argument: crossover.period})


def test_both_ways_to_adjust_a_crossover_give_welchs_test_of_the_period_differences(crossover):
    halves = (crossover.y[::2].to_numpy() - crossover.y[1::2].to_numpy()) / 2
    drug_first, drug_last = halves[:8], halves[8:]
    effect = drug_first.mean() - drug_last.mean()
    error = np.sqrt(drug_first.var(ddof=1) / 8 + drug_last.var(ddof=1) / 4)

    slope = quick().fit(crossover.y, predictor=crossover.drug, strata=crossover.patient, covariates=crossover.period)
    assert [slope.results_[name][0] for name in ("slope", "standard_error")] == pytest.approx([effect, error])

    factorial = pp.FactorialPermutationTest(n_permutations=99, random_state=0)
    with pytest.raises(ValueError, match="crossover trial, use each subject's order of treatments"):
        factorial.fit(crossover.y, crossover[["drug", "period"]], subjects=crossover.patient)
    factors = crossover[["drug"]].assign(order=crossover.patient < 8)
    terms = factorial.fit(crossover.y, factors, subjects=crossover.patient).results_
    assert [terms[name][0] for name in ("difference", "standard_error")] == pytest.approx([-effect, error])


def test_a_difference_in_differences_is_sent_to_a_predictor():
    panel = pd.DataFrame({"state": np.repeat(range(16), 4), "year": list(range(4)) * 16})
    policy = (panel.state < 8) & (panel.year >= 2)
    y = np.random.default_rng(0).normal(policy + panel.state % 3)
    fixed_effects = panel.astype("category")
    with pytest.raises(ValueError, match=r"difference in differences.*predictor="):
        quick().fit(y, policy, covariates=fixed_effects, clusters=panel.state)
    with pytest.raises(ValueError, match=r"fixed effects.*predictor="):
        quick().fit(y, policy, covariates=fixed_effects[["year"]])
    test = quick().fit(y, predictor=policy, covariates=fixed_effects, clusters=panel.state)
    assert test.results_["slope"][0] == pytest.approx(least_squares_slope(y, policy, fixed_effects))


@pytest.mark.parametrize("ages", [np.arange(40.0), np.repeat(np.arange(20.0), 2)], ids=["empty cells", "lone cells"])
def test_a_numeric_moderator_is_sent_to_a_product(ages):
    people = pd.DataFrame({"treated": [0, 1] * 20, "age": ages})
    product = people.treated * people.age
    y = np.random.default_rng(0).normal(product / 10)
    with pytest.raises(ValueError, match="their product as predictor="):
        pp.FactorialPermutationTest().fit(y, people)
    test = quick().fit(y, predictor=product, covariates=people)
    assert test.results_["slope"][0] == pytest.approx(least_squares_slope(y, product, people))


def test_ratings_in_words_are_told_how_to_become_numbers():
    answers = pd.Series(pd.Categorical(["low", "high", "fair"] * 4, ["low", "fair", "high"], ordered=True))
    with pytest.raises(ValueError, match=r"holds text.*cat\.codes"):
        quick(pp.BrunnerMunzel()).fit(answers, ["a", "b"] * 6)


def test_margins_of_bioequivalence_given_as_logarithms_draw_a_warning(crossover):
    def fit(margins):
        test = quick(pp.GeometricMean(), alternative="equivalence", null_value=margins)
        return test.fit(np.exp(crossover.y), crossover.drug)

    with pytest.warns(UserWarning, match=r"between 2\.23 and 3\.49.*null_ratio=\(0\.8, 1\.25\)") as caught:
        fit((0.8, 1.25))
    assert len(caught) == 1
    assert fit((-10, 10)).pvalue_ < 0.05


def test_a_warning_about_one_pair_is_in_the_singular():
    with pytest.warns(UserWarning, match=r"too few for the pair to be significant.*Only more data can"):
        pp.PairwisePermutationTest(random_state=0).fit([1, 2, 3, 4, 5, 7], list("aaabbb"))


def test_the_advice_on_ordered_categories_keeps_missing_ratings_missing():
    column = pd.Series(pd.Categorical(["low", "high", None, "high"] * 5, categories=["low", "high"], ordered=True))
    groups = np.repeat(["a", "b"], 10)
    test = quick(pp.BrunnerMunzel(), nan_policy="omit")
    with pytest.raises(ValueError, match=r"column\.cat\.codes\.where\(column\.notna\(\)\)"):
        test.fit(column, groups)
    assert test.fit(column.cat.codes.where(column.notna()), groups).n_omitted_ == 5


def test_ranks_warn_only_if_rounding_errors_favour_a_group():
    change = np.tile([0.1, 0.3, 0.3, 0.6], 20)
    groups = np.repeat(["a", "b"], 40)
    test = quick(pp.BrunnerMunzel())
    baseline = np.where(groups == "a", 7.0, 0.0)
    computed = (baseline + change) - baseline
    with pytest.warns(UserWarning, match="differ only by rounding.*favours group 'b'"):
        test.fit(computed, groups)
    assert test.fit(computed.round(1), groups).results_["superiority"][0] == 0.5

    shared = np.tile(np.repeat([7.0, 0.0], 20), 2)
    assert test.fit((shared + change) - shared, groups).results_["superiority"][0] == 0.5
    assert test.fit(2.0**50 + np.arange(80), groups).results_["superiority"][0] == 0


def test_a_fit_without_groups_mentions_one_sample():
    with pytest.raises(ValueError, match="one_sample=True"):
        quick().fit([1.0, 2.0, 4.0])
