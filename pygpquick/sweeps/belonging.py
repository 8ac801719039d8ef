"""Whether the runs in a sweep's folder have its settings, and the functions that it has now."""

import contextlib
import itertools
import json
import warnings
from pathlib import Path
from typing import Any

from pygpquick import migrations
from pygpquick.config.fingerprints import reading_other_values
from pygpquick.config.raw import RawConfig
from pygpquick.config.schema import RunSetup
from pygpquick.core import registry
from pygpquick.errors import InputError
from pygpquick.io import storage
from pygpquick.runner import checkpoint_file, folders
from pygpquick.runner.loop import Run
from pygpquick.runner.resuming import changed_component
from pygpquick.sweeps import run_folders
from pygpquick.sweeps.manifest import Manifest, SweepRun

_RUNS_CHECKED = 2  # of each setting, if its functions read other values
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
    wanted = migrations.identity(manifest.settings[job.setting].identity, manifest.format)
    stop = _stop_of(folder, header)
    seconds = stop.pop("seconds", None)  # A worker has what is left of them.
    if header.get("is_resumed") and (seconds, wanted.get("stop.seconds")) != (None, None):
        return True  # It has had its time again.
    found = {f"stop.{key}": value for key, value in stop.items()}
    if isinstance(header.get("identity"), dict):
        found |= migrations.identity(header["identity"], header.get("format", 1))
    if any("(" in str(value) for key, value in wanted.items() if key.startswith(_SETS)):
        wanted = {key: value for key, value in wanted.items() if not key.startswith(_SETS)}
    wanted = wanted | {"seed": job.seed}  # Above, each run draws its own random constants.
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
    """The manifest shows an edit to a function. This finds a change in the values that it reads."""
    for index, setup in enumerate(setups):
        if not reading_other_values(manifest.settings[index].fingerprints, setup.fingerprints()):
            continue
        jobs = (SweepRun(index, seed) for seed in manifest.seeds)
        paths = ((job, sweep / manifest.place(job) / folders.CHECKPOINT) for job in jobs)
        for job, path in itertools.islice((p for p in paths if p[1].exists()), _RUNS_CHECKED):
            with registry.using(setup.components), contextlib.suppress(storage.DamagedFile):
                run = Run(setup.changed(seed=job.seed, threads=1))
                with checkpoint_file.reading_into(run.engine, path):
                    pass
                if name := changed_component(manifest.settings[index].fingerprints, run):
                    raise InputError(
                        f"{sweep} holds a different sweep: {name} has changed. Choose another "
                        "folder."
                    )
