"""Runs and sweeps that are killed again and again end as unbroken ones do, and lose nothing saved.

    pytest -m slow tests/test_kills.py -s

KILLS sets how many kills there are in all, and KILL_SEED varies their moments. Every command is a
new process. A kill counts only if the process had taken its folder, and had work left to do.
"""

import contextlib
import csv
import json
import math
import os
import random
import signal
import subprocess
import time
from collections import Counter

import numpy as np
import psutil
import pytest

from tests.runs import COMMAND, big_trees, command, config, saved_course, untimed

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="it sends signals")]
KILLS = int(os.getenv("KILLS", "1000"))
SEED = os.getenv("KILL_SEED", "0")
SIGNALS = {"SIGKILL": 7, "SIGTERM": 2, "SIGINT": 1}
MOMENTS = {"opening": 1, "working": 6, "writing": 3}
OPENING_SECONDS = 0.6  # about as long as it takes to load the kernels and a checkpoint
WORKING_SECONDS = 0.2
PATIENCE = 240  # seconds

# Each is a few seconds of work, and so takes a dozen kills or more.
OFTEN = {"checkpoint": {"seconds": 0.01}, "threads": 1}
ANNEALED = [{"name": "subtree_crossover", "anneal": 0.05}, {"name": "subtree_mutation"}]
MANY_CASES = {"name": "sextic", "cases": 4000}
SWEEP = {"repeats": 3, "grid": {"population.model": ["generational", "steady_state"]}}
SCENARIOS = {
    "small trees": config(1200, 500, **OFTEN),
    "big trees on two threads": big_trees(
        60, size=100, problem=MANY_CASES, evaluation="full", **OFTEN | {"threads": 2}
    ),
    "steady lexicase": config(
        250, 300, "steady_state", selection="epsilon_lexicase", operators=ANNEALED, **OFTEN
    ),
    "sweep": config(300, 300, problem="ant", sweep=SWEEP, **OFTEN),
    "sweep on two workers": config(500, 500, sweep=SWEEP, **OFTEN),
}


def checkpoint_progress(data):
    """Its births, and its scores of children that await survival. Read without the package."""
    start = 16 + int.from_bytes(data[12:16], "little")
    header = json.loads(data[16:start])
    scores = 0
    for name, dtype, shape in header["arrays"]:
        array = np.frombuffer(data, dtype, math.prod(shape), start)
        scores += np.count_nonzero(array) if name == "offspring.evaluated_nodes" else 0
        start += array.nbytes
    return header["counters"]["births"], scores


class Experiment:
    """A run or a sweep, with its folder."""

    def __init__(self, name, folder):
        self.folder = folder
        self.is_sweep = "sweep" in SCENARIOS[name]
        self.file = folder.with_suffix(".yaml")
        self.file.write_text(json.dumps(SCENARIOS[name]))
        self.workers = 2 if "two workers" in name else 1

    def arguments(self):
        if self.is_sweep:
            return ["sweep", self.file, "--out", self.folder, "--workers", self.workers, "--quiet"]
        if (self.folder / "config.yaml").exists():
            return ["resume", self.folder, "--quiet"]
        return ["run", self.file, "--out", self.folder, "--quiet"]

    def runs(self):
        return sorted(self.folder.glob("runs/*/seed-*")) if self.is_sweep else [self.folder]

    def has_ended(self):
        wanted = 2 * SWEEP["repeats"] if self.is_sweep else 1
        return sum(map(is_finished, self.runs())) == wanted

    def progress(self):
        """By run, how far its saved work goes."""
        saved = {}
        for run in self.runs():
            with contextlib.suppress(FileNotFoundError):
                saved[run] = checkpoint_progress((run / "checkpoint.gpc").read_bytes())
            if is_finished(run):
                saved[run] = (math.inf, 0)
        return saved

    def stamps(self):
        """They change as soon as a process writes a checkpoint."""
        stamps = []
        for path in (run / "checkpoint.gpc" for run in self.runs()):
            with contextlib.suppress(FileNotFoundError):
                stamps.append(path.stat().st_mtime_ns)
        return stamps

    def drafts(self):
        return {path for run in self.runs() for path in run.glob(".*.part")}

    def outcome(self):
        found = {}
        for run in self.runs():
            summary = json.loads((run / "summary.json").read_text())
            found[run.relative_to(self.folder)] = saved_course(run), untimed([summary])
        if self.is_sweep:
            with (self.folder / "results.csv").open() as file:
                found["results"] = untimed(csv.DictReader(file))
        return found


