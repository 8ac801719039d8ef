"""Running a sweep again deletes nothing that holds work, and repeats as little as it can."""

import json
import os
import shutil
import signal
import sys
import time

import psutil
import pytest

import pygpquick as gp
from pygpquick.io import storage
from pygpquick.io.yaml import read_document
from pygpquick.runner import folders
from pygpquick.runner.checkpoint_file import FORMAT
from pygpquick.sweeps import cluster
from pygpquick.workers import processes
from tests.runs import saved_course
from tests.sweeps.support import SMALL, local_cluster

pytestmark = pytest.mark.filterwarnings("ignore:.* runs failed")
PLUGIN = """
import pathlib
import pygpquick as gp


@gp.register_problem(primitives="ADD X 1")
def counted(tree, signals=""):
    calls = pathlib.Path(signals, "calls")
    with calls.open("ab") as file:
        file.write(b".")
    if calls.stat().st_size > 150 and calls.with_name("fail").exists():
        raise ConnectionError("try later")
    return abs(tree.size - 14) + tree.depth / 10
"""


@pytest.fixture(params=["here", "dask"])
def where(request):
    return {"scheduler": request.getfixturevalue("dask")} if request.param == "dask" else {}


def counted(folder, **more):
    (folder / "counted.py").write_text(PLUGIN)
    problem = {"name": "counted", "signals": str(folder)}
    parts = {"plugins": [folder / "counted.py"], "problem": problem, "sweep": {"repeats": 1}}
    return SMALL | parts | {"stop": {"generations": 10}} | more


def cut_short(folder, config, **where):
    """The folder of the sweep's only run, which failed partway."""
    (folder / "fail").touch()
    (row,) = gp.sweep(config, out=folder / "out", **where).rows
    assert "try later" in row["failure"]
    return folder / "out" / row["folder"]


