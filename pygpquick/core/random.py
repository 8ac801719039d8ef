"""Random streams. There is no global state: every draw follows from a seed.

The generator is SplitMix64 (Steele, Lea and Flood 2014): draw number `i` of a stream is a hash of
`key + i * GAMMA`. So any draw can be computed directly, on any thread and many at a time.
"""

import math
import numbers
import secrets
from typing import Any

import numpy as np

from pygpquick.errors import InputError, brief
from pygpquick.native.jit import helper, inlined, traced
from pygpquick.native.lanes import Lanes
from pygpquick.native.memory import pick
from pygpquick.native.structs import Ints, Struct

GAMMA = 0x9E3779B97F4A7C15
_WORD = 2**64 - 1
# For these, `random_raw()` is the word that `Generator.integers` gives, at a tenth of the cost.
_GIVE_WORDS = {np.random.PCG64, np.random.PCG64DXSM, np.random.Philox, np.random.SFC64}
PARK_MILLER_MODULUS = 2**31 - 1


class ParkMiller:
    """The generator of Langdon's GPquick, for reproducing his trees. Each use advances it."""

    def __init__(self, seed: int) -> None:
        self.state = seed

    @property
    def state(self) -> int:
        """The seed of the next use. It may be assigned."""
        return vars(self)["state"]  # where pickles have it

    @state.setter
    def state(self, seed: int) -> None:
        if not isinstance(seed, numbers.Integral) or not 0 < seed < PARK_MILLER_MODULUS:
            raise InputError(
                f"A Park-Miller seed is a whole number from 1 to {PARK_MILLER_MODULUS - 1:,}, "
                f"not {brief(seed)}."
            )
        vars(self)["state"] = int(seed)

    def __repr__(self) -> str:
        return f"ParkMiller({self.state})"


Rng = int | np.integer | np.random.Generator | ParkMiller | None


def fresh_seed() -> int:
    """A seed from the operating system, short enough to type and valid for Park-Miller too."""
    return 1 + secrets.randbelow(PARK_MILLER_MODULUS - 1)


def key_from(rng: Rng) -> int:
    """The 64-bit key of a stream. A generator is advanced; None draws from the system."""
    if type(rng) is np.random.Generator and type(rng.bit_generator) in _GIVE_WORDS:
        key = rng.bit_generator.random_raw()
    elif type(rng) is int and 0 <= rng <= _WORD:
        key = _scramble((GAMMA + rng) & _WORD)
    elif rng is None:
        key = secrets.randbits(64)
    elif isinstance(rng, np.random.Generator):
        key = int(rng.integers(2**64, dtype=np.uint64))
    elif isinstance(rng, ParkMiller):
        key = 0
        for _ in range(2):
            rng.state = rng.state * 16807 % PARK_MILLER_MODULUS
            key = key << 31 | rng.state
    elif isinstance(rng, numbers.Integral) and rng >= 0:
        seed, key = int(rng), 0
        for shift in range(0, max(seed.bit_length(), 1), 64):
            key = _scramble((key + GAMMA + (seed >> shift)) & _WORD)
    else:
        raise InputError(
            "rng must be a whole number from 0 up, a numpy Generator or a ParkMiller, "
            f"not {brief(rng)}."
        )
    return key if key < 2**63 else key - 2**64


def as_generator(rng: Rng) -> np.random.Generator | ParkMiller:
    """Something that moves on with each use. A seed stands for `default_rng(seed)`."""
    if isinstance(rng, np.random.Generator | ParkMiller):
        return rng
    key_from(rng)  # It refuses what is not a seed.
    return np.random.default_rng(None if rng is None else int(rng))


def keys_from(rng: Rng, count: int) -> Ints:
    """The keys that `count` calls of `key_from` give, on `as_generator(rng)`."""
    rng = as_generator(rng)
    if isinstance(rng, ParkMiller):
        return np.array([key_from(rng) for _ in range(count)], np.int64)
    return rng.integers(2**64, size=count, dtype=np.uint64).view(np.int64)


def _scramble(word: Any) -> Any:
    word = ((word ^ (word >> 30)) * 0xBF58476D1CE4E5B9) & _WORD
    word = ((word ^ (word >> 27)) * 0x94D049BB133111EB) & _WORD
    return word ^ (word >> 31)


def hashed(key: Lanes, counters: Lanes) -> Lanes:
    return _scramble(counters.astype(np.uint64) * GAMMA + key)


@traced
def draw_at(key: Lanes, counter: Lanes) -> Lanes:
    """Draw number `counter` of the stream `key`. It also serves as the key of a sub-stream."""
    return hashed(key, counter)


class Stream(Struct):
    key: int
    drawn: int
    is_lent: bool  # to a user's function, which has yet to return


class Drawing(Struct):
    """The start of each struct on which a component that draws random numbers is invoked."""

    stream: Stream


@inlined
def restart(stream: Stream, key: int) -> None:
    stream.key, stream.drawn = key, 0


@inlined
def bits(stream: Stream) -> int:
    """64 random bits."""
    stream.drawn += 1
    return draw_at(stream.key, stream.drawn)


@traced
def _high_product(a: Lanes, b: Lanes) -> Lanes:
    return a.high_product(b)


@inlined
def below_after(key: int, drawn: int, count: int) -> tuple[int, int]:
    """`below`, for a loop that keeps count of the draws itself. It gives the new count too."""
    limit = np.uint64(count)
    while True:
        drawn += 1
        word = draw_at(key, drawn)
        low = np.uint64(word) * limit
        if low >= limit or low >= (np.uint64(0) - limit) % limit:
            return _high_product(word, count), drawn


@inlined
def below(stream: Stream, count: int) -> int:
    """A whole number from 0 to `count - 1`, each exactly as likely (Lemire 2019)."""
    number, stream.drawn = below_after(stream.key, stream.drawn, count)
    return number


@inlined
def uniform(stream: Stream) -> float:
    """A number in [0, 1)."""
    return (bits(stream) & (2**53 - 1)) * 2.0**-53


@helper
def normal(stream: Stream) -> float:
    radius = math.sqrt(-2 * math.log(1 - uniform(stream)))
    return radius * math.cos(2 * math.pi * uniform(stream))


@inlined
def weighted(stream: Stream, cumulative: Any, start: int, end: int) -> int:
    """An index in `start:end`, by weights whose running sums from `start` are `cumulative`."""
    target = uniform(stream) * cumulative[end - 1]
    last = end - 1
    while start < last:
        middle = (start + last) >> 1
        is_above = cumulative[middle] > target
        start, last = pick(is_above, start, middle + 1), pick(is_above, middle, last)
    return start
