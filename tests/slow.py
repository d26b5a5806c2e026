"""Slow, obvious versions of the fast paths: one data set at a time, straight from the formulas."""

from fractions import Fraction
from itertools import combinations

import numpy as np
from scipy import stats

from prepivot_sklearn._estimation.columns import PooledColumns
from prepivot_sklearn._estimation.pool import Ordering
from prepivot_sklearn._resampling.resamples import draw_resamples
from prepivot_sklearn._resampling.seeds import stream
from prepivot_sklearn._validation.layout import read_data


def order_chances(rank, n):
    """The chance that each of n sorted values has this rank, from 0, in a resample of them."""
    return -np.diff(stats.binom.cdf(rank, n, np.arange(n + 1) / n))


def estimate(parameter, sample):
    """A parameter's (d,) estimate on an (n, d) sample, and the (d,) variance of that."""
    n = len(sample)
    kind = type(parameter).__name__
    if kind == "Mean":
        return sample.mean(axis=0), sample.var(axis=0, ddof=1) / n
    if kind in ("Median", "Quantile"):
        value = np.quantile(sample, parameter.q, axis=0)
        rank, share = divmod(round(parameter.q * (n - 1), 9), 1)
        chance = (1 - share) * order_chances(rank, n) + share * order_chances(rank + 1, n)
        within_reach = np.flatnonzero((chance.cumsum() >= 1e-4) & (chance[::-1].cumsum()[::-1] >= 1e-4))
        ordered = np.sort(sample, axis=0)
        return value, chance @ (np.clip(ordered, ordered[within_reach[0]], ordered[within_reach[-1]]) - value) ** 2
    if kind == "PaperMedian":
        value = np.median(sample, axis=0)
        return value, order_chances((n - 1) // 2, n) @ (np.sort(sample, axis=0) - value) ** 2
    if kind == "TrimmedMean":
        cut = int(parameter.proportion * n)
        ordered = np.sort(sample, axis=0)
        winsorized = np.clip(sample, ordered[cut], ordered[n - cut - 1])
        kept = n - 2 * cut
        return stats.trim_mean(sample, parameter.proportion), n * winsorized.var(axis=0) / (kept * (kept - 1))
    if kind == "Variance":
        squares = (sample - sample.mean(axis=0)) ** 2 * n / (n - 1)
        return sample.var(axis=0, ddof=1), squares.var(axis=0, ddof=1) / n
    x, y = stats.zscore(sample).T
    r = np.mean(x * y)
    return np.array([r]), np.array([np.var(x * y - r * (x**2 + y**2) / 2, ddof=1) / n])


def robust_fit(y, model, target, clusters=None):
    """A combination of least-squares coefficients, and its CR2 variance; without clusters, its HC2 one."""
    clusters = np.arange(len(y)) if clusters is None else clusters
    solver = np.linalg.pinv(model)
    weights = target @ solver
    room = np.eye(len(y)) - model @ solver
    residuals = room @ y
    variance = 0
    for cluster in np.unique(clusters):
        rows = clusters == cluster
        roots, axes = np.linalg.eigh(room[np.ix_(rows, rows)])
        scale = 1 / np.sqrt(np.where(roots > 1e-9, roots, np.inf))
        variance += (weights[rows] @ (axes * scale) @ axes.T @ residuals[rows]) ** 2
    return weights @ y, variance


def formula(kind, means, samples):
    """A statistic of the given (k, d) means, with covariances from the samples."""
    n = np.array([len(s) for s in samples])
    k = len(n)
    own = [np.atleast_2d(np.cov(s.T)) for s in samples]
    within = sum((size - 1) * c for size, c in zip(n, own, strict=True))
    centred = means - n @ means / n.sum()
    roots = np.linalg.eigvals(np.linalg.solve(within, centred.T @ (n[:, None] * centred))).real
    precisions = [size * np.linalg.inv(c) for size, c in zip(n, own, strict=True)]
    common = np.linalg.solve(sum(precisions), sum(p @ m for p, m in zip(precisions, means, strict=True)))
    wald = sum((m - common) @ p @ (m - common) for p, m in zip(precisions, means, strict=True))
    weights = n[:, None] / [np.diag(c) for c in own]
    pairs = list(combinations(range(k), 2))
    welch = [(means[i] - means[j]) / np.sqrt(np.diag(own[i] / n[i] + own[j] / n[j])) for i, j in pairs]
    pooled = [
        (means[i] - means[j]) / np.sqrt(np.diag(within) / (n.sum() - k) * (1 / n[i] + 1 / n[j])) for i, j in pairs
    ]
    return {
        "MeanDifference": means[0, 0] - means[1, 0],
        "WelchT": welch[0][0],
        "MaxAbsT": np.abs(welch).max(),
        "DiagonalWald": np.sum(weights * (means - (weights * means).sum(axis=0) / weights.sum(axis=0)) ** 2),
        "TukeyKramer": np.abs(pooled).max(),
        "HotellingUnpooled": wald,
        "WaldType": wald,
        "HotellingPooled": roots.sum() * (n.sum() - k),
        "AnovaF": roots.sum() * (n.sum() - k) / (k - 1),
        "WilksLambda": np.prod(1 / (1 + roots)),
        "PillaiTrace": np.sum(roots / (1 + roots)),
        "LawleyHotellingTrace": roots.sum(),
        "RoyLargestRoot": roots.max(),
    }[kind]


def recentred(kind, resamples, samples=None):
    """The statistic with large values extreme; recentred on ``samples``, if they are given."""
    means = np.array([s.mean(axis=0) for s in resamples])
    if samples is not None:
        means -= [s.mean(axis=0) for s in samples]
    return formula(kind, means, resamples) * (-1 if kind == "WilksLambda" else 1)


def package_draws(X, groups, seed, n_bootstrap, depth=0, ascending=False):
    """The row order and each group's (resamples, rows) positions that a bootstrap with this seed uses."""
    data = read_data(X, groups)
    design = data.design
    rng = stream(seed, "resamples", depth)
    order = Ordering(seed, ascending)(PooledColumns(data.X, data.rounding, design).values, design)
    return order, [draw_resamples(rng, cells, n_bootstrap).positions for cells in design.cells]


def split(X, labels, order):
    return [X[order][labels[order] == group] for group in range(labels.max() + 1)]


def resampled(samples, positions):
    """Each resample, as a list of samples."""
    return [[s[p] for s, p in zip(samples, rows, strict=True)] for rows in zip(*positions, strict=True)]


def two_group_labels(n_first, n):
    for first in combinations(range(n), n_first):
        yield (~np.isin(np.arange(n), first)).astype(int)


def exact_tails(first, second, studentized):
    """The shares of all arrangements at least, and at most, the observed one, in exact fractions."""
    pooled = [*first, *second]

    def order_key(rows):
        samples = [[x for i, x in enumerate(pooled) if (i in rows) == wanted] for wanted in (True, False)]
        means = [sum(s) / len(s) for s in samples]
        gap = means[0] - means[1]
        if not studentized or gap == 0:
            return gap
        variance = sum(
            sum((x - m) ** 2 for x in s) / (len(s) * (len(s) - 1)) for s, m in zip(samples, means, strict=True)
        )
        return gap * abs(gap) / variance if variance else float(gap) * np.inf

    keys = [order_key(rows) for rows in combinations(range(len(pooled)), len(first))]
    return Fraction(sum(k >= keys[0] for k in keys), len(keys)), Fraction(sum(k <= keys[0] for k in keys), len(keys))
