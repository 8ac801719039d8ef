import json
import math
import shutil

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.evolution.parallel import Threads
from pygpquick.native.threads import HALTED, Halted
from pygpquick.runner import folders
from tests.runs import MODELS, ROOT, big_trees, command, config, saved_course, untimed


def extend(folder, generations=20):
    return gp.resume(folder, overrides={"stop.generations": generations})


@pytest.fixture
def table(tmp_path):
    rows = np.random.default_rng(1).normal(size=(40, 3))
    np.savetxt(tmp_path / "data.csv", rows, delimiter=",", header="a b,ADD,y", comments="")
    return {"name": "table", "path": tmp_path / "data.csv", "target": "y"}


def test_no_file_is_written_without_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(gp.run(config()).history) == 11
    assert not list(tmp_path.iterdir())


def test_the_folder_holds_the_result_and_repeats_the_run(tmp_path):
    result = gp.run(config(seed=None), out=tmp_path / "a")
    assert json.loads((tmp_path / "a/summary.json").read_text()) == result.summary
    assert gp.Tree.load(tmp_path / "a/best.txt") == result.best
    assert untimed(result.history) == untimed(gp.run(config(seed=result.seed)).history)
    gp.run(tmp_path / "a/config.yaml", out=tmp_path / "b")
    assert saved_course(tmp_path / "b") == saved_course(tmp_path / "a")


@pytest.mark.parametrize("name", ["sextic", "multiplexer-11"])
def test_most_seeds_solve(name):
    assert sum(gp.run(name, seed=seed).solved for seed in range(1, 6)) >= 3


def test_the_best_program_gives_the_error_in_the_summary(tmp_path):
    a, b, noise = np.random.default_rng(2).uniform([100, 0, -1], [500, 3, 1], (203, 3)).T
    path, rows = tmp_path / "data.csv", np.c_[a, b, a * b / 10 + noise]
    np.savetxt(path, rows, "%.2f", delimiter=",", header="a,b,y", comments="")
    result = gp.run(config(problem={"name": "table", "path": path}), out=tmp_path / "run")
    data = np.genfromtxt(path, delimiter=",", names=True, dtype=np.float64)
    columns = {name: data[name].astype(np.float32) for name in data.dtype.names}
    values = gp.evaluate(gp.Tree.load(tmp_path / "run/best.txt"), columns, interpreter="recursive")
    assert abs(values - data[data.dtype.names[-1]]).mean() == pytest.approx(result.error, rel=1e-12)


@pytest.mark.parametrize("name", ["config.yaml", "stats.csv", "best.txt"])
def test_a_folder_with_results_is_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(gp.InputError, match="already holds"):
        gp.run(config(), out=tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


def test_a_run_that_cannot_start_leaves_nothing(tmp_path):
    with pytest.raises(gp.InputError, match="Hardly any"):
        gp.run(config(init={"min_size": 63}, limits={"depth": 6}), out=tmp_path / "a")
    assert not list(tmp_path.iterdir())


def test_a_huge_best_program_is_saved_in_binary(tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "LONGEST_TEXT", 0)
    assert gp.run(config(), out=tmp_path).best == gp.Tree.load(tmp_path / "best.gpt")
    assert not (tmp_path / "best.txt").exists()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("make", [config, big_trees])
@pytest.mark.parametrize("more", [{}, {"selection": "epsilon_lexicase"}, {"problem": "ant"}])
def test_ten_generations_and_ten_more_equal_twenty(tmp_path, model, make, more):
    whole = gp.run(make(20, model=model, population={"elitism": 2}, **more), out=tmp_path / "a")
    gp.run(make(10, model=model, population={"elitism": 2}, **more), out=tmp_path / "b")
    assert extend(tmp_path / "b").operators == whole.operators
    assert saved_course(tmp_path / "b") == saved_course(tmp_path / "a")


@pytest.mark.parametrize(("calls", "is_big"), [*((n, True) for n in range(1, 13)), (4, False)])
def test_a_halt_in_any_phase_of_a_generation_resumes_exactly(tmp_path, monkeypatch, calls, is_big):
    """The halt comes after a phase has done some of its slots. Small trees take one pass."""
    settings = big_trees(4) if is_big else config(4)
    gp.run(settings, out=tmp_path / "whole")
    for_each, left = Threads.for_each, [calls]

    def halt_midway(self, *steps, order=None, meanwhile=None):
        left[0] -= 1
        if not left[0]:
            self._job_for(steps, order is not None).count = 19
        for_each(self, *steps, order=order, meanwhile=meanwhile)
        if not left[0]:
            self._state.halt[0] = HALTED  # as in any real halt
            raise MemoryError if calls % 2 else Halted

    monkeypatch.setattr(Threads, "for_each", halt_midway)
    assert len(gp.run(settings, out=tmp_path / "halted").history) < 5
    gp.resume(tmp_path / "halted")
    assert saved_course(tmp_path / "halted") == saved_course(tmp_path / "whole")


@pytest.mark.parametrize("model", MODELS)
def test_many_stops_by_the_clock_equal_one_run(tmp_path, model):
    settings = big_trees(3, model=model, size=100, selection="epsilon_lexicase", evaluation="full")
    settings["problem"] = {"name": "sextic", "cases": 20_000}
    gp.run(settings, out=tmp_path / "whole")
    stopped = gp.run(settings, out=tmp_path / "parts", overrides={"stop.seconds": 0.01})
    assert stopped.stop_reason == "seconds"
    for seconds in (0.01, 0.06, None):
        gp.resume(tmp_path / "parts", overrides={"stop.seconds": seconds})
    assert saved_course(tmp_path / "parts") == saved_course(tmp_path / "whole")


def test_the_memory_limit_stops_the_run_with_a_checkpoint(tmp_path):
    result = gp.run(config(limits={"memory": "2MB"}), out=tmp_path / "a")
    assert (result.stop_reason, result.best, result.error) == ("memory", None, math.inf)
    gp.resume(tmp_path / "a", overrides={"limits.memory": None})
    gp.run(config(), out=tmp_path / "b")
    assert saved_course(tmp_path / "a") == saved_course(tmp_path / "b")


def test_a_moved_folder_resumes_without_the_original_data(tmp_path, table):
    gp.run(config(20, problem=table), out=tmp_path / "whole")
    gp.run(config(10, problem=table), out=tmp_path / "a")
    (tmp_path / "a").rename(tmp_path / "moved")
    table["path"].unlink()
    extend(tmp_path / "moved")
    assert saved_course(tmp_path / "moved") == saved_course(tmp_path / "whole")


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("inputs/data.csv", lambda data: data + b"1,2,3\n", "data.csv has changed"),
        ("config.yaml", lambda data: data.replace(b"size: 7", b"size: 2"), "selection.size has"),
        ("stats.csv", lambda data: data[:200], "stats.csv is not as it was"),
        ("checkpoint.gpc", lambda data: data[:-40], "damaged"),
        ("checkpoint.gpc", lambda data: b"", "damaged"),
        ("checkpoint.gpc", lambda data: data[:8] + b"\x04" + data[9:], "newer"),
        *[
            (
                "checkpoint.gpc",
                lambda d, at=at: d[:at] + bytes([d[at] ^ 4]) + d[at + 1 :],
                "damaged",
            )
            for at in (13, 40, 700, 3000, 5000, -9000, -10)
        ],
    ],
)
def test_a_changed_file_stops_a_resume_and_nothing_is_lost(tmp_path, table, name, change, message):
    folder = gp.run(config(problem=table), out=tmp_path / "a").folder
    (folder / name).write_bytes(change((folder / name).read_bytes()))
    before = {path: path.read_bytes() for path in folder.glob("*.*")}
    with pytest.raises(gp.InputError, match=message):
        extend(folder)
    assert {path: path.read_bytes() for path in folder.glob("*.*")} == before


