"""Simulated studies with a design. Each sampler takes an effect, which is 0 under the null, and a generator."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator
from shapes import Sampler, Shape, Study, as_ratings, events, normal, purchases, skewed, stack, up_or_down

#: How far apart blocks and subjects lie, beside noise of variance 1.
BLOCK_SPREAD = 3


def two_groups(X: np.ndarray, is_first: np.ndarray, **design: np.ndarray) -> Study:
    return Study(X, np.where(is_first, 0, 1), design)


# Covariates, strata, pairs, ratios and contrasts


def unequal_slopes(effect: float, rng: Generator) -> Study:
    """20 rows against 60, whose baselines differ, with other slopes and three times the spread."""
    is_first = np.arange(80) < 20
    covariates = normal(rng, (80, 2))
    covariates[is_first, 0] += 0.5
    covariates -= covariates.mean(axis=0)
    baseline, other = covariates.T
    noise = np.where(is_first, 3, 1) * (0.5 + abs(baseline) / 2) * normal(rng, 80)
    X = np.where(is_first, 2, 0.5) * baseline + other + noise + 2 * effect * is_first
    return two_groups(X, is_first, covariates=covariates)


def predicted_conversions(effect: float, rng: Generator) -> Study:
    """A 0/1 outcome that a baseline predicts, in two arms of 150."""
    is_first = np.arange(300) < 150
    baseline = normal(rng, 300)
    inclination = 1.5 * baseline + normal(rng, 300) + 0.6 * effect * is_first
    return two_groups((inclination > 1.5).astype(float), is_first, covariates=baseline)


def confounded_strata(effect: float, rng: Generator) -> Study:
    """Three strata with their own levels, shares and effects. The first group is three times as spread."""
    cells = np.repeat(np.arange(6), [10, 30, 15, 25, 20, 60])
    strata, groups = np.divmod(cells, 2)
    is_first = groups == 0
    # Weighted by the strata's rows, these average to zero.
    differences = np.array([2, 1, -1.5]) + 1.2 * effect * up_or_down(rng)
    noise = np.where(is_first, 3, 1) * skewed(rng, len(cells))
    return Study(5 * strata + differences[strata] * is_first + noise, groups, {"strata": strata})


def paired(shape: Shape, n_pairs: int, shift: float) -> Sampler:
    def sampler(effect: float, rng: Generator) -> Study:
        before = BLOCK_SPREAD * normal(rng, n_pairs)
        after = before + shape(rng, n_pairs) + shift * effect * up_or_down(rng)
        return stack(after, before).given(pairs=np.tile(np.arange(n_pairs), 2))

    return sampler


def skewed_sample(effect: float, rng: Generator) -> Study:
    return Study(skewed(rng, 30) + 0.5 * effect * up_or_down(rng), None, {})


def spend_per_visit(effect: float, rng: Generator) -> Study:
    """30 users against 90. A user's spending is log-normal, and goes with the visits."""

    def users(n_users: int, spread: float, rate: float) -> np.ndarray:
        visits = 1 + rng.poisson(3, n_users)
        spending = rate * visits * rng.lognormal(-(spread**2) / 2, spread, n_users)
        return np.c_[spending, visits]

    return stack(users(30, 0.8, 1 + 0.6 * effect), users(90, 0.3, 1))


def bent_doses(effect: float, rng: Generator) -> Study:
    """Four doses whose means bend, but have no linear trend. The smallest group is the most spread."""
    dose = np.repeat(np.arange(4), [10, 20, 20, 30])
    means = np.array([1, 0, 0, 1]) + 0.8 * effect * up_or_down(rng) * np.arange(4)
    noise = np.where(dose == 0, 3, 1) * skewed(rng, len(dose))
    return Study(means[dose] + noise, dose, {})


