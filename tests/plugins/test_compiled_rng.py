"""`rng` in compiled code gives what NumPy's `Generator` gives on the same stream."""

import copy
import pickle

import numba
import numpy as np
import pytest
from scipy import stats

import pygpquick as gp
from pygpquick.core.generator import StreamBits


def digest_of_draws(errors, rng):
    """Every method in turn. One that drew a bit too many or too few would change all the rest."""
    p = np.array([0.5, 0.2, 0.0, 0.25, 0.05])
    total = rng.integers(7) + 3 * rng.integers(-5, 9) + rng.integers(1) + rng.integers(4, 5)
    total += rng.integers(2, 4, endpoint=True) + rng.integers(3 * 2**30) + rng.integers(2**32)
    total += rng.integers(-(2**62), 2**62) % 1009 + rng.integers(9, size=3)[2]
    total += rng.integers(2, 9, (2, 2))[1, 0]
    total += int(1e6 * (rng.random() + rng.uniform(-2, 3) + rng.normal(1, 2) + rng.random(2)[1]))
    total += int(1e6 * rng.exponential())
    total += rng.permutation(37)[5] + int(rng.permutation(errors)[3])
    total += rng.choice(11) + int(rng.choice(errors)) + rng.choice((4, 8, 15))
    total += rng.choice(11, 3)[1] + int(rng.choice(errors, 2)[1]) + rng.choice(5, p=p)
    total += rng.choice(6, 5, replace=False)[3] + rng.choice(10_001, 201, replace=False)[77]
    total += rng.choice(5, 4, p=p)[2] + rng.choice(5, size=3, replace=False, p=p)[2]
    items = np.arange(9)
    rng.shuffle(items)
    return (total + items[4] + rng.integers(10**6)) % len(errors)


def test_each_method_gives_numpys_numbers():
    gp.register_selection(digest_of_draws, "plain")
    gp.register_selection(numba.njit(digest_of_draws), "compiled")
    errors = np.arange(997.0)
    expected = gp.select(errors, 500, "plain", rng=1)
    assert np.array_equal(gp.select(errors, 500, "compiled", rng=1), expected)
    assert len(set(expected)) > 350


def test_the_bits_are_uniform():
    rng = np.random.Generator(StreamBits(key=5))
    assert stats.kstest(rng.random(20_000), "uniform").pvalue > 0.01
    assert stats.chisquare(np.bincount(rng.integers(50, size=20_000))).pvalue > 0.01
    assert stats.kstest(rng.normal(size=20_000), "norm").pvalue > 0.01
    assert stats.kstest(rng.random(20_000) ** 1.05, "uniform").pvalue < 0.01


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda rng: pickle.loads(pickle.dumps(rng))])
def test_in_python_it_can_be_copied(duplicate):
    rng = np.random.Generator(StreamBits(key=5))
    rng.random(3)
    assert duplicate(rng).random() == rng.random()


def test_in_python_its_state_can_be_put_back_and_it_can_spawn():
    rng = np.random.Generator(StreamBits(key=5))
    state = rng.bit_generator.state
    first = [child.random() for child in rng.spawn(2)]
    rng.bit_generator.state = state
    assert [child.random() for child in rng.spawn(2)] == first
    assert first[0] != first[1]