def test_a_resume_cannot_change_the_experiment(tmp_path):
    gp.run(config(), out=tmp_path)
    with pytest.raises(gp.InputError, match=r"population\.size cannot change"):
        gp.resume(tmp_path, overrides={"population.size": 9})


def test_a_second_writer_is_refused(tmp_path):
    gp.run(config(), out=tmp_path)
    with folders.locked(tmp_path), pytest.raises(gp.InputError, match="Another process"):
        extend(tmp_path)


def test_a_version_1_run_folder_opens_and_carries_on(tmp_path):
    folder = shutil.copytree(ROOT / "tests/fixtures/run-v1", tmp_path / "run")
    rows, best = saved_course(folder)
    summary = folders.read_summary(folder)
    assert gp.resume(folder).error == summary["error"]
    assert saved_course(folder) == (rows, best)
    result = extend(folder, 6)
    assert saved_course(folder)[0][: len(rows)] == rows
    assert result.history["generation"].tolist() == list(range(7))
    assert gp.problem("sextic").error(result.best) == result.error <= summary["error"]


def test_resume_leaves_alone_a_folder_in_which_no_run_began(tmp_path):
    files = {"config.yaml": "problem: ant  # mine", "stats.csv": "mine"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(gp.InputError, match="No run was started"):
        gp.resume(tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_only_an_unfinished_run_starts_again_without_a_checkpoint(tmp_path):
    expected = saved_course(gp.run(config(), out=tmp_path).folder)
    (tmp_path / "checkpoint.gpc").unlink()
    with pytest.raises(gp.InputError, match="is missing"):
        extend(tmp_path, 1)
    (tmp_path / "summary.json").unlink()
    gp.resume(tmp_path)
    assert saved_course(tmp_path) == expected


def test_a_slow_generation_after_a_quick_one_is_halted_in_the_middle():
    builder = {"name": "uniform", "min_size": 1_000_001, "max_size": 1_000_001}
    operators = [{"name": "subtree_mutation", "builder": builder}]
    settings = config(1, 200, operators=operators, limits={"size": None})
    result = gp.run(settings, overrides={"stop.seconds": 0.2, "threads": 1})
    assert (result.stop_reason, result.generations) == ("seconds", 0)


def test_a_plugin_and_the_module_that_it_imports_travel_together(tmp_path, monkeypatch):
    (tmp_path / "beside_plugin.py").write_text("VALUE = 1")
    (tmp_path / "plugin.py").write_text("import beside_plugin")
    monkeypatch.chdir(tmp_path)
    gp.run(config(1, plugins=["plugin.py"]), out="unlisted")
    assert command("resume", "unlisted", "--set", "stop.generations=2").returncode == 0
    gp.run(config(1, plugins=["plugin.py", "beside_plugin.py"]), out="a")
    (tmp_path / "beside_plugin.py").unlink()
    assert command("resume", "a", "--set", "stop.generations=2").returncode == 0
