"""Subtree ends, parents and depths, against a plain walk. Big trees take the skipping paths."""

import ctypes
import mmap
import sys

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.native.jit import kernel
from pygpquick.native.memory import paste, span
from pygpquick.native.structs import Buffer, Ints, Nodes, Struct
from pygpquick.trees import depth
from pygpquick.trees.primitives import arity_table
from pygpquick.trees.scans import Arities, level_of, parent_of, subtree_end, subtree_sizes
from pygpquick.trees.tree import view_of
from tests.trees import naive

SETS = {
    "binary": gp.PrimitiveSet("ADD MUL X 1"),
    "functions last": gp.PrimitiveSet("X 1 ADD MUL"),
    "interleaved": gp.PrimitiveSet(["X", "ADD", *range(200), "MUL", "Y"]),
    "mixed": gp.PrimitiveSet("NEG X ADD IF 1 IFLTE"),
    "bushy": gp.PrimitiveSet("X F/255 G/5"),
    "wide binary": gp.PrimitiveSet([*range(33_000), "ADD", "X"]),
    "wide mixed": gp.PrimitiveSet(["NEG", *range(300), "IF", "ADD"]),
}


class Scratch(Struct):
    sizes: Buffer


@kernel
def survey(arities: Arities, nodes: Nodes, scratch: Scratch, rows: Ints, count: int) -> None:
    sizes = subtree_sizes(arities, nodes, scratch.sizes)
    for row in range(0, 6 * count, 6):
        node = rows[row]
        rows[row + 1], rows[row + 2] = parent_of(arities, nodes, node)
        rows[row + 3] = level_of(arities, nodes, node)
        rows[row + 4] = subtree_end(arities, nodes, node)
        rows[row + 5] = node + sizes[node]


@kernel
def ends_and_depth(scan: depth.DepthScan, nodes: Nodes) -> tuple[int, int, int]:
    """The end of the tree, the outcome without its last leaf, and its depth."""
    cut, half = span(nodes, 0, nodes.size - 1), nodes.size >> 1
    pieces = span(nodes, 0, half), span(nodes, half, cut.size), span(nodes, cut.size, nodes.size)
    ends = subtree_end(scan.arities, nodes, 0), subtree_end(scan.arities, cut, 0)
    return ends[0], ends[1], depth.depth_of_pieces(scan, pieces, 0)


def combs(primitives, length):
    """Leaning left, which keeps many slots open, and leaning right, which keeps few."""
    leaf, function = primitives.arities.index(0), int(np.argmax(primitives.arities))
    spare = primitives.arities[function] - 1
    length //= spare
    yield gp.Tree([function] * length + [leaf] * (spare * length + 1), primitives)
    yield gp.Tree(([function] + [leaf] * spare) * length + [leaf], primitives)


@pytest.mark.parametrize("name", SETS)
def test_scans_match_a_plain_walk(name):
    primitives = SETS[name]
    random = (naive.random_tree(primitives, n, n) for n in (3, 60, 300, 4096, 9000, 60_000))
    for tree in (*random, *combs(primitives, 10_000)):
        parents, places, levels, ends = map(np.array, naive.structure(tree))
        assert tree.depth == levels.max()
        chosen = np.unique(np.linspace(1, tree.size - 1, 300, dtype=int))[: tree.size - 1]
        chosen = np.union1d(chosen, np.flatnonzero(levels == 2))
        rows = np.repeat(chosen, 6)
        survey(arity_table(primitives), view_of(tree), Scratch(), rows, chosen.size)
        expected = np.column_stack([parents, places, levels, ends, ends])[chosen]
        np.testing.assert_array_equal(rows.reshape(-1, 6)[:, 1:], expected)


@pytest.mark.parametrize("piece", [1000, 4096, 5001])
@pytest.mark.parametrize("name", ["binary", "mixed"])
def test_depth_does_not_depend_on_the_pieces(name, piece, monkeypatch):
    monkeypatch.setattr(depth, "PIECE", piece)
    for seed in range(4):
        tree = naive.random_tree(SETS[name], 20_000, seed)
        assert tree.depth == max(naive.structure(tree)[2])


def test_leaping_carries_levels_through_a_shallow_stretch():
    """A record set first lets the pass leap over the middle; the end then beats it."""
    primitives, rng = SETS["binary"], np.random.default_rng(1)
    for seed in range(20):
        middle = naive.random_nodes(primitives, 6000, seed)
        at = rng.choice(np.flatnonzero(middle >= 2))
        nodes = [0, *[0, 2] * 500, 2, *middle[:at], *[0, 2] * 600, *middle[at:]]
        tree = gp.Tree(nodes, primitives)
        assert tree.depth == max(naive.structure(tree)[2])


@pytest.mark.skipif(sys.platform == "win32", reason="It needs mprotect.")
@pytest.mark.parametrize("name", ["binary", "functions last", "wide binary"])
def test_nodes_beyond_a_tree_do_not_count_and_the_next_page_is_not_read(name):
    primitives, page = SETS[name], mmap.PAGESIZE
    memory = np.frombuffer(mmap.mmap(-1, 2 * page), np.uint8)
    assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(memory.ctypes.data + page), page, 0) == 0
    for tree in gp.random_trees(range(1, 200, 6), primitives, rng=1):
        space = memory[:page].view(tree.nodes.dtype)
        for spare in (0, 1, 40, 70):
            space[:] = tree.nodes[-1]
            nodes = space[len(space) - spare - tree.size :][: tree.size]
            nodes[:] = tree.nodes
            found = ends_and_depth(depth.make_depth_scan(arity_table(primitives)), Nodes.of(nodes))
            assert found == (tree.size, -1, tree.depth)


@kernel
def paste_nodes(to: Nodes, start: int, source: Nodes) -> int:
    return paste(to, start, source)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("start", [0, 3, 9])
def test_pasting_over_its_own_source_changes_only_those_nodes(start, dtype):
    for size in range(70):
        nodes, expected = np.arange(150, dtype=dtype), np.arange(150, dtype=dtype)
        expected[start : start + size] = nodes[5 : 5 + size]
        assert paste_nodes(Nodes.of(nodes), start, Nodes.of(nodes[5 : 5 + size])) == start + size
        np.testing.assert_array_equal(nodes, expected)
