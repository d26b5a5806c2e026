"""What coarse data need for a shift of one group to be fair.

Moving one group by less than a step of the data's scale breaks their ties in the data's favour. So on coarse data the
move is rounded towards the data, by half the smallest change in the difference, and at most to the next whole step.
"""

from typing import Any, NamedTuple

import numpy as np

from .._numerics import Array
from .._validation.dataset import Data
from .._validation.options import plural, show
from .shifts import weights_of

# A group in which over three quarters of the rows share one value needs this many others for a shift to mean anything.
MIN_OTHER_ROWS = 5


class Grain(NamedTuple):
    """How coarse a column is. Shifts by ``origin`` plus a multiple of ``step`` keep its ties, and others are moved
    by at most ``correction``. ``thin`` describes a group with too little spread to be shifted."""

    step: float = 0.0
    correction: float = 0.0
    origin: float = 0.0
    thin: str = ""

    @classmethod
    def of(cls, statistic: Any, data: Data, column: int = 0) -> "Grain":
        design, traits, weights = data.design, statistic.traits.parameter.traits, weights_of(statistic, data)
        if weights is None or traits.shift is None:
            return cls()
        values, labels = design.compared(data.X[:, column]), design.to_rows(design.labels)
        samples = [values[labels == group] for group in range(len(design.cells))]
        thin, distinct = _thin_group(samples, weights, data, column), np.unique(np.concatenate(samples))
        gaps = np.diff(distinct)
        gaps = gaps[gaps > 1e-5 * np.ptp(distinct)]
        if not len(gaps) or 2 * len(distinct) > sum(map(len, samples)) or not traits.columnwise:
            return cls(thin=thin)
        gap = float(gaps.min())
        if design.flips:
            return cls(gap / 2, gap / 2 if traits.stepwise else gap / len(samples[0]), distinct[0] % (gap / 2), thin)
        correction = gap * sum(abs(w) / len(sample) for w, sample in zip(weights, samples, strict=True)) / 2
        step = gap * np.abs(weights).max()
        return cls(step, step if traits.stepwise else correction, 0.0, thin)

    def refuse_if_thin(self) -> None:
        if self.thin:
            raise ValueError(
                f"{self.thin}. That is too little spread to show how far its values could be shifted, so a margin or "
                f"an interval would be far too sure; {MIN_OTHER_ROWS} such values are needed. The test of no "
                "difference stands. For a 0/1 outcome, a PermutationTest with no other design gives exact ones."
            )

    def move(self, value: float, alternative: str, estimate: float) -> float:
        """The shift that tests a null ``value``."""
        if value == 0:
            return value
        steps = (value - self.origin) / self.step if self.step else 0.5
        if abs(steps - round(steps)) <= 1e-5 * abs(steps):
            return value
        self.refuse_if_thin()
        low = max(value - self.correction, self.origin + np.floor(steps) * self.step) if self.step else value
        high = min(value + self.correction, self.origin + np.ceil(steps) * self.step) if self.step else value
        return high if alternative == "greater" else low if alternative == "less" else min(high, max(low, estimate))


def _thin_group(samples: list[Array], weights: Array, data: Data, column: int) -> str:
    """In words, a compared group that has too little spread to be shifted."""
    flipped = {"one sample": "The sample has", "pairs": "The pairs' differences have"}.get(data.design.flips or "")
    for label, weight, sample in zip(data.grouping.classes, weights, samples, strict=False):
        distinct, counts = np.unique(sample, return_counts=True)
        if weight and (others := len(sample) - counts.max()) < MIN_OTHER_ROWS and counts.max() > max(3 * others, 2):
            return (
                f"{flipped or f'Group {show(label)} has'} only {plural(others, 'value')} other than "
                f"{distinct[counts.argmax()]:g} among {len(sample):,}, in column {show(data.names[column])}"
            )
    return ""
