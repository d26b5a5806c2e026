"""The textbook tests that a user would run instead. Each takes the arguments of ``fit``, and gives a p-value."""

from typing import NamedTuple

import numpy as np
from scipy import special

#: Stands for the variance of a group in which nothing varies, so that the formulas have a limit.
TINY = 1e-30


class Means(NamedTuple):
    """Each group's mean, that mean's variance, and the variance's degrees of freedom; groups come last."""

    value: np.ndarray
    variance: np.ndarray
    freedom: np.ndarray


class Estimate(NamedTuple):
    """An estimate whose error over its standard error follows Student's t."""

    value: np.ndarray
    error: np.ndarray
    freedom: np.ndarray

    def right_tail(self, null_value: float = 0.0) -> np.ndarray:
        return special.stdtr(self.freedom, (null_value - self.value) / self.error)

    def pvalue(self) -> np.ndarray:
        return 2 * special.stdtr(self.freedom, -abs(self.value) / self.error)

    def interval(self, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        margin = self.error * special.stdtrit(self.freedom, (1 + level) / 2)
        return self.value - margin, self.value + margin


def means_of(X: np.ndarray, groups: np.ndarray) -> Means:
    samples = [X[groups == label] for label in np.unique(groups)]
    sizes = np.array([len(sample) for sample in samples])
    means = np.transpose([sample.mean(axis=0) for sample in samples])
    variances = np.transpose([sample.var(axis=0, ddof=1) for sample in samples])
    return Means(means, variances / sizes + TINY, sizes - 1)


def welch_estimate(X: np.ndarray, groups: np.ndarray, weights: tuple[float, ...] = (1, -1)) -> Estimate:
    """A contrast of the groups' means, with Satterthwaite's degrees of freedom."""
    means = means_of(X, groups)
    shares = np.square(weights) * means.variance
    variance = shares.sum(axis=-1)
    freedom = variance**2 / (shares**2 / means.freedom).sum(axis=-1)
    return Estimate(means.value @ weights, np.sqrt(variance), freedom)


def welch(X: np.ndarray, groups: np.ndarray, **ignored: np.ndarray) -> float:
    """Welch's test of two groups, and Welch and James's of more."""
    means = means_of(X.ravel(), groups)
    weights = 1 / means.variance
    centre = np.average(means.value, weights=weights)
    wald = weights @ (means.value - centre) ** 2
    q = len(weights) - 1
    doubt = np.sum((1 - weights / weights.sum()) ** 2 / means.freedom)
    ratio = wald / (q + 2 * doubt * (q - 1) / (q + 2))
    return special.fdtrc(q, q * (q + 2) / (3 * doubt), ratio)


def welch_greater(X: np.ndarray, groups: np.ndarray) -> float:
    return welch_estimate(X.ravel(), groups).right_tail()


def welch_of_ratios(X: np.ndarray, groups: np.ndarray) -> float:
    return welch(X[:, 0] / X[:, 1], groups)


def welch_of_cluster_means(X: np.ndarray, groups: np.ndarray, clusters: np.ndarray) -> float:
    sizes = np.bincount(clusters)
    return welch(np.bincount(clusters, X) / sizes, np.bincount(clusters, groups) / sizes)


def welch_in_strata(X: np.ndarray, groups: np.ndarray, strata: np.ndarray) -> float:
    """The strata's differences, weighted by their rows."""
    weights = np.outer(np.bincount(strata), [1, -1]).ravel()
    return welch_estimate(X, 2 * strata + groups, tuple(weights)).pvalue()


def student(X: np.ndarray, groups: None = None) -> float:
    return welch_estimate(X, np.zeros(len(X)), (1,)).pvalue()


def paired_t(X: np.ndarray, groups: np.ndarray, pairs: np.ndarray, **ignored: np.ndarray) -> float:
    """Where one side of a pair has several rows, their mean is taken."""
    cells = 2 * pairs + groups
    means = np.bincount(cells, X) / np.bincount(cells)
    return student(means[::2] - means[1::2])


def indicators(labels: np.ndarray) -> np.ndarray:
    """A column for each distinct label, or row of labels."""
    numbers = np.unique(labels, axis=0, return_inverse=True)[1].ravel()
    return np.eye(numbers.max() + 1)[numbers]


def unexplained(X: np.ndarray, columns: np.ndarray) -> tuple[float, int]:
    """The residual sum of squares, and its degrees of freedom."""
    coefficients, _, rank, _ = np.linalg.lstsq(columns, X, rcond=None)
    return np.sum((X - columns @ coefficients) ** 2), len(X) - rank


def f_test(X: np.ndarray, tested: np.ndarray, *given: np.ndarray, sphericity: float = 1.0) -> float:
    """Whether the tested columns add to the given ones, if rows are independent and of equal variance."""
    null_columns = np.column_stack([np.ones(len(X)), *given])
    null_squares, null_freedom = unexplained(X, null_columns)
    squares, freedom = unexplained(X, np.column_stack([null_columns, tested]))
    q = null_freedom - freedom
    ratio = max(null_squares - squares, 0) / q / (squares / freedom + TINY)
    return special.fdtrc(sphericity * q, sphericity * freedom, ratio)


def ancova(X: np.ndarray, groups: np.ndarray, covariates: np.ndarray) -> float:
    return f_test(X, indicators(groups), covariates)


def block_anova(X: np.ndarray, groups: np.ndarray, strata: np.ndarray) -> float:
    return f_test(X, indicators(groups), indicators(strata))


def interaction_f(X: np.ndarray, factors: np.ndarray) -> float:
    return f_test(X, indicators(factors), *map(indicators, factors.T))


def repeated_f(X: np.ndarray, factors: np.ndarray, subjects: np.ndarray, sphericity: float = 1.0) -> float:
    """The last term, where the last factor is the visit. A factor before it is the arm."""
    given = [indicators(subjects)]
    if factors.shape[1] > 1:
        given.append(indicators(factors[:, -1]))
    return f_test(X, indicators(factors), *given, sphericity=sphericity)


def greenhouse_geisser(X: np.ndarray, factors: np.ndarray, subjects: np.ndarray) -> float:
    """``repeated_f`` of each subject's mean at each visit, with its degrees of freedom corrected."""
    n_visits = factors[:, -1].max() + 1
    _, first_rows, cells = np.unique(subjects * n_visits + factors[:, -1], return_index=True, return_inverse=True)
    means = np.bincount(cells, X) / np.bincount(cells)

    columns = indicators(factors[first_rows])
    residuals = (means - columns @ (means @ columns / columns.sum(axis=0))).reshape(-1, n_visits)
    residuals -= residuals.mean(axis=1, keepdims=True)
    scatter = residuals.T @ residuals
    sphericity = np.trace(scatter) ** 2 / ((n_visits - 1) * np.sum(scatter**2))
    return repeated_f(means, factors[first_rows], subjects[first_rows], sphericity)


def slope_t(X: np.ndarray, groups: None, predictor: np.ndarray, covariates: np.ndarray, **ignored: np.ndarray) -> float:
    return f_test(X, predictor, covariates)


def sandwich_t(
    X: np.ndarray, groups: None, predictor: np.ndarray, covariates: np.ndarray, clusters: np.ndarray | None = None
) -> float:
    """A slope over its HC3 error; with clusters, over its CR1 error, on one degree of freedom fewer than those."""
    columns = np.column_stack([predictor, covariates, np.ones(len(X))])
    n_rows, n_columns = columns.shape
    solver = np.linalg.pinv(columns)
    coefficients = solver @ X
    scores = solver[0] * (X - columns @ coefficients)
    if clusters is None:
        leverages = np.sum(columns * solver.T, axis=1)
        error = np.linalg.norm(scores / (1 - leverages))
        return Estimate(coefficients[0], error, n_rows - n_columns).pvalue()
    totals = np.bincount(clusters, scores)
    inflation = len(totals) / (len(totals) - 1) * (n_rows - 1) / (n_rows - n_columns)
    return Estimate(coefficients[0], np.sqrt(inflation * totals @ totals), len(totals) - 1).pvalue()
