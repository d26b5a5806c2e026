"""Orders of a few or of many things, many at a time. An order of n things holds each of 0 ... n - 1 once."""

import math
from functools import cache

import numpy as np

from .._numerics import Array

# Up to this size an order is looked up in a list of them all, which takes 320 kB.
_MOST_LISTED = 8
# Up to this size, and given so many orders, inserting one entry at a time into all of them beats shuffling each.
_MOST_INSERTED = 64
_MANY_ORDERS = 2000


def unrank_orders(ranks: Array, size: int) -> Array:
    """The (..., size) orders with these (...) ranks, in lexicographic order: rank 0 leaves all in place."""
    orders = np.zeros((*ranks.shape, size), np.uint8)
    # In the factorial number system, each digit counts the later entries that are smaller.
    for position in reversed(range(size - 1)):
        ranks, digit = np.divmod(ranks, size - position)
        orders[..., position] = digit
        later = orders[..., position + 1 :]
        later += later >= orders[..., position, None]
    return orders


@cache
def _every_order(size: int) -> Array:
    return unrank_orders(np.arange(math.factorial(size)), size)


def draw_orders(rng: np.random.Generator, shape: tuple[int, ...], size: int) -> Array:
    """(*shape, size) random orders."""
    if size <= _MOST_LISTED:
        listed = _every_order(size)
        return listed.take(rng.integers(len(listed), size=shape, dtype=np.uint16), axis=0)
    if size <= _MOST_INSERTED and math.prod(shape) >= _MANY_ORDERS:
        return _draw_by_insertion(rng, shape, size)
    orders = np.tile(np.arange(size), (*shape, 1))
    return rng.permuted(orders, axis=-1, out=orders)


def _draw_by_insertion(rng: np.random.Generator, shape: tuple[int, ...], size: int) -> Array:
    """Each entry in turn is put before an order of the later ones, of which those that are no smaller move up."""
    orders = np.empty((size, *shape), np.uint8)
    orders[-_MOST_LISTED:] = np.moveaxis(draw_orders(rng, shape, _MOST_LISTED), -1, 0)
    for position in reversed(range(size - _MOST_LISTED)):
        orders[position] = rng.integers(size - position, size=shape, dtype=np.uint16)
        later = orders[position + 1 :]
        later += (later >= orders[position]).view(np.uint8)
    return np.moveaxis(orders, 0, -1)
