"""`is_well_formed` and `find_flaw` on any integer array."""

import itertools

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.trees import checking
from tests.trees import naive

SMALL = gp.PrimitiveSet("X NEG ADD IF")
SETS = [SMALL, *(gp.PrimitiveSet(["ADD", *range(count - 1)]) for count in (200, 256, 300))]


def assert_agrees(nodes, primitives):
    flaw = gp.find_flaw(nodes, primitives)
    expected = naive.flaw_position(np.asarray(nodes).tolist(), primitives.arities)
    assert (flaw and flaw.position) == expected
    assert gp.is_well_formed(nodes, primitives) is (expected is None)


def test_every_short_array():
    for length in range(5):
        for nodes in itertools.product(range(-1, 5), repeat=length):
            assert_agrees(nodes, SMALL)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", ">u2", "i4", ">i4", "u8", "i8"])
def test_big_arrays_with_one_change(dtype, monkeypatch):
    monkeypatch.setattr(checking, "_PIECE", 9000)
    monkeypatch.setattr(checking, "_CONVERTED_PIECE", 5000)
    rng, info = np.random.default_rng(1), np.iinfo(dtype)
    for primitives in SETS:
        nodes = np.minimum(naive.random_nodes(primitives, 12_000, 1), min(info.max, 999))
        nodes = nodes.astype(dtype)
        for variant in (nodes, nodes[:-1], np.tile(nodes, 2), np.repeat(nodes, 2)[::2]):
            assert_agrees(variant, primitives)
        for value in (0, 1, len(primitives), 256, 65_536, -1, -256, info.min, info.max):
            if info.min <= value <= info.max:
                changed = nodes.copy()
                changed[rng.choice([rng.integers(nodes.size), 4095, 4096, 5000, 9000, -1])] = value
                assert_agrees(changed, primitives)


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ([], "at node 0, the array is empty"),
        ([3, 0], "at node 2, the array ends with 2 arguments still missing"),
        ([0, 0, 0], "at node 1, the tree is complete, but 2 more nodes follow"),
        ([1, 9], "at node 1, opcode 9 is not among the set's 4"),
        ([[0]], "at node 0, the array has 2 dimensions instead of one"),
    ],
)
def test_a_flaw_says_where_and_why(nodes, message):
    assert str(gp.find_flaw(nodes, SMALL)) == message


@pytest.mark.parametrize("nodes", [[0.0], [False], "X"])
def test_nodes_must_be_integers(nodes):
    with pytest.raises(gp.InputError, match="integers"):
        gp.is_well_formed(nodes, SMALL)
