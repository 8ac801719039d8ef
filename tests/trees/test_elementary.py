"""The error bounds that docs/programs.md states, against mpmath and the C library."""

import math

import mpmath
import numpy as np
import pytest

import pygpquick as gp

BOUNDS = {  # in units in the last place of the true value
    np.float32: {"SIN": 1.6, "COS": 1.6, "EXP": 1.1, "LOG": 1, "TANH": 2.5},
    np.float64: {"SIN": 3.5, "COS": 3.5, "EXP": 1.5, "LOG": 1.5, "TANH": 3},
}
NAMES = list(BOUNDS[np.float32])


def computed(name, x):
    return gp.evaluate(gp.Tree.parse(f"({name} X)"), x, threads=1)


def true_function(name, library):
    return (lambda x: library.log(abs(x))) if name == "LOG" else getattr(library, name.lower())


def nearest_to_zeros(dtype):
    """For every exponent, numbers very near a multiple of pi / 2, from continued fractions."""
    info, found = np.finfo(dtype), []
    with mpmath.workprec(1400):
        for exponent in range(-info.nmant, info.maxexp - info.nmant):
            rest, older, mantissa = mpmath.frac(mpmath.ldexp(2, exponent) / mpmath.pi), 0, 1
            while True:
                whole = int(1 / rest)
                if whole * mantissa + older >= 2 ** (info.nmant + 1):
                    break
                rest, older, mantissa = 1 / rest - whole, mantissa, whole * mantissa + older
            found.append(math.ldexp(mantissa, exponent))
    return np.array(found, dtype)


