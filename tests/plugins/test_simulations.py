"""One function gives one run, compiled or in Python."""

import math
import os
import re
import signal
import subprocess
import time

import numba
import numpy as np
import pytest

import pygpquick as gp
from pygpquick.cli.main import main
from tests.plugins.support import line_of, run
from tests.runs import COMMAND, MODELS, SELECTIONS, config, course, saved_course

PRIMITIVES = "ADD SUB MUL DIV X V 0.5 1"


@numba.njit
def clip(force):
    return min(max(force, -1.0), 1.0) if force == force else 0.0


def park(program, seed, episodes=4, steps=20, goal=0.25):
    """How far a pushed cart ends from its goal."""
    np.random.seed(seed)
    errors = np.empty(episodes)
    for episode in range(episodes):
        x, v = np.random.uniform(-1, 1), 0.0
        for _ in range(steps):
            v += 0.1 * clip(program(x, v))
            x += 0.1 * v
        errors[episode] = abs(x - goal) + abs(v)
    return errors


compiled_park = numba.njit(park)


@pytest.fixture(autouse=True)
def _register(_forget_registrations):
    gp.register_simulation(park, name="python", primitives=PRIMITIVES)
    gp.register_simulation(compiled_park, name="compiled", primitives=PRIMITIVES)


def parking(name, resample=True, generations=4, **more):
    return config(generations, 24, problem={"name": name, "resample": resample}, **more)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("selection", SELECTIONS)
def test_one_seed_gives_one_run(model, selection):
    settings = {"model": model, "selection": selection}
    expected = course(parking("python", **settings))
    assert course(parking("compiled", threads=1, **settings)) == expected
    assert course(parking("compiled", threads=3, **settings)) == expected


@pytest.mark.parametrize("name", ["python", "compiled"])
def test_the_error_is_the_mean_that_the_function_returns(name):
    tree = gp.Tree.parse("(SUB (SUB 0.5 X) V)")  # Its own set has V before X.
    program = gp.Tree.parse(str(tree), PRIMITIVES).compile()
    assert gp.problem(name).error(tree) == pytest.approx(park(program, 0).mean(), rel=1e-15)
    changed = gp.problem(name, episodes=2, goal=1)
    assert changed.error(tree) == pytest.approx(park(program, 0, 2, goal=1).mean(), rel=1e-15)
    assert changed.case_count == 2
    judged = np.mean([park(program, seed) for seed in range(10)])
    assert gp.problem(name, resample=True).error(tree) == pytest.approx(judged, rel=1e-14)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("compile", [numba.njit, lambda function: function], ids=["njit", "plain"])
def test_every_error_in_a_generation_is_from_one_new_seed(model, compile):
    gp.register_simulation(compile(lambda program, seed: seed), name="seed", primitives=PRIMITIVES)
    operators = ["copy", {"name": "subtree_mutation", "anneal": 1.0}]
    settings = parking("seed", model=model, operators=operators, population={"elitism": 3})
    evolution = gp.Evolution(settings)
    seeds = [set(generation.errors) for generation in evolution]
    assert [len(each) for each in seeds] == [1] * 5 and len(set.union(*seeds)) == 5
    assert evolution.result.error == 4.5  # the mean of the seeds that judge


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("resample", [False, True])
def test_a_resumed_run_is_the_same(tmp_path, model, resample):
    settings = {"resample": resample, "model": model, "selection": "lexicase"}
    whole = gp.run(parking("compiled", generations=6, **settings), out=tmp_path / "whole")
    gp.run(parking("compiled", generations=2, **settings), out=tmp_path / "parts")
    gp.resume(tmp_path / "parts", overrides={"stop.generations": 6, "threads": 2})
    assert saved_course(tmp_path / "parts") == saved_course(tmp_path / "whole")
    assert whole.error == gp.problem("python", resample=resample).error(whole.best)


def test_ask_and_tell_give_the_same_run():
    settings = config(4, 24, problem="external", primitives=PRIMITIVES, selection="lexicase")
    evolution = gp.Evolution(settings)
    while programs := evolution.ask():
        evolution.tell([park(program.compile(), 0) for program in programs])
    expected = gp.run(parking("compiled", resample=False, selection="lexicase"))
    assert evolution.result.best == expected.best
    assert list(evolution.result.history["median_error"]) == list(expected.history["median_error"])


def raises(program, seed):
    if program(1.0, 2.0) > 20:
        raise ValueError("too fast")
    return 1.0 / (1 + abs(program(1.0, 2.0)))


def too_few_arguments(program, seed):
    return program(1.0)


def returns_a_grid(program, seed):
    return np.zeros((2, 2))


def returns_nothing(program, seed):
    program(1.0, 2.0)


def changes_length(program, seed):
    return np.ones(3 if program(1.0, 2.0) > 3 else 2)