def skewed_cells(effect: float, rng: Generator) -> Study:
    """A 2 × 3 design with large main effects, whose small cells are the wide ones. The effect is an interaction."""
    cell = np.repeat(np.arange(6), [8, 12, 16, 20, 24, 30])
    row, column = np.divmod(cell, 3)
    noise = np.array([4, 3, 2, 1, 1, 1])[cell] * skewed(rng, len(cell))
    interaction = 3 * effect * (cell == 2)
    return Study(5 * row + 3 * column + interaction + noise, np.c_[row, column], {})


# Clusters


def clustered(
    first_sizes: Sequence[int],
    second_sizes: Sequence[int],
    shift: float,
    *,
    first_spread: float = 1,
    shape: Shape = normal,
) -> Sampler:
    """Clusters of these sizes. Their levels have the shape, and in the first group, the spread; rows add noise."""
    clusters = np.repeat(np.arange(len(first_sizes) + len(second_sizes)), [*first_sizes, *second_sizes])
    is_first = np.arange(clusters.max() + 1) < len(first_sizes)

    def sampler(effect: float, rng: Generator) -> Study:
        levels = np.where(is_first, first_spread, 1) * shape(rng, len(is_first))
        levels += shift * effect * up_or_down(rng) * is_first
        return two_groups(levels[clusters] + normal(rng, len(clusters)), is_first[clusters], clusters=clusters)

    return sampler


def clustered_ratings(effect: float, rng: Generator) -> Study:
    """Ratings from 1 to 5 in 20 clusters against 20."""
    clusters = np.repeat(np.arange(40), rng.integers(3, 20, 40))
    is_first = clusters < 20
    liking = 0.6 * normal(rng, 40)[clusters] + normal(rng, len(clusters)) + 0.6 * effect * is_first
    return two_groups(as_ratings(liking), is_first, clusters=clusters)


def clustered_events(effect: float, rng: Generator) -> Study:
    """Events in 8 clusters against 8, whose own rates lie about 10%."""
    clusters = np.repeat(np.arange(16), rng.integers(5, 60, 16))
    is_first = clusters < 8
    rates = rng.beta(2, 18, 16)[clusters] + 0.16 * effect * is_first
    return two_groups(events(rng, len(clusters), rates), is_first, clusters=clusters)


# Blocks


def as_blocks(table: np.ndarray) -> Study:
    """The table has a row for each block, and a column for each treatment."""
    block, treatment = np.divmod(np.arange(table.size), table.shape[1])
    return Study(table.ravel(), treatment, {"strata": block})


def normal_blocks(n_blocks: int, spreads: Sequence[float], shift: float) -> Sampler:
    """Each treatment has its spread. The effect moves the last."""

    def sampler(effect: float, rng: Generator) -> Study:
        table = BLOCK_SPREAD * normal(rng, (n_blocks, 1)) + spreads * normal(rng, (n_blocks, len(spreads)))
        table[:, -1] += shift * effect
        return as_blocks(table)

    return sampler


def rated_blocks(effect: float, rng: Generator) -> Study:
    liking = 0.5 * normal(rng, (8, 1)) + normal(rng, (8, 4))
    liking[:, -1] -= 1.4 * effect
    return as_blocks(as_ratings(liking))


def purchases_in_blocks(effect: float, rng: Generator) -> Study:
    rates = np.array([0.1, 0.1, 0.1, 0.1 + 0.5 * effect])
    return as_blocks(purchases(rng, (20, 4), rates))


def matched_sets(effect: float, rng: Generator) -> Study:
    """20 sets of one treated row, which is three times as spread, and one to three controls."""
    sizes = np.resize([2, 3, 4], 20)
    strata = np.repeat(np.arange(20), sizes)
    is_treated = np.diff(strata, prepend=-1) > 0
    noise = np.where(is_treated, 3, 1) * normal(rng, len(strata))
    X = BLOCK_SPREAD * normal(rng, 20)[strata] + noise + 2.2 * effect * is_treated
    return two_groups(X, is_treated, strata=strata)


