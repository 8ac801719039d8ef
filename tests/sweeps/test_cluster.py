"""A real scheduler and two worker processes, on loopback."""

import os
import pathlib
import signal
import socket
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import pygpquick as gp
from pygpquick.sweeps import api, cluster
from pygpquick.sweeps.design import read_design
from pygpquick.workers import cluster as connection
from pygpquick.workers.choosing import chosen
from tests.sweeps.support import SMALL, moody, results, stalled

distributed = pytest.importorskip("distributed")


def test_files_travel_and_results_come_back(dask, tmp_path):
    (tmp_path / "t.csv").write_text("x,y\n" + "".join(f"{x},{x * x + 1}\n" for x in range(20)))
    (tmp_path / "prim.dat").write_text("ADD MUL x 1 0.5")
    (tmp_path / "p.py").write_text(
        "import pygpquick as gp\ngp.register_fitness(lambda v, t: abs(v - t).max(), 'worst')\n"
    )
    config = SMALL | {
        "plugins": [tmp_path / "p.py"],
        "primitives": tmp_path / "prim.dat",
        "problem": {"name": "table", "path": tmp_path / "t.csv", "fitness": "worst"},
    }
    gp.sweep(config, out=tmp_path / "here")

    def remove_originals(*counts):
        for name in ("t.csv", "prim.dat", "p.py"):
            (tmp_path / name).unlink(missing_ok=True)

    with chosen(None, dask) as run:
        row = api.run_sweep(read_design(config), tmp_path / "there", run, remove_originals).rows[0]
    assert results(tmp_path / "there") == results(tmp_path / "here")
    here, there = (tmp_path / side / row["folder"] for side in ("here", "there"))
    assert (there / "config.yaml").read_text() == (here / "config.yaml").read_text()
    assert gp.resume(there, overrides={"stop.generations": 4}).error <= row["error"]


@pytest.mark.linux
def test_a_lost_workers_runs_are_done_again(dask, tmp_path):
    config = moody(tmp_path)
    gp.sweep(config, out=tmp_path / "here")
    (tmp_path / "hold").touch()
    with ThreadPoolExecutor(1) as pool:
        sweep = pool.submit(gp.sweep, config, out=tmp_path / "there", scheduler=dask)
        try:
            os.kill(stalled(tmp_path, 1)[0], signal.SIGKILL)
        finally:
            (tmp_path / "hold").unlink()
        sweep.result()
    assert results(tmp_path / "there") == results(tmp_path / "here")


@pytest.mark.filterwarnings("ignore")
def test_only_the_run_that_kills_workers_is_blamed(dask, tmp_path):
    config = moody(tmp_path, 1, **{"problem.mood": ["deadly", "calm", "cross"]})
    deadly, calm, cross = gp.sweep(config, scheduler=dask).rows
    assert "died" in deadly["failure"] and calm["failure"] is None
    assert f"{tmp_path / 'moody.py'}, line" in cross["failure"]


def test_a_scripts_names_travel_or_get_a_message(dask):
    lock = threading.Lock()
    gp.register_problem(lambda tree: 42.0, "only_here", primitives="ADD X")
    gp.register_problem(lambda tree: lock.locked(), "locked", primitives="ADD X")
    with distributed.Client(dask) as client:
        rows = gp.sweep(SMALL | {"problem": "only_here"}, scheduler=client).rows
        assert [row["error"] for row in rows] == [42] * 6
        with pytest.raises(gp.InputError, match=r"'locked' cannot be sent.*`plugins` files"):
            gp.sweep(SMALL | {"problem": "locked"}, scheduler=client)
        assert client.status == "running"


@pytest.mark.parametrize("accepts", [False, True])
def test_an_unreachable_scheduler_gets_a_message(accepts, tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        if accepts:
            deaf.listen()
        with pytest.raises(gp.InputError, match="No Dask scheduler answers"):
            gp.sweep(SMALL, out=tmp_path / "out", scheduler=f"127.0.0.1:{deaf.getsockname()[1]}")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("address", ["", 8786, "127.0.0.1:port"])
def test_what_is_not_an_address_gets_a_message(address):
    with pytest.raises(gp.InputError, match="not a scheduler's address"):
        gp.sweep(SMALL, scheduler=address)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(gp.InputError, match=r"\[cluster\]"):
        gp.sweep(SMALL, scheduler="")


@pytest.mark.parametrize(
    "name", ["../x.txt", "{}/x.txt", "..\\x.txt", "..", "inputs", "config.yaml"]
)
def test_a_returned_file_stays_in_its_runs_folder(name, tmp_path):
    (folder := tmp_path / "run").mkdir()
    returned = cluster.Returned(None, {name.format(tmp_path): b"foreign"})
    assert "which no run writes" in cluster.receive(folder, {}, returned)
    assert list(tmp_path.rglob("*")) == [folder]


@pytest.mark.linux
@pytest.mark.parametrize("seconds", [None, 0.1])
def test_checkpoints_come_home_from_a_sweep_that_is_stopped_or_still_going(dask, tmp_path, seconds):
    config = {"problem": "ant", "seed": 1, "stop": {"generations": 10**9, "solved": False}}
    config |= {"checkpoint": {"seconds": seconds}, "sweep": {"repeats": 1}}
    folder = tmp_path / "runs/01-ant/seed-1"

    def interrupt():
        with distributed.Client(dask, set_as_default=False) as client:
            while not any(client.run(has_rows).values()):
                time.sleep(0.1)
        while seconds and not (folder / "checkpoint.gpc").exists():
            time.sleep(0.1)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    def has_rows(dask_worker):
        paths = pathlib.Path(dask_worker.local_directory).rglob("stats.csv")
        return any(path.read_text().count("\n") > 2 for path in paths)

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt, daemon=True).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            gp.sweep(config, out=tmp_path, scheduler=dask)
    finally:
        signal.signal(signal.SIGINT, usual)
    made = len(gp.History.read(folder / "stats.csv"))
    assert gp.resume(folder, overrides={"stop.generations": made}).generations == made > 1
