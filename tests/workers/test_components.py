"""A run has the components that it was set up with, whatever else its process is doing."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import pygpquick as gp
from pygpquick.config.schema import prepare
from pygpquick.runner.api import start_run
from tests.sweeps.support import SMALL, local_cluster, use_workers

PLUGIN = """
import pygpquick as gp
from constant_of_a_variant import VALUE

gp.register_fitness(lambda values, targets: VALUE, "inner")


@gp.register_fitness
def mine(values, targets):
    return gp.problem("quartic", fitness="inner").error(gp.Tree.parse("X"))
"""


@pytest.mark.parametrize("kind", ["usual", "spawn", "threads", "dask"])
def test_variants_that_define_one_name_each_get_their_own(kind, tmp_path, monkeypatch):
    gp.register_fitness(lambda values, targets: 3.0, "mine")
    variants = {}
    for value in (1, 2):
        (folder := tmp_path / str(value)).mkdir()
        (folder / "constant_of_a_variant.py").write_text(f"VALUE = {value}.0")
        (folder / "p.py").write_text(PLUGIN)
        variants[value] = {"plugins": [folder / "p.py", folder / "constant_of_a_variant.py"]}
    config = SMALL | {
        "problem": {"name": "keijzer-6", "fitness": "mine"},
        "population": {"size": 4},
        "stop": {"generations": 1},
        "sweep": {"repeats": 3, "variants": variants | {"script": {}}},
    }
    use_workers(kind, monkeypatch)
    with contextlib.ExitStack() as stack:
        where = {"workers": 2}
        if kind == "dask":
            pytest.importorskip("distributed")
            workers = local_cluster(tmp_path / "workers", threads_per_worker=3, n_workers=1)
            where = {"scheduler": stack.enter_context(workers).scheduler_address}
        for _ in range(2 if kind == "usual" else 1):
            rows = gp.sweep(config, **where).rows
            found = [(row["failure"] or row["error"], row["test_error"]) for row in rows]
            assert found == [(value, value) for value in (1, 2, 3) for _ in range(3)]


def test_a_name_that_is_registered_again_does_not_reach_a_run_that_is_set_up():
    gp.register_fitness(lambda values, targets: 1.0, "mine")
    setup = prepare(SMALL | {"problem": {"name": "quartic", "fitness": "mine"}})
    gp.register_fitness(lambda values, targets: 2.0, "mine")
    assert start_run(setup, None).error == 1


def test_runs_on_two_threads_look_up_their_own_names_on_all_the_engines_threads(tmp_path):
    both_are_set_up = threading.Barrier(2, timeout=200)
    seen = {1: set(), 2: set()}

    def run(value):
        def spy(tree, rng):
            seen[value].add(gp.problem("flat").error(tree))

        (plugin := tmp_path / f"{value}.py").write_text(
            "import pygpquick as gp\n"
            f"gp.register_problem(lambda tree: {value}, 'flat', primitives='ADD X')"
        )
        gp.register_operator(spy, f"spy{value}")
        config = {
            "plugins": [plugin],
            "problem": "flat",
            "operators": [f"spy{value}"],
            "threads": 2,
        }
        setup = prepare(SMALL | config | {"stop": {"generations": 1}})
        both_are_set_up.wait()
        start_run(setup, None)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(run, seen))
    assert seen == {1: {1}, 2: {2}}
