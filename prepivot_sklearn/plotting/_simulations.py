"""Pictures of simulations."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.stats import binom

from ..simulation import rejection_rate
from ._base import Display


class PValueCalibrationDisplay(Display):
    """How often each test rejects at each level, against the diagonal that a valid test stays on or under.

    Parameters
    ----------
    pvalues : dict
        For each test's name, its p-values on data sets in which the null hypothesis holds.

    Attributes
    ----------
    lines_, band_, ax_, figure_
        The artists. The band holds a calibrated test's rate 95% of the time, at each level on its own.
    """

    def __init__(self, pvalues: Mapping[Any, Any]) -> None:
        self.pvalues = pvalues

    @classmethod
    def from_results(cls, results: Any, *, ax: Any = None, max_level: float = 1.0) -> "PValueCalibrationDisplay":
        """Plot what ``rejection_rate`` returned."""
        return cls(dict(zip(results["name"], results["pvalues"], strict=True))).plot(ax, max_level=max_level)

    @classmethod
    def from_estimator(
        cls,
        tests: Any,
        sampler: Callable[..., Any],
        *,
        ax: Any = None,
        max_level: float = 1.0,
        **options: Any,
    ) -> "PValueCalibrationDisplay":
        """Run ``rejection_rate(tests, sampler, **options)``, and plot it."""
        return cls.from_results(rejection_rate(tests, sampler, **options), ax=ax, max_level=max_level)

    def plot(self, ax: Any = None, *, max_level: float = 1.0) -> "PValueCalibrationDisplay":
        """Draw the levels up to ``max_level`` on ``ax``, or on new axes."""
        ax, levels = self._axes(ax), np.linspace(0, max_level, 401)
        n = min(map(len, self.pvalues.values()))
        low, high = binom.ppf([[0.025], [0.975]], n, np.clip(levels, 1e-9, 1 - 1e-9)) / n
        self.band_ = ax.fill_between(levels, low, high, color="0.85", linewidth=0)
        ax.plot(levels, levels, color="0.4", linestyle="--", linewidth=1)
        self.lines_ = [
            ax.step(levels, np.searchsorted(np.sort(p), levels + 1e-12) / len(p), where="post")[0]
            for p in self.pvalues.values()
        ]
        self._legend([*self.lines_, self.band_], [*self.pvalues, "calibrated, 95% band"])
        ax.set(xlabel="nominal level", ylabel="rejection rate", xlim=(0, max_level), ylim=(0, None))
        return self


class RejectionRateDisplay(Display):
    """Each test's rejection rate against the sample size, with bars of two standard errors.

    Parameters
    ----------
    sample_sizes : sequence of int
        The horizontal axis.
    results : sequence
        What ``rejection_rate`` returned at each size, for the same tests.
    alpha : float, default=0.05
        Where to draw the level.

    Attributes
    ----------
    lines_, level_line_, ax_, figure_
        The artists.
    """

    def __init__(self, sample_sizes: Sequence[int], results: Sequence[Any], *, alpha: float = 0.05) -> None:
        self.sample_sizes = sample_sizes
        self.results = results
        self.alpha = alpha

    @classmethod
    def from_estimator(
        cls,
        tests: Any,
        samplers: Mapping[int, Callable[..., Any]],
        *,
        alpha: float = 0.05,
        ax: Any = None,
        **options: Any,
    ) -> "RejectionRateDisplay":
        """Run ``rejection_rate(tests, sampler, **options)`` for a dict of samplers by size, and plot it."""
        results = [rejection_rate(tests, sampler, alpha=alpha, **options) for sampler in samplers.values()]
        return cls(list(samplers), results, alpha=alpha).plot(ax)

    def plot(self, ax: Any = None) -> "RejectionRateDisplay":
        """Draw on ``ax``, or on new axes."""
        ax = self._axes(ax)
        rates, errors = (np.array([r[name] for r in self.results]).T for name in ("rejection_rate", "standard_error"))
        self.lines_ = [
            ax.errorbar(self.sample_sizes, rate, 2 * error, marker="o", markersize=4, capsize=2)
            for rate, error in zip(rates, errors, strict=True)
        ]
        self.level_line_ = ax.axhline(self.alpha, color="0.4", linestyle="--", linewidth=1)
        self._legend([*self.lines_, self.level_line_], [*self.results[0]["name"], f"level {self.alpha:g}"])
        ax.set(xscale="log", xlabel="sample size", ylabel="rejection rate", ylim=(0, None))
        ax.set_xticks(self.sample_sizes, [f"{n:,}" for n in self.sample_sizes])
        ax.set_xticks([], minor=True)
        return self
