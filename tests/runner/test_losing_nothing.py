"""Time limits, failures and full disks in the middle of a run."""

import errno
import io
import itertools
import random
import signal
import subprocess
import sys
import time

import pytest

import pygpquick as gp
from pygpquick.cli.main import main
from pygpquick.evolution import snapshots
from pygpquick.io import storage
from pygpquick.operators.edits import OPERATORS
from pygpquick.problems.base import PROBLEMS
from pygpquick.runner import checkpoints, loop
from tests.runs import COMMAND, MODELS, big_trees, config, saved_course


class Scorer:
    """A fitness function that lists what it scores, and does something before each."""

    def __init__(self):
        self.scored = []
        self.before = lambda: None

    def error(self, tree):
        return abs(tree.compile()(0.3) - 17.5) % 100

    def __call__(self, tree):
        if tree.size > 7:  # The trials before a run use smaller ones.
            self.before()
            self.scored.append(tree)
        return self.error(tree)


@pytest.fixture
def scorer(monkeypatch):
    for registry in (PROBLEMS, OPERATORS):
        monkeypatch.setattr(registry, "_registrations", {})
    scorer = Scorer()
    gp.register_problem(scorer, name="slow", primitives="ADD SUB MUL X 1")
    return scorer


def small(generations=2, **more):
    return config(generations, 8, problem="slow", init={"min_size": 21, "max_size": 31}, **more)


def fail_at(*calls):
    count = itertools.count()
    return lambda: 1 / (next(count) not in calls)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "make", [small, lambda **more: big_trees(2, size=8, problem="slow", **more)]
)
def test_a_time_limit_shorter_than_one_score_still_gets_to_the_end(
    tmp_path, monkeypatch, scorer, model, make
):
    monkeypatch.setattr(loop, "_INITIAL_SECONDS", 0.01)
    whole = gp.run(make(model=model), out=tmp_path / "whole")
    scorer.scored.clear()
    begun, watch_clock = [], loop.Run._watch_clock
    scorer.before = lambda: begun.append(True) or time.sleep(0.06)
    # On a busy machine, the time could be up before the first score begins.
    monkeypatch.setattr(loop.Run, "_watch_clock", lambda run: begun and watch_clock(run))
    results = [gp.run(make(model=model), out=tmp_path / "a", overrides={"stop.seconds": 0.01})]
    assert results[0].generations == len(results[0].history) == 0
    assert (
        results[0].error == min(map(scorer.error, scorer.scored)) == scorer.error(results[0].best)
    )
    while results[-1].stop_reason == "seconds":
        results.append(gp.resume(tmp_path / "a"))
        assert len(results) < 60
    assert saved_course(tmp_path / "a") == saved_course(tmp_path / "whole")
    errors = [result.error for result in results]
    assert errors == sorted(errors, reverse=True)
    assert results[-1].evaluations == whole.evaluations >= len(set(scorer.scored))


def calls_of_a_whole_run(scorer, settings, folder):
    gp.run(settings, out=folder)
    calls = list(scorer.scored)
    scorer.scored.clear()
    return calls


@pytest.mark.parametrize("model", MODELS)
def test_a_passing_failure_costs_no_score(tmp_path, scorer, model):
    calls = calls_of_a_whole_run(scorer, small(model=model), tmp_path / "whole")
    scorer.before = fail_at(len(calls) - 3)
    with pytest.raises(gp.InputError, match="ZeroDivisionError"):
        gp.run(small(model=model), out=tmp_path / "a")
    assert (tmp_path / "a/best.txt").exists()
    gp.resume(tmp_path / "a")
    assert saved_course(tmp_path / "a") == saved_course(tmp_path / "whole")
    assert [tree for tree in scorer.scored if tree in calls] == calls


def test_saved_scores_are_not_given_to_other_children(tmp_path, scorer):
    unseeded = random.Random(1)

    @gp.register_operator
    def own_generator(tree, rng):
        return gp.random_tree(21, tree.primitives, rng=unseeded.randrange(10**9))

    settings = small(1, operators=["own_generator"], population={"elitism": 0})
    calls = calls_of_a_whole_run(scorer, settings, tmp_path / "whole")
    scorer.before = fail_at(len(calls) - 2)
    with pytest.raises(gp.InputError):
        gp.run(settings, out=tmp_path / "a")
    scorer.scored.clear()
    last = gp.resume(tmp_path / "a").history[-1]
    assert last.best_error == min(map(scorer.error, scorer.scored[-8:]))
    assert len(scorer.scored) >= 8


