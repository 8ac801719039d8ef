"""One run, whose programs are scored by worker processes or on a Dask cluster."""

import functools
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import pygpquick as gp
from pygpquick.cli.main import main
from pygpquick.runner import checkpoints
from tests.plugins.conftest import _forget_registrations  # noqa: F401
from tests.runs import config, saved_course, untimed
from tests.sweeps.support import (
    has_ended,
    launch,
    save,
    stalled,
    use_workers,
    wait_for,
)

posix = pytest.mark.skipif(os.name != "posix", reason="it sends signals")
PLUGIN = """
import os, pathlib, subprocess, sys, time
import numpy as np
import pygpquick as gp


@gp.register_simulation(primitives="ADD MUL SUB X 1")
def noisy(program, seed, signals="", mood="calm", pause=0.0):
    size, hold = program.tree.size, pathlib.Path(signals, "hold")
    if signals and size > 20:
        if mood == "cross":
            raise RuntimeError("too big")
        if mood == "deadly":
            os._exit(3)
    if signals and size > 63 and hold.exists():  # Generation 0 has none so large.
        if mood == "parental":
            child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(200)"])
            hold.with_name(f"{child.pid}.child").touch()
        hold.with_name(f"{os.getpid()}.pid").touch()
        while hold.exists():
            time.sleep(0.01)
    time.sleep(pause * (size > 7))
    return [abs(program(x) - x**4 - 0.3) for x in np.random.default_rng(seed).uniform(size=5)]
"""


def noisy(folder, generations=6, problem=(), **more):
    (folder / "noisy.py").write_text(PLUGIN)
    problem = {"name": "noisy", "signals": str(folder), **dict(problem)}
    init = {"name": "uniform", "min_size": 9, "max_size": 63}
    parts = {"plugins": [str(folder / "noisy.py")], "problem": problem, "init": init}
    return config(generations, 30, **parts, **more)


def course(result):
    return untimed(result.history), result.best, result.error, result.operators


@pytest.fixture(params=["processes", "dask"])
def where(request):
    is_dask = request.param == "dask"
    return {"scheduler": request.getfixturevalue("dask")} if is_dask else {"workers": 2}


@pytest.mark.parametrize("resample", [False, True])
@pytest.mark.parametrize("selection", ["tournament", "lexicase"])
def test_one_seed_gives_one_run(selection, resample, where, tmp_path):
    settings = noisy(tmp_path, problem={"resample": resample}, selection=selection)
    assert course(gp.run(settings, **where)) == course(gp.run(settings))


@pytest.mark.parametrize(("kind", "count"), [("usual", 1), ("usual", 3), ("spawn", 2)])
def test_a_resume_may_have_other_workers(kind, count, tmp_path, monkeypatch):
    settings = noisy(tmp_path, problem={"resample": True}, selection="lexicase")
    gp.run(settings, out=tmp_path / "run", overrides={"stop.generations": 2})
    use_workers(kind, monkeypatch)
    resumed = gp.resume(tmp_path / "run", workers=count, overrides={"stop.generations": 6})
    assert course(resumed) == course(gp.run(settings))
    assert "worker" not in (tmp_path / "run/config.yaml").read_text().replace(str(tmp_path), "")


def test_built_in_problems_agree_too(where, tmp_path):
    (tmp_path / "t.csv").write_text("x,y\n" + "".join(f"{x},{x * x + 1}\n" for x in range(60)))
    table = {"name": "table", "path": tmp_path / "t.csv", "sample": 20, "resample": True}
    annealing = [{"name": "subtree_mutation", "anneal": 0.5}]
    for settings in (config(4, problem="ant"), config(4, problem=table, operators=annealing)):
        assert course(gp.run(settings, **where)) == course(gp.run(settings))


@pytest.mark.linux
@posix
def test_a_killed_worker_changes_nothing(where, tmp_path):
    expected = course(gp.run(settings := noisy(tmp_path)))
    (tmp_path / "hold").touch()
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(gp.run, settings, **where)
        try:
            os.kill(stalled(tmp_path, 1)[0], signal.SIGKILL)
        finally:
            (tmp_path / "hold").unlink()
    assert course(run.result()) == expected


def test_an_exception_gives_the_message_that_it_gives_in_the_process(where, tmp_path):
    messages = []
    for options in ({}, where):
        with pytest.raises(gp.InputError, match=r"noisy\.py, line.*on the program") as caught:
            gp.run(noisy(tmp_path, problem={"mood": "cross"}), **options)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


@pytest.mark.filterwarnings("ignore:The scheduler has no workers")
def test_a_program_that_kills_every_worker_is_named(where, tmp_path):
    deadly = "ADD 1 " * 10 + "X"
    seeds = ["X"] * 25 + [deadly] + ["X"] * 4
    settings = noisy(tmp_path, problem={"mood": "deadly"}, population={"seeds": seeds})
    with pytest.raises(gp.InputError, match="Every worker that was given the program") as caught:
        gp.run(settings, **where)
    assert f" {gp.Tree.parse(deadly)} died" in str(caught.value)


