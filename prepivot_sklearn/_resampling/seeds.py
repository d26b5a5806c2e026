"""One integer seed, split into independent streams by purpose."""

import zlib
from numbers import Integral
from typing import TypeVar

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils import check_random_state

Seed = int | np.random.RandomState | np.random.Generator | None
Estimator = TypeVar("Estimator", bound=BaseEstimator)


def as_seed(random_state: object) -> int:
    """Turn a ``random_state`` into an integer seed. For None, the seed is drawn from NumPy's global generator."""
    if isinstance(random_state, Integral) and int(random_state) >= 0:
        return int(random_state)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**32))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int(check_random_state(random_state).randint(2**32, dtype=np.uint32))
    raise ValueError(
        f"random_state must be None, a non-negative int, a RandomState or a Generator; got {random_state!r}."
    )


def stream(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    """The generator for one purpose, such as the ``index``-th batch of arrangements."""
    key = (zlib.crc32(purpose.encode()), index)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def seeded_clone(estimator: Estimator, seed: int | None = None) -> Estimator:
    """A clone in which every ``random_state``, nested ones too, is an int.

    A ``random_state`` that was None is derived from ``seed``, or else from the estimator's own ``random_state``.
    """
    states = {name: value for name, value in estimator.get_params().items() if name.split("__")[-1] == "random_state"}
    seeds = {name: as_seed(state) for name, state in states.items() if state is not None}
    unseeded = [name for name in states if name not in seeds]
    if unseeded:
        root = as_seed(seeds.get("random_state") if seed is None else seed)
        seeds |= {name: as_seed(stream(root, name)) for name in unseeded}
    seeded: Estimator = clone(estimator).set_params(**seeds)
    return seeded
