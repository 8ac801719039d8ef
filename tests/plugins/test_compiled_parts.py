"""Users' parts under `numba.njit` run inside the engine, and give the run that plain ones do."""

import re

import numba
import numpy as np
import pytest

import pygpquick as gp
from pygpquick.config.schema import prepare
from pygpquick.runner.loop import Run
from tests.plugins import parts
from tests.plugins.support import line_of
from tests.scripts import run_afresh

Edit = gp.operators.Edit
REGISTER = {
    parts.duel: gp.register_selection,
    parts.lean: gp.register_selection,
    parts.specialist: lambda function: gp.register_selection(function, by_case=True),
    parts.graft: gp.register_operator,
    parts.regrow: gp.register_operator,
    parts.relabel: gp.register_operator,
    parts.large: gp.register_point_chooser,
    parts.positive: gp.register_point_chooser,
    parts.small: gp.register_builder,
    parts.huber: gp.register_fitness,
}
COMPILED = {function: numba.njit(function) for function in REGISTER}
ALL_OWN = {
    "seed": 3,
    "problem": {"name": "quartic", "fitness": {"name": "huber", "delta": 0.3}},
    "population": {"size": 60},
    "init": {"name": "small", "size": 7},
    "selection": "duel",
    "operators": [
        {"name": "graft", "weight": 4},
        "regrow",
        "relabel",
        {"name": "subtree_crossover", "point": "large"},
    ],
    "limits": {"size": 40},
    "stop": {"generations": 6, "solved": False},
}
ADFS = {"ADF0": {"primitives": "ADD MUL A B"}, "main": {"primitives": "ADD MUL ADF0 X 1"}}
VARIANTS = {
    "usual": {},
    "steady": {"population": {"size": 60, "model": "steady_state"}},
    "ring": {
        "population": {"size": 60, "mate_radius": 9},
        "selection": {"name": "lean", "entrants": 4},
    },
    "by_case": {"population": {"size": 60, "mate_radius": 31}, "selection": "specialist"},
    "typed": {"primitives": parts.TYPED},
    "several_trees": {"trees": ADFS},
    "nsga2": {"objectives": ["error", "size"], "survival": "nsga2"},
    "unbuilt": {"init": {"name": "small", "size": 1501}, "limits": {"size": 3000}},
}


def register(compiled):
    for function, add in REGISTER.items():
        add(COMPILED[function] if compiled else function)


def course(config):
    evolution = gp.Evolution(config)
    generations = [(list(g.population), list(g.errors), g.stats.evaluations) for g in evolution]
    return generations, evolution.result.operators, evolution.result.error


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_run_is_the_same_with_and_without_njit(variant):
    config = ALL_OWN | VARIANTS[variant]
    register(compiled=False)
    expected = course(config)
    register(compiled=True)
    assert course(config | {"threads": 3}) == expected
    last = expected[0][-1][0]
    assert all(gp.is_well_formed(tree.nodes, tree.primitives) for tree in last)
    assert not set(last) <= set(expected[0][0][0])


def test_a_set_of_two_byte_opcodes():
    config = ALL_OWN | {"primitives": "ADD MUL X uniform(-1,1,400)", "init": "uniform"}
    config |= {"operators": ["regrow", "relabel"]}
    register(compiled=False)
    expected = course(config)
    register(compiled=True)
    assert course(config) == expected
    assert max(tree.nodes.max() for tree in expected[0][-1][0]) > 255


def test_no_python_is_called():
    register(compiled=True)
    assert not Run(prepare(ALL_OWN)).engine.calls_python
    register(compiled=False)
    assert Run(prepare(ALL_OWN)).engine.calls_python


def test_they_serve_as_library_functions():
    trees = gp.random_trees([21] * 30, "ADD MUL X 1", rng=1)

    def results():
        return (
            gp.operators.graft(trees[0], trees[1], rng=2, return_edit=True),
            list(gp.operators.regrow(trees, rng=2)),
            list(gp.build_trees("small", 5, trees.primitives, rng=2)),
            list(gp.select(np.arange(9), 20, "duel", rng=2)),
        )

    register(compiled=False)
    expected = results()
    register(compiled=True)
    assert results() == expected


def test_subtrees_can_be_evaluated():
    def children(primitives):
        trees = gp.random_trees([21] * 30, primitives, rng=1)
        return list(gp.operators.subtree_mutation(trees, rng=2, point="positive"))

    register(compiled=False)
    expected = children("SUB MUL SIN X Y 1")
    register(compiled=True)
    assert children("SUB MUL SIN X Y 1") == expected
    with pytest.raises(gp.InputError, match=r"'positive' .* its shape is \(9, 2\)"):
        children("SUB X Y Z")
    with pytest.raises(gp.InputError, match=r"'positive' .* JOIN has no definition on numbers"):
        children("JOIN/2 X Y")


