"""`rng` in compiled code. It gives the numbers that NumPy's `Generator` makes of the same bits.

Numba supplies most methods. These are the ones that it lacks, or that it does slowly.
"""

from typing import Any

import numpy as np
from numba import extending, types

from pygpquick.core.generator import WRITERS
from pygpquick.core.random import Stream, below, bits
from pygpquick.native.jit import inlined, pointer_cast
from pygpquick.native.user_types import GENERATOR, GeneratorType, define_bits, pointer_as, state_of

_HALF_WORD = 2**32 - 1
_LEAST_SHUFFLED, _SHUFFLED_SHARE = 10_001, 50  # NumPy shuffles to take over 1 in 50 of so many.
_signed: Any = np.int64
_as_stream = pointer_cast(Stream)
as_generator = pointer_as(GENERATOR)
define_bits(WRITERS)


@inlined
def _below(rng: Any, count: int) -> int:
    """Lemire's method, on half a word where that is enough. A lone choice draws nothing."""
    stream = _as_stream(state_of(rng))
    limit, half = np.uint64(count), np.uint64(32)
    if limit > np.uint64(2**32):
        return below(stream, count)
    if count == 1:
        return 0
    while True:
        product = (np.uint64(bits(stream)) >> half) * limit
        low = product & np.uint64(_HALF_WORD)
        if low >= limit or low >= (np.uint64(2**32) - limit) % limit:
            return _signed(product >> half)


@inlined
def _up_to(rng: Any, highest: int) -> int:
    """As NumPy shuffles: mask the bits, and reject what is too high."""
    stream, mask = _as_stream(state_of(rng)), 1
    while mask < highest:
        mask = 2 * mask + 1
    shift = 32 if highest <= _HALF_WORD else 0
    while True:
        number = bits(stream) >> shift & mask
        if number <= highest:
            return number


def _is_none(kind: Any) -> bool:
    return kind is None or isinstance(kind, types.NoneType | types.Omitted)


@extending.overload_method(GeneratorType, "integers")
def _integers(
    rng: Any,
    low: Any,
    high: Any = None,
    size: Any = None,
    dtype: Any = np.int64,
    endpoint: Any = False,
) -> Any:
    def from_zero(
        rng: Any,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: Any = False,
    ) -> Any:
        if low + endpoint <= 0:
            raise ValueError("high <= 0")
        return _below(rng, np.int64(low) + endpoint)

    def between(
        rng: Any,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: Any = False,
    ) -> Any:
        if high + endpoint <= low:
            raise ValueError("low >= high")
        return np.int64(low) + _below(rng, np.int64(high) + endpoint - np.int64(low))

    def many(
        rng: Any,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: Any = False,
    ) -> Any:
        numbers = np.empty(size, dtype)
        for index in range(numbers.size):
            numbers.flat[index] = rng.integers(low, high, None, dtype, endpoint)
        return numbers

    if getattr(getattr(dtype, "dtype", None), "bitwidth", 64) < 32:
        raise TypeError("rng.integers takes only a dtype of 32 or 64 bits")
    if not _is_none(size):
        return many
    return from_zero if _is_none(high) else between


@extending.overload_method(GeneratorType, "permutation")
def _permutation(rng: Any, x: Any) -> Any:
    def of_range(rng: Any, x: Any) -> Any:
        order = np.empty(x, np.int64)
        for index in range(x):
            order[index] = index
        for last in range(x - 1, 0, -1):
            other = _up_to(rng, last)
            order[last], order[other] = order[other], order[last]
        return order

    def of_items(rng: Any, x: Any) -> Any:
        return np.asarray(x)[rng.permutation(len(x))]

    return of_range if isinstance(x, types.Integer) else of_items


@extending.register_jitable
def _shuffle_tail(rng: Any, items: Any, first: int) -> None:
    for last in range(len(items) - 1, first - 1, -1):
        other = _below(rng, last + 1)
        items[last], items[other] = items[other], items[last]


@extending.register_jitable
def _distinct(rng: Any, count: int, size: int) -> Any:
    """Indices without replacement: by Floyd's method, or by shuffling if they are many."""
    if count >= _LEAST_SHUFFLED and size > count // _SHUFFLED_SHARE:
        indices = np.arange(count)
        _shuffle_tail(rng, indices, max(count - size, 1))
        return indices[count - size :]
    chosen = np.empty(size, np.int64)
    for taken in range(size):
        highest = count - size + taken
        chosen[taken] = _below(rng, highest + 1)
        for earlier in range(taken):
            if chosen[earlier] == chosen[taken]:
                chosen[taken] = highest
    _shuffle_tail(rng, chosen, 1)
    return chosen


@extending.register_jitable
def _weighted(rng: Any, count: int, size: int, replace: bool, p: Any) -> Any:
    chances = np.asarray(p).astype(np.float64)
    if len(chances) != count or not (chances.min() >= 0 and abs(chances.sum() - 1) < 4e-4):
        raise ValueError("p must have a probability for each item, and they must sum to 1")
    if not replace and np.count_nonzero(chances) < size:
        raise ValueError("Fewer non-zero entries in p than size")
    chosen, taken = np.empty(size, np.int64), 0
    while taken < size:
        cumulative = np.cumsum(chances)
        cumulative /= cumulative[-1]
        for _ in range(size - taken):
            index = np.searchsorted(cumulative, rng.random(), side="right")
            if replace or chances[index]:
                chosen[taken] = index
                chances[index] = 0
                taken += 1
    return chosen


@extending.overload_method(GeneratorType, "choice")
def _choice(rng: Any, a: Any, size: Any = None, replace: Any = True, p: Any = None) -> Any:
    def item(rng: Any, a: Any, size: Any = None, replace: Any = True, p: Any = None) -> Any:
        return a[rng.choice(len(a), size, replace, p)]

    def items(rng: Any, a: Any, size: Any = None, replace: Any = True, p: Any = None) -> Any:
        return np.asarray(a)[rng.choice(len(a), size, replace, p)]

    def index(rng: Any, a: Any, size: Any = None, replace: Any = True, p: Any = None) -> Any:
        if p is None:
            return rng.integers(a)
        return _weighted(rng, a, 1, replace, p)[0]

    def indices(rng: Any, a: Any, size: Any = None, replace: Any = True, p: Any = None) -> Any:
        if not replace and size > a:
            raise ValueError("Cannot take a larger sample than population when replace is False")
        if p is None:
            return rng.integers(0, a, size) if replace else _distinct(rng, a, size)
        return _weighted(rng, a, size, replace, p)

    if isinstance(a, types.Integer):
        return index if _is_none(size) else indices
    return item if _is_none(size) else items
