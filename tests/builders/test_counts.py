"""How many nodes have each arity."""

import numpy as np
import pytest

import pygpquick as gp
from tests.builders.laws import FAIL, PASS, arities_of, count_law, p_value


@pytest.mark.parametrize(
    ("text", "size", "count"),
    [
        ("SIN ADD MUL F/3 X Y Z", 30, 5000),
        ("SIN ADD MUL F/3 X Y Z", 1000, 2000),
        ("SIN ADD X Y", 70_000, 400),  # a giant
        ("ADD F/4 G/6 H/41 X", 56, 1000),  # An even size needs the unlikely H.
    ],
)
def test_the_exact_law_of_each_count(text, size, count):
    primitives = gp.PrimitiveSet(text)
    trees = gp.random_trees([size] * count, primitives, 1)
    assert trees.all_well_formed()
    counts = np.array([np.bincount(arities_of(tree), minlength=42) for tree in trees])
    for arity in set(primitives.arities) - {41}:
        assert coarse_p_value(counts[:, arity], count_law(primitives, size, arity)) > PASS


def coarse_p_value(counts, law):
    """The test, with neighbouring counts pooled into about 20 bins of equal chance."""
    chances = np.array(list(law.values())) / sum(law.values())
    assert chances[counts].all()
    bins = (20 * (chances.cumsum() - chances / 2)).astype(int)
    return p_value(bins[counts].tolist(), dict(enumerate(np.bincount(bins, chances))))


def test_counts_that_ignore_the_sum_of_arities_are_caught():
    law = count_law(gp.PrimitiveSet("SIN ADD X Y"), 70_000, 2)
    counts = np.random.default_rng(1).binomial(70_000, max(law, key=law.get) / 70_000, 400)
    assert coarse_p_value(counts, law) < FAIL


def test_a_size_beyond_searching_is_refused_rather_than_hanging():
    with pytest.raises(gp.InputError, match="neighbouring size"):
        gp.random_tree(20_000, "A/2 B/4 C/6 D/8 E/10 F/12 G/14 H/201 X", 1)
