"""A constant becomes a simple number only where the data cannot tell the two apart."""

import math

import numpy as np
import pytest

from pygpquick.fit.finishing.snapping import Snapper
from pygpquick.formulas.algebra.formulas import constants
from tests.fit.finishing.support import NOISE, a, b, formula, rows, tuner_for

PLANE = formula("ADD MUL 1 a MUL 1 b")


def snapped(y, start=PLANE, powers=None):
    found, count = Snapper(tuner_for(rows(y)), y.size, 1e-22).snap(start, powers)
    return constants(found), count


@pytest.mark.parametrize("simple", [3, -0.5, 2 / 3, math.pi])
def test_a_simple_number_is_found_and_the_others_are_tuned_again(simple):
    y = simple * a + 1.23456789 * b + 0.003 * NOISE
    (first, second), count = snapped(y)
    assert (first, count) == (simple, 1)
    assert second == pytest.approx(b @ (y - simple * a) / (b @ b), rel=1e-7)


@pytest.mark.parametrize(("weight", "noise"), [(3.0123456, 0.01), (3, 30)], ids=["far", "vague"])
def test_a_constant_stays_if_it_is_clearly_another_or_hardly_known(weight, noise):
    y = weight * a + noise * NOISE
    assert snapped(y, formula("MUL 1 a")) == ([pytest.approx(a @ y / (a @ a), rel=1e-4)], 0)


def test_only_powers_are_tried_when_some_are_marked_and_they_may_vanish():
    y = 2 * a + 0.01 * NOISE
    (first, second), count = snapped(y, powers=np.array([False, True]))
    assert (second, count) == (0, 1) and first != 2
    (first, second), count = snapped(y)
    assert (first, count) == (2, 1) and second != 0
