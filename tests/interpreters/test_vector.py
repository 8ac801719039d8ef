"""The vector interpreter gives the recursive one's bits."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.interpreters import api as evaluation
from pygpquick.interpreters import vector
from pygpquick.native.threads import HALTED, Halted
from pygpquick.trees.functions import FUNCTIONS
from tests.trees import naive

EVERYTHING = gp.PrimitiveSet([*naive.NUMERIC, *"abcd", 0, "-0", 0.1, -3, 1e-42, 1e300])
TAME = gp.PrimitiveSet("ADD SUB NEG ADD4 a b c d 0.1")  # Every node shows in the result.
both_precisions = pytest.mark.parametrize("dtype", [np.float32, np.float64])


def assert_agree(trees, X, **options):
    values = gp.evaluate(trees, X, **options)
    expected = gp.evaluate(trees, X, interpreter="recursive")
    assert values.dtype == X.dtype
    np.testing.assert_array_equal(values, expected)
    assert values.tobytes() == expected.tobytes()


def normal(count, dtype):
    return np.random.default_rng(count).normal(size=(count, 4)).astype(dtype)


@both_precisions
def test_every_function_on_every_kind_of_number(dtype):
    texts = [" ".join([name, *"abcd"[: FUNCTIONS[name].arity]]) for name in naive.NUMERIC]
    trees = [gp.Tree.parse(text, EVERYTHING) for text in texts]
    assert_agree(trees, naive.hard_cases(4, dtype))


@both_precisions
@pytest.mark.parametrize("functions", ["ADD SUB MUL DIV", "MUL SUB", "ADD MUL NEG"])
def test_shared_arithmetic_on_every_kind_of_number(functions, dtype):
    """On few cases these are one multiply-add, which must keep the sign of a zero."""
    primitives = gp.PrimitiveSet([*functions.split(), "a", "b", 0, "-0", 1e-42, 1e30])
    trees = gp.random_trees([3] * 500 + [9] * 100, primitives, rng=1)
    X = naive.hard_cases(2, dtype)
    for start in range(0, len(X), 24):
        assert_agree(trees, X[start : start + 24])


@both_precisions
def test_random_programs(dtype):
    trees = [naive.random_tree(EVERYTHING, seed % 50, seed) for seed in range(200)]
    assert_agree(trees, naive.hard_cases(4, dtype))


@both_precisions
@pytest.mark.parametrize("count", [1, 2, 7, 15, 16, 17, 48, 255, 257, 512, 513, 1025, 2049])
def test_any_number_of_cases(count, dtype):
    assert_agree([naive.random_tree(TAME, size, size) for size in range(20)], normal(count, dtype))


@both_precisions
@pytest.mark.parametrize("count", [5, 32, 48, 64, 65, 1100])
def test_unrolled_loops_folded_constants_and_precomputed_functions(count, dtype):
    primitives = gp.PrimitiveSet("ADD SUB MUL DIV MIN NEG SIN EXP LOG IF a b c d 0 0.5 -3 40")
    trees = [naive.random_tree(primitives, seed % 30, seed) for seed in range(150)]
    assert_agree(trees, normal(count, dtype))


@both_precisions
@pytest.mark.parametrize("count", [3, 1100])
def test_trees_of_more_than_one_stretch(count, dtype):
    edges = [vector.DECODE_CHUNK * times + step for times in (1, 2) for step in (-1, 0, 1)]
    trees = [gp.random_tree(size, TAME, rng=size) for size in edges]
    assert_agree([*trees, naive.random_tree(TAME, 10_000, 1)], normal(count, dtype))


BINARY = {
    "functions first": gp.PrimitiveSet("ADD SUB MUL DIV MIN a b c d 0 0.5 -3"),
    "functions last": gp.PrimitiveSet("a b c d 0.1 SUB ADD"),
    "two-byte opcodes": gp.PrimitiveSet(["SUB", "DIV", *range(300), *"abcd"], constant_share=0.5),
}


@both_precisions
@pytest.mark.parametrize("count", [5, 32, 48])
@pytest.mark.parametrize("name", BINARY)
def test_binary_trees_on_few_cases(name, count, dtype):
    assert_agree(gp.random_trees(range(1, 270, 2), BINARY[name], rng=1), normal(count, dtype))


@pytest.mark.parametrize("functions", [63, 64, 200, 2**15 - 1, 2**15 + 1])
def test_lopsided_binary_trees_up_to_and_beyond_the_largest_that_is_counted(functions):
    """The first has stretches of 64 nodes without a function, and the second has none."""
    texts = "SUB " * functions + "a " + "b " * functions, "SUB a " * functions + "b"
    trees = [gp.Tree.parse(text, BINARY["functions last"]) for text in texts]
    assert_agree(trees, normal(5, np.float32))


def test_a_stack_so_high_that_blocks_shrink():
    tree = gp.Tree.parse("SUB " * 40_000 + "a " + "NEG b " * 40_000, TAME)
    assert_agree(tree, normal(600, np.float32))


def test_two_byte_opcodes():
    primitives = gp.PrimitiveSet([*range(300), *"abcd", "ADD", "DIV", "IF"])
    trees = [naive.random_tree(primitives, size, 1) for size in (0, 9, 99, 3000)]
    assert_agree(trees, normal(33, np.float32))


@pytest.mark.parametrize("count", [5, 500])
@pytest.mark.parametrize("primitives", [TAME, BINARY["functions first"]])
def test_a_halt_is_seen_on_every_path(primitives, count, monkeypatch):
    monkeypatch.setattr(evaluation, "shared_counter", lambda: np.array([HALTED]))
    with pytest.raises(Halted):
        gp.evaluate(gp.random_trees([9, 9], primitives, rng=1), normal(count, np.float32))


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize("long_work", [0, evaluation._LONG_WORK])
def test_threads_change_nothing(threads, long_work, monkeypatch):
    monkeypatch.setattr(evaluation, "_PIECE_WORK", 1000)
    monkeypatch.setattr(evaluation, "_LONG_WORK", long_work)
    trees = gp.random_trees([1, 9, 2500, *range(1, 40)], TAME, rng=1)
    assert_agree(trees, normal(37, np.float32), threads=threads)


@pytest.mark.parametrize("interpreter", ["vector", "recursive"])
def test_callers_on_many_threads(interpreter):
    trees, X = [naive.random_tree(TAME, 300, seed) for seed in range(16)], normal(99, np.float64)
    with ThreadPoolExecutor(4) as pool:
        values = list(pool.map(lambda tree: gp.evaluate(tree, X, interpreter=interpreter), trees))
    np.testing.assert_array_equal(values, gp.evaluate(trees, X))
