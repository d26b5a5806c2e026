from itertools import permutations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import block_diag, helmert
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import prepivot_sklearn as pp
from prepivot_sklearn import AnovaTypePrepivot, FactorialPermutationTest, PermutationTest
from prepivot_sklearn._validation.layout import read_data
from prepivot_sklearn.statistics._scorer import Setting

from .. import slow
from .studies import fit_visits, noise

F_COLUMNS = ["f_statistic", "numerator_df", "denominator_df"]


def huynh_feldt(scores):
    """The classical F of (subjects, orthonormal contrasts), its corrected degrees of freedom, and its p-value."""
    n, m = scores.shape
    covariance = np.cov(scores.T)
    value = n * (scores.mean(axis=0) ** 2).sum() / np.trace(covariance)
    box = np.trace(covariance) ** 2 / np.trace(covariance @ covariance)
    df = m if n - 1 - box < 1e-9 else np.clip((n * box - 2) / (n - 1 - box), 1, m)
    return value, df, (n - 1) * df, stats.f.sf(value, df, (n - 1) * df)


def two_sample_box(first, second):
    """The same for the difference of two samples' means, with each one's own covariance."""
    parts = [np.cov(sample.T) / len(sample) for sample in (first, second)]
    squared = 2 * np.trace(parts[0]) * np.trace(parts[1])
    of_square = 2 * np.trace(parts[0] @ parts[1])
    error = 0
    for part, n in zip(parts, (len(first), len(second)), strict=True):
        a = np.trace(part) ** 2
        b = np.trace(part @ part)
        own_squared = n * (n - 1) / ((n - 2) * (n + 1)) * (a - 2 * b / n)
        own_square = max((n - 1) ** 2 / ((n - 2) * (n + 1)) * (b - a / (n - 1)), own_squared / len(part))
        squared += own_squared
        of_square += own_square
        error += own_square / (n - 1)
    value = ((first.mean(axis=0) - second.mean(axis=0)) ** 2).sum() / np.trace(sum(parts))
    df = np.clip(squared / of_square, 1, first.shape[1])
    return value, df, squared / error, stats.f.sf(value, df, squared / error)


def guarded(pvalues):
    """The test's p-value, from the formula's under every arrangement, the observed first."""
    pvalues = np.array(pvalues)
    return max(np.mean(pvalues <= pvalues[0] * (1 + 1e-9)), pvalues[0])


def row(test, i, names):
    return [test.results_[name][i] for name in names]


def fit_blocks(Y, statistic=None, **options):
    block, treatment = np.divmod(np.arange(Y.shape[0] * Y.shape[1]), Y.shape[1])
    test = PermutationTest(statistic, **{"n_permutations": 99, "random_state": 0, **options})
    return test.fit(Y.reshape(len(block), -1), treatment, strata=block)


@pytest.mark.parametrize("shape", [(12, 4), (5, 30)])
def test_one_repeated_factor_has_huynh_and_feldts_f(shape):
    Y = noise(*shape).cumsum(axis=1)
    scores = Y @ helmert(shape[1]).T
    test = fit_visits(Y)
    assert_allclose(row(test, 0, [*F_COLUMNS, "formula_pvalue"]), huynh_feldt(scores))
    mean = scores.mean(axis=0)
    wald = len(Y) * mean @ np.linalg.pinv(np.cov(scores.T), 1e-10) @ mean
    assert test.results_["base_statistic"][0] == pytest.approx(wald)


@pytest.mark.parametrize("n_visits", [4, 40])
def test_an_interaction_keeps_each_groups_covariance(n_visits):
    Y = noise(14, n_visits).cumsum(axis=1) * np.repeat([3, 1], [5, 9])[:, None]
    scores = Y @ helmert(n_visits).T
    test = fit_visits(Y, np.arange(14) >= 5)
    assert_allclose(row(test, 2, [*F_COLUMNS, "formula_pvalue"]), two_sample_box(scores[:5], scores[5:]))
    assert_allclose(row(test, 1, F_COLUMNS), two_sample_box(scores[:5], -scores[5:])[:3])


def test_visits_are_permuted_within_subjects():
    Y = noise(3, 3, seed=3) + np.array([0, 0, 1])
    orders = product(permutations(range(3)), repeat=3)
    pvalues = [huynh_feldt(np.take_along_axis(Y, np.array(order), 1) @ helmert(3).T)[3] for order in orders]
    test = fit_visits(Y, n_permutations="all")
    assert test.pvalues_[0] == pytest.approx(guarded(pvalues))
    assert_allclose(np.sort(1 - test.tests_[0].null_distribution_), np.sort(pvalues), atol=1e-9)


