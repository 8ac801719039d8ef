"""Doing one run of a sweep, wherever that happens."""

import contextlib
import dataclasses
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pygpquick import plugins
from pygpquick.config.schema import RunSetup
from pygpquick.errors import InputError
from pygpquick.io import storage
from pygpquick.runner import folders
from pygpquick.runner.api import SIGNALS, reopen, resume_run, start_run
from pygpquick.runner.loop import Listener
from pygpquick.sweeps.manifest import Job, Manifest

FAILURE = "failure.txt"
WORKER_DIED = "The process doing this run died each time it was tried. It may be short of memory."


class Abandoned(BaseException):
    """The run was told to stop. It is neither finished nor failed."""


def read_finished(folder: Path) -> dict[str, Any] | None:
    """The summary of a run that came to its proper end."""
    with contextlib.suppress(InputError, LookupError):
        summary = folders.read_summary(folder)
        ended = summary["stop_reason"] not in SIGNALS and summary["evaluations"]
        return summary if ended else None
    return None


def record_failure(folder: Path, reason: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    storage.write_text(folder / FAILURE, reason.encode(errors="replace").decode() + "\n")


def with_seed(setup: RunSetup, seed: int) -> RunSetup:
    """A setting's run. It has one thread unless the config says otherwise."""
    config = setup.config.model_copy(update={"seed": seed, "threads": setup.config.threads or 1})
    return dataclasses.replace(setup, config=config, seed=seed)


def empty(folder: Path) -> None:
    if folder.exists():
        shutil.rmtree(folder)
    folder.mkdir(parents=True)


def _resume_or_start(setup: RunSetup, folder: Path, listener: Listener | None) -> Any:
    # A resumed run would have its `stop.seconds` twice, which is unfair to the others.
    if (folder / folders.CHECKPOINT).exists() and setup.config.stop.seconds is None:
        with contextlib.suppress(InputError):
            return resume_run(reopen(folder, {}), folder, listener)
    empty(folder)
    return start_run(setup, folder, listener, link=True)


def attempt(setup: RunSetup, folder: Path, listener: Listener | None = None) -> str | None:
    """Bring the run in a folder to its end. If it fails, return the reason."""
    try:
        (folder / FAILURE).unlink(missing_ok=True)
        result = _resume_or_start(setup, folder, listener)
    except InputError as error:
        return str(error)
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}"
    if result.stop_reason in SIGNALS:
        raise Abandoned
    return None if result.best else f"It ran out of {result.stop_reason} in generation 0."


class Work:
    """A sweep's runs: what each is, and where it goes.

    The files that they read are copied into the sweep's folder once. Runs link to those copies,
    so they take no room, and a later edit to the originals changes nothing.
    """

    def __init__(self, folder: Path, manifest: Manifest, setups: Sequence[RunSetup]) -> None:
        self.folder, self.manifest, self.originals = folder, manifest, setups
        self._copied: set[Path] = set()
        self.setups = [self._with_copies(index) for index in range(len(setups))]
        self._plugins_vary = len({setup.config.plugins for setup in setups}) > 1

    def _with_copies(self, index: int) -> RunSetup:
        setup, digests = self.originals[index], self.manifest.settings[index].identity
        options, files = {}, []
        for key, path in setup.files().items():
            copy = self.folder.absolute() / folders.INPUTS / digests[key][:16] / path.name
            if copy not in self._copied:
                copy.parent.mkdir(parents=True, exist_ok=True)
                with path.open("rb") as source, storage.atomic(copy) as target:
                    shutil.copyfileobj(source, target)
                self._copied.add(copy)
            if key.startswith("plugins."):
                files.append(copy)
            else:
                options[key.removeprefix("problem.")] = copy
        problem = setup.config.problem.model_copy(update=options)  # It keeps the data already read.
        config = setup.config.model_copy(update={"problem": problem, "plugins": tuple(files)})
        return dataclasses.replace(setup, config=config)

    def setup_of(self, job: Job) -> RunSetup:
        return with_seed(self.setups[job.setting], job.seed)

    def folder_of(self, job: Job) -> Path:
        return self.folder / self.manifest.place(job)

    def do(self, job: Job, listener: Listener | None = None) -> str | None:
        if self._plugins_vary:  # Two settings may give one name different meanings.
            for path in self.originals[job.setting].config.plugins:
                plugins.load(path)
        return attempt(self.setup_of(job), self.folder_of(job), listener)

    def fail(self, job: Job, reason: str) -> None:
        """Record why a run failed, beside the config that repeats the failure."""
        folder = self.folder_of(job)
        if not (folder / folders.CONFIG).exists():
            empty(folder)
            folders.copy_inputs(folder, self.setup_of(job), link=True)
        record_failure(folder, reason)
