"""`random_tree` and `random_trees`: what they promise apart from their law."""

import itertools
import random
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.builders.sampling import sampling_tables, size_exists
from pygpquick.builders.uniform import api as uniform
from pygpquick.builders.uniform import giant
from pygpquick.core import resources
from tests.builders import laws

SHUFFLED = ["SIN", *(f"F{n}/{1 + n % 3}" for n in range(40)), *range(60)]
random.Random(1).shuffle(SHUFFLED)
SETS = {
    "binary": "ADD SUB X 1 2",
    "terminals first": "X 1 ADD SUB",
    "interleaved": "ADD X MUL 1",
    "unary": "SIN X",
    "mixed": "SIN ADD F/3 X",
    "broad": "F/255 SIN X",
    "two bytes": ["ADD", *range(300)],
    "two bytes, mixed": ["F/3", *range(300), "SIN"],
    "shuffled": SHUFFLED,
}


def assert_sound(tree, size):
    assert tree.size == size
    assert tree.nodes.max() < len(tree.primitives)
    assert tree.depth == max(laws.levels_of(tree))


@pytest.mark.parametrize("name", SETS)
def test_size_and_depth_around_every_threshold(name):
    primitives = gp.PrimitiveSet(SETS[name])
    sizes = [*range(1, 200, 2), 4097, uniform.GIANT - 1, uniform.GIANT + 1, 150_001, 5]
    for size, tree in zip(sizes, gp.random_trees(sizes, primitives, 1), strict=True):
        assert_sound(tree, size)
        assert_sound(gp.random_tree(size, primitives, size), size)
    for tree in gp.build_trees({"name": "uniform", "max_size": 150}, 200, primitives, 1):
        assert_sound(tree, tree.size)


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("piece", [64, 100, 4096])
def test_many_pieces_on_any_number_of_threads(name, piece, lower_thresholds):
    lower_thresholds(piece)
    primitives, size = gp.PrimitiveSet(SETS[name]), 20 * piece + 63
    tree = gp.random_tree(size, primitives, piece)
    assert_sound(tree, size)
    for threads in (2, 5):
        again = gp.random_tree(size, primitives, piece, threads=threads)
        assert (again, again.depth) == (tree, tree.depth)


@pytest.mark.parametrize("name", ["binary", "mixed"])
def test_threads_do_not_change_a_really_big_tree(name):
    one, two = (gp.random_tree(40_000_001, SETS[name], 1, threads=threads) for threads in (1, 2))
    assert (one, one.depth) == (two, two.depth)
    assert gp.is_well_formed(one.nodes, one.primitives)


@pytest.mark.parametrize("root", range(38))
def test_rotation_in_place(root, monkeypatch):
    monkeypatch.setattr(giant, "PIECE", 3)
    nodes = np.arange(37, dtype=np.uint16)
    giant._rotate(nodes, root)
    assert np.array_equal(nodes, np.roll(np.arange(37), -root))


@pytest.mark.parametrize("size", [5, 51, 501, 100_001])
def test_a_seed_fixes_the_tree_and_a_generator_moves_on(size):
    primitives = gp.PrimitiveSet(SETS["two bytes"])
    first, other = gp.random_tree(size, primitives, 7), gp.random_tree(size, primitives, 8)
    assert first != other
    assert first == gp.random_tree(size, primitives, np.int64(7))
    assert first == gp.random_trees([size], primitives, 7)[0]
    for rng in (np.random.default_rng(1), None):
        assert gp.random_tree(size, primitives, rng) != gp.random_tree(size, primitives, rng)


def test_a_long_batch_does_not_repeat_itself():
    trees = gp.random_trees([101] * 5000 + [uniform.GIANT + 1] * 5, SETS["binary"], 1)
    assert len({tree.nodes.tobytes() for tree in trees}) == 5005


def test_callers_on_several_threads_do_not_disturb_each_other():
    primitives = gp.PrimitiveSet(SETS["binary"])

    def make(seed):
        return gp.random_tree(20_001, primitives, seed), gp.random_trees([9] * 99, primitives, seed)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(make, range(200))) == list(map(make, range(200)))


