"""A function gives the same bits on `Lanes`, compiled as a routine, as on NumPy arrays."""

import ctypes
import operator

import numpy as np
import pytest

from pygpquick.native.jit import kernel
from pygpquick.native.routines import call_routine, compile_routine
from pygpquick.native.structs import Ints

COUNT = 16
COMPARISONS = [operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne]
ON_ANY = [operator.add, operator.sub, operator.mul, *COMPARISONS]
ON_ANY += [lambda a, b: 3 - a, lambda a, b: -a, lambda a, b: np.where(a < b, a, 1)]
ON_FLOATS = [operator.truediv, lambda a, b: 1 / a, lambda a, b: np.sqrt(abs(a))]
ON_INTEGERS = [operator.and_, operator.or_, operator.xor]
ON_INTEGERS += [lambda a, b: ~a, lambda a, b: a << (b & 7), lambda a, b: a >> (b & 7)]


def call(body, *args):
    words = [arg.ctypes.data if isinstance(arg, np.ndarray) else arg for arg in args]
    ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * len(args))(compile_routine(body))(*words)


def on_lanes(function, a, b, dtype):
    def body(to, left, right):
        result = function(left.load(a.dtype, a.size), right.load(b.dtype, b.size))
        to.store(result.astype(np.uint8) if result.dtype == bool else result)

    result = np.zeros(a.size, dtype)
    call(body, result, a, b)
    return result


def assert_agrees(function, a, b):
    with np.errstate(all="ignore"):
        expected = function(a, b)
    result = on_lanes(function, a, b, expected.dtype)
    numbers = expected == expected
    assert np.array_equal(result == result, numbers)
    assert result[numbers].tobytes() == expected[numbers].tobytes()


def operands(dtype):
    rng = np.random.default_rng(1)
    if np.dtype(dtype).kind == "f":
        a, b = rng.normal(size=(2, COUNT)).astype(dtype)
        a[1:6] = [np.nan, np.inf, -0.0, 0.0, 1.0]
        b[1:6] = [np.nan, np.inf, 0.0, -1.0, np.nan]
    else:
        limits = np.iinfo(dtype)
        a, b = rng.integers(limits.min, limits.max, (2, COUNT), dtype, endpoint=True)
    b[0] = a[0]
    return a, b


@pytest.mark.parametrize("dtype", ["f4", "f8", "i1", "u1", "u2", "i8", "u8"])
def test_operators_agree_with_numpy(dtype):
    for function in ON_ANY + (ON_FLOATS if dtype[0] == "f" else ON_INTEGERS):
        assert_agrees(function, *operands(dtype))


@pytest.mark.parametrize(
    "pair", ["f4 f8", "f8 f4", "i1 i8", "u1 i8", "i8 u2", "i8 u8", "i8 f8", "u8 f4"]
)
def test_conversions_agree_with_numpy(pair):
    old, new = pair.split()
    assert_agrees(lambda a, b: a.astype(new), *operands(old))


def test_floats_are_truncated_or_viewed_as_integers():
    values = np.linspace(-3.9, 3.9, COUNT)
    assert_agrees(lambda a, b: a.astype(np.int64), values, values)
    assert_agrees(lambda a, b: a.view(np.int64), values, values)


def test_a_lone_value_broadcasts():
    a, b = operands("f8")
    assert_agrees(operator.sub, a, b[:1])


@pytest.mark.parametrize("gap", [1, 5, -1, -15])
def test_sliding_fills_with_zeros(gap):
    a, b = operands("i1")
    expected = np.pad(a, COUNT)[COUNT - gap :][:COUNT]
    assert on_lanes(lambda a, b: a.slide(gap), a, b, "i1").tolist() == expected.tolist()


def test_shuffling_gives_zero_for_a_lane_that_does_not_exist():
    a, b = operands("i1")
    origins = np.random.default_rng(1).integers(-3, COUNT + 3, COUNT).tolist()
    expected = [a[origin] if 0 <= origin < COUNT else 0 for origin in origins]
    assert on_lanes(lambda a, b: a.shuffle(origins), a, b, "i1").tolist() == expected


def test_the_high_product_is_unsigned():
    for a, b in zip(*operands("u8"), strict=True):
        words = [np.array([word]).view(np.int64) for word in (a, b)]
        high = on_lanes(lambda a, b: a.high_product(b), *words, "u8")
        assert high.tolist() == [int(a) * int(b) >> 64]


def test_looking_up_agrees_with_indexing():
    table, _ = operands("u8")
    indices = np.random.default_rng(2).integers(COUNT, size=8)
    found = on_lanes(lambda a, b: a.look_up(table), indices, indices, "u8")
    assert found.tolist() == table[indices].tolist()


@pytest.mark.parametrize("limit", [0, 100])
def test_patching_replaces_only_the_marked_lanes(limit):
    a = np.linspace(-1, 1, COUNT)
    patched = on_lanes(lambda a, b: (a > limit).patch([a], lambda: [a * 2])[0], a, a, "f8")
    assert patched.tolist() == np.where(a > limit, a * 2, a).tolist()


def test_a_loop_carries_its_sums():
    def body(to, values, size):
        sums = [to.load(np.int64, 4)]
        with size.steps(32, sums) as at:
            (values + at + 2**40).prefetch()  # Any address is safe.
            sums[0] += (values + at).load(np.int64, 4)
        to.store(sums[0])

    sums, values = np.zeros(4, np.int64), np.arange(40) ** 2
    call(body, sums, values, values.nbytes)
    assert sums.tolist() == values.reshape(-1, 4).sum(axis=0).tolist()


def test_a_routine_copies_counts_and_calls_another():
    def add(counter, amount):
        (counter + 8).store(counter.atomic_add(amount))

    def body(words, code):
        (words + 16).copy_from(words, words.like(16))
        code.call(None, words, (words + 8).atomic_load())

    words = np.array([10, 3, 0, 0])
    call(body, words, compile_routine(add))
    assert words.tolist() == [13, 10, 10, 3]


def test_a_kernel_calls_a_routine():
    @kernel
    def run(code: int, words: Ints, factor: int) -> None:
        call_routine(code, words, factor)

    words = np.arange(4)
    run(compile_routine(lambda at, factor: at.store(at.load(np.int64, 4) * factor)), words, 3)
    assert words.tolist() == [0, 3, 6, 9]