@pytest.mark.parametrize("compile", [numba.njit, lambda function: function], ids=["njit", "plain"])
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (raises, r"failed on the program \(.*\) with seed 0: ValueError: too fast"),
        (too_few_arguments, r"Call it as program\(X, V\)"),
        (returns_a_grid, "It must return an error, or an array with an error for each case"),
        (returns_nothing, "None"),
        (changes_length, r"on the program .* what it did at first"),
    ],
)
def test_a_mistake_gets_one_message_with_its_place(compile, function, message, capfd):
    gp.register_simulation(compile(function), name="wrong", primitives=PRIMITIVES)
    with pytest.raises(gp.InputError, match=message) as caught:
        run(30, problem="wrong", threads=2)
    assert re.search(
        r"The simulation 'wrong' \(.*test_simulations.py, line \d+\)", str(caught.value)
    )
    assert "\n" not in str(caught.value) and capfd.readouterr().err == ""


def test_the_line_that_does_not_compile_is_named():
    def untyped(program, seed):
        x = program(1.0, 2.0)
        return os.getpid() + x

    gp.register_simulation(numba.njit(untyped), primitives=PRIMITIVES)
    with pytest.raises(gp.InputError, match=line_of(untyped, 2) + " does not compile: .*getpid"):
        run(problem="untyped")


def test_nan_is_the_worst_error():
    simulation = numba.njit(lambda program, seed: np.array([0.0, math.nan]))
    gp.register_simulation(simulation, name="nan", primitives=PRIMITIVES)
    assert gp.problem("nan").error(gp.Tree.parse("X")) == math.inf


PLUGIN = """
import numba, numpy as np, pygpquick as gp
TARGET = np.array([{target}])

@numba.njit
def miss(value):
    return abs(value - TARGET[0])

@gp.register_simulation(primitives="ADD MUL X 1")
@numba.njit
def aim(program, seed, x=2.0):
    while {stuck}:
        x += 1e-300
    if {fails}:
        raise ValueError("a passing fault")
    return miss(program(x))
"""


def write_plugin(folder, target=0.5, stuck=False, fails=False):
    (folder / "aim.py").write_text(PLUGIN.format(target=target, stuck=stuck, fails=fails))
    (folder / "aim.yaml").write_text(
        "plugins: [aim.py]\nproblem: aim\nseed: 1\npopulation: {size: 30}\nstop: {generations: 9}\n"
    )
    return folder / "aim.yaml"


def test_a_plugin_s_code_is_cached_until_anything_in_it_changes(tmp_path):
    def error_and_compilations(target):
        write_plugin(tmp_path, target)
        script = """
from numba.core import event
import pygpquick as gp
gp.plugins.load("aim.py")
with event.install_recorder("numba:compile") as recorder:
    error = gp.problem("aim").error(gp.Tree.parse("X"))
print(error, sum(each.data["dispatcher"].__name__ == "aim" for _, each in recorder.buffer))
"""
        printed = subprocess.check_output([COMMAND[0], "-c", script], cwd=tmp_path, text=True)
        return float(printed.split()[0]), int(printed.split()[1]) > 0

    new = time.time_ns() % 2**40 / 2**41  # An earlier run of this test has cached its own.
    outcomes = [error_and_compilations(target) for target in (new, new, new / 2)]
    assert outcomes == [(2 - new, True), (2 - new, False), (2 - new / 2, True)]


def test_a_simulation_is_swept_and_reported(tmp_path):
    path = write_plugin(tmp_path)
    path.write_text(path.read_text() + "sweep: {repeats: 2, grid: {problem.x: [0.5, 3.0]}}\n")
    assert main(["sweep", str(path), "--out", str(tmp_path / "sweep"), "--workers", "2"]) == 0
    assert len(list((tmp_path / "sweep").rglob("summary.json"))) >= 4
    assert "aim" in (tmp_path / "sweep/report.html").read_text("utf-8")


def test_the_checkpoint_survives_a_failure(tmp_path):
    path = write_plugin(tmp_path, target=1e6, fails="program(x) > 5000")
    with pytest.raises(gp.InputError, match="a passing fault"):
        gp.run(path, out=tmp_path / "run", overrides={"init": {"min_size": 3, "max_size": 9}})
    saved = len((tmp_path / "run/stats.csv").read_text().splitlines()) - 1
    assert (
        0
        < saved
        == len(gp.resume(tmp_path / "run", overrides={"stop.generations": saved - 1}).history)
    )


@pytest.mark.linux
@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
def test_ctrl_c_ends_a_compiled_loop_that_never_returns(tmp_path):
    path = write_plugin(tmp_path, target=1e6, stuck="x < 3 and program(2.0) > 5000")
    small = ["--set", "init={min_size: 3, max_size: 9}", "--set", "stop.generations=1000"]
    arguments = [*COMMAND, "run", path, "--out", tmp_path / "run", *small]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            while not (tmp_path / "run/stats.csv").exists() and process.poll() is None:
                time.sleep(0.1)
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            _, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 130 and b"Traceback" not in errors
    assert (tmp_path / "run/checkpoint.gpc").exists()
