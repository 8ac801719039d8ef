"""Statistics of trees that are really big, with no threshold lowered."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import pygpquick as gp
from pygpquick.builders.sampling import expected_depth, sampling_tables
from pygpquick.builders.uniform import giant
from pygpquick.core.shipped import PRIM_DAT
from tests.builders import laws
from tests.builders.laws import FAIL, PASS, p_value

SEXTIC = gp.PrimitiveSet.load(PRIM_DAT)
SETS = {
    "even": gp.PrimitiveSet("ADD SUB MUL X 1 2 3 4"),
    "weighted": gp.PrimitiveSet("ADD SUB MUL X 1 2 3", constant_share=0.4),
    "mixed": gp.PrimitiveSet("SIN COS ADD MUL F/3 G/3 X Y Z"),
}


def has_the_limit_law(depths, mean):
    """Flajolet and Odlyzko's mean and spread, each within four standard errors."""
    error = 4 / math.sqrt(len(depths))
    return bool(
        abs(np.mean(depths) / mean - 1) < 0.217 * error
        and abs(np.std(depths) / mean / 0.217 - 1) < 0.8 * error
    )


@pytest.mark.parametrize(
    ("text", "variance", "size", "count"),
    [
        ("ADD X", 1, 30_001, 1000),
        ("ADD X", 1, 200_001, 1000),
        ("ADD X", 1, 2 * giant.PIECE + 1, 100),
        ("SIN ADD X", 2 / 3, 100_000, 300),
        ("F/3 X", 2, 100_003, 300),
    ],
)
def test_mean_and_spread_of_depth(text, variance, size, count):
    primitives, mean = gp.PrimitiveSet(text), math.sqrt(2 * math.pi * size / variance)
    assert has_the_limit_law(
        [gp.random_tree(size, primitives, s).depth for s in range(count)], mean
    )
    assert expected_depth(sampling_tables(primitives), size, False) == pytest.approx(mean)


def test_a_wrong_mean_or_spread_is_caught():
    mean, uniform = math.sqrt(2 * math.pi * 30_001), gp.random_trees([30_001] * 600, "ADD X", 1)
    assert not has_the_limit_law(uniform.depths.reshape(-1, 2).max(axis=1), mean)
    assert not has_the_limit_law(uniform.depths.reshape(-1, 2).mean(axis=1), mean)


def label_counts(nodes, count):
    pieces = np.array_split(nodes, 1 + nodes.size // 2**16)
    return sum(np.bincount(piece, minlength=count) for piece in pieces)


def least_p_of_labels(counts, primitives):
    weight, arities = laws.weights(primitives), np.array(primitives.arities)
    groups = [np.flatnonzero(arities == arity).tolist() for arity in set(primitives.arities)]
    return min(
        p_value(Counter({o: counts[o] for o in group}), {o: weight[o] for o in group})
        for group in groups
    )


@pytest.mark.parametrize(
    ("primitives", "size"),
    [
        (SEXTIC, 300_000_001),
        (gp.PrimitiveSet(SEXTIC, constant_share=0.5), 100_000_001),
        (gp.PrimitiveSet(["ADD", "MUL", "DIV", *range(3000)]), 5_000_001),
        (gp.PrimitiveSet(["SIN", "ADD", "MUL", "F/3", "X", *range(3000)], 0.9), 5_000_001),
        (gp.PrimitiveSet(["ADD", "X", *range(40_000)], 0.3), 3_000_001),  # all by the second draw
    ],
    ids=["sextic", "constant share", "two bytes", "two bytes, mixed", "tiny chances"],
)
def test_the_frequency_of_each_label(primitives, size):
    counts = label_counts(gp.random_tree(size, primitives, 1).nodes, len(primitives))
    assert least_p_of_labels(counts, primitives) > PASS


@pytest.mark.parametrize(("terminals", "leaves"), [(251, 150_000_000), (3000, 2_500_000)])
def test_the_rounding_of_a_plain_multiply_and_shift_is_caught(terminals, leaves):
    chances = np.bincount(np.arange(2**16) * terminals >> 16) / 2**16
    counts = np.random.default_rng(1).multinomial(leaves, chances)
    assert least_p_of_labels(counts, gp.PrimitiveSet(range(terminals))) < FAIL


def least_p_of_pairs(nodes, primitives, gap):
    """Given their arities, are labels `gap` apart independent?"""
    count, arities = len(primitives), np.array(primitives.arities)
    pairs = label_counts(nodes[:-gap] * np.uint8(count) + nodes[gap:], count**2)
    return min(
        stats.chi2_contingency(pairs.reshape(count, -1)[arities == one][:, arities == other]).pvalue
        for one in set(arities)
        for other in set(arities)
    )


@pytest.mark.parametrize("name", SETS)
def test_labels_are_independent_of_their_neighbours(name):
    primitives = SETS[name]
    nodes = gp.random_tree(2 * giant.PIECE + 1, primitives, 1).nodes
    for gap in (1, 2, 3, 4, 16, 32, 64, 256, 2**13, giant.PIECE):
        assert least_p_of_pairs(nodes, primitives, gap) > PASS / 10
    echoing = nodes.copy()
    echoing[1::100] = echoing[:-1:100]
    assert least_p_of_pairs(echoing, primitives, 1) < FAIL


@pytest.mark.parametrize("name", ["even", "mixed"])
def test_no_stretch_of_the_shape_repeats_another(name):
    def repeats(shape):
        windows = np.lib.stride_tricks.sliding_window_view(np.packbits(shape), 8)
        return np.sum(np.diff(np.sort(windows.copy().view(np.uint64).ravel())) == 0)

    tree = gp.random_tree(2 * giant.PIECE + 1, SETS[name], 1)
    shape = laws.arities_of(tree) > 0
    assert repeats(shape) == 0
    shape[giant.PIECE :][:1000] = shape[:1000]
    assert repeats(shape) > 0
