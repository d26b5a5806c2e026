"""Random bits, straight from a generator's stream."""

import numpy as np

from .._numerics import Array


def random_bits(rng: np.random.Generator, n: int, n_bytes: int) -> Array:
    """``n`` random unsigned integers of ``n_bytes`` each. They are the same on machines of either byte order."""
    words = rng.bit_generator.random_raw(n * n_bytes // 8 + 1)
    return words.astype("<u8", copy=False).view(f"<u{n_bytes}")[:n]
