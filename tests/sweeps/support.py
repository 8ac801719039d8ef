"""Small sweeps, and plugins that misbehave when told to."""

import contextlib
import csv
import multiprocessing
import signal
import subprocess
import sys
import time
import warnings

import psutil
import pytest

from pygpquick.io.yaml import write_document

SMALL = {
    "seed": 5,
    "problem": "ant",
    "population": {"size": 30},
    "stop": {"generations": 3},
    "sweep": {"repeats": 3, "grid": {"population.size": [20, 30]}},
}

PLUGIN = """
import collections, os, pathlib, time
import pygpquick as gp

calls = collections.Counter()


@gp.register_problem(primitives="ADD X 1")
def moody(tree, mood="calm", signals=""):
    calls[mood] += 1
    if mood == "cross":
        raise RuntimeError("<b>no</b>")
    if mood == "deadly":
        os._exit(3)
    hold = pathlib.Path(signals, "hold")
    if calls[mood] > 100 and hold.exists():  # That is partway through a worker's second run.
        hold.with_name(f"{os.getpid()}.pid").touch()
        while hold.exists():
            time.sleep(0.01)
    return abs(tree.size - 14) + tree.depth / 10
"""


def moody(folder, repeats=3, **grid):
    """A config for the plugin's problem. While `folder/hold` exists, runs stall partway."""
    (folder / "moody.py").write_text(PLUGIN)
    return SMALL | {
        "plugins": [str(folder / "moody.py")],
        "problem": {"name": "moody", "signals": str(folder)},
        "sweep": {"repeats": repeats, "grid": grid or SMALL["sweep"]["grid"]},
    }


def use_workers(kind, monkeypatch):
    """Make local workers spawned, as on macOS and Windows, or threads, as in a daemon process."""
    if kind == "spawn":
        monkeypatch.setattr(multiprocessing, "get_start_method", lambda **_: "spawn")
    elif kind == "threads":
        monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
        warnings.filterwarnings("ignore", "A daemon process")


@contextlib.contextmanager
def local_cluster(folder, threads_per_worker=1, **options):
    """A real scheduler and worker processes, on loopback. It blames tasks at the first death."""
    import dask.config
    import distributed

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            threads_per_worker=threads_per_worker,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(folder),
            **options,
        ) as workers,
    ):
        yield workers


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """The address of a scheduler that has two workers."""
    pytest.importorskip("distributed")
    with local_cluster(tmp_path_factory.mktemp("workers"), n_workers=2) as workers:
        yield workers.scheduler_address


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def save(config, path):
    path.write_text(write_document(config))
    return str(path)


def launch(*arguments, **options):
    """Start a command that hears Ctrl-C, which a shell's background job and its children don't."""
    command = [sys.executable, "-m", "pygpquick", *map(str, arguments)]
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
        )
    finally:
        signal.signal(signal.SIGINT, usual)


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def stalled(folder, count):
    """The process ids of that many runs, once they are waiting on `folder/hold`."""
    wait_for(lambda: len(list(folder.glob("*.pid"))) >= count)
    return [int(path.stem) for path in folder.glob("*.pid")]


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def results(folder):
    """results.csv without its timings."""
    return [row | {"seconds": ""} for row in read_csv(folder / "results.csv")]