def is_finished(run):
    with contextlib.suppress(FileNotFoundError):
        return json.loads((run / "summary.json").read_text())["stop_reason"] == "generations"
    return False


def wait_until(condition, process, step):
    deadline = time.monotonic() + PATIENCE
    while process.poll() is None and not condition():
        assert time.monotonic() < deadline, "The command hangs."
        time.sleep(step)


def has_taken_a_folder(process):
    with contextlib.suppress(psutil.Error):
        return any(file.path.endswith(".lock") for file in psutil.Process(process.pid).open_files())
    return False


def wait_for_moment(moment, experiment, process, rng):
    stamps = experiment.stamps()
    if moment == "opening":
        wait_until(lambda: has_taken_a_folder(process), process, 0.02)
        due = time.monotonic() + rng.uniform(0, OPENING_SECONDS) * rng.random()
        return wait_until(lambda: time.monotonic() > due, process, 0.002)
    wait_until(lambda: experiment.stamps() != stamps, process, 0.02)
    time.sleep(rng.uniform(0, WORKING_SECONDS))
    if moment == "writing":
        old = experiment.drafts()
        wait_until(lambda: experiment.drafts() - old or experiment.has_ended(), process, 0.0001)


def assert_no_loss(before, after):
    for run, progress in before.items():
        assert after.get(run, (-1, 0)) >= progress, f"{run} went back from {progress}."


def kill_once(experiment, rng, tally):
    (moment,) = rng.choices(list(MOMENTS), list(MOMENTS.values()))
    (name,) = rng.choices(list(SIGNALS), list(SIGNALS.values()))
    number = signal.Signals[name]
    send = rng.choice([os.kill, os.killpg])  # to a sweep alone, or to its workers too
    at_start, old_drafts = experiment.progress(), experiment.drafts()
    with subprocess.Popen(
        [*COMMAND, *map(str, experiment.arguments())],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A shell's & ignores it.
    ) as process:
        try:
            wait_for_moment(moment, experiment, process, rng)
            before = experiment.progress() if moment != "writing" else at_start
            if process.poll() is None:
                send(process.pid, number)
            printed = process.communicate(timeout=PATIENCE)[0]  # Workers hold the pipe too.
        except BaseException:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            raise
    assert process.returncode in (0, -number, 128 + number), printed
    assert "Traceback" not in printed and "error:" not in printed, printed
    after = experiment.progress()
    assert_no_loss(at_start, before)
    assert_no_loss(before, after)
    if not experiment.has_ended():
        assert process.returncode != 0, printed
        tally.update(["kills", name, moment])
        tally["left half a file"] += bool(experiment.drafts() - old_drafts)
        tally["left half a generation"] += any(scores for _, scores in after.values())


def finish(experiment):
    done = command(*experiment.arguments())
    assert done.returncode == 0, done.stderr
    assert not experiment.drafts()
    return experiment.outcome()


@pytest.mark.parametrize("name", SCENARIOS)
def test_killed_work_ends_as_unbroken_work_does(name, tmp_path):
    rng = random.Random(f"{SEED} {name}")
    expected = finish(Experiment(name, tmp_path / "unbroken"))
    wanted = math.ceil(KILLS / len(SCENARIOS))
    tally = Counter()
    while tally["kills"] < wanted:
        tally["experiments"] += 1
        assert tally["experiments"] <= wanted + 5, "The work ends before it can be killed."
        experiment = Experiment(name, tmp_path / f"killed-{tally['experiments']}")
        while tally["kills"] < wanted and not experiment.has_ended():
            kill_once(experiment, rng, tally)
        assert finish(experiment) == expected
    print(f"\n{name}: {dict(sorted(tally.items()))}")
    assert wanted < 100 or tally["left half a file"] > 0