def matched_clusters(effect: float, rng: Generator) -> Study:
    """10 pairs of clusters, of 5 to 59 rows."""
    clusters = np.repeat(np.arange(20), rng.integers(5, 60, 20))
    pairs, groups = np.divmod(clusters, 2)
    levels = BLOCK_SPREAD * normal(rng, 10)[pairs] + normal(rng, 20)[clusters]
    X = levels + normal(rng, len(clusters)) + 1.5 * effect * (groups == 0)
    return Study(X, groups, {"pairs": pairs, "clusters": clusters})


# Repeated measures


def as_visits(*arms: np.ndarray, n_trials: int = 1) -> Study:
    """Each arm has a row for each subject, and a column for each trial of each visit."""
    table, arm, _ = stack(*arms)
    subject, column = np.divmod(np.arange(table.size), table.shape[1])
    factors = [column // n_trials]
    if len(arms) > 1:
        factors.insert(0, arm[subject])
    return Study(table.ravel() + BLOCK_SPREAD * subject, np.column_stack(factors), {"subjects": subject})


def independent_visits(n_subjects: int, spreads: Sequence[float], shift: float) -> Sampler:
    """Each visit has its spread. The effect moves the last."""

    def sampler(effect: float, rng: Generator) -> Study:
        table = spreads * normal(rng, (n_subjects, len(spreads)))
        table[:, -1] += shift * effect
        return as_visits(table)

    return sampler


def random_walks(shape: Shape, sizes: Sequence[int], n_visits: int, drift: float) -> Sampler:
    """One arm or two. The first takes steps twice as large, and alone drifts under the effect."""

    def sampler(effect: float, rng: Generator) -> Study:
        steps = [shape(rng, (n_subjects, n_visits)) for n_subjects in sizes]
        steps[0] = 2 * steps[0] + drift * effect * up_or_down(rng)
        return as_visits(*(arm.cumsum(axis=1) for arm in steps))

    return sampler


def repeated_trials(effect: float, rng: Generator) -> Study:
    """12 subjects, each with an effect of its own, and ten trials in each of two conditions."""
    means = normal(rng, (12, 2))
    means[:, 0] += 1.3 * effect
    return as_visits(np.repeat(means, 10, axis=1) + normal(rng, (12, 20)), n_trials=10)


# Slopes


def sloped(
    n_rows: int,
    slope: float,
    *,
    predictor_shape: Shape = normal,
    noise_shape: Shape = normal,
    spread: Callable[[np.ndarray], np.ndarray] = np.ones_like,
) -> Sampler:
    """Two covariates, of which one goes with the predictor. The noise's spread is a function of the predictor."""

    def sampler(effect: float, rng: Generator) -> Study:
        covariates = normal(rng, (n_rows, 2))
        predictor = predictor_shape(rng, n_rows) + 0.6 * covariates[:, 0]
        noise = spread(predictor) * noise_shape(rng, n_rows)
        X = slope * effect * up_or_down(rng) * predictor + covariates @ [2, 1] + noise
        return Study(X, None, {"predictor": predictor, "covariates": covariates})

    return sampler


def sloped_events(effect: float, rng: Generator) -> Study:
    predictor, covariate = normal(rng, (2, 100))
    inclination = 0.5 * effect * predictor + 0.5 * covariate + normal(rng, 100)
    return Study((inclination > 1.3).astype(float), None, {"predictor": predictor, "covariates": covariate})


def sloped_clusters(effect: float, rng: Generator) -> Study:
    """15 clusters of 3 to 39 rows, each with one value of the predictor."""
    clusters = np.repeat(np.arange(15), rng.integers(3, 40, 15))
    predictor, level = normal(rng, (2, 15))[:, clusters]
    covariate, noise = normal(rng, (2, len(clusters)))
    X = effect * predictor + covariate + level + noise
    return Study(X, None, {"predictor": predictor, "covariates": covariate, "clusters": clusters})