def test_a_function_that_crashes_on_every_program_does_not_end_the_caller():
    gp.register_problem(lambda tree: os._exit(3), "crash", primitives="ADD X")
    with pytest.raises(gp.InputError, match="A worker died each time"):
        gp.run(config(problem="crash"), workers=2)


def test_workers_do_not_share_what_a_function_opens_at_its_first_call():
    opener = functools.cache(os.getpid)
    gp.register_problem(lambda tree: opener() == os.getpid(), "own", primitives="ADD X")
    assert gp.run(config(1, problem="own"), workers=2).error == 1


def test_a_time_limit_shorter_than_one_score_still_makes_progress(tmp_path):
    before = set(psutil.Process().children())
    settings = noisy(tmp_path, problem={"pause": 1.2})
    first = gp.run(settings, out=tmp_path / "run", workers=2, overrides={"stop.seconds": 0.01})
    second = gp.resume(tmp_path / "run", workers=2)
    assert (first.stop_reason, second.stop_reason) == ("seconds", "seconds")
    assert 0 < first.evaluations < second.evaluations < 30
    assert set(psutil.Process().children()) <= before


def test_checkpoints_within_a_generation_repeat_no_score(tmp_path, monkeypatch):
    def slow(tree):
        with (tmp_path / "calls").open("ab") as calls:
            calls.write(b".")
        time.sleep(0.01)
        return tree.size

    saves, save_progress = [], checkpoints.RunWriter.save_progress
    monkeypatch.setattr(checkpoints, "_LEAST_WITHIN_GENERATION", 0)
    monkeypatch.setattr(
        checkpoints.RunWriter, "save_progress", lambda self: saves.append(save_progress(self))
    )
    gp.register_problem(slow, primitives="ADD X")
    settings = config(0, 100, problem="slow", checkpoint={"seconds": 0})
    result = gp.run(settings, out=tmp_path / "run", workers=2)
    assert len(saves) > 1 and result.evaluations == 100
    assert (tmp_path / "calls").stat().st_size == 100 + 3  # Each process has a trial program.


@pytest.mark.linux
@posix
@pytest.mark.parametrize(
    ("victim", "number", "status"),
    [("group", "SIGINT", 130), ("run", "SIGTERM", 143), ("run", "SIGKILL", -9)],
)
def test_a_signal_loses_nothing_and_leaves_no_process(victim, number, status, tmp_path):
    settings, out = noisy(tmp_path, problem={"mood": "parental"}), tmp_path / "out"
    gp.run(settings, out=tmp_path / "alone")
    (tmp_path / "hold").touch()
    arguments = ("run", save(settings, tmp_path / "c.yaml"), "--workers", 2, "--out", out)
    with launch(*arguments, start_new_session=True) as run:
        try:
            stalled(tmp_path, 1)
            family = [each.pid for each in psutil.Process(run.pid).children(recursive=True)]
            os.kill(-run.pid if victim == "group" else run.pid, signal.Signals[number])
            assert "Traceback" not in run.communicate(timeout=100)[1]
            wait_for(lambda: all(map(has_ended, family)), 30)
        finally:
            (tmp_path / "hold").unlink()
    assert run.returncode == status and len(family) > 2
    assert (out / "checkpoint.gpc").exists() == (number != "SIGKILL")
    gp.resume(out, workers=2)
    assert saved_course(out) == saved_course(tmp_path / "alone")


def test_the_commands_take_a_scheduler(dask, tmp_path, monkeypatch):
    monkeypatch.setattr("pygpquick.reports.is_available", lambda: False)
    gp.run(noisy(tmp_path), out=tmp_path / "alone")
    path, out = save(noisy(tmp_path, 2), tmp_path / "c.yaml"), str(tmp_path / "out")
    assert main(["run", path, "--out", out, "--scheduler", dask]) == 0
    assert main(["resume", out, "--set", "stop.generations=6", "--scheduler", dask]) == 0
    assert saved_course(tmp_path / "out") == saved_course(tmp_path / "alone")


def test_the_steady_state_stays_in_the_process(tmp_path):
    gp.register_problem(lambda tree: os.getpid(), "where", primitives="ADD X")
    with pytest.warns(UserWarning, match="steady state"):
        result = gp.run(config(1, 10, "steady_state", problem="where"), workers=2)
    assert result.error == os.getpid()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"workers": 0}, "from 1 up"), ({"workers": 2, "scheduler": ""}, "not both")],
)
def test_wrong_workers_get_a_message_and_leave_no_folder(options, message, tmp_path):
    with pytest.raises(gp.InputError, match=message):
        gp.run(config(), out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