def test_subjects_are_permuted_between_groups():
    scores = noise(8, 4).cumsum(axis=1) @ helmert(4).T
    pvalues = [two_sample_box(scores[labels == 0], scores[labels == 1])[3] for labels in slow.two_group_labels(4, 8)]
    test = fit_visits(noise(8, 4).cumsum(axis=1), np.arange(8) // 4, n_permutations="all")
    assert test.pvalues_[2] == pytest.approx(guarded(pvalues))
    assert_allclose(np.sort(1 - test.tests_[2].null_distribution_), np.sort(pvalues), atol=1e-9)


def test_all_arrangements_are_of_signs_where_orders_are_too_many():
    scores = noise(8, 4) @ helmert(4).T
    pvalues = [huynh_feldt(scores * np.c_[list(signs)])[3] for signs in product([1, -1], repeat=8)]
    test = fit_visits(noise(8, 4), n_permutations="all")
    assert (test.tests_[0].n_permutations_, test.pvalues_[0]) == (256, pytest.approx(guarded(pvalues)))


def test_two_repeated_factors_move_on_their_terms_own_contrasts():
    Y = noise(3, 2, 3)
    subject, day, task = np.indices(Y.shape).reshape(3, -1)
    moves = [(list(days), list(tasks)) for days in permutations(range(2)) for tasks in permutations(range(3))]
    moved = [[(helmert(2) @ y[days][:, tasks] @ helmert(3).T)[0] for days, tasks in moves] for y in Y]
    pvalues = [huynh_feldt(np.array(scores))[3] for scores in product(*moved)]
    with_main_effects = Y.ravel() + 100 * day + 50 * task**2
    with pytest.warns(UserWarning, match="3 subjects are too few.*the term 'day'"):
        test = FactorialPermutationTest(n_permutations="all").fit(
            with_main_effects, {"day": day, "task": task}, subjects=subject
        )
    assert_allclose(np.sort(1 - test.tests_[2].null_distribution_), np.sort(pvalues), atol=1e-9)


def test_the_formula_is_a_floor():
    Y = noise(8, 4) * [1, 1, 1, 0] + np.outer(np.linspace(-10, 40, 8), [0, 0, 0, 1])
    test = fit_visits(Y, n_permutations=999)
    assert np.mean(test.tests_[0].null_distribution_ >= test.tests_[0].statistic_) < test.pvalues_[0] / 1.5
    assert test.pvalues_[0] == test.results_["formula_pvalue"][0]


def test_names_units_and_origins_do_not_matter():
    Y = noise(4, 3, 2) * np.array([[1], [1], [4]])
    columns = ["pvalue", "base_statistic", *F_COLUMNS]
    plain = fit_visits(Y, n_permutations="all")
    other = fit_visits(Y * [1e150, 1e-3] + [0, 7], visits=["c", "a", "b"], n_permutations="all")
    assert_allclose(row(other, 0, columns), row(plain, 0, columns))


def test_complete_blocks_are_subjects():
    Y = noise(6, 5) + np.array([0, 0, 0, 0, 1])
    blocks = fit_blocks(Y)
    subjects = fit_visits(Y)
    columns = ["pvalue", "base_statistic", *F_COLUMNS]
    assert isinstance(blocks.estimator_, AnovaTypePrepivot)
    assert_allclose(row(blocks, 0, columns), row(subjects, 0, columns))
    assert_allclose(blocks.null_distribution_, subjects.tests_[0].null_distribution_, atol=1e-9)


def test_a_factorial_in_complete_blocks_is_one_of_subjects():
    block, a, b = np.indices((8, 2, 3)).reshape(3, -1)
    test = FactorialPermutationTest(n_permutations=99, random_state=0)
    by_subjects = test.fit(noise(48), {"a": a, "b": b}, subjects=block).pvalues_
    assert_allclose(test.fit(noise(48), {"a": a, "b": b}, strata=block).pvalues_, by_subjects)


def test_unequal_blocks_are_weighted_by_size():
    block = np.repeat([0, 1, 2], [3, 3, 4])
    y = noise(10) + 10 * block

    def pvalue(labels):
        means = np.array([[y[(block == b) & (labels == g)].mean() for g in range(3)] for b in range(3)])
        contrasts = means @ helmert(3).T
        weights = np.array([0.3, 0.3, 0.4])
        theta = weights**2 / (1 - 2 * weights)
        departures = np.sqrt(6 * theta / (1 + theta.sum()))[:, None] * (contrasts - weights @ contrasts)
        value, numerator, denominator, _ = huynh_feldt(weights @ contrasts + departures - departures.mean(axis=0))
        share = (weights @ weights) ** 2 / (weights**4 / (1 - weights)).sum() / 2
        return stats.f.sf(value, numerator, denominator * share)

    last = sorted(set(permutations([0, 0, 1, 2])))
    every = [np.concatenate(parts) for parts in product(permutations(range(3)), permutations(range(3)), last)]
    test = PermutationTest(n_permutations="all").fit(y, every[0], strata=block)
    assert test.pvalue_ == pytest.approx(guarded([pvalue(labels) for labels in every]))


def test_clusters_in_blocks_count_as_their_means():
    Y = noise(5, 3, 4)
    block, treatment, _ = np.indices(Y.shape).reshape(3, -1)
    test = PermutationTest(n_permutations=19).fit(Y.ravel(), treatment, strata=block, clusters=3 * block + treatment)
    assert_allclose(row(test, 0, F_COLUMNS), huynh_feldt(Y.mean(axis=2) @ helmert(3).T)[:3])


def test_a_contrast_in_blocks_tests_only_that():
    Y = noise(7, 4) + np.array([0, 0, 0, 50])
    test = fit_blocks(Y, AnovaTypePrepivot(contrast=[[1, -1, 0, 0], [0, 1, -1, 0]]))
    assert_allclose(row(test, 0, F_COLUMNS), huynh_feldt(Y[:, :3] @ helmert(3).T)[:3])


def test_large_strata_keep_each_cells_covariance():
    X = noise(24, 2)
    stratum = np.repeat([0, 1], [10, 14])
    group = np.arange(24) % 2
    test = PermutationTest(AnovaTypePrepivot(), n_permutations=19).fit(X, group, strata=stratum)
    cells = [X[(stratum == s) & (group == g)] for s in range(2) for g in range(2)]
    contrast = np.kron([10, -10, 14, -14], np.eye(2))
    gap = contrast @ np.concatenate([cell.mean(axis=0) for cell in cells])
    covariance = contrast @ block_diag(*(np.cov(cell.T) / len(cell) for cell in cells)) @ contrast.T
    assert test.results_["base_statistic"][0] == pytest.approx(gap @ np.linalg.solve(covariance, gap))


def test_a_pipeline_and_a_screen_score_as_a_plain_test_does():
    Y = noise(3, 3, 2)
    alone = [fit_blocks(Y[..., j], n_permutations="all") for j in range(2)]
    piped = fit_blocks(Y[..., 0], make_pipeline(StandardScaler(), AnovaTypePrepivot()), n_permutations="all")
    assert piped.pvalue_ >= np.mean(alone[0].null_distribution_ >= alone[0].statistic_ - 1e-9)
    assert_allclose(np.sort(piped.null_distribution_), np.sort(alone[0].null_distribution_), atol=1e-9)

    block, treatment = np.divmod(np.arange(9), 3)
    data = read_data(np.column_stack([Y.reshape(9, 2), block]), treatment, strata=block)
    scorer = AnovaTypePrepivot().bind(data, Setting(columns="each"))
    pvalues = scorer.evaluate(scorer.observed.repeat(2, axis=0)).formula("greater")
    assert_allclose(pvalues.T, [[*(test.results_["formula_pvalue"][0] for test in alone), 1]] * 2)


def test_an_effect_without_noise_is_at_the_floor():
    test = fit_blocks(np.tile([0.1, 0.2, 0.4], (4, 1)) + 100 * noise(4, 1), n_permutations="all")
    assert test.pvalue_ == pytest.approx(6 / 6**4)
    assert test.results_["f_statistic"][0] == np.inf


def test_two_blocks_are_too_few_and_say_so():
    with pytest.warns(UserWarning, match="too few.*at least 0.17"):
        test = fit_blocks(noise(2, 3))
    assert row(test, 0, F_COLUMNS[1:]) == pytest.approx([1, 1])


def test_a_constant_outcome_is_left_out():
    Y = np.stack([noise(6, 4), np.ones((6, 4))], axis=-1)
    with pytest.warns(UserWarning, match="Left out column 1"):
        assert fit_blocks(Y).pvalue_ == fit_blocks(Y[..., 0]).pvalue_


def test_events_hold_the_level_and_are_found():
    rng = np.random.default_rng(0)

    def rate(chances, n_sets):
        pvalues = [fit_blocks(rng.random((12, 4)) < chances, random_state=seed).pvalue_ for seed in range(n_sets)]
        return np.mean(np.array(pvalues) <= 0.05)

    assert rate([0.4] * 4, 150) <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / 150)
    assert rate([0.1, 0.1, 0.1, 0.8], 30) >= 0.8