@pytest.mark.parametrize("model", MODELS)
def test_a_long_generation_is_checkpointed_as_it_goes(tmp_path, monkeypatch, scorer, model):
    monkeypatch.setattr(checkpoints, "_LEAST_WITHIN_GENERATION", 0)
    settings = small(1, model=model, checkpoint={"seconds": 0.001})
    calls = calls_of_a_whole_run(scorer, settings, tmp_path / "whole")
    saved = set()

    def look():
        time.sleep(0.06)
        saved.update(path.read_bytes() for path in tmp_path.glob("a/checkpoint.gpc"))

    scorer.before = look
    gp.run(settings, out=tmp_path / "a")
    assert len(saved) > 4
    assert scorer.scored == calls
    assert saved_course(tmp_path / "a") == saved_course(tmp_path / "whole")


def no_space(*arguments):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_checkpoint_that_does_not_fit_costs_neither_the_result_nor_the_one_before(
    tmp_path, monkeypatch
):
    whole = gp.run(config(20), out=tmp_path / "whole")
    folder = gp.run(config(10), out=tmp_path / "a").folder
    before = (folder / "checkpoint.gpc").read_bytes()
    changes = {"stop.generations": 20, "checkpoint.seconds": 0}
    with monkeypatch.context() as patch, pytest.warns(match=r"checkpoint.*No space") as warned:
        patch.setattr(snapshots, "opcodes", lambda *_: map(no_space, [1]))
        assert gp.resume(folder, overrides=changes).best == whole.best
    assert len(warned) == 1
    assert (folder / "checkpoint.gpc").read_bytes() == before
    assert saved_course(folder) == saved_course(whole.folder)
    assert gp.resume(folder).best == whole.best
    assert saved_course(folder) == saved_course(whole.folder)


@pytest.fixture
def disk_fills_up(monkeypatch):
    """After the first generation, nothing more can be written."""
    add = checkpoints.RunWriter.add

    class Full(io.BytesIO):
        write = no_space

    def fill_up(self, stats):
        self._stats = Full()
        monkeypatch.setattr(storage, "write_text", no_space)
        add(self, stats)

    monkeypatch.setattr(checkpoints.RunWriter, "add", fill_up)


def test_a_full_disk_still_gives_the_caller_the_result(tmp_path, disk_fills_up):
    with pytest.warns(match="No space"):
        assert gp.run(config(), out=tmp_path).best == gp.run(config()).best


def test_a_full_disk_still_prints_the_result(tmp_path, disk_fills_up, capsys):
    assert main(["run", "sextic", "--seed", "1", "--quiet", "--out", str(tmp_path)]) == 2
    printed = capsys.readouterr()
    assert str(gp.run("sextic", seed=1).best) in printed.out
    assert "error: No space" in printed.err


@pytest.mark.linux
@pytest.mark.parametrize("out", [[], ["--out", "runs/a"], ["--out", "runs"]])
def test_a_link_that_leads_nowhere_is_named(tmp_path, monkeypatch, capsys, out):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "runs").symlink_to(tmp_path / "gone")
    assert main(["run", "sextic", "--quiet", *out]) == 2
    assert "runs is a link that leads nowhere" in capsys.readouterr().err


def test_a_run_outlives_the_main_thread(tmp_path):
    script = f"""
import threading
import pygpquick as gp

def later():
    threading.main_thread().join()
    print(gp.run({config()}, out="a").best)

threading.Thread(target=later).start()
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (done.stdout.decode().strip(), done.stderr) == (str(gp.run(config()).best), b"")


STUCK = """
import os, time
import numba
import pygpquick as gp

@numba.njit(nogil=True)
def spin(x):
    while x == x:
        x = x * 0.5 + 1
    return x

calls = 0

@gp.register_problem(primitives="ADD MUL X 1")
def stuck(tree):
    global calls
    calls += 1
    if calls == 100 and os.environ.get("STUCK"):
        print("stuck", flush=True)
        {how}
    return abs(tree.compile()(0.3) - 17.5)
"""


@pytest.mark.linux
@pytest.mark.parametrize("how", ["while True: pass", "time.sleep(1e6)", "spin(1.0)"])
def test_one_ctrl_c_ends_a_function_that_never_returns(tmp_path, monkeypatch, how):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "stuck.py").write_text(STUCK.format(how=how))
    (tmp_path / "c.yaml").write_text(str(config(3, plugins=["stuck.py"], problem="stuck")))
    run = [*COMMAND, "run", "c.yaml", "--quiet", "--out"]
    monkeypatch.setenv("STUCK", "1")
    with subprocess.Popen([*run, "a"], stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "stuck\n"
            process.send_signal(signal.SIGINT)
            assert "Best program" in process.communicate(timeout=60)[0]
        finally:
            process.kill()
    assert process.returncode == 130
    monkeypatch.delenv("STUCK")
    assert gp.resume("a").best == gp.run("c.yaml").best
