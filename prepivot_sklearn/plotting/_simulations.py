"""Plots of the results of simulations."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.stats import binom

from .._numerics.types import ArrayLike, Label, ResultTable, Unchecked, Untyped
from ..simulation import rejection_rate
from ._base import Display

# The levels at which a rate is drawn.
_N_LEVELS = 401
# The band's two quantiles.
_BAND = np.array([[0.025], [0.975]])
# The binomial distribution's quantiles need a rate strictly between 0 and 1.
_LEAST_RATE = 1e-9
# A p-value that equals a level but for rounding counts as a rejection.
_ROUNDING = 1e-12


class PValueCalibrationDisplay(Display):
    """How often each test rejects at each level, against the diagonal that a valid test stays on or under.

    Parameters
    ----------
    pvalues : dict
        For each test's name, its p-values on data sets in which the null hypothesis holds.

    Attributes
    ----------
    lines_, band_, ax_, figure_
        The artists. At each level, the band contains the rejection rate of a calibrated test 95% of the time.
    """

    def __init__(self, pvalues: Mapping[Label, ArrayLike]) -> None:
        self.pvalues = pvalues

    @classmethod
    def from_results(
        cls, results: ResultTable, *, ax: Untyped = None, max_level: float = 1.0
    ) -> "PValueCalibrationDisplay":
        """Plot the table that ``rejection_rate`` returned."""
        return cls(dict(zip(results["name"], results["pvalues"], strict=True))).plot(ax, max_level=max_level)

    @classmethod
    def from_estimator(
        cls,
        tests: Unchecked,
        sampler: Callable[..., Unchecked],
        *,
        ax: Untyped = None,
        max_level: float = 1.0,
        **options: Unchecked,
    ) -> "PValueCalibrationDisplay":
        """Run ``rejection_rate(tests, sampler, **options)``, and plot it."""
        return cls.from_results(rejection_rate(tests, sampler, **options), ax=ax, max_level=max_level)

    def plot(self, ax: Untyped = None, *, max_level: float = 1.0) -> "PValueCalibrationDisplay":
        """Draw the levels up to ``max_level`` on ``ax``, or on new axes."""
        ax = self._axes(ax)
        levels = np.linspace(0, max_level, _N_LEVELS)
        n_datasets = min(map(len, self.pvalues.values()))
        low, high = binom.ppf(_BAND, n_datasets, np.clip(levels, _LEAST_RATE, 1 - _LEAST_RATE)) / n_datasets
        self.band_ = ax.fill_between(levels, low, high, color="0.85", linewidth=0)
        ax.plot(levels, levels, color="0.4", linestyle="--", linewidth=1)
        self.lines_ = []
        for pvalues in self.pvalues.values():
            n_rejected = np.searchsorted(np.sort(pvalues), levels + _ROUNDING)
            self.lines_ += ax.step(levels, n_rejected / len(pvalues), where="post")
        self._legend([*self.lines_, self.band_], [*self.pvalues, "calibrated, 95% band"])
        ax.set(xlabel="nominal level", ylabel="rejection rate", xlim=self._widened_limits("x", 0, max_level))
        self._start_at_zero()
        return self


class RejectionRateDisplay(Display):
    """Each test's rejection rate against the sample size, with bars of two standard errors.

    Parameters
    ----------
    sample_sizes : sequence of int
        The sample sizes, which form the horizontal axis.
    results : sequence
        The table that ``rejection_rate`` returned at each sample size, for the same tests.
    alpha : float, default=0.05
        The nominal level, which is drawn as a line.

    Attributes
    ----------
    lines_, level_line_, ax_, figure_
        The artists.
    """

    def __init__(self, sample_sizes: Sequence[int], results: Sequence[ResultTable], *, alpha: float = 0.05) -> None:
        self.sample_sizes = sample_sizes
        self.results = results
        self.alpha = alpha

    @classmethod
    def from_estimator(
        cls,
        tests: Unchecked,
        samplers: Mapping[int, Callable[..., Unchecked]],
        *,
        alpha: float = 0.05,
        ax: Untyped = None,
        **options: Unchecked,
    ) -> "RejectionRateDisplay":
        """Run ``rejection_rate(tests, sampler, **options)`` for a dict of samplers by size, and plot it."""
        results = [rejection_rate(tests, sampler, alpha=alpha, **options) for sampler in samplers.values()]
        return cls(list(samplers), results, alpha=alpha).plot(ax)

    def plot(self, ax: Untyped = None) -> "RejectionRateDisplay":
        """Draw on ``ax``, or on new axes."""
        ax = self._axes(ax)
        rates = np.transpose([result["rejection_rate"] for result in self.results])
        errors = np.transpose([result["standard_error"] for result in self.results])
        self.lines_ = [
            ax.errorbar(self.sample_sizes, rate, 2 * error, marker="o", markersize=4, capsize=2)
            for rate, error in zip(rates, errors, strict=True)
        ]
        self.level_line_ = ax.axhline(self.alpha, color="0.4", linestyle="--", linewidth=1)
        self._legend([*self.lines_, self.level_line_], [*self.results[0]["name"], f"level {self.alpha:g}"])
        ax.set(xscale="log", xlabel="sample size", ylabel="rejection rate")
        self._start_at_zero()
        ax.set_xticks(self.sample_sizes, [f"{n:,}" for n in self.sample_sizes])
        ax.set_xticks([], minor=True)
        return self
