"""Sine, cosine, exponential, logarithm, power and tanh, from arithmetic alone.

Each reduces its argument to a small range and sums a Taylor series there. With no branches and no
maths library they run on vectors, and give the same bits on NumPy arrays, on `Lanes`, and on any
machine. docs/programs.md states their error bounds.

The slow ones are written in stages, as generators. A stage yields what the next one needs, and is
sent the argument and those values, so that a loop can take many cases through a stage at a time.
"""

import functools
import math
from collections.abc import Callable, Generator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pygpquick.native.lanes import Lanes

Values = Any  # a NumPy array or `Lanes`, of float32 or float64
Reduction = Callable[[Values], Sequence[Values]]
Stages = Generator[Sequence[Values], Sequence[Values], Values]
_TURN_BITS = 1280


class _Precision(NamedTuple):
    integer: type
    mantissa: int
    bias: int
    exp_terms: int
    log_terms: int
    trig_terms: int
    exp_limit: float  # beyond which exp is 0 or infinite


_PRECISIONS = {
    4: _Precision(np.int32, 23, 127, 7, 4, 5, 110.0),
    8: _Precision(np.int64, 52, 1023, 13, 10, 8, 750.0),
}


def _inverse_series(n: int, sign: int) -> Fraction:
    """arctan(1/n) for sign -1, or artanh(1/n) for sign 1, to about `_TURN_BITS` bits."""
    total, power, k = 0, (1 << _TURN_BITS) // n, 0
    while power:
        total += sign**k * (power // (2 * k + 1))
        power, k = power // (n * n), k + 1
    return Fraction(total, 1 << _TURN_BITS)


def _split(value: Fraction, bits: int, parts: int) -> list[float]:
    """Floats that sum to `value`. All but the last are short, so small multiples are exact."""
    pieces = []
    for part in range(1, parts):
        pieces.append(Fraction(math.floor(value * 2 ** (bits * part)), 2 ** (bits * part)))
        value -= pieces[-1]
    return [float(piece) for piece in (*pieces, value)]


_PI = 16 * _inverse_series(5, -1) - 4 * _inverse_series(239, -1)
_HALF_PI = {size: _split(_PI / 2, 32, parts) for size, parts in ((4, 2), (8, 4))}
_SINGLE_HALF_PI = _split(_PI / 2, 12, 4)
_SINGLE_LIMIT = 3200  # Up to here, a multiple of any but the last of those pieces is exact.
_LN2 = {size: _split(2 * _inverse_series(3, 1), bits, 2) for size, bits in ((4, 15), (8, 40))}


def _at_once(stages_of: Callable[[Values], Stages], x: Values) -> Values:
    stages = stages_of(x)
    try:
        values = next(stages)
        while True:
            values = stages.send((x, *values))
    except StopIteration as end:
        return end.value


def _horner(x: Values, coefficients: Sequence[Values]) -> Values:
    total = x * coefficients[-1] + coefficients[-2]
    for coefficient in reversed(coefficients[:-2]):
        total = total * x + coefficient
    return total


def _less(x: Values, multiple: Values, piece: float) -> Values:
    """x - multiple * piece, for an exact product. Fusing the two steps then changes no bit."""
    if isinstance(x, Lanes):
        return multiple.intrinsic("fmuladd", x.like(-piece).spread(x.count), x)
    return x - multiple * piece


def _round(x: Values) -> tuple[Values, Values]:
    """The nearest whole number, as a float and as an integer: adding 1.5 * 2^mantissa rounds."""
    form = _PRECISIONS[x.dtype.itemsize]
    shifter = 1.5 * 2.0**form.mantissa
    shifted = x + shifter
    return shifted - shifter, shifted.view(form.integer) - _bits(shifter, x)


def _bits(number: float, like: Values) -> int:
    return int(np.array(number, like.dtype).view(_PRECISIONS[like.dtype.itemsize].integer))


def _power_of_two(exponent: Values, like: Values) -> Values:
    form = _PRECISIONS[like.dtype.itemsize]
    return ((exponent + form.bias) << form.mantissa).view(like.dtype)


def _with_sign_of(x: Values, value: Values) -> Values:
    integer = _PRECISIONS[x.dtype.itemsize].integer
    return (value.view(integer) ^ (x.view(integer) & _bits(-0.0, x))).view(x.dtype)


def _reduce_exp(y: Values) -> Stages:
    """The argument, and k and p such that exp(y) = 2^k (1 + p)."""
    high, low = _LN2[y.dtype.itemsize]
    terms = range(2, _PRECISIONS[y.dtype.itemsize].exp_terms + 1)
    series, half = [1 / math.factorial(n) for n in terms], len(terms) // 2 - 1
    multiple, k = _round(y * (1 / math.log(2)))
    x, k, r = yield k, _less(y, multiple, high) - multiple * low
    x, k, r, tail = yield k, r, _horner(r, series[half:])
    return x, k, r + r * r * _horner(r, [*series[:half], tail])


def _exp(x: Values) -> Stages:
    limit = _PRECISIONS[x.dtype.itemsize].exp_limit
    at_least = np.where(x < -limit, -limit, x)
    x, k, p = yield from _reduce_exp(np.where(at_least > limit, limit, at_least))
    half = k >> 1  # Two factors reach both infinity and the subnormal numbers.
    return (p + 1) * _power_of_two(half, x) * _power_of_two(k - half, x)


def exp(x: Values) -> Values:
    return _at_once(_exp, x)


def _tanh(x: Values) -> Stages:
    size = abs(x)
    x, k, p = yield from _reduce_exp(np.where(size > 20, 20, size) * 2)
    scale = _power_of_two(k, x)
    x, expm1 = yield (scale * p + (scale - 1),)
    return _with_sign_of(x, expm1 / (expm1 + 2))


def tanh(x: Values) -> Values:
    return _at_once(_tanh, x)


def _log(x: Values) -> Stages:
    form, (high, low) = _PRECISIONS[x.dtype.itemsize], _LN2[x.dtype.itemsize]
    size = abs(x)
    subnormal = size < 2.0 ** (1 - form.bias)
    word = np.where(subnormal, size * 2.0**form.mantissa, size).view(form.integer)
    exponent = (word - _bits(math.sqrt(0.5), x)) >> form.mantissa
    f = (word - (exponent << form.mantissa)).view(x.dtype) - 1
    k = np.where(subnormal, exponent - form.mantissa, exponent).astype(x.dtype)
    x, k, f, s = yield k, f, f / (f + 2)  # log(1 + f) = 2 artanh(s)
    tail = s * s * _horner(s * s, [2 / (2 * n + 3) for n in range(form.log_terms)])
    x, k, f, correction = yield k, f, s * (f - tail)
    size, value = abs(x), _less(f - (correction - k * low), k, -high)
    return np.where(size == 0, 0, np.where(size < math.inf, value, size))


def log(x: Values) -> Values:
    """log|x|, and 0 at 0."""
    return _at_once(_log, x)


def log_of_positive(x: Values) -> Values:
    return np.where(x < 0, np.sqrt(x), log(x))


def _is_whole(x: Values) -> Values:
    """Adding 2^mantissa rounds, and every number from there up is whole."""
    size, shifter = abs(x), 2.0 ** _PRECISIONS[x.dtype.itemsize].mantissa
    return (size > shifter) | ((size + shifter) - shifter == size)


def power(x: Values, y: Values) -> Values:
    """exp(y log|x|), with the sign that a whole y gives it."""
    logarithm = log(x)
    exponent = np.where((logarithm == 0) | (y == 0), 0, y * logarithm)  # never 0 times infinity
    size = np.where((x == 0) & (y > 0), 0, exp(exponent))
    is_odd = ~_is_whole(y * 0.5)
    if_negative = np.where(_is_whole(y), np.where(is_odd, -size, size), np.sqrt(x))
    return np.where(x < 0, if_negative, size)


def _turns_per_radian(words: int) -> Any:
    """The bits of 1 / (2 pi), after as many zeros as let a float64's exponent field index them."""
    bits = math.floor(2 ** (64 * words - 1075) / (2 * _PI))
    return np.frombuffer(bits.to_bytes(8 * words, "big"), ">u8").astype(np.uint64)


_TURNS = _turns_per_radian(35)


def _high_product(a: Values, b: Values) -> Values:
    """The upper word of the product of two 64-bit words."""
    a_high, a_low, b_high, b_low = a >> 32, a & (2**32 - 1), b >> 32, b & (2**32 - 1)
    first = a_low * b_high + ((a_low * b_low) >> 32)
    second = a_high * b_low + (first & (2**32 - 1))
    return a_high * b_high + (first >> 32) + (second >> 32)


def _reduce_usual(x: Values, itemsize: int) -> tuple[Values, Values]:
    """Cody and Waite's reduction: r and q in x = r + q pi / 2, exact enough for that itemsize."""
    multiple, quadrant = _round(x * (2 / math.pi))
    *short, last = _HALF_PI[itemsize]
    for piece in short:
        x = _less(x, multiple, piece)
    return x - multiple * last, quadrant


def _reduce_single(x: Values) -> tuple[Values, Values]:
    """`_reduce_usual` for float32, without the slow conversions to float64 and back.

    It gives the same bits wherever |r| is under pi / 4. The multiple stops at `_SINGLE_LIMIT`, so a
    larger x leaves a larger r.
    """
    multiple, quadrant = _round(np.where(x < _SINGLE_LIMIT, x, _SINGLE_LIMIT) * (2 / math.pi))
    first, second, third, fourth = _SINGLE_HALF_PI
    exact = _less(_less(x, multiple, first), multiple, second)
    rounded = _less(exact, multiple, third)
    lost = _less(exact - rounded, multiple, third)  # in that rounding (Dekker 1971)
    return rounded + (lost - multiple * fourth), quadrant


def _reduce_small(x: Values) -> tuple[Values, Values]:
    """The same bits again for a float32 under 5 pi / 4, where the multiple is 0, 1 or 2."""
    multiple, quadrant = _round(x * 0.6366198)  # 2 / pi, rounded up to split quadrants likewise
    high = float(np.float32(math.pi / 2))
    return _less(_less(x, multiple, high), multiple, math.pi / 2 - high), quadrant


def _reduce_huge(x: Values, itemsize: int) -> tuple[Values, Values]:
    """Payne and Hanek's reduction: whole turns vanish as 64-bit products overflow.

    The fraction of a turn is kept to 128 bits, as a float64 can lie within 2^-64 turns of a zero.
    """
    word = x.view(np.uint64)
    mantissa, shift = (word & (2**52 - 1)) | 2**52, (word >> 52) & 63
    if itemsize == 4:  # Every huge float32 starts at word 16 or 17, and choosing beats looking up.
        later = ((word << 5).view(np.int64) >> 63).view(np.uint64)
        words = [(later & (a ^ b)) ^ a for a, b in pairwise(_TURNS[16:21].tolist())]
    else:
        start = ((word >> 58) & 31).view(np.int64)
        words = [_look_up(_TURNS, start + step) for step in range(4)]
    high, middle, low = ((a << shift) | (b >> 1 >> (63 - shift)) for a, b in pairwise(words))
    partial = mantissa * middle
    fine = partial + _high_product(mantissa, low)
    carry = (fine < partial).astype(np.uint64) + (fine >> 63)  # `fine` is then read as signed.
    turn = mantissa * high + _high_product(mantissa, middle) + carry
    quadrant = (turn + 2**61) >> 62
    coarse, fine = (w.view(np.int64).astype(np.float64) for w in (turn - (quadrant << 62), fine))
    return (coarse + fine * 2.0**-64) * (math.tau / 2**64), quadrant.view(np.int64)


def _look_up(table: Any, index: Values) -> Values:
    return table[index] if isinstance(index, np.ndarray) else index.look_up(table)


def _patch(mask: Values, usual: Sequence[Values], rare: Callable[[], Any]) -> Sequence[Values]:
    if not isinstance(mask, np.ndarray):
        return mask.patch(usual, rare)
    if not mask.any():
        return usual
    return [np.where(mask, *pair) for pair in zip(rare(), usual, strict=True)]


def _reduce(size: Values) -> Sequence[Values]:
    """r and q in size = r + q pi / 2, by the quickest method that is exact enough."""
    itemsize = size.dtype.itemsize

    def reduced(by: Callable[[Values, int], tuple[Values, Values]]) -> tuple[Values, Values]:
        r, quadrant = by(size.astype(np.float64), itemsize)
        return r.astype(size.dtype), quadrant.astype(_PRECISIONS[itemsize].integer)

    def in_float64() -> Sequence[Values]:
        huge = (size > 2.0**20) & (size < math.inf)
        return _patch(huge, reduced(_reduce_usual), lambda: reduced(_reduce_huge))

    if itemsize == 8 or not isinstance(size, Lanes):  # Only machine code gains by the shortcut.
        return in_float64()
    r, quadrant = _reduce_single(size)
    return _patch(abs(r) >= math.pi / 4, (r, quadrant), in_float64)


def _by_parity(quadrant: Values, even: Values, odd: int, like: Values) -> Values:
    """One of two numbers, which are given as bits."""
    is_odd, zeros = quadrant << (8 * like.dtype.itemsize - 1) < 0, quadrant & 0
    return np.where(is_odd, (zeros | odd).view(like.dtype), (zeros | even).view(like.dtype))


def _series(quadrant: Values, terms: range, like: Values) -> list[Values]:
    """Taylor coefficients: the sine's in an even quadrant, and the cosine's in an odd one."""
    sine = (_bits((-1) ** n / math.factorial(2 * n + 1), like) for n in terms)
    cosine = (_bits((-1) ** n / math.factorial(2 * n), like) for n in terms)
    return [_by_parity(quadrant, *pair, like) for pair in zip(sine, cosine, strict=True)]


def _sine(x: Values, quarter_turns: int, reduce: Reduction | None) -> Stages:
    """sin(x + quarter_turns * pi / 2), for 0 or 1 of them. Under pi / 4, x needs no reduction."""
    form = _PRECISIONS[x.dtype.itemsize]
    terms, half = range(1, form.trig_terms + 1), form.trig_terms // 2 - 1
    x, *reduced = (yield reduce(abs(x))) if reduce else (x,)

    def angle() -> tuple[Values, Values]:
        r, quadrant = reduced or (abs(x), x.view(form.integer) & 0)
        return r, quadrant + quarter_turns

    r, quadrant = angle()
    x, tail, *reduced = yield _horner(r * r, _series(quadrant, terms[half:], x)), *reduced
    r, quadrant = angle()
    first, z = _by_parity(quadrant, r.view(form.integer), _bits(1.0, x), x), r * r
    value = first + first * z * _horner(z, [*_series(quadrant, terms[:half], x), tail])
    value = _with_sign_of((quadrant << (8 * x.dtype.itemsize - 2)).view(x.dtype), value)
    return value if quarter_turns else _with_sign_of(x, value)


def sin(x: Values) -> Values:
    return _at_once(lambda x: _sine(x, 0, _reduce), x)


def cos(x: Values) -> Values:
    return _at_once(lambda x: _sine(x, 1, _reduce), x)


def stages_by_size(
    function: Callable[[Values], Values], dtype: np.dtype[Any]
) -> dict[float, Callable[[Values], Stages]]:
    """Ways to the same bits, quickest first, by a bound on the size of the argument. The last way
    takes any argument."""
    others: dict[object, Callable[[Values], Stages]] = {exp: _exp, log: _log, tanh: _tanh}
    if function in others:
        return {math.inf: others[function]}
    small = {3.9: _reduce_small} if dtype == np.float32 else {}
    return {
        bound: functools.partial(_sine, quarter_turns=int(function is cos), reduce=reduce)
        for bound, reduce in {0.785: None, **small, math.inf: _reduce}.items()
    }
