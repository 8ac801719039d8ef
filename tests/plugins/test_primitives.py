"""A user's primitive is the same function in every interpreter."""

import math
import subprocess
import sys

import numba
import numpy as np
import pytest

import pygpquick as gp
from tests.plugins.support import run

STEPS = np.array([10.0, 20.0, 30.0])


@numba.njit
def halve(a):
    return a / 2


def values(text, *column):
    return gp.evaluate(gp.Tree.parse(text), np.array(column, float)).tolist()


def test_copies_of_built_in_functions_give_their_bits_everywhere():
    gp.register_primitive(lambda a, b: a - b, name="minus")
    gp.register_primitive("choose")(lambda a, b, c, d: c if a <= b else d)
    mine, theirs = map(gp.PrimitiveSet, ("MINUS CHOOSE MUL X Y 2", "SUB IFLTE MUL X Y 2"))
    trees = gp.random_trees([1, 3, 5, 31, 101] * 4 + [5001], theirs, rng=1)
    copies = [gp.Tree(tree.nodes, mine) for tree in trees]
    for cases in (1, 17, 129, 1500):
        for dtype in (np.float32, np.float64):
            X = np.random.default_rng(cases).normal(size=(cases, 2)).astype(dtype)
            X[3::7, 0], X[5::11, 1] = np.nan, np.inf
            expected = gp.evaluate(trees, X)
            assert gp.evaluate(copies, X, threads=2).tobytes() == expected.tobytes()
            recursive = gp.evaluate(copies[:5], X, interpreter="recursive")
            assert recursive.tobytes() == expected[:5].tobytes()
    options = {"problem": "pagie-1", "evaluation": "incremental"}
    ours, built_in = (run(primitives=each, **options)[-1] for each in (mine, theirs))
    assert [t.nodes.tolist() for t in ours] == [t.nodes.tolist() for t in built_in]


def test_loops_helpers_defaults_and_the_library_agree_with_python():
    @gp.register_primitive
    def wave(a, b, terms=3):
        total = 0.0
        for k in range(terms):
            total += math.sin(k * a) * halve(b)
        return total

    X, tree = np.random.default_rng(1).normal(size=(50, 2)), gp.Tree.parse("(wave X Y)")
    np.testing.assert_allclose(gp.evaluate(tree, X), [wave(*row) for row in X], 1e-13)
    X = X.astype(np.float32)
    assert np.array_equal(gp.evaluate(tree, X), gp.evaluate(tree, X, interpreter="recursive"))


def test_ufuncs_and_compiled_functions_serve_as_they_are():
    gp.register_primitive(np.hypot)
    gp.register_primitive(halve)
    assert values("(HYPOT (HALVE X) 4)", 6, 0) == [5, 4]


def test_an_exception_gives_nan_on_that_case_alone(capfd):
    @gp.register_primitive
    def step(a):
        if a == 0.5:
            raise ValueError("between steps")
        return STEPS[int(a)] / a

    np.testing.assert_equal(values("(STEP X)", 0, 0.5, 2, 1e9), [np.inf, np.nan, 15, np.nan])
    assert capfd.readouterr() == ("", "")


def test_a_gate_runs_on_bits_and_another_function_does_not():
    gp.register_primitive(lambda a, b, c: b > 0 if a > 0 else c > 0, name="select")
    gp.register_primitive(lambda a, b: a + b, name="plus")
    problem = gp.problem("multiplexer", bits=3)
    assert problem.error(gp.Tree.parse("(SELECT A0 D1 D0)")) == 0
    assert problem.error(gp.Tree.parse("(SELECT A0 D0 D1)")) == 4
    with pytest.raises(gp.InputError, match="cannot run PLUS"):
        problem.error(gp.Tree.parse("(PLUS A0 D0)"))


def test_a_name_that_a_problem_has_for_a_terminal_leaves_that_problem_alone():
    gp.register_primitive(lambda a, b: a, name="move")
    ant = gp.problem("ant")
    assert ant.error(gp.Tree.parse('"MOVE"', ant.primitives)) == 86
    with pytest.raises(gp.InputError, match="cannot run MOVE"):
        ant.error(gp.Tree.parse("(MOVE LEFT RIGHT)"))


def test_registering_again_replaces_the_definition():
    gp.register_primitive(lambda a: a + 1, name="f")
    tree = gp.Tree.parse("(F X)")
    assert gp.evaluate(tree, [1.0]) == 2
    gp.register_primitive(lambda a: a + 2, name="f")
    assert gp.evaluate(gp.Tree.parse("(F X)"), [1.0]) == 3
    assert gp.evaluate(tree, [1.0]) == 2  # Its set keeps the earlier function.


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda a: values(a), r"does not compile: .*'values'.* at line \d+"),
        (lambda a: a + "1", "does not compile"),
        (lambda a: (a, a), "returns .*Tuple.* one real number"),
        (lambda a: STEPS * a, "returns array.* one real number"),
        (lambda a: a * 1j, "returns complex.* one real number"),
        (lambda a: a if a > 0 else None, "returns Optional.* always"),
        (lambda: 1, "must take from 1 to 255 numbers"),
        (lambda *numbers: 1, "must take from 1 to 255 numbers"),
    ],
)
def test_a_wrong_function_is_named_and_not_registered(function, message):
    place = r"The primitive 'bad' \(.*test_primitives.py, line \d+\) "
    with pytest.raises(gp.InputError, match=place + message) as caught:
        gp.register_primitive(function, name="bad")
    assert "\n" not in str(caught.value) and gp.PrimitiveSet("BAD").variables == ("BAD",)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((lambda a: a,), "'<lambda>' cannot be the name of a primitive"),
        ((abs, "a b"), "cannot be the name"),
        ((abs, "a-b"), "hyphen"),
        ((abs,), "'ABS' is a built-in function"),
        ((3,), "as a function, not as 3"),
    ],
)
def test_a_wrong_name_is_refused(arguments, message):
    with pytest.raises(gp.InputError, match=message):
        gp.register_primitive(*arguments)


def test_numba_is_not_imported_until_it_is_needed():
    code = "import sys, pygpquick.plugins; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_problem_scores_with_the_latest_definition():
    sextic, errors = gp.problem("sextic"), []
    for definition in (lambda a: a - a, lambda a: a - a - 1):
        gp.register_primitive(definition, name="level")
        errors.append(sextic.error(gp.Tree.parse("(LEVEL X)")))
    assert errors[1] == pytest.approx(errors[0] + 1)


@numba.njit
def spread(x):
    return np.max(x) - np.min(x)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.cumsum(x),
        lambda x: x - np.mean(x),
        lambda x: x / np.sum(np.asarray(x)),
        lambda x: x / spread(x),
        lambda x: x - x.mean(),
        lambda x: x[1:] - x[:-1],
        lambda x: np.convolve(x, np.ones(3) / 3, mode="same"),
    ],
)
def test_a_function_of_a_whole_column_is_refused(function):
    with pytest.raises(gp.InputError, match=r"one case at a time.*add it to your data as a column"):
        gp.register_primitive(function, name="column")


def test_a_function_may_reduce_an_array_of_its_own():
    gp.register_primitive(lambda a, b: np.mean(np.array([a, b])) + np.any(a > 9), name="middle")
    assert gp.evaluate(gp.Tree.parse("(MIDDLE X 1)"), [[3.0], [11.0]]).tolist() == [2, 7]
