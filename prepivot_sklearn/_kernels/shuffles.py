"""Random and enumerated orders, many at a time. An order of n items is a permutation of 0, ..., n - 1."""

import math
from functools import cache

import numpy as np

from .._numerics import BLOCK, Array, batches
from .bits import random_bits

# Up to this size an order is looked up in a list of them all, which takes 320 kB.
_MOST_LISTED = 8
# Up to this size, and from this many orders, inserting one entry at a time into all of them beats shuffling each.
_MOST_INSERTED = 64
_MANY_ORDERS = 2000
# Up to this size, sorting random keys of 32 bits beats shuffling. Past it ties cost what the sort saves.
_MOST_SORTED = 2**12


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
        # In 16 bits, over a third of the draws would be rejected.
        return listed.take(rng.integers(len(listed), size=shape), axis=0)
    if size <= _MOST_INSERTED and math.prod(shape) >= _MANY_ORDERS:
        return _draw_by_insertion(rng, shape, size)
    if size <= _MOST_SORTED:
        orders = np.empty((math.prod(shape), size), np.intp)
        for batch in batches(len(orders), BLOCK // 4 // size):
            _sort_into(rng, orders[batch])
        return orders.reshape(*shape, size)
    orders = np.tile(np.arange(size), (*shape, 1))
    return rng.permuted(orders, axis=-1, out=orders)


def _draw_by_insertion(rng: np.random.Generator, shape: tuple[int, ...], size: int) -> Array:
    """Draw orders from the last entry to the first. Each new entry raises by 1 the later ones that are no smaller."""
    orders = np.empty((size, *shape), np.uint8)
    orders[-_MOST_LISTED:] = np.moveaxis(draw_orders(rng, shape, _MOST_LISTED), -1, 0)
    for position in reversed(range(size - _MOST_LISTED)):
        orders[position] = rng.integers(size - position, size=shape, dtype=np.uint16)
        later = orders[position + 1 :]
        later += (later >= orders[position]).view(np.uint8)
    return np.stack(list(orders), axis=-1)


def _sort_into(rng: np.random.Generator, orders: Array) -> None:
    """Fill contiguous (m, size) orders, by sorting random keys whose low bits hold the entries."""
    size = orders.shape[1]
    entry_mask = np.uint32(2 ** (size - 1).bit_length() - 1)
    keys = random_bits(rng, orders.size, 4).reshape(orders.shape)
    keys &= ~entry_mask
    keys |= np.arange(size, dtype=np.uint32)
    keys.sort(axis=-1)
    np.bitwise_and(keys, entry_mask, out=orders)

    # Tied keys have put the smaller entry first, so each run of them is shuffled.
    flat_keys = keys.ravel()
    ties_with_previous = np.zeros(len(flat_keys) + 1, bool)
    np.less_equal(flat_keys[1:] ^ flat_keys[:-1], entry_mask, out=ties_with_previous[1:-1])
    (places,) = (ties_with_previous[:-1] | ties_with_previous[1:]).nonzero()
    if len(places):
        tied = rng.permutation(places)
        runs = (tied // size << 32) + (flat_keys[tied] | entry_mask)
        flat = orders.reshape(-1)
        flat[places] = flat[tied[runs.argsort(kind="stable")]]
