"""Random constants. A token such as `uniform(-1, 1)` stands for many constants, drawn once."""

import math
import statistics
from collections.abc import Iterator, Sequence

import numpy as np

from pygpquick.errors import InputError
from pygpquick.trees.tokens import Primitive

_USUAL_COUNT = 200  # It leaves room for 56 other primitives in one-byte opcodes.
_MOST = 60_000
_DIGITS = 6  # These print briefly, and hide the last bits of the system's logarithm.
_FORMS = {
    "uniform": "uniform(low, high), with low under high",
    "normal": "normal(mean, standard deviation), with a deviation above 0",
    "randint": "randint(low, high), with whole numbers that are both included",
}


def _read(token: str) -> tuple[str, float, float, int]:
    name, _, inside = token.removesuffix(")").partition("(")
    try:
        first, second, *rest = map(float, inside.split(","))
        (count,) = rest or [float(_USUAL_COUNT)]
    except ValueError:
        first = second = count = math.nan
    is_right = max(abs(first), abs(second)) < 1e300 and count.is_integer() and 1 <= count <= _MOST
    if name == "randint":
        is_right &= first.is_integer() and second.is_integer() and first <= second
    else:
        is_right &= second > (0 if name == "normal" else first)
    if not is_right or math.isnan(first):
        raise InputError(
            f"{token} is not a distribution of constants. Write {_FORMS[name]}. A third number "
            f"says how many to draw, up to {_MOST:,}."
        )
    return name, first, second, int(count)


def _draws(name: str, first: float, second: float, bits: np.random.PCG64) -> Iterator[str]:
    """NumPy promises that a bit generator's words will never change, but not its distributions."""
    while True:
        share = ((bits.random_raw() >> 12) + 0.5) / 2**52
        if name == "randint":
            yield str(int(first) + int(share * (second - first + 1)))
        elif name == "normal":
            value = statistics.NormalDist(first, second).inv_cdf(share)
            yield repr(round(value, _DIGITS - math.ceil(math.log10(second))) + 0.0)
        else:
            value = first + share * (second - first)
            rounded = round(value, _DIGITS - math.ceil(math.log10(second - first)))
            yield repr(rounded + 0.0 if first <= rounded <= second else value)


def draw_constants(entries: Sequence[Primitive], key: int, for_good: bool) -> list[Primitive]:
    """The entries with new constants for each distribution. Unless they are drawn `for_good`, the
    constants remember it."""
    bits = np.random.PCG64(key % 2**64)
    taken = {(entry.gives, entry.value) for entry in entries if not entry.drawn_from}
    finished: set[tuple[str, str]] = set()
    result = []
    for entry in entries:
        if not entry.drawn_from:
            result.append(entry)
        elif (entry.gives, entry.drawn_from) not in finished:
            finished.add((entry.gives, entry.drawn_from))
            name, first, second, count = _read(entry.drawn_from)
            if name == "randint" and second - first < count:
                tokens = map(str, range(int(first), int(second) + 1))
            else:
                draws = _draws(name, first, second, bits)
                tokens = map(next, [draws] * (20 * count))  # Some will be repeats.
            drawn: list[Primitive] = []
            for token in tokens:
                if (entry.gives, float(token)) not in taken:
                    taken.add((entry.gives, float(token)))
                    source = "" if for_good else entry.drawn_from
                    drawn.append(entry._replace(name=token, value=float(token), drawn_from=source))
                if len(drawn) == count:
                    break
            result += sorted(drawn, key=lambda constant: constant.value or 0.0)
    return result
