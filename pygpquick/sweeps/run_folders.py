"""The folder of one run of a sweep. Nothing in it that may hold work is ever deleted."""

import contextlib
import filecmp
import itertools
import os
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from pygpquick.config.schema import RunSetup
from pygpquick.errors import InputError
from pygpquick.io import storage
from pygpquick.runner import folders
from pygpquick.runner.history import header
from pygpquick.runner.signals import SIGNALS

FAILURE = "failure.txt"
SET_ASIDE = "set-aside"
MEASURES = ("solved", "error", "evaluations", "generations", "size", "depth", "seconds")
_MAY_BE_NULL = ("error", "size", "depth")
_DRAFT = ".draft"


def read_front(summary: dict[str, Any]) -> dict[str, np.ndarray]:
    """Each objective's values on the front of a run that has several."""
    names, front = summary["objectives"], summary["pareto_front"]
    table = np.array([each["objectives"] for each in front], float).reshape(len(front), len(names))
    return dict(zip(map(str, names), np.where(np.isfinite(table), table, np.inf).T, strict=True))


def _read_sound_summary(folder: Path) -> dict[str, Any] | None:
    with contextlib.suppress(InputError, LookupError, TypeError, ValueError, OverflowError):
        summary = folders.read_summary(folder)
        if "pareto_front" in summary:
            read_front(summary)
        given = [name for name in MEASURES if name not in _MAY_BE_NULL or summary.get(name)]
        has_numbers = all(isinstance(summary[name], int | float) for name in given)
        return summary if has_numbers and isinstance(summary["stop_reason"], str) else None
    return None


def read_finished(folder: Path) -> dict[str, Any] | None:
    """The summary of a run that came to its proper end."""
    summary = _read_sound_summary(folder)
    has_ended = summary and summary["stop_reason"] not in SIGNALS and summary["evaluations"]
    return summary if has_ended else None


def is_done(folder: Path, setup: RunSetup) -> bool:
    """A run that only its worker's share of memory stopped may get further another time."""
    if (summary := read_finished(folder)) is None:
        return False
    can_go_on = (folder / folders.CHECKPOINT).exists() and setup.config.limits.memory is None
    return not (summary["stop_reason"] == "memory" and can_go_on)


def outputs(folder: Path) -> list[Path]:
    """The files that running has written."""
    others = (folders.CONFIG, FAILURE)
    files = (path for path in folder.iterdir() if path.is_file() and path.name not in others)
    return [path for path in files if not path.name.startswith(".")]


def new_place_aside(folder: Path) -> Path:
    places = (folder / SET_ASIDE / str(number) for number in itertools.count(1))
    place = next(place for place in places if not os.path.lexists(place))
    place.mkdir(parents=True)
    return place


def set_aside(folder: Path, paths: Iterable[Path]) -> None:
    """The checkpoint goes first, since one that is left without its rows would look damaged."""
    if paths := sorted(paths, key=lambda path: path.name != folders.CHECKPOINT):
        place = new_place_aside(folder)
        for path in paths:
            path.rename(place / path.name)


def set_aside_whole(folder: Path) -> Path:
    """Move a whole run, and say where to."""
    paths = [path for path in folder.iterdir() if path.name not in (SET_ASIDE, folders.LOCK)]
    place = new_place_aside(folder)
    for path in sorted(paths, key=lambda path: path.name not in (folders.SUMMARY, folders.STATS)):
        path.rename(place / path.name)
    return place


def _restore_inputs(folder: Path, setup: RunSetup) -> None:
    """Write the config and the inputs, where they are missing or are not the sweep's."""
    draft = folder / _DRAFT
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir()
    folders.copy_inputs(draft, setup, link=True)
    for new in [*draft.glob(f"{folders.INPUTS}/*"), draft / folders.CONFIG]:
        path = folder / new.relative_to(draft)
        if path.exists():
            if path.samefile(new) or filecmp.cmp(path, new, shallow=False):
                continue
            if path.suffix != ".origin":  # That only says where a plugin now is.
                set_aside(folder, [path])
        path.parent.mkdir(exist_ok=True)
        new.replace(path)
    shutil.rmtree(draft)


def make_ready(folder: Path, setup: RunSetup) -> None:
    """Leave a folder from which the run can start or go on. The caller holds the lock."""
    if all(path.name == folders.LOCK for path in folder.iterdir()):
        return folders.copy_inputs(folder, setup, link=True)
    _restore_inputs(folder, setup)
    (folder / FAILURE).unlink(missing_ok=True)
    summary = folder / folders.SUMMARY
    if not (folder / folders.CHECKPOINT).exists():
        written = outputs(folder)
        empty = len(header(setup.config.statistic_names).encode())
        if any(path.name != folders.STATS or path.stat().st_size > empty for path in written):
            set_aside(folder, written)
    elif summary.exists() and _read_sound_summary(folder) is None:
        set_aside(folder, [summary])


def record_failure(folder: Path, reason: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    storage.write_text(folder / FAILURE, reason.encode(errors="replace").decode() + "\n")