def test_it_can_be_pinned():
    Y = noise(14, 4)
    arms = np.arange(14) % 2
    assert_allclose(fit_visits(Y, arms, test=AnovaTypePrepivot()).pvalues_[1:], fit_visits(Y, arms).pvalues_[1:])


@pytest.mark.parametrize(
    ("statistic", "design", "message"),
    [
        (AnovaTypePrepivot(), {"covariates": noise(24)}, "takes no covariates"),
        (AnovaTypePrepivot(), {"clusters": np.arange(24) % 12}, "clusters only in blocks"),
        (AnovaTypePrepivot(within=(4,)), {}, "3 contrasts of each outcome, but X has 1 column"),
        (AnovaTypePrepivot(within=4), {}, "tuple"),
        (pp.BootstrapPrepivot(AnovaTypePrepivot()), {}, "prepivoted already"),
        (pp.GaussianPrepivot(AnovaTypePrepivot()), {}, "prepivoted already"),
        (pp.WelchPrepivot(AnovaTypePrepivot()), {}, "prepivoted already"),
    ],
)
def test_what_it_cannot_do_is_refused(statistic, design, message):
    with pytest.raises(ValueError, match=message):
        PermutationTest(statistic).fit(noise(24, seed=1), np.arange(24) % 3, **design)
