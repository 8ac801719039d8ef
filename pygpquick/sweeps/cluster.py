"""A sweep's runs on a Dask cluster. A run's files go out with it, and come back however it ends."""

import contextlib
import re
import tempfile
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pygpquick.config.schema import RunSetup
from pygpquick.errors import InputError, brief
from pygpquick.io import storage
from pygpquick.runner import folders
from pygpquick.runner.setup_jobs import jobs_of
from pygpquick.sweeps import run_folders
from pygpquick.sweeps.jobs import STOPPED, WORKER_DIED, Work, carry_on
from pygpquick.sweeps.local import Endings
from pygpquick.sweeps.manifest import SweepRun
from pygpquick.workers.cluster import Cluster
from pygpquick.workers.pool import Death, Task, Worker

Files = dict[str, bytes]  # by name
_PLAIN_NAME = re.compile(r"[a-z0-9_][a-z0-9_-]{0,100}\.[a-z0-9]{1,10}")
_WRITTEN_LAST = {folders.CHECKPOINT: 1, folders.SUMMARY: 2}  # Each vouches for those before it.


class Returned(NamedTuple):
    failure: str | None
    files: Files
    started_again: bool = False  # What was sent was damaged.


def do_elsewhere(setup: RunSetup, worker: Worker, job: SweepRun, files: Files) -> Returned:
    """The task of a worker that cannot reach the sweep's folder."""
    if worker.is_cancelled():
        return Returned(STOPPED, files)
    with tempfile.TemporaryDirectory(dir=worker.folder, ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        for name, contents in files.items():
            (folder / name).write_bytes(contents)
        failure = carry_on(setup.changed(seed=job.seed), worker, folder, job)
        written = {path.name: path.read_bytes() for path in run_folders.outputs(folder)}
        return Returned(failure, written, (folder / run_folders.SET_ASIDE).exists())


def _progress_in(folder: Path) -> Files:
    """What a run needs to go on."""
    if not (folder / folders.CHECKPOINT).exists():
        return {}
    paths = (folder / name for name in (folders.STATS, folders.LINEAGE, folders.CHECKPOINT))
    return {path.name: path.read_bytes() for path in paths if path.exists()}


def _write(folder: Path, files: Files) -> None:
    for name in sorted(files, key=lambda name: _WRITTEN_LAST.get(name, 0)):
        with storage.atomic(folder / name, durable=False) as file:
            file.write(files[name])


def receive(folder: Path, sent: Files, returned: Returned) -> str | None:
    """Write what a worker returned into the run's folder. If the run failed, say why."""
    for name in returned.files:
        if not _PLAIN_NAME.fullmatch(name) or name == folders.CONFIG:
            return f"A worker sent a file named {brief(name)}, which no run writes."
    try:
        with folders.locked(folder):
            if returned.started_again or _progress_in(folder) != sent:
                run_folders.set_aside(folder, run_folders.outputs(folder))
            if returned.files.get(folders.CHECKPOINT) != sent.get(folders.CHECKPOINT):
                folders.withdraw_result(folder)
            _write(folder, returned.files)
    except InputError as error:  # Someone is resuming it here.
        _write(run_folders.new_place_aside(folder), returned.files)
        return str(error)
    return returned.failure


def _task_for(work: Work, job: SweepRun) -> Task:
    folder = work.folder_of(job)
    folder.mkdir(parents=True, exist_ok=True)
    with folders.locked(folder):
        run_folders.make_ready(folder, work.setup_of(job))
        return Task(job, job.setting, do_elsewhere, (job, _progress_in(folder)))


def run_there(work: Work, jobs: Sequence[SweepRun], client: Any) -> Endings:
    waiting = deque(jobs)
    unsent: list[tuple[SweepRun, str | None]] = []

    def next_task() -> Task | None:
        while waiting:
            if work.is_done(job := waiting.popleft()):  # Someone has resumed it meanwhile.
                unsent.append((job, None))
                continue
            try:
                return _task_for(work, job)
            except InputError as error:
                unsent.append((job, str(error)))
        return None

    def take(task: Task, returned: Returned) -> str | None:
        return receive(work.folder_of(task.key), task.arguments[1], returned)

    copies = {
        setup.digests()[key]: path for setup in work.setups for key, path in setup.files().items()
    }
    remedy = f"Run the same sweep into {work.folder} to do the rest."
    with contextlib.closing(Cluster(jobs_of(work.originals), client, remedy, copies)) as pool:
        try:
            for task, outcome in pool.outcomes(next_task):
                failure = WORKER_DIED if outcome is Death.GUILTY else take(task, outcome)
                if failure == STOPPED:  # Its turn was over.
                    waiting.appendleft(task.key)
                else:
                    yield task.key, failure
        except BaseException:
            for task, outcome in pool.recall():
                take(task, outcome)
            raise
    yield from unsent
