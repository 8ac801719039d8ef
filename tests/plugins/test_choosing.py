"""Users' selection methods and point choosers, alone and in runs."""

import gc
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

import pygpquick as gp
from pygpquick.core.registry import snapshot, using
from tests import runs
from tests.operators.support import MIXED, WIDE, fits, parse, sizes, some_trees
from tests.plugins.support import line_of, run

every_model = pytest.mark.parametrize("model", runs.MODELS)


def duel(errors, rng, rounds=1):
    winner = rng.integers(0, len(errors))
    for _ in range(rounds):
        rival = rng.integers(0, len(errors))
        if errors[rival] < errors[winner]:
            winner = rival
    return winner


def early(tree, rng, nodes=3):
    return rng.integers(min(nodes, tree.size))


def test_select_gives_a_users_method_its_options_and_fresh_draws():
    gp.register_selection(duel)
    chosen = gp.select([2, np.nan, 1], 3000, {"name": "duel", "rounds": 2}, rng=1).tolist()
    assert fits(chosen, {2: 19, 0: 7, 1: 1}) and not fits(chosen, {2: 5, 0: 3, 1: 1})
    assert fits(gp.select([2, np.nan, 1], 3000, "duel", rng=1).tolist(), {2: 5, 0: 3, 1: 1})
    with pytest.raises(gp.InputError, match="Did you mean 'rounds'"):
        gp.select([1], 1, {"name": "duel", "round": 2})


def test_it_may_read_sizes_and_cases_and_keep_them_but_not_change_them():
    kept = []

    @gp.register_selection(by_case=True)
    def keep(errors, sizes, rng):
        kept.append((errors, sizes))
        return 1

    assert gp.select([[1, 2], [np.nan, 4]], 1, "keep", sizes=[5, 7]).tolist() == [1]
    gc.collect()
    assert [array.tolist() for array in kept[0]] == [[[1, 2], [np.inf, 4]], [5, 7]]
    for array in kept[0]:
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.flags.writeable = True
    with pytest.raises(gp.InputError, match="Give sizes="):
        gp.select([[1, 2]], 1, "keep")
    with pytest.raises(gp.InputError, match="needs an error for each case"):
        run(problem="ant", selection="keep")


@pytest.mark.parametrize("by_case", [False, True])
def test_a_run_shows_it_the_population_and_takes_its_choice(by_case):
    seen = []

    @gp.register_selection(by_case=by_case)
    def largest(errors, sizes, rng):
        seen.append((errors.mean(axis=1) if by_case else errors.copy(), sizes.tolist()))
        return sizes.argmax()

    settings = runs.config(1, population={"elitism": 0}, selection="largest", operators=["copy"])
    first, second = gp.Evolution(settings)
    assert seen[0][0] == pytest.approx(first.errors, rel=1e-4)
    assert seen[0][1] == [tree.size for tree in first.population]
    assert set(second.population) == {max(first.population, key=len)}


def test_with_a_mate_radius_the_candidates_are_the_neighbours():
    gp.register_selection(lambda errors, rng: len(errors) - 1, "last")
    population = {"size": 40, "elitism": 0, "mate_radius": 5}
    first, second = run(1, population=population, selection="last", operators=["copy"])
    assert second == first[2:] + first[:2]


@every_model
def test_a_seed_fixes_the_run_on_any_threads_compiled_or_not(model):
    gp.register_selection(duel)
    gp.register_selection(numba.njit(duel), "compiled")
    gp.register_point_chooser(early)
    operators = [{"name": "subtree_crossover", "point": {"name": "early", "nodes": 9}}]
    settings = {"population": {"size": 40, "model": model}, "operators": operators}
    history = run(threads=1, selection="duel", **settings)
    assert history == run(threads=3, selection="duel", **settings)
    assert history == run(selection="compiled", **settings)
    assert history != run(selection={"name": "duel", "rounds": 5}, **settings)
    assert history != run(selection="duel", seed=2, **settings)


@every_model
def test_a_run_of_big_trees_from_a_plugin_resumes_into_the_same_run(model, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import pygpquick as gp\n"
        "gp.register_selection(lambda errors, rng, n=9: errors.argsort()[rng.integers(n)], 'top')\n"
        "gp.register_point_chooser(lambda tree, rng: rng.integers(tree.size), 'anywhere')\n"
    )
    settings = runs.big_trees(
        model=model,
        plugins=[str(tmp_path / "mine.py")],
        selection={"name": "top", "n": 12},
        operators=[{"name": "subtree_crossover", "point": "anywhere"}],
    )
    gp.run(settings, out=tmp_path / "whole")
    gp.run(settings, overrides={"stop.generations": 3}, out=tmp_path / "parts")
    gp.register_selection(lambda errors, rng, n=1: 0, "top")  # The plugin's must come back.
    gp.resume(tmp_path / "parts", overrides={"stop.generations": 8})
    assert runs.saved_course(tmp_path / "parts") == runs.saved_course(tmp_path / "whole")


