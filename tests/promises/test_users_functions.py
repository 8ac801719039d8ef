"""A user's function means in a run what it means when it is called directly."""

import contextvars
import functools
import math
import multiprocessing
import os
import random
import sqlite3
import sys
import threading
import time
import types
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest
import scipy.stats

import pygpquick as gp
from pygpquick.native.fingerprint import fingerprint
from tests.runs import MODELS, config

BRIEF = {"seed": 1, "population": {"size": 20}, "stop": {"generations": 2, "solved": False}}


def register_every_kind(note):
    gp.register_problem(lambda tree: note(tree.size), name="of_tree", primitives="ADD X")
    gp.register_simulation(lambda program, seed: note(1.0), name="plain", primitives="ADD X")
    gp.register_fitness(lambda values, targets: note(1.0), name="loss")
    gp.register_builder(
        lambda primitives, rng: note(gp.random_tree(5, primitives, rng=rng)), "made"
    )
    gp.register_operator(lambda tree, rng: note(tree.subtree(tree.size - 1)), name="last")
    gp.register_point_chooser(lambda tree, rng: note(0), name="top")
    gp.register_selection(lambda errors, rng: note(rng.integers(len(errors))), name="anyone")
    gp.register_simulation(compiled, primitives="ADD X")


@numba.njit
def compiled(program, seed):
    return abs(program(1.0) - 0.5)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "part",
    [
        {"problem": "of_tree"},
        {"problem": {"name": "plain", "resample": True}},
        {"problem": {"name": "quartic", "fitness": "loss"}},
        {"problem": {"name": "quartic", "fitness": "loss", "cases": 2_000_000}},
        {"init": "made"},
        {"operators": ["last"]},
        {"operators": [{"name": "subtree_crossover", "point": "top"}]},
        {"selection": "anyone"},
        {"selection": "anyone", "problem": "compiled"},
    ],
    ids=str,
)
def test_it_runs_on_the_calling_thread_in_its_context(part, model):
    seen, variable = set(), contextvars.ContextVar("variable", default="lost")

    def note(result):
        seen.add((threading.get_ident(), variable.get()))
        return result

    register_every_kind(note)
    variable.set("kept")
    gp.run(config(2, 8, model, **part), threads=2)
    assert seen == {(threading.get_ident(), "kept")}


def test_runs_on_several_threads_take_turns_at_a_function():
    inside, most = [], []

    def error(tree):
        inside.append(1)
        time.sleep(0.001)
        most.append(len(inside))
        return inside.pop()

    gp.register_problem(error, primitives="ADD X")
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(gp.run, [BRIEF | {"problem": "error"}] * 3))
    assert max(most) == 1


def test_numpy_raises_what_the_user_has_it_raise():
    def guarded(program, seed):
        try:
            return np.float64(1) / 0
        except FloatingPointError:
            return 7.0

    gp.register_simulation(guarded, primitives="ADD X")
    with np.errstate(divide="raise"):
        assert gp.run(BRIEF | {"problem": "guarded"}).error == 7


def test_a_primitive_with_try_is_refused_with_the_remedy():
    def safe_root(a):
        try:
            return math.sqrt(a)
        except Exception:
            return 0.0

    with pytest.raises(gp.InputError, match=r"safe_root.*`try`.*if a != 0 else"):
        gp.register_primitive(safe_root)


def test_compiled_protection_gives_what_a_direct_call_does():
    @numba.njit
    def inverse(a):
        try:
            return 1 / a
        except Exception:
            return 5.0

    gp.register_primitive(inverse)
    gp.register_primitive(lambda a: 2 * inverse(a), name="twice")
    assert gp.evaluate("INVERSE(X) + TWICE(X)", [0.0, 1.0]).tolist() == [15, 3]
    assert inverse(0.0) == 5


@numba.njit
def fifth(world):
    return world[5]


signed = numba.njit("f8(f8[::1])")(fifth.py_func)
jitable = numba.extending.register_jitable(lambda world: world[5])


@pytest.mark.parametrize(
    "action",
    [lambda w: w[5], fifth, lambda w: fifth(w), lambda w: signed(w), lambda w: jitable(w)],
)
def test_an_actions_indices_are_checked(action):
    fifth(np.zeros(9))  # Numba now has it compiled with no checks.
    gp.register_action(action, name="look")
    walk = numba.njit(lambda program, seed: program(np.arange(10.0)[:2]))
    gp.register_simulation(walk, name="walk", primitives="PROG2 LOOK")
    with pytest.raises(gp.InputError, match="IndexError"):
        gp.problem("walk").error("LOOK")


def test_a_simulations_indices_are_checked():
    peek = numba.njit(lambda program, seed: np.arange(10.0)[:2][int(program(5.0))])
    gp.register_simulation(peek, name="peek", primitives="ADD X")
    with pytest.raises(gp.InputError, match="IndexError"):
        gp.problem("peek").error("X")


