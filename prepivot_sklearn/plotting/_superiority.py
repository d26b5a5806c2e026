"""Ratings or other ranked values, beside the superiority of one group."""

from collections.abc import Mapping, Sequence

import numpy as np
from sklearn.pipeline import Pipeline

from .._numerics import Array
from .._numerics.types import ArrayLike, Label, Untyped
from .._reporting import digits, names
from .._resampling.seeds import stream
from ..inference import PermutationTest
from ._base import LITERAL, MARGIN_LINE, REFERENCE_LINE, Display, interval_name, margins_of
from ._thinning import rows_to_draw, thinning_note

# An outcome with up to this many values, as a scale from 0 to 10 has, is drawn as ratings.
_MOST_RATINGS = 11
# Half the widths of a group's cloud of points and of its bar, where groups are 1 apart.
_JITTER = 0.2
_REACH = 0.3
# A rating's share is written on its bar if it is at least this.
_LEAST_WRITTEN = 0.05


class SuperiorityDisplay(Display):
    """Each group's values, and beside them the first group's superiority with its interval.

    Ratings, which take up to 11 values, are drawn as stacked shares. Other values are drawn as points, with medians.

    Parameters
    ----------
    samples : dict
        Each group's values, by its label.
    superiority : float, optional
        The probability that a value from the first of two groups exceeds one from the second. Ties count as half.
    interval : tuple of float, optional
        The superiority's confidence limits.
    relative_effects : array-like, optional
        Each group's relative effect, which is written below its label.
    name : str, default="value"
        The name of the outcome.
    superiority_name : str, default="superiority"
        The label of the superiority's axis.
    margins : sequence of float, default=()
        Null values of the superiority, to draw beside the interval.

    Attributes
    ----------
    bars_, points_, interval_line_, superiority_point_, ax_, superiority_ax_, figure_
        The artists. Those that show the superiority are None if it was not given.
    """

    def __init__(
        self,
        samples: Mapping[Label, ArrayLike],
        superiority: float | None = None,
        interval: tuple[float, float] | None = None,
        *,
        relative_effects: ArrayLike = None,
        name: str = "value",
        superiority_name: str = "superiority",
        margins: Sequence[float] = (),
    ) -> None:
        self.samples = samples
        self.superiority = superiority
        self.interval = interval
        self.relative_effects = relative_effects
        self.name = name
        self.superiority_name = superiority_name
        self.margins = margins

    @classmethod
    def from_estimator(
        cls,
        estimator: PermutationTest | Pipeline,
        *,
        level: float = 0.95,
        ax: Untyped = None,
        method: str = "permutation",
    ) -> "SuperiorityDisplay":
        """Plot a ``PermutationTest`` that was fitted with ``BrunnerMunzel``.

        ``level`` and ``method`` are passed to the test's ``confidence_interval``. For three or more groups, the plot
        shows the relative effects, with no interval.
        """
        test = cls._fitted(estimator, PermutationTest)
        result = test.record
        if result.outcome != "ranks":
            raise ValueError("SuperiorityDisplay draws a test by BrunnerMunzel. Use EstimationDisplay.")
        curves = zip(test.classes_, result.curves, strict=True)
        samples = {label: np.repeat(curve.values, curve.observed) for label, curve in curves}
        name = names.outcome(result) or "value"
        if len(samples) > 2:
            return cls(samples, relative_effects=result.group_details["relative effect"], name=name).plot(ax)

        low, high = test.confidence_interval(level, method=method)
        first, second = map(names.group, test.classes_)
        is_stratified = result.grouping.strata is not None and not result.grouping.design.is_paired
        where = "\nwithin strata" if is_stratified else ""
        display = cls(
            samples,
            result.table["superiority"][0],
            ((1 + low) / 2, (1 + high) / 2),
            name=name,
            superiority_name=f"P({first} > {second}) + P(tie)/2{where},\nwith {interval_name(result, level, method)}",
            margins=[(1 + margin) / 2 for margin in margins_of(result)],
        )
        return display.plot(ax)

    def plot(self, ax: Untyped = None) -> "SuperiorityDisplay":
        """Draw on ``ax``, or on new axes. At most 2,000 points of each group are drawn, including the most extreme."""
        ax = self._axes(ax)
        samples = [np.asarray(sample, float) for sample in self.samples.values()]
        ratings = np.unique(np.concatenate(samples))
        self.bars_: list[Untyped] = []
        self.points_: list[Untyped] = []
        if len(ratings) <= _MOST_RATINGS:
            self._draw_shares(samples, ratings)
        else:
            self._draw_points(samples)

        places = [f"{names.plain(label)}\nn = {len(rows):,}" for label, rows in zip(self.samples, samples, strict=True)]
        if self.relative_effects is not None:
            places = [f"{place}\n{effect:.2f}" for place, effect in zip(places, self.relative_effects, strict=True)]
            ax.set_xlabel("group, size and relative effect")
        self.superiority_ax_ = self.superiority_point_ = self.interval_line_ = None
        if self.superiority is not None:
            self._draw_superiority(len(places))
            places.append("superiority")
        ax.set_xticks(range(len(places)), places, **LITERAL)
        ax.set_xlim(-0.5, len(places) - 0.5)
        return self

    def _draw_shares(self, samples: list[Array], ratings: Array) -> None:
        from matplotlib import colormaps

        ax = self.ax_
        shares = np.array([[np.mean(sample == rating) for sample in samples] for rating in ratings])
        bottoms = shares.cumsum(axis=0) - shares
        for share, bottom, depth in zip(shares, bottoms, np.linspace(0.15, 0.9, len(ratings)), strict=True):
            bars = ax.bar(
                range(len(samples)), share, 2 * _REACH, bottom, color=colormaps["Blues"](depth), edgecolor="w"
            )
            written = [f"{part:.0%}" if part >= _LEAST_WRITTEN else "" for part in share]
            ax.bar_label(bars, written, label_type="center", color="w" if depth > 0.6 else "k", fontsize="small")
            self.bars_.append(bars)
        ax.set_ylim(0, 1)
        ax.set_ylabel("share of the group")
        legend = ax.legend(
            self.bars_,
            [digits.number(rating, 6) for rating in ratings],
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=len(ratings),
            fontsize="small",
            frameon=False,
            handlelength=1,
            handletextpad=0.3,
            columnspacing=0.8,
        )
        legend.set_title(self.name)
        legend.get_title().set(**LITERAL)

    def _draw_points(self, samples: list[Array]) -> None:
        ax = self.ax_
        rng = stream(0, "jitter")
        drawn = [sample[rows_to_draw(sample)] for sample in samples]
        for place, values in enumerate(drawn):
            jitter = rng.uniform(-_JITTER, _JITTER, len(values))
            self.points_ += ax.plot(place + jitter, values, ".", color="0.45", alpha=0.5)
        places = np.arange(len(samples))
        ax.hlines([np.median(sample) for sample in samples], places - _REACH, places + _REACH, color="C0", zorder=3)
        ax.set_ylabel(f"{self.name}\n(lines: median)", **LITERAL)
        self._note(thinning_note(sum(map(len, drawn)), sum(map(len, samples))))

    def _draw_superiority(self, place: int) -> None:
        across = place - 0.5, place + 0.5
        self.ax_.axvspan(*across, color="0.95", zorder=0)
        ax = self.superiority_ax_ = self.ax_.twinx()
        ax.set_ylim(0, 1)
        ax.set_ylabel(self.superiority_name, **LITERAL)
        ax.tick_params(axis="y", labelcolor="C3")
        ax.hlines(0.5, *across, **REFERENCE_LINE)
        ax.hlines(self.margins, *across, **MARGIN_LINE)
        for margin in self.margins:
            ax.text(across[1], margin, "margin ", color="C2", fontsize="small", ha="right", va="bottom")
        (self.superiority_point_,) = ax.plot(place, self.superiority, "o", color="C3", clip_on=False)
        if self.interval is not None:
            self.interval_line_ = ax.vlines(place, *self.interval, color="C3")
