"""Whether the runs in a sweep's folder have its settings, and the functions that it has now."""

import contextlib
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

_SETS = ("primitives", "trees.", "types")  # how the keys that describe primitive sets start


def _stop_of(folder: Path, header: dict[str, Any]) -> dict[str, Any]:
    if isinstance(stop := header.get("stop"), dict):
        return stop
    with contextlib.suppress(InputError, OSError, LookupError, TypeError, ValueError):
        return dict(RawConfig.of(folder / folders.CONFIG).data["stop"])
    return {}


def _common_to_runs(identity: dict[str, Any], has_seeds: bool) -> dict[str, Any]:
    """Without the primitive sets, if each run draws constants or takes them from seed programs."""
    sets = {key: value for key, value in identity.items() if key.startswith(_SETS)}
    draws_constants = any("(" in str(value) for value in sets.values())
    if not (draws_constants or has_seeds):
        return identity
    return {key: value for key, value in identity.items() if key not in sets}


def is_foreign(sweep: Path, manifest: Manifest, job: SweepRun) -> bool:
    """Whether someone has extended a run, or put another in its place."""
    folder = sweep / manifest.place(job)
    header = checkpoint_file.read_header(folder / folders.CHECKPOINT)
    if not header and not (folder / folders.SUMMARY).exists():
        return False
    entry = manifest.settings[job.setting]
    wanted = migrations.identity(entry.identity, manifest.format)
    stop = _stop_of(folder, header)
    seconds = stop.pop("seconds", None)  # not compared: a worker is given only the time left
    is_timed = seconds is not None or wanted.get("stop.seconds") is not None
    if is_timed and header.get("is_resumed"):
        return True  # Resuming gave it more time than the other runs had.
    found = {f"stop.{key}": value for key, value in stop.items()}
    if isinstance(header.get("identity"), dict):
        found |= migrations.identity(header["identity"], header.get("format", 1))
    has_seeds = bool(entry.identity.get("population.seeds"))
    wanted = _common_to_runs(wanted, has_seeds) | {"seed": job.seed}
    return any(json.dumps(found[key]) != json.dumps(wanted[key]) for key in found.keys() & wanted)


def set_aside_foreign(sweep: Path, manifest: Manifest) -> None:
    """Move each foreign run away whole, so that it can be resumed and the sweep can redo it."""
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
    """Refuse to go on if something that a user's function reads has changed.

    The manifest shows only edits to the function itself, so this tries a run of each setting.
    """
    for index, setup in enumerate(setups):
        if not setup.fingerprints() or not setup.config.checkpoint.check_functions:
            continue
        for seed in manifest.seeds:
            checkpoint = sweep / manifest.place(SweepRun(index, seed)) / folders.CHECKPOINT
            if not checkpoint.exists():
                continue
            if name := _changed_since(checkpoint, setup.changed(seed=seed, threads=1)):
                raise InputError(
                    f"{sweep} holds a different sweep: {name} has changed, or something that it "
                    f"reads. Choose another folder. {IF_UNCHANGED}"
                )
            break


def _changed_since(checkpoint: Path, setup: RunSetup) -> str | None:
    """The name of a changed component. A damaged checkpoint is left for its run to report."""
    with registry.using(setup.components), contextlib.suppress(InputError):
        run = Run(setup)
        with checkpoint_file.reading_into(run.engine, checkpoint) as reader:
            header = reader.header
        return changed_component(header, run)
    return None