def test_a_loss_is_what_numpy_makes_of_the_recursive_interpreters_values():
    register(compiled=True)
    problem = gp.problem("quartic", fitness={"name": "huber", "delta": 0.3}, precision="float64")
    tree = gp.Tree.parse("X * X + X", problem.primitives)
    x, y = problem.train.X[:, 0], problem.train.y
    expected = parts.huber(x * x + x, y, 0.3).mean()
    assert problem.error(tree) == pytest.approx(expected, rel=1e-12)
    assert problem.error_of_model(tree) == pytest.approx(expected, rel=1e-12)


def test_a_resume_and_a_sweep(tmp_path):
    register(compiled=True)
    whole = gp.run(ALL_OWN)
    gp.run(ALL_OWN, out=tmp_path / "run", overrides={"stop.generations": 2})
    resumed = gp.resume(tmp_path / "run", overrides={"stop.generations": 6})
    assert list(resumed.history["mean_size"]) == list(whole.history["mean_size"])
    grid = {"problem.fitness.delta": [0.3], "init.size": [7, 9]}
    swept = gp.sweep(ALL_OWN | {"sweep": {"repeats": 1, "grid": grid}}, workers=2)
    errors = [row["error"] for row in swept.rows]
    assert errors[0] == whole.error != errors[1]


def beyond(errors, rng):
    return len(errors)


def reads_beyond(errors, rng):
    index = len(errors)
    return int(errors[index])


def halves(errors, rng):
    return 0.5


def no_such_node(tree, rng):
    return tree.subtree(tree.size)


def not_a_subtree(tree, rng):
    return Edit(tree, 0, tree.size + 1, tree)


def unfinished(tree, rng):
    return Edit(tree, 0, tree.size, tree.nodes[:-1])


def unknown_opcode(tree, rng):
    return np.array([256 + len(tree.primitives) - 1])


def ill_typed(tree, rng):
    for node in range(tree.size):
        if tree.nodes[node] < 4:  # It gives a bool.
            return Edit(tree, 0, tree.size, tree.subtree(node))
    return None


def even_size(primitives, rng):
    return gp.random_tree(2, primitives, rng)


def negative(tree, rng):
    return -1


def raises(values, targets):
    if len(values):
        raise ValueError("no good")
    return 0.0


def too_few(values, targets):
    return values[1:]


def asks_for_text(tree, rng):
    return gp.Tree.parse("X")


MISTAKES = [
    (beyond, "selection", 0, "returned 60. It must return the index of a candidate"),
    (reads_beyond, "selection", 2, "failed: IndexError: index 60 is out of bounds"),
    (halves, "selection", 0, "returns float64. It must return the index of a candidate"),
    (no_such_node, "operator", 1, r"failed: A tree of \d+ nodes has no node"),
    (not_a_subtree, "operator", 0, r"returned a wrong edit: Nodes 0:\d+ are not a subtree"),
    (unfinished, "operator", 0, "returned a wrong edit: The nodes are not a tree"),
    (unknown_opcode, "operator", 0, r"returned wrong opcodes: .* opcode 265 is not among"),
    (ill_typed, "operator", 0, "returned a wrong edit: .* gives the type bool where float"),
    (asks_for_text, "operator", 1, "does not compile: Unknown attribute 'parse'"),
    (even_size, "builder", 1, "failed: No well-typed tree has size 2"),
    (negative, "point", 0, "returned -1. It must return the index of a node"),
    (raises, "fitness", 2, "failed: ValueError: no good"),
    (too_few, "fitness", 0, r"returned an array of shape \(19,\)"),
]


@pytest.mark.parametrize("mistake", MISTAKES, ids=lambda mistake: mistake[0].__name__)
def test_a_mistake_gets_one_message_that_names_the_function(mistake):
    function, kind, line, message = mistake
    name = function.__name__
    add, settings = {
        "selection": (gp.register_selection, {"selection": name}),
        "operator": (gp.register_operator, {"operators": [name]}),
        "builder": (gp.register_builder, {"init": name}),
        "point": (gp.register_point_chooser, {"operators.subtree_crossover.point": name}),
        "fitness": (gp.register_fitness, {"problem.fitness": name}),
    }[kind]
    add(numba.njit(function))
    config = {"problem": "quartic", "primitives": parts.TYPED, "population": {"size": 60}}
    config["operators"] = ["subtree_crossover"]
    with pytest.raises(gp.InputError) as caught:
        gp.run(config, seed=1, threads=2, overrides=settings)
    assert re.search(f"'{name}' {line_of(function, line)} {message}", str(caught.value))


