"""Choosing features, against forward selection by `numpy.linalg`."""

import numpy as np
import pytest

from pygpquick.fit.finishing.features import choose_features
from tests.fit.finishing.support import NOISE, X, a, b, c, rows, tree, values

MODEL = tree("ADD a b")
TERMS = [tree(text) for text in ("EXP b", "SIN c", "MUL a b", "SIN b", "MUL b c")]
Y = 5 * c + np.sin(c) + 2 * a * b + 0.3 * np.exp(b) + 0.3 * NOISE


def squares_left(features, targets, weights):
    roots = np.sqrt(weights)[:, None]
    design = np.column_stack([np.ones(a.size), X, *map(values, features)])
    return np.linalg.lstsq(design * roots, targets * roots)[1].sum()


@pytest.mark.parametrize("has_classes", [False, True])
def test_each_term_adds_most_to_the_inputs_and_the_terms_before_it(has_classes):
    y = np.digitize(Y, np.quantile(Y, [0.3, 0.7])).astype(float) if has_classes else Y
    targets = y[:, None] == np.arange(3) if has_classes else y[:, None]
    data, expected = rows(y).weighted(a**4), []
    for _ in range(4):
        left = [term for term in TERMS if term not in expected]
        expected.append(min(left, key=lambda t: squares_left([*expected, t], targets, a**4)))
    found = choose_features(MODEL, TERMS, data, has_classes, 5)
    assert list(map(str, found)) == list(map(str, [MODEL, *expected]))


def test_a_term_that_is_like_a_chosen_one_waits():
    twin = tree("MUL a ADD b 0.01")
    found = choose_features(MODEL, [TERMS[2], twin, TERMS[3]], rows(Y), False, 3)
    assert str(found[2]) == "(SIN b)"


def test_inputs_and_products_fill_the_places_and_then_the_features_repeat():
    found = list(map(str, choose_features(MODEL, [], rows(Y), False, 12)))
    products = {f"(MUL {x} {y})" for x, y in ("aa", "ab", "ac", "bb", "bc", "cc")}
    assert set(found[1:10]) == {"a", "b", "c"} | products
    assert found[10:] == found[:2]
