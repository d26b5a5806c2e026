"""The ANOVA-type statistic of independent samples of vectors, with Box's degrees of freedom.

Sample g has n_g rows, the mean x̄_g and the covariance S_g. H holds contrasts of the samples, and T = HᵀH. With V the
covariance of all the means, the statistic is ‖H x̄‖² / tr(TV) (Brunner, Dette and Munk, 1997). It inverts nothing,
and is the same in every orthonormal basis of the columns.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from .._numerics import Array
from ._anova_type_sums import SampleSums

# A direction has no variance if the contrasts spread along it by less than this share of their largest spread.
_SINGULAR = 1e-9


class BoxF(NamedTuple):
    """(P,) values of the statistic, and the degrees of freedom of the F distribution that it is referred to.

    ``squared_length`` is the squared length of the contrasts, which is the statistic's numerator.
    """

    value: Array
    numerator_df: Array
    denominator_df: Array
    squared_length: Array

    @property
    def pvalue(self) -> Array:
        return np.asarray(fdtrc(self.numerator_df, self.denominator_df, self.value))


def box_f(sums: SampleSums, sizes: Array, contrast: Array, dimension: int, resolution: Array) -> BoxF:
    """The ANOVA-type statistic of k samples with the given ``sizes``, for an (r, k) ``contrast``.

    Their rows span at most ``dimension`` directions. Lengths up to ``resolution``, () or (P,), count as zero.
    """
    within_df = sizes - 1
    squared_length = np.square(contrast @ sums.means).sum(axis=(1, 2))

    # From here on, S_g stands for the covariance of a sample's mean.
    divisors = sizes * within_df
    traces = sums.traces / divisors
    products = sums.products / np.outer(divisors, divisors)
    projection = contrast.T @ contrast
    shares = np.diag(projection)
    total = traces @ shares

    # The trace of a product of two samples' covariances is unbiased. A sample's product with itself needs a correction.
    own = np.arange(len(sizes))
    squared_traces, traces_of_squares = unbiased_traces(traces**2, products[:, own, own], within_df, dimension)
    products[:, own, own] = traces_of_squares
    squared_total = total**2 + (squared_traces - traces**2) @ shares**2
    with np.errstate(divide="ignore", invalid="ignore"):
        value = squared_length / total
        numerator_df = squared_total / (products * projection**2).sum(axis=(1, 2))
        denominator_df = squared_total / (traces_of_squares @ (shares**2 / within_df))

    has_spread = total > resolution**2
    value = np.where(has_spread, value, np.inf)
    value = np.where(squared_length > resolution**2, value, 0)
    most_numerator = len(contrast) * dimension
    most_denominator = within_df.sum() * dimension
    return BoxF(
        value,
        np.where(has_spread, np.clip(numerator_df, 1, most_numerator), most_numerator),
        np.where(has_spread, np.clip(denominator_df, within_df.min(), most_denominator), most_denominator),
        squared_length,
    )


def unbiased_traces(squared_trace: Array, trace_of_square: Array, df: Array, dimension: int) -> tuple[Array, Array]:
    """Huynh and Feldt's estimates of tr(Σ)² and tr(Σ²) from tr(S)² and tr(S²). They are unbiased for normal data.

    A sample of two rows can't show the shape of its covariance. Its traces are left uncorrected, which assumes the
    worst case: that all variation lies in one direction.
    """
    divisor = np.maximum(df - 1, 1) * (df + 2)
    squared = df * ((df + 1) * squared_trace - 2 * trace_of_square) / divisor
    of_square = df * (df * trace_of_square - squared_trace) / divisor
    # The ratio tr(Σ)² / tr(Σ²) can't exceed the dimension, which a spherical covariance reaches.
    of_square = np.maximum(of_square, squared / dimension)
    return np.where(df > 1, squared, squared_trace), np.where(df > 1, of_square, trace_of_square)


def wald_statistic(samples: list[Array], contrast: Array) -> float:
    """(H x̄)ᵀ (H V Hᵀ)⁺ (H x̄) of k samples (n_g, columns), with the Moore-Penrose inverse."""
    gaps = contrast @ np.array([sample.mean(axis=0) for sample in samples])
    roots = []
    for sample, weights in zip(samples, contrast.T, strict=True):
        residuals = (sample - sample.mean(axis=0)) / np.sqrt(len(sample) * (len(sample) - 1))
        roots.append(np.kron(weights, np.linalg.qr(residuals, mode="r")))
    # With H V Hᵀ = RᵀR, the statistic is the squared length of the shortest solution of Rᵀz = H x̄.
    shortest = np.linalg.lstsq(np.vstack(roots).T, gaps.ravel(), rcond=_SINGULAR)[0]
    return float(shortest @ shortest)