def test_an_exception_that_python_would_not_raise_is_still_reported():
    @gp.register_selection
    @numba.njit
    def divides(errors, rng):
        return int(errors[0] / errors[1] > 1)  # NumPy would give infinity.

    with np.errstate(all="ignore"), pytest.raises(gp.InputError, match=r"'divides' .* ZeroDiv"):
        gp.select([1.0, 0.0], 1, "divides")


PLUGIN = """
import numba
import pygpquick as gp

@gp.register_operator
@numba.njit
def regrow(tree, rng, size=5):
    start = rng.integers(tree.size)
    while size > 99 and rng.random() < 2:
        pass
    end = start + tree.subtree(start).size
    return gp.operators.Edit(tree, start, end, gp.random_tree(size, tree.primitives, rng))
"""
SCRIPT = """
import sys
import pygpquick as gp
from pygpquick.native.jit import on_compile

on_compile.append(lambda: print("compiling", flush=True))
operators = [{"name": "regrow", "size": int(sys.argv[1])}]
config = {"problem": "quartic", "plugins": ["mine.py"], "operators": operators, "seed": 1}
result = gp.run(config, overrides={"stop.generations": 3, "stop.seconds": 1})
print(result.stop_reason, result.generations)
"""


def test_it_is_cached_for_any_option_and_a_limit_ends_an_endless_call(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    assert run_afresh(SCRIPT, "5", folder=tmp_path).startswith("compiling")
    assert run_afresh(SCRIPT, "7", folder=tmp_path) == "generations 3\n"
    assert run_afresh(SCRIPT, "101", folder=tmp_path) == "seconds 0\n"


LIBRARIES = """
import numba
import numpy as np
import pygpquick as gp

@gp.register_selection
@numba.njit
def varied(errors, rng):
    return 2 + int(hash("b") == errors @ errors) + int(rng.gamma(2.0) < 0)

print(*gp.select([1.0, 2.0, 3.0], 2, "varied"))
"""


def test_cached_code_finds_the_parts_of_numba_that_it_uses(tmp_path):
    (tmp_path / "mine.py").write_text(LIBRARIES)
    assert [run_afresh("import mine", folder=tmp_path) for _ in range(2)] == ["2 2\n"] * 2


@numba.extending.register_jitable
def any_leaf(tree, rng):
    return rng.choice(np.flatnonzero(tree.primitives.arities[tree.nodes] == 0))


def grown(primitives, rng):
    opcodes, wanted = [0], 2
    leaves = np.flatnonzero(primitives.arities == 0)
    while wanted:
        opcodes.append(0 if rng.random() < 0.3 else rng.choice(leaves))
        wanted += primitives.arities[opcodes[-1]] - 1
    return opcodes


def doubled(tree, rng):
    node = any_leaf(tree, rng)
    leaf = np.int64(tree.nodes[node])
    return Edit(tree, node, node + 1, [rng.integers(0, 2, dtype=np.int64), leaf, leaf])


def typed_graft(tree, donor, rng):
    start = rng.integers(tree.size)
    old, new = tree.subtree(start), donor.subtree(rng.integers(donor.size))
    if old.primitives != new.primitives:
        return None
    return Edit(tree, start, start + old.size, new)


def correlation(values, targets):
    v, t = values - values.mean(), targets - targets.mean()
    return round(1 - abs((v * t).sum() / np.sqrt((v * v).sum() * (t * t).sum())), 6)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("functions", "settings"),
    [
        ({grown: gp.register_builder}, {"init": "grown"}),
        ({doubled: gp.register_operator}, {"operators": ["doubled"]}),
        (
            {typed_graft: gp.register_operator},
            {"operators": ["typed_graft"], "primitives": parts.TYPED},
        ),
        (
            {correlation: gp.register_fitness},
            {"problem": {"name": "quartic", "fitness": "correlation"}, "primitives": "ADD MUL X 1"},
        ),
    ],
)
def test_lists_helpers_types_and_division_by_zero_mean_the_same_compiled(functions, settings):
    config = {"problem": "quartic", "seed": 1, "population": {"size": 40}}
    config |= {"stop": {"generations": 3, "solved": False}} | settings
    courses = []
    for decorate in (lambda function: function, numba.njit):
        for function, add in functions.items():
            add(decorate(function))
        courses.append(course(config))
    assert courses[0] == courses[1]
