"""Scripts with no `__main__` guard, whose workers are forked or spawned."""

import os
import subprocess
import sys

import pytest

HEAD = """
import multiprocessing, os, sys, threading, warnings
import numba, numpy as np
import pygpquick as gp

print("once")
if sys.argv[1] == "spawn":
    multiprocessing.set_start_method("spawn")
warnings.showwarning = lambda message, *_: print("warning:", message)
SMALL = {"seed": 1, "population": {"size": 12}, "stop": {"generations": 1, "solved": False}}


def errors(config, workers=2):
    rows = gp.sweep(SMALL | config | {"sweep": {"repeats": 2}}, workers=workers).rows
    return [row["failure"] or row["error"] for row in rows]


def agree(*variants):
    config = SMALL | {"sweep": {"variants": dict(enumerate(variants))}}
    swept = [row["failure"] or row["error"] for row in gp.sweep(config, workers=2).rows]
    alone = [gp.run(SMALL | variant).error for variant in variants]
    assert swept == alone, (swept, alone)
"""
forks = pytest.mark.skipif(sys.platform != "linux", reason="workers are spawned here")


def run_script(folder, text, method, as_notebook=False):
    (folder / "script.py").write_text(HEAD + text)
    source = ["-c", HEAD + text] if as_notebook else ["script.py"]
    environment = {name: value for name, value in os.environ.items() if "_NUM_THREADS" not in name}
    ended = subprocess.run(
        [sys.executable, *source, method],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert (ended.returncode, ended.stderr) == (0, "")
    once, *lines = ended.stdout.splitlines()
    assert once == "once"
    return lines


def test_every_kind_of_component_travels_to_a_spawned_worker(tmp_path):
    (tmp_path / "helper.py").write_text("AIM = 0\ndef miss(tree): return abs(tree.size - AIM)\n")
    text = """
import helper
helper.AIM = 1000
gp.register_problem(helper.miss, primitives="ADD X")
lock = threading.Lock()
gp.register_problem(lambda tree: lock.locked(), "unrelated", primitives="ADD X")

for factor in (2.0, 3.0):
    gp.register_primitive(lambda a: a * factor, f"times{factor:.0f}")
X = np.random.default_rng().uniform(size=(20, 1))
gp.register_problem(lambda: (X, np.random.default_rng(7).normal(size=20)), "rows")
gp.register_fitness(lambda values, targets: abs(values - targets).max(), "worst")
gp.register_operator(lambda tree, rng: gp.Tree.parse(f"TIMES2 {tree}", tree.primitives), "wrap")
gp.register_builder(lambda primitives, rng: gp.Tree.parse("TIMES2 X", primitives), "twice")


@numba.extending.register_jitable
def squared(x):
    return x * x


@numba.experimental.jitclass([("place", numba.float64)])
class World:
    def __init__(self):
        self.place = 0.5


@gp.register_action
@numba.njit
def step(world):
    world.place += 1


@gp.register_simulation(primitives="PROG2 STEP")
@numba.njit
def walk(program, seed, aim=100):
    world = World()
    program(world)
    return squared(world.place - aim)


rows = {"name": "rows", "fitness": "worst"}
agree(
    {"problem": "miss"},
    {"problem": rows, "primitives": "ADD TIMES2 X", "operators": ["wrap"], "init": "twice"},
    {"problem": {"name": "walk", "aim": 70}},
)
"""
    assert run_script(tmp_path, text, "spawn") == []


def test_a_notebooks_function_runs_in_other_processes_on_the_callers_data(tmp_path):
    text = """
gp.register_problem(lambda tree: float(os.getpid()), "where", primitives="ADD X")
assert os.getpid() not in errors({"problem": "where"})
assert gp.run(SMALL | {"problem": "where"}, workers=1).error != os.getpid()
gp.register_problem(lambda: (np.ones(3), np.full(3, os.getpid() + 1)), "drawn", primitives="X")
assert errors({"problem": "drawn", "init": {"max_size": 1, "min_size": 1}}, 1) == [os.getpid()] * 2
"""
    assert run_script(tmp_path, text, "spawn", as_notebook=True) == []


@pytest.mark.parametrize("method", [pytest.param("fork", marks=forks), "spawn"])
def test_a_function_that_cannot_be_pickled_still_works(method, tmp_path):
    text = """
lock = threading.Lock()
gp.register_problem(lambda tree: 3.0 + lock.locked(), "held", primitives="ADD X")
assert errors({"problem": "held"}) == [3, 3]
assert gp.run(SMALL | {"problem": "held"}, workers=2).error == 3
"""
    warned = run_script(tmp_path, text, method)
    assert len(warned) == (2 if method == "spawn" else 0)
    assert all("The problem 'held' cannot be sent" in line for line in warned)


def test_a_function_that_a_worker_cannot_unpickle_still_works(tmp_path):
    text = """
class Odd:
    def __reduce__(self):
        return int, ("not a number",)

odd = Odd()
gp.register_problem(lambda tree: 3.0 * bool(odd), "odd_one", primitives="ADD X")
assert errors({"problem": "odd_one"}, 1) == [3, 3]
"""
    (warned,) = run_script(tmp_path, text, "spawn")
    assert "not a number" in warned and "stays in this process" in warned


@forks
def test_no_hang_after_openmp(tmp_path):
    pytest.importorskip("sklearn")
    text = """
os.environ["OMP_NUM_THREADS"] = "2"
from sklearn.ensemble import HistGradientBoostingRegressor

X = np.random.default_rng(0).normal(size=(60, 2))


@gp.register_problem(primitives="ADD X")
def boosted(tree):
    return tree.size - HistGradientBoostingRegressor(max_iter=1).fit(X, X[:, 0]).score(X, X[:, 0])


SMALL |= {"problem": "boosted", "population": {"size": 4}}
alone = gp.run(SMALL).error
agree({})
assert gp.run(SMALL, workers=2).error == alone
"""
    assert run_script(tmp_path, text, "fork") == []


@forks
def test_no_crash_after_numbas_own_threads(tmp_path):
    text = """
@numba.njit(parallel=True)
def total(count):
    return np.ones(count).sum()

gp.register_problem(lambda tree: total(tree.size), "summed", primitives="ADD X")
total(5)
agree({"problem": "summed"})
"""
    assert run_script(tmp_path, text, "fork") == []


@forks
def test_libraries_in_a_worker_keep_to_its_share_of_the_cores(tmp_path):
    pytest.importorskip("sklearn")
    text = """
import sklearn.ensemble, threadpoolctl
from pygpquick.core.resources import cores

libraries = threadpoolctl.ThreadpoolController()
assert {each["user_api"] for each in libraries.info()} == {"blas", "openmp"}


@gp.register_problem(primitives="ADD X")
def threads(tree):
    return max(each["num_threads"] for each in libraries.info())


assert errors({"problem": "threads"}) == [max(cores() // 2, 1)] * 2
"""
    assert run_script(tmp_path, text, "fork") == []
