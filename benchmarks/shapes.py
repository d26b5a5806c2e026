"""The parts from which simulated data are made."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator


class Study(NamedTuple):
    """The arguments of one ``fit``. For one sample, or a slope, ``groups`` is None."""

    X: np.ndarray
    groups: np.ndarray | None
    design: dict[str, np.ndarray]

    def given(self, **design: np.ndarray) -> "Study":
        return self._replace(design=design)


Size = int | tuple[int, ...]
#: Draws values of mean 0 and variance 1.
Shape = Callable[[Generator, Size], np.ndarray]
#: Takes an effect, which is 0 where the null hypothesis holds, and 1 where power is measured.
Sampler = Callable[[float, Generator], Study]

STARS = np.arange(1.0, 6)
#: The chances of one to five stars.
CENTRAL = np.array([0.05, 0.2, 0.5, 0.2, 0.05])
HIGH = np.array([0.02, 0.03, 0.1, 0.3, 0.55])
LOGNORMAL_MEAN = np.exp(0.5)
LOGNORMAL_SPREAD = np.sqrt(np.e * (np.e - 1))


def normal(rng: Generator, size: Size) -> np.ndarray:
    return rng.normal(size=size)


def uniform(rng: Generator, size: Size) -> np.ndarray:
    return np.sqrt(3) * rng.uniform(-1, 1, size)


def heavy_tailed(rng: Generator, size: Size) -> np.ndarray:
    return np.sqrt(3 / 5) * rng.standard_t(5, size)


def skewed(rng: Generator, size: Size) -> np.ndarray:
    return rng.exponential(size=size) - 1


def lognormal(rng: Generator, size: Size) -> np.ndarray:
    return (rng.lognormal(size=size) - LOGNORMAL_MEAN) / LOGNORMAL_SPREAD


def correlated(rng: Generator, n_rows: int, n_columns: int, correlation: float, shape: Shape = normal) -> np.ndarray:
    common = shape(rng, (n_rows, 1))
    own = shape(rng, (n_rows, n_columns))
    return np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own


def events(rng: Generator, size: Size, rate: float | np.ndarray) -> np.ndarray:
    return (rng.random(size) < rate).astype(float)


def purchases(rng: Generator, size: Size, rate: float | np.ndarray) -> np.ndarray:
    """Mostly zero, and else log-normal."""
    return events(rng, size, rate) * rng.lognormal(size=size)


def ratings(rng: Generator, size: Size, chances: np.ndarray) -> np.ndarray:
    return rng.choice(STARS, size, p=chances)


def as_ratings(liking: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(3.5 + liking), STARS[0], STARS[-1])


def up_or_down(rng: Generator) -> int:
    """The sign of an effect. On skewed data a test is stronger one way than the other, so power averages the two."""
    return rng.choice([-1, 1])


def stack(*samples: np.ndarray) -> Study:
    groups = np.repeat(np.arange(len(samples)), [len(sample) for sample in samples])
    return Study(np.concatenate(samples).astype(float), groups, {})


def spread_groups(shape: Shape, sizes: Sequence[int], spreads: Sequence[float], shift: float) -> Sampler:
    """Groups of one shape. The effect moves the first up or down."""

    def sampler(effect: float, rng: Generator) -> Study:
        first, *others = (spread * shape(rng, n) for n, spread in zip(sizes, spreads, strict=True))
        return stack(first + effect * shift * up_or_down(rng), *others)

    return sampler