def test_each_parent_of_a_big_child_is_asked_for_once():
    own, asked = np.random.default_rng(1), []

    @gp.register_selection
    def wayward(errors, rng):
        asked.append(own.integers(len(errors)))
        return asked[-1]

    result = gp.run(runs.big_trees(selection="wayward", operators=["subtree_mutation"]))
    assert len(asked) == result.operators[0]["used"] > 0
    assert gp.problem("sextic").error(result.best) == result.error


@pytest.mark.parametrize("primitives", [MIXED, WIDE], ids=["mixed", "wide"])
def test_a_point_chooser_serves_for_both_parents_and_for_many(primitives):
    gp.register_point_chooser(early)
    tree, donor = parse("(ADD (NEG X) 1)", primitives), parse("(MUL 2 X)", primitives)
    edits = gp.operators.subtree_crossover(
        [tree] * 900, [donor] * 900, 1, point="early", return_edit=True
    )
    found = [(edit.start, str(edit.insert)) for edit in edits]
    assert fits(found, itertools.product(range(3), ["(MUL 2 X)", "2", "X"]))
    assert all(edit.end - edit.start == sizes(tree)[edit.start] for edit in edits)
    children = gp.operators.subtree_crossover([tree] * 900, [donor] * 900, 1, point="early")
    assert children == [edit.apply() for edit in edits]


def test_threads_that_use_other_components_do_not_share_a_compiled_operator():
    tree, meanings = parse("(ADD X 1)"), []
    for node in (1, 2):
        gp.register_point_chooser(lambda tree, rng, node=node: node, "mine")
        meanings.append(snapshot())
    barrier, turn = threading.Barrier(2, timeout=200), threading.Lock()

    def point_under(components):
        with using(components):
            barrier.wait()
            with turn:
                edit = gp.operators.insert_mutation(tree, 1, point="mine", return_edit=True)
            barrier.wait()
        return edit.start

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(point_under, meanings)) == [1, 2]


def after(calls, outcome):
    """Index 0 for a while, and then the outcome, or the exception that it is."""
    count = itertools.count()

    def choose(candidates, rng):
        if next(count) < calls:
            return 0
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    return choose


@pytest.mark.parametrize(
    "outcome", [-1, 10**6, 2**70, 1.0, True, None, np.zeros(1, int), KeyError()]
)
def test_a_wrong_index_or_an_exception_gives_one_message(outcome):
    trees = some_trees(MIXED, 200)
    mutation = [{"name": "insert_mutation", "point": "bad"}]
    uses = [
        lambda: gp.select([1, 2], 200, "bad"),
        lambda: gp.operators.insert_mutation(trees, point="bad"),
        lambda: [gp.operators.insert_mutation(tree, point="bad") for tree in trees],
        lambda: gp.run(runs.big_trees(selection="bad", threads=2)),
        lambda: gp.run(runs.big_trees(operators=mutation, threads=2)),
        lambda: gp.run(runs.config(model="steady_state", selection="bad")),
        lambda: gp.run(runs.config(model="steady_state", operators=mutation)),
    ]
    for use in uses:
        function = after(130, outcome)
        gp.register_selection(function, "bad")
        gp.register_point_chooser(function, "bad")
        message = f"{line_of(function, 0)} returned .* It must return the index of a"
        if isinstance(outcome, Exception):
            message = f"{line_of(function, 4)} failed: KeyError"
        with pytest.raises(gp.InputError, match=f"^The [a-z ]+ 'bad' {message}"):
            use()


def test_a_wrong_function_is_refused_as_it_is_registered():
    with pytest.raises(gp.InputError, match=r"must take \(errors, rng\) or \(errors, sizes, rng\)"):
        gp.register_selection(lambda errors: 0, "mine")
    with pytest.raises(gp.InputError, match="Give True or False"):
        gp.register_selection(duel, by_case="no")
    with pytest.raises(gp.InputError, match=r"must take \(tree, rng\)"):
        gp.register_point_chooser(lambda tree: 0, "mine")