def test_compiled_code_has_the_present_globals_through_helpers_and_modules(monkeypatch):
    helpers = types.ModuleType("helpers_of_a_test")
    source = "import numba\nGOAL = 1.0\n@numba.njit\ndef goal():\n    return GOAL\n"
    helpers.__file__ = str(Path("helpers.py").absolute())
    monkeypatch.setitem(sys.modules, helpers.__name__, helpers)
    exec(source, vars(helpers))
    gp.register_action(lambda world: helpers.goal(), name="aim")
    reach = numba.njit(lambda program, seed: program(np.zeros(1)) + 10 * helpers.goal())
    gp.register_simulation(reach, name="reach", primitives="PROG2 AIM")
    assert helpers.goal() == 1 and gp.problem("reach").error("AIM") == 11
    helpers.GOAL = 2.0
    assert gp.problem("reach").error("AIM") == 22


def test_a_slice_among_the_constants_has_a_fingerprint():
    def with_constant(value):
        function = lambda: 0  # noqa: E731
        function.__code__ = function.__code__.replace(co_consts=(None, 0, value))
        return fingerprint(numba.njit(function))

    assert None is not with_constant(slice(1, None)) != with_constant(slice(2, None))


def test_a_primitive_may_change_its_arguments():
    @gp.register_primitive
    def wipe(series: pd.Series) -> pd.Series:
        series.iloc[:] = 0
        return series

    types = {"ADD": "Series Series -> Series", "P": pd.Series}
    primitives = gp.PrimitiveSet("ADD WIPE P", types=types, returns=pd.Series)
    prices = pd.Series([1.0, 2.0])
    assert gp.Tree.parse("(ADD P (WIPE P))", primitives).compile()(prices).tolist() == [1, 2]


GENERATOR, LEGACY, PYTHONS = np.random.default_rng(0), np.random.RandomState(0), random.Random(0)
FROZEN = scipy.stats.norm()
FROZEN.random_state = np.random.default_rng(0)
NOISE = {
    "numpy": lambda tree: np.random.random(),
    "python": lambda tree: random.random(),
    "generator": lambda tree: GENERATOR.random(),
    "legacy": lambda tree: LEGACY.rand(),
    "own": lambda tree: PYTHONS.random(),
    "scipy": lambda tree: FROZEN.rvs(),
}


@pytest.mark.parametrize("source", NOISE)
def test_each_run_of_a_sweep_has_its_own_noise_on_any_number_of_workers(source):
    gp.register_problem(NOISE[source], name="noisy", primitives="ADD X")
    sweep = {"repeats": 3, "grid": {"selection.size": [2, 3]}}
    config = BRIEF | {"problem": "noisy", "sweep": sweep}
    one, two = ([row["error"] for row in gp.sweep(config, workers=n).rows] for n in (1, 2))
    assert one == two and len(set(one)) == 6


def test_cases_that_it_draws_once_are_the_same_in_every_worker():
    rng = np.random.default_rng(42)
    case = functools.cache(rng.random)
    gp.register_problem(lambda tree: case(), name="fixed", primitives="ADD X")
    rows = gp.sweep(BRIEF | {"problem": "fixed", "sweep": {"repeats": 6}}, workers=2).rows
    assert {row["error"] for row in rows} == {np.random.default_rng(42).random()}


def test_a_runs_workers_do_not_share_noise():
    def noisy(tree):
        time.sleep(0.01)
        return np.random.random()

    gp.register_problem(noisy, primitives="ADD X")
    config = {"problem": "noisy", "population": {"size": 40}, "stop": {"generations": 0}}
    assert gp.run(config, workers=2).history[0].best_share == 1 / 40


@pytest.mark.parametrize("resource", [lambda: sqlite3.connect(":memory:"), ThreadPoolExecutor])
def test_what_a_fork_would_break_is_not_forked(resource):
    held, here = resource(), (os.getpid(), threading.get_ident())

    def error(tree):
        return float(held is None or (os.getpid(), threading.get_ident()) != here)

    gp.register_problem(error, primitives="ADD X")
    with pytest.warns(UserWarning, match="stays in this process"):
        rows = gp.sweep(BRIEF | {"problem": "error", "sweep": {"repeats": 2}}).rows
    assert [row["error"] for row in rows] == [0, 0]


@pytest.mark.linux
def test_a_process_that_it_starts_can_be_terminated():
    def error(tree):
        child = multiprocessing.get_context("fork").Process(target=time.sleep, args=[60])
        child.start()
        time.sleep(0.1)
        child.terminate()
        child.join(5)
        return -child.exitcode

    gp.register_problem(error, primitives="ADD X")
    result = gp.run(config(0, 2, problem="error"), out="run")
    assert (result.error, result.stop_reason) == (15, "generations")