def contents(folder):
    return {path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_passing_exception_costs_nothing(where, tmp_path):
    config = counted(tmp_path)
    run = cut_short(tmp_path, config, **where)
    saved = (run / "checkpoint.gpc").read_bytes()
    cut_short(tmp_path, config, **where)
    assert (run / "checkpoint.gpc").read_bytes() == saved
    (tmp_path / "fail").unlink()
    (row,) = gp.sweep(config, out=tmp_path / "out", **where).rows
    assert (tmp_path / "calls").stat().st_size < row["evaluations"] + 12  # with the trial programs
    gp.run(config, out=tmp_path / "alone")
    assert saved_course(run) == saved_course(tmp_path / "alone")
    assert not (run / "set-aside").exists() and not (run / "failure.txt").exists()


def test_a_run_that_someone_else_holds_is_left_alone(where, tmp_path):
    config = counted(tmp_path)
    run = cut_short(tmp_path, config)
    (tmp_path / "fail").unlink()
    (run / "failure.txt").unlink()
    before = contents(run)
    with folders.locked(run):
        (row,) = gp.sweep(config, out=tmp_path / "out", **where).rows
    assert "Another process is writing" in row["failure"] and before < contents(run)
    assert not gp.sweep(config, out=tmp_path / "out", **where).failures


@pytest.mark.parametrize(
    "name",
    ["checkpoint.gpc", "stats.csv", "summary.json", "config.yaml", "inputs/counted.py", None],
)
def test_what_is_damaged_is_set_aside(name, where, tmp_path):
    config = counted(tmp_path)
    run = cut_short(tmp_path, config)
    (tmp_path / "fail").unlink()
    (run / (name or "checkpoint.gpc")).unlink(missing_ok=True)
    if name:
        (run / name).write_bytes(b"damaged")
    starts_again = name in ("checkpoint.gpc", "stats.csv", None)
    kept = [path for path in (name, starts_again and "stats.csv") if path]
    before = {(run / path).read_bytes() for path in kept}
    assert not gp.sweep(config, out=tmp_path / "out", **where).failures
    assert before <= contents(run / "set-aside")
    assert (run / "set-aside/1/best.txt").exists() == starts_again
    gp.run(run / "config.yaml", out=tmp_path / "alone")
    assert saved_course(run) == saved_course(tmp_path / "alone")


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the worker's pipe as Linux shows it")
def test_a_run_is_not_tried_again_while_its_dying_worker_still_has_the_lock(tmp_path):
    def dies_slowly(tree):
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            for connection in psutil.Process().net_connections("unix"):
                os.close(connection.fd)
            time.sleep(60)
        return tree.size

    gp.register_problem(dies_slowly, primitives="ADD X")
    (row,) = gp.sweep(SMALL | {"problem": "dies_slowly", "sweep": {"repeats": 1}}).rows
    assert (row["failure"], row["stop_reason"]) == (None, "generations")


def test_what_a_cluster_returns_to_a_locked_folder_is_kept(tmp_path):
    with folders.locked(tmp_path):
        failure = cluster.receive(tmp_path, {}, cluster.Returned(None, {"best.txt": b"X"}))
    assert "Another process" in failure and not (tmp_path / "best.txt").exists()
    assert (tmp_path / "set-aside/1/best.txt").read_bytes() == b"X"


def test_a_timed_run_goes_on_with_the_time_that_it_has_left(tmp_path):
    config = counted(tmp_path, stop={"generations": None, "seconds": 1000})
    run = cut_short(tmp_path, config)
    (tmp_path / "fail").unlink()
    path = run / "checkpoint.gpc"
    with storage.read_sealed(path, FORMAT) as reader:
        header, rest = reader.header, reader.array(reader.left, "u1")
    storage.write_sealed(path, FORMAT, header | {"seconds": 999.9}, [rest])
    (row,) = gp.sweep(config, out=tmp_path / "out").rows
    assert row["stop_reason"] == "seconds" and row["seconds"] > 999.9
    assert "seconds: 1000" in (run / "config.yaml").read_text()


def register_hungry():
    """A problem that keeps another megabyte for each program."""

    def hungry(tree):
        held.append(b"x" * 2**20)
        time.sleep(0.002)
        return tree.size

    held = []
    gp.register_problem(hungry, primitives="ADD X")


def test_workers_share_memory_and_a_run_that_they_stopped_goes_on(tmp_path, monkeypatch):
    register_hungry()
    config = SMALL | {"problem": "hungry", "stop": {"generations": 14}, "sweep": {"repeats": 2}}
    config |= {"operators": ["subtree_mutation"]}
    with monkeypatch.context() as patch:
        patch.setattr(processes, "available_memory", lambda: 400e6)
        rows = gp.sweep(config, out=tmp_path, workers=2).rows
    assert [row["stop_reason"] for row in rows] == ["memory"] * 2
    saved = read_document((tmp_path / rows[0]["folder"] / "config.yaml").read_text(), "").data
    assert (saved["limits"]["memory"], saved["threads"]) == (None, None)
    rows = gp.sweep(config, out=tmp_path, workers=1).rows
    assert [row["stop_reason"] for row in rows] == ["generations"] * 2
    assert not list(tmp_path.rglob("set-aside"))


def test_a_dask_workers_memory_limit_stops_its_run_and_binds_no_resume(tmp_path):
    pytest.importorskip("distributed")

    register_hungry()
    config = SMALL | {"problem": "hungry", "stop": {"generations": 60}, "sweep": {"repeats": 1}}
    with local_cluster(tmp_path / "workers", n_workers=1, memory_limit="700MB") as workers:
        (row,) = gp.sweep(config, out=tmp_path / "out", scheduler=workers.scheduler_address).rows
    run = tmp_path / "out" / row["folder"]
    assert json.loads((run / "summary.json").read_text())["stop_reason"] == "memory"
    assert read_document((run / "config.yaml").read_text(), "").data["limits"]["memory"] is None
    more = gp.resume(run, overrides={"stop.generations": row["generations"] + 1})
    assert more.stop_reason == "generations"


def test_results_that_cannot_be_written_are_still_returned(tmp_path):
    rows = gp.sweep(SMALL, out=tmp_path).rows
    shutil.move(tmp_path / "results.csv", tmp_path / "kept.csv")
    (tmp_path / "results.csv").mkdir()
    with pytest.warns(UserWarning, match=r"results\.csv could not be written"):
        assert gp.sweep(SMALL, out=tmp_path).rows == rows