def samples(name, dtype, count):
    """Numbers of every magnitude, and more where this function is hard."""
    rng, info = np.random.default_rng(1), np.finfo(dtype)
    anywhere = np.frombuffer(rng.bytes(count * info.bits // 8), dtype)
    anywhere = anywhere[np.isfinite(anywhere) & (anywhere != 0)]
    parts = [rng.uniform(-4, 4, count), rng.uniform(-1, 1, count), [info.smallest_subnormal]]
    if name in ("SIN", "COS"):
        multiples = rng.integers(1, 2**20, count) * (np.pi / 2)
        parts += [anywhere, nearest_to_zeros(dtype), multiples, [info.max, 2**20]]
    elif name == "LOG":
        near_one = 1 + rng.uniform(-1, 1, count) * 2.0 ** -rng.integers(1, info.nmant, count)
        parts += [anywhere, near_one, rng.uniform(0, float(info.tiny), count), [info.max]]
    else:
        top = math.log(info.max) - 1e-4 if name == "EXP" else 25
        parts += [anywhere[abs(anywhere) < top], rng.uniform(-1.2 * top, top, count)]
    return np.concatenate(parts).astype(dtype)


def worst_error(name, x, values):
    info, function, worst = np.finfo(x.dtype), true_function(name, mpmath), 0
    with mpmath.workprec(120):
        for argument, value in zip(x.tolist(), values.tolist(), strict=True):
            true = function(mpmath.mpf(argument))
            last_place = max(mpmath.frexp(true)[1] - 1, info.minexp) - info.nmant
            worst = max(worst, mpmath.ldexp(abs(true - value), -last_place))
    return float(worst)


@pytest.mark.parametrize("count", [800, pytest.param(100_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("dtype", BOUNDS)
@pytest.mark.parametrize("name", NAMES)
def test_the_error_is_within_the_stated_bound(name, dtype, count):
    x = samples(name, dtype, count)
    values = computed(name, x)
    worst = worst_error(name, x, values)
    print(f"{name} {x.dtype}: {worst:.3f} ulps over {x.size:,} numbers")
    assert np.isfinite(values).all()
    assert worst <= BOUNDS[dtype][name]


def test_the_measure_sees_a_plain_reduction_fail():
    x = np.array([1e6, 3.0])
    assert worst_error("SIN", x, np.sin(x % math.tau)) > 1000


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_every_float32(name):
    """All but EXP are odd or even by construction, so their positive half is enough."""
    worst, step = 0.0, 2**16
    for start in range(0, 0x7F800000, step):
        x = np.arange(max(start, 1), start + step, dtype=np.uint32).view(np.float32)
        x = np.concatenate([x, -x]) if name == "EXP" else x
        values = computed(name, x)
        with np.errstate(all="ignore"):
            true = true_function(name, np)(x.astype(np.float64))
            errors = abs(values - true) / np.ldexp(1.0, np.maximum(np.frexp(true)[1] - 24, -149))
            errors[values == true.astype(np.float32)] = 0
        assert not np.isnan(errors).any()
        worst = max(worst, errors.max())
    print(f"{name}: {worst:.3f} ulps over every float32")
    assert worst <= BOUNDS[np.float32][name]


@pytest.mark.parametrize("dtype", BOUNDS)
def test_special_values(dtype):
    inf, nan = np.inf, np.nan
    x = np.array([0.0, -0.0, inf, -inf, nan], dtype)
    expected = {
        "SIN": [0.0, -0.0, nan, nan, nan],
        "COS": [1.0, 1.0, nan, nan, nan],
        "EXP": [1.0, 1.0, inf, 0.0, nan],
        "LOG": [0.0, 0.0, inf, inf, nan],
        "TANH": [0.0, -0.0, 1.0, -1.0, nan],
    }
    for name, values in expected.items():
        assert computed(name, x).tobytes() == np.array(values, dtype).tobytes(), name
    beyond = np.array([math.log(np.finfo(dtype).max) + 1e-4, 1e30, -1e30], dtype)
    assert computed("EXP", beyond).tolist() == [inf, inf, 0]
    assert computed("TANH", beyond).tolist() == [1, 1, -1]
    assert computed("LOG", np.array([1, -1], dtype)).tolist() == [0, 0]


def assert_reduced_as_in_float64(x):
    """The recursive interpreter reduces every angle in float64."""
    for name in ("SIN", "COS"):
        expected = gp.evaluate(f"({name} X)", x, interpreter="recursive")
        assert computed(name, x).tobytes() == expected.tobytes()


def test_reducing_in_float32_changes_no_bit_near_a_zero_or_the_edge_of_a_quadrant():
    multiples = (np.arange(1, 6000) * np.pi / 4).astype(np.float32)
    neighbours = multiples.view(np.int32)[:, None] + np.arange(-40, 41, dtype=np.int32)
    assert_reduced_as_in_float64(neighbours.view(np.float32).ravel())


@pytest.mark.parametrize("dtype", BOUNDS)
@pytest.mark.parametrize("neighbour", [0, 3, 100, 1e30, np.nan])
@pytest.mark.parametrize("name", NAMES)
def test_a_value_does_not_depend_on_the_cases_beside_it(name, neighbour, dtype):
    edges = np.array([0.785, 3.9, *(np.arange(1, 6) * np.pi / 4)], dtype)
    near = edges[:, None] + np.spacing(edges)[:, None] * np.arange(-300, 300, dtype=dtype)
    x = np.sort(np.concatenate([np.linspace(0, 5, 9001, dtype=dtype), near.ravel()]))
    x[::2] *= -1
    x[50::100] = neighbour
    expected = gp.evaluate(f"({name} X)", x, interpreter="recursive")
    assert computed(name, x).tobytes() == expected.tobytes()


@pytest.mark.slow
@pytest.mark.parametrize(("end", "neighbour"), [(2**13, None), (0.8, 3), (4, 100)])
def test_reducing_in_float32_changes_no_bit_anywhere(end, neighbour):
    for start in range(0, np.float32(end).view(np.int32), 2**16):
        x = np.arange(start, start + 2**16, dtype=np.int32).view(np.float32)
        assert_reduced_as_in_float64(np.insert(x, slice(0, None, 100), neighbour or x[0]))