@pytest.mark.parametrize("name", ["binary", "mixed"])
def test_progress_rises_to_one_and_can_interrupt(name):
    shares = []
    gp.random_tree(3 * giant.PIECE + 1, SETS[name], 1, progress=shares.append)
    assert len(shares) >= 4 and shares == sorted(shares) and shares[-1] == pytest.approx(1)

    def interrupt(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gp.random_tree(3 * giant.PIECE + 1, SETS[name], 1, threads=2, progress=interrupt)


@pytest.mark.parametrize(
    "sizes", [[5, 3], (5.0, 3), np.array([5, 3], np.uint8), np.array([5.0, 3]), range(5, 2, -2)]
)
def test_sizes_come_in_any_sequence(sizes):
    assert gp.random_trees(sizes, "ADD X", 1).sizes.tolist() == [5, 3]
    assert len(gp.random_trees(sizes[:0], "ADD X", 1)) == 0


def test_which_sizes_exist():
    for arities in itertools.chain(*(itertools.combinations(range(1, 7), n) for n in (0, 1, 2, 3))):
        primitives = gp.PrimitiveSet(["X", *(f"F{arity}/{arity}" for arity in arities)])
        edges = {0}
        for _ in range(40):
            edges |= {each + arity for each in edges for arity in arities}
        for size in range(1, 41):
            assert size_exists(sampling_tables(primitives), size) == (size - 1 in edges)


@pytest.mark.parametrize("size", [0, -1, 2.5, float("nan"), float("inf"), "5", None, True, [5]])
def test_a_size_is_a_whole_number(size):
    with pytest.raises(ValueError, match="whole number from 1"):
        gp.random_tree(size, "ADD X")
    with pytest.raises(ValueError, match="whole number from 1"):
        gp.random_trees([3, size], "ADD X")


@pytest.mark.parametrize(
    ("size", "primitives", "message"),
    [
        (4, "ADD X", "nearest sizes are 3 and 5"),
        (1e8, "ADD X", "nearest sizes are 99999999 and 100000001"),
        (6, "F/3 G/7 X", "nearest sizes are 4 and 7"),
        (3, "X Y", "only size 1"),
        (10**15 + 1, "ADD X", "GB of memory"),
        (10**400 + 1, "ADD X", "GB of memory"),
    ],
)
def test_an_impossible_size_is_refused_before_allocating(size, primitives, message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            gp.random_tree(size, primitives)
        with pytest.raises(ValueError, match=message):
            gp.random_trees([1, size], primitives)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("sizes", [[10**7 + 1] * 20, [10**7 + 1, 1] * 20])
def test_a_batch_must_fit_as_a_whole(sizes, monkeypatch):
    monkeypatch.setattr(resources, "available_memory", lambda: 10**8)
    with pytest.raises(gp.InputError, match="Building these trees needs"):
        gp.random_trees(sizes, "ADD X")


@pytest.mark.parametrize(
    ("options", "message"),
    [({"over": "trees"}, "over must be"), ({"threads": 0}, "threads"), ({"rng": -1}, "rng must")],
)
def test_bad_options(options, message):
    with pytest.raises(gp.InputError, match=message):
        gp.random_tree(5, "ADD X", **options)


@pytest.mark.parametrize("sizes", [5, None, np.array(5), np.ones((2, 2), int)])
def test_sizes_must_be_a_flat_list(sizes):
    with pytest.raises(gp.InputError, match="list of sizes"):
        gp.random_trees(sizes, "ADD X")


@pytest.mark.parametrize(("share", "leaves"), [(0, {"X"}), (1, {"1", "2"})])
@pytest.mark.parametrize("size", [1001, 100_001])
def test_a_share_of_none_or_all(share, leaves, size):
    tree = gp.random_tree(size, gp.PrimitiveSet("ADD X 1 2", share), 1)
    assert {tree.primitives.names[opcode] for opcode in np.unique(tree.nodes)} == {"ADD", *leaves}
