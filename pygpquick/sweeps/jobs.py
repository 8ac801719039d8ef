"""Doing one run of a sweep, wherever that happens."""

import contextlib
import math
import os
import shutil
import time
from collections.abc import Sequence
from pathlib import Path

from pygpquick.config.schema import RunSetup
from pygpquick.core.resources import available_memory, used_memory, would_exceed
from pygpquick.errors import InputError
from pygpquick.io import storage
from pygpquick.plugins import loading
from pygpquick.runner import checkpoint_file, folders
from pygpquick.runner.api import Abandoned, evolve_in, when_stuck
from pygpquick.runner.loop import TERMINATED
from pygpquick.runner.packing import file_digest
from pygpquick.runner.randomness import setting_up
from pygpquick.runner.results import Result
from pygpquick.runner.signals import SIGNALS
from pygpquick.runner.spreading import opened
from pygpquick.sweeps import run_folders
from pygpquick.sweeps.manifest import Manifest, SweepRun
from pygpquick.workers.pool import Worker
from pygpquick.workers.processes import MEMORY_SHARE

WORKER_DIED = "The process doing this run died each time it was tried. It may be short of memory."
STOPPED = "The run was stopped before its end."
_LEAST_TURN_SECONDS = 2.0


def _seconds_spent(folder: Path) -> float:
    seconds = checkpoint_file.read_header(folder / folders.CHECKPOINT).get("seconds")
    return seconds if isinstance(seconds, float) else 0.0


def _for_this_time(setup: RunSetup, folder: Path, worker: Worker) -> RunSetup:
    """A run within its worker's means. These settings are never written to its folder."""
    config = setup.config
    memory = config.limits.memory
    if worker.memory_limit < math.inf:
        if memory is None:
            memory = int(used_memory() + MEMORY_SHARE * available_memory())
        if config.limits.memory is None or worker.folder:  # A cluster's limit is not ours to pass.
            memory = int(min(memory, worker.memory_limit))
    seconds = config.stop.seconds
    if seconds is not None:  # To have it all again would be unfair to the other runs.
        seconds = max(0.0, seconds - _seconds_spent(folder))
    return setup.changed(
        threads=config.threads or 1,
        limits=config.limits.model_copy(update={"memory": memory}),
        stop=config.stop.model_copy(update={"seconds": seconds}),
    )


def _evolve(setup: RunSetup, worker: Worker, folder: Path, job: SweepRun) -> Result:
    """On a cluster a run takes turns, so that each of its checkpoints comes home."""
    interval = setup.config.checkpoint.seconds
    turn = math.inf if interval is None or not worker.folder else max(interval, _LEAST_TURN_SECONDS)

    def listen(stats: object) -> None:
        if time.monotonic() - started > turn:
            raise Abandoned

    # A resumed run must not draw its first numbers again.
    entropy = [job.seed, job.setting, int(1e6 * _seconds_spent(folder))]
    with contextlib.ExitStack() as stack:
        with setting_up(setup, worker, entropy):
            run = stack.enter_context(opened(_for_this_time(setup, folder, worker)))
        run.stop_requests.append(lambda: TERMINATED if worker.is_cancelled() else None)
        started = time.monotonic()
        return evolve_in(folder, run, listen)


def carry_on(setup: RunSetup, worker: Worker, folder: Path, job: SweepRun) -> str | None:
    """Bring the run in a folder that is ready to its end. If it fails, return the reason."""
    try:
        try:
            result = _evolve(setup, worker, folder, job)
        except storage.DamagedFile:
            run_folders.set_aside(folder, run_folders.outputs(folder))
            result = _evolve(setup, worker, folder, job)
    except Abandoned:
        return STOPPED
    except InputError as error:
        return worker.for_sender(str(error))
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}"
    finally:
        would_exceed(worker.memory_limit / 2)  # It frees what the run has left, if that is much.
    if result.stop_reason in SIGNALS:
        if worker.is_cancelled():
            return STOPPED
        raise KeyboardInterrupt  # It ends the worker, which the signal was meant for.
    return None if result.best else f"It ran out of {result.stop_reason} in generation 0."


def with_files(setup: RunSetup, paths: dict[str, Path]) -> RunSetup:
    """The setup with copies of its files, by dotted key. It keeps the data already read."""
    options = {
        key.removeprefix("problem."): path
        for key, path in paths.items()
        if key.startswith("problem.")
    }
    plugins = tuple(paths[f"plugins.{index}"] for index in range(len(setup.config.plugins)))
    return setup.changed(problem=setup.config.problem.model_copy(update=options), plugins=plugins)


def do_in_place(
    setup: RunSetup, worker: Worker, job: SweepRun, folder: Path, copies: dict[str, Path]
) -> str | None:
    """The task of a worker that can reach the sweep's folder."""
    setup = with_files(setup, copies).changed(seed=job.seed)
    if not worker.is_senders_process:  # Another worker will then find the run's result.
        when_stuck[:] = [lambda result, setup: os._exit(1)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with folders.locked(folder):
            if run_folders.is_done(folder, setup):  # Someone has resumed it meanwhile.
                return None
            run_folders.make_ready(folder, setup)
            return carry_on(setup, worker, folder, job)
    except (InputError, OSError) as error:
        return str(error)


class Work:
    """A sweep's runs: what each is, and where it goes.

    The files that they read are copied into the sweep's folder once. Runs link to those copies,
    so they take no room, and a later edit to the originals changes nothing.
    """

    def __init__(self, folder: Path, manifest: Manifest, originals: Sequence[RunSetup]) -> None:
        self.folder = folder
        self.manifest = manifest
        self.originals = originals
        self._copied: set[Path] = set()
        self.setups = [
            with_files(setup, self._copy_files(index)) for index, setup in enumerate(originals)
        ]

    def _copy_files(self, index: int) -> dict[str, Path]:
        digests = self.manifest.settings[index].identity
        copies = {}
        for key, path in self.originals[index].files().items():
            copy = self.folder.absolute() / folders.INPUTS / digests[key][:16] / path.name
            if copy not in self._copied and not (
                copy.exists() and file_digest(copy) == digests[key]
            ):
                copy.parent.mkdir(parents=True, exist_ok=True)
                with path.open("rb") as source, storage.atomic(copy) as target:
                    shutil.copyfileobj(source, target)
            if key.startswith("plugins.") and copy not in self._copied:
                loading.note_home(copy, path)
            self._copied.add(copy)
            copies[key] = copy
        return copies

    def setup_of(self, job: SweepRun) -> RunSetup:
        return self.setups[job.setting].changed(seed=job.seed)

    def folder_of(self, job: SweepRun) -> Path:
        return self.folder / self.manifest.place(job)

    def is_done(self, job: SweepRun) -> bool:
        return run_folders.is_done(self.folder_of(job), self.setups[job.setting])
