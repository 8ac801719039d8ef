"""Whether the runs in a sweep's folder have its settings, and the functions that it has now."""

import contextlib
import itertools
import json
import warnings
from pathlib import Path
from typing import Any

from pygpquick import migrations
from pygpquick.config.raw import RawConfig
from pygpquick.config.schema import RunSetup
from pygpquick.core import registry
from pygpquick.errors import InputError
from pygpquick.runner import checkpoint_file, folders
from pygpquick.runner.loop import Run
from pygpquick.runner.resuming import IF_UNCHANGED, changed_component
from pygpquick.sweeps import run_folders
from pygpquick.sweeps.manifest import Manifest, SweepRun

_RUNS_CHECKED = 1  # of each setting
_SETS = ("primitives", "trees.", "types")


def _stop_of(folder: Path, header: dict[str, Any]) -> dict[str, Any]:
    if isinstance(stop := header.get("stop"), dict):
        return stop
    with contextlib.suppress(InputError, OSError, LookupError, TypeError, ValueError):
        return dict(RawConfig.of(folder / folders.CONFIG).data["stop"])
    return {}


def is_foreign(sweep: Path, manifest: Manifest, job: SweepRun) -> bool:
    """Whether someone has extended a run, or put another in its place."""
    folder = sweep / manifest.place(job)
    header = checkpoint_file.read_header(folder / folders.CHECKPOINT)
    if not header and not (folder / folders.SUMMARY).exists():
        return False
    entry = manifest.settings[job.setting]
    wanted = migrations.identity(entry.identity, manifest.format)
    stop = _stop_of(folder, header)
    seconds = stop.pop("seconds", None)  # A worker has what is left of them.
    if header.get("is_resumed") and (seconds, wanted.get("stop.seconds")) != (None, None):
        return True  # It has had its time again.
    found = {f"stop.{key}": value for key, value in stop.items()}
    if isinstance(header.get("identity"), dict):
        found |= migrations.identity(header["identity"], header.get("format", 1))
    has_own_constants = any("(" in str(v) for key, v in wanted.items() if key.startswith(_SETS))
    if has_own_constants or entry.identity.get(
        "population.seeds"
    ):  # drawn by each run, or from its seeds
        wanted = {key: value for key, value in wanted.items() if not key.startswith(_SETS)}
    wanted = wanted | {"seed": job.seed}
    return any(json.dumps(found[key]) != json.dumps(wanted[key]) for key in found.keys() & wanted)


def set_aside_foreign(sweep: Path, manifest: Manifest) -> None:
    """Each such run moves whole, so that it can still be resumed, and the sweep does its own."""
    for job in manifest.jobs():
        if is_foreign(sweep, manifest, job):
            folder = sweep / manifest.place(job)
            with contextlib.suppress(InputError), folders.locked(folder):  # It may be running.
                place = run_folders.set_aside_whole(folder)
                warnings.warn(
                    f"The run in {folder} no longer has the sweep's settings. It has moved to "
                    f"{place}, and the sweep does that run again.",
                    stacklevel=1,
                )


def require_same_functions(sweep: Path, manifest: Manifest, setups: list[RunSetup]) -> None:
    """The manifest shows an edit to a function. This finds a change in what it reads."""
    for index, setup in enumerate(setups):
        if not setup.fingerprints() or not setup.config.checkpoint.check_functions:
            continue
        runs = (SweepRun(index, seed) for seed in manifest.seeds)
        paths = ((run.seed, sweep / manifest.place(run) / folders.CHECKPOINT) for run in runs)
        for seed, path in itertools.islice((p for p in paths if p[1].exists()), _RUNS_CHECKED):
            if name := _changed_since(path, setup.changed(seed=seed, threads=1)):
                raise InputError(
                    f"{sweep} holds a different sweep: {name} has changed, or something that it "
                    f"reads. Choose another folder. {IF_UNCHANGED}"
                )


def _changed_since(checkpoint: Path, setup: RunSetup) -> str | None:
    """What is damaged, or fails, is left for the run itself to deal with."""
    with registry.using(setup.components), contextlib.suppress(InputError):
        run = Run(setup)
        with checkpoint_file.reading_into(run.engine, checkpoint) as reader:
            header = reader.header
        return changed_component(header, run)
    return None
