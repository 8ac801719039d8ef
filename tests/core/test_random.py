from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from pygpquick import InputError, ParkMiller
from pygpquick.core import random as streams
from pygpquick.core.random import Stream, below, bits, key_from, normal, uniform, weighted
from pygpquick.native.jit import kernel
from pygpquick.native.structs import Floats, Ints
from tests.builders.laws import FAIL, PASS, p_value

COUNT = 20_000


@kernel
def _integers(stream: Stream, limit: int, out: Ints) -> None:
    for index in range(COUNT):
        out[index] = below(stream, limit) if limit else bits(stream)


@kernel
def _others(stream: Stream, cumulative: Floats, out: Floats) -> None:
    for index in range(COUNT):
        out[index], out[COUNT + index] = uniform(stream), normal(stream)
        out[2 * COUNT + index] = weighted(stream, cumulative, 1, 6)


def integers(limit=0, key=1):
    out = np.empty(COUNT, np.int64)
    _integers(Stream(key=key), limit, out)
    return out


def test_the_draws_are_those_of_splitmix64():
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert integers(key=1234567).view(np.uint64)[:3].tolist() == published


@pytest.mark.parametrize("limit", [1, 2, 7, 251])
def test_below_is_even(limit):
    assert p_value(integers(limit).tolist(), dict.fromkeys(range(limit), 1)) > PASS


def test_below_is_even_where_multiplying_alone_is_not():
    limit, thirds = 3 * 2**61, dict.fromkeys(range(3), 1)
    assert p_value((integers(limit) % 3).tolist(), thirds) > PASS
    words = integers().view(np.uint64).tolist()
    assert p_value([(word * limit >> 64) % 3 for word in words], thirds) < FAIL


def test_uniform_normal_and_weighted():
    out = np.empty((3, COUNT))
    _others(Stream(key=1), np.array([99.0, 0, 1, 1, 4, 4]), out)
    assert stats.kstest(out[0], "uniform").pvalue > PASS
    assert stats.kstest(out[0] ** 1.1, "uniform").pvalue < FAIL
    assert stats.kstest(out[1], "norm").pvalue > PASS
    assert stats.kstest(out[1] * 1.15, "norm").pvalue < FAIL
    assert p_value(out[2].tolist(), {2: 1, 4: 3}) > PASS
    assert p_value(out[2].tolist(), {2: 1, 4: 2}) < FAIL


def test_consecutive_seeds_give_unrelated_keys():
    def p_of_steps(keys):
        steps = Counter((after - before) >> 58 & 63 for before, after in pairwise(keys))
        return p_value(steps, dict.fromkeys(range(64), 1))

    assert p_of_steps([key_from(seed) for seed in range(5000)]) > PASS
    assert p_of_steps([seed * streams.GAMMA for seed in range(5000)]) < FAIL


def test_every_bit_of_a_long_seed_counts():
    keys = {key_from(seed) for seed in (0, *(1 << shift for shift in range(200)))}
    assert len(keys) == 201 and all(-(2**63) <= key < 2**63 for key in keys)


@pytest.mark.parametrize("generator", [np.random.default_rng, ParkMiller])
def test_a_generator_is_repeatable_and_moves_on(generator):
    rng = generator(1)
    assert key_from(generator(1)) == key_from(rng) != key_from(rng)


def test_park_and_millers_own_check():
    rng = ParkMiller(1)
    for _ in range(5000):  # A key takes two draws.
        key_from(rng)
    assert rng.state == 1043618065


@pytest.mark.parametrize("rng", [-1, 1.5, "1", [1], np.random.RandomState(1)])
def test_a_bad_rng(rng):
    with pytest.raises(InputError, match="rng must be"):
        key_from(rng)


@pytest.mark.parametrize("seed", [0, -1, 2**31 - 1, 1.5, None])
def test_a_bad_park_miller_seed(seed):
    with pytest.raises(InputError, match="from 1 to 2,147,483,646"):
        ParkMiller(seed)


@pytest.mark.parametrize("kind", ["PCG64", "PCG64DXSM", "Philox", "SFC64", "MT19937"])
def test_a_generators_key_is_its_next_64_bit_integer(kind):
    ours, theirs = (np.random.Generator(getattr(np.random, kind)(1)) for _ in range(2))
    for _ in range(20):
        assert key_from(ours) % 2**64 == theirs.integers(2**64, dtype=np.uint64)
        assert ours.random(dtype=np.float32) == theirs.random(dtype=np.float32)  # half a word
