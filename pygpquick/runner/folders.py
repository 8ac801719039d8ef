"""A run's folder: its own copy of everything it needs, and one writer at a time."""

import contextlib
import datetime
import itertools
import json
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pygpquick.config.raw import RUN_BANNER
from pygpquick.config.recording import config_text
from pygpquick.config.schema import RunSetup
from pygpquick.errors import InputError
from pygpquick.evolution.front import LONGEST_LISTED
from pygpquick.io import storage
from pygpquick.io.csv_files import write_csv
from pygpquick.runner.results import FORMAT, Result
from pygpquick.trees.tree import Tree

CONFIG, STATS, SUMMARY, CHECKPOINT = "config.yaml", "stats.csv", "summary.json", "checkpoint.gpc"
BEST_TEXT, BEST_BINARY, INPUTS, LOCK = "best.txt", "best.gpt", "inputs", ".lock"
FRONT = "front.csv"
_FRONT_FILES = re.compile(r"front\.csv|front-\d+\.gpt")
_OURS = (CONFIG, STATS, SUMMARY, CHECKPOINT, BEST_TEXT, BEST_BINARY, INPUTS)
_ALSO_TAKEN = ("results.csv", "report.html", "predictions.csv")
_BANNER = f"{RUN_BANNER}, in a folder of format {FORMAT}.\n"
LONGEST_TEXT = 10**6  # nodes


def fresh_folder(name: str) -> Path:
    """A new folder under `runs/`, named for a config and the time."""
    stem = f"{name}-{datetime.datetime.now():%Y%m%d-%H%M%S}"
    make_folder(Path("runs"))
    for number in itertools.count(1):
        folder = Path("runs", stem if number == 1 else f"{stem}-{number}")
        with contextlib.suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


def make_folder(folder: Path) -> None:
    """Make a folder and those above it, unless they exist."""
    for path in (folder, *folder.parents):
        if os.path.lexists(path) and not path.is_dir():
            what = "a file" if path.exists() else "a link that leads nowhere"
            raise InputError(f"{path} is {what}. Move it, or give another folder for the output.")
    folder.mkdir(parents=True, exist_ok=True)


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the only writer. The system frees the lock if the process dies."""
    import filelock  # It is slow to import, and a run with no folder needs none.

    lock = filelock.FileLock(folder / LOCK, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"Another process is writing to {folder}. Wait for it to end, or stop it."
        ) from None
    try:
        for unfinished in folder.glob(".*.????????.part"):
            with contextlib.suppress(OSError):  # Windows refuses while a scanner has it open.
                unfinished.unlink()
        yield
    finally:
        lock.release()


def _is_ours(folder: Path) -> bool:
    """Whether a run began here. A user's own folder may have a config.yaml too."""
    with contextlib.suppress(OSError), (folder / CONFIG).open("rb") as config:
        first_line = config.readline(200).decode("utf-8-sig", "replace")
        return (folder / CHECKPOINT).exists() or first_line.rstrip() == _BANNER.rstrip()
    return False


def require_resumable(folder: Path) -> None:
    require_run(folder)
    again = f"Run its config into a new folder with `pygpquick run {folder / CONFIG}`."
    if not _is_ours(folder):
        raise InputError(f"No run was started in {folder}. {again}")
    if (folder / SUMMARY).exists() and not (folder / CHECKPOINT).exists():
        raise InputError(f"{folder / CHECKPOINT} is missing, so the run cannot go on. {again}")


def require_vacant(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for the output.")
    if _is_ours(folder):
        raise InputError(
            f"{folder} already holds a run. Choose another folder, or carry on with that run by "
            f"`pygpquick resume {folder}`."
        )
    for name in (*_OURS, *_ALSO_TAKEN):
        if os.path.lexists(folder / name):
            raise InputError(f"{folder} already holds {name}. Choose another folder.")


def _front_files(folder: Path) -> list[Path]:
    return [path for path in folder.glob("front*") if _FRONT_FILES.fullmatch(path.name)]


def require_no_front(folder: Path) -> None:
    """For a run with several objectives, which would overwrite these."""
    if taken := _front_files(folder):
        raise InputError(f"{folder} already holds {taken[0].name}. Choose another folder.")


def clear(folder: Path) -> None:
    """Undo `copy_inputs`, for a run that could not start."""
    shutil.rmtree(folder / INPUTS, ignore_errors=True)
    for name in _OURS:
        (folder / name).unlink(missing_ok=True)


def copy_inputs(folder: Path, setup: RunSetup, link: bool = False) -> None:
    """Copy in the files that the run reads, and write its config. `link` shares them instead."""
    places: dict[str, str] = {}
    for key, path in setup.files().items():
        repeated = f"{INPUTS}/{path.name}".lower() in map(str.lower, places.values())
        places[key] = f"{INPUTS}/{f'{key}-' if repeated else ''}{path.name}"
        (folder / INPUTS).mkdir(exist_ok=True)
        with contextlib.suppress(OSError):
            if link:
                os.link(path, folder / places[key])
                continue
        shutil.copyfile(path, folder / places[key])
    write_config(folder, setup, places)


def sync_inputs(folder: Path) -> None:
    """A checkpoint that outlasts a power cut is of no use without these."""
    for path in (*(folder / INPUTS).glob("*"), folder / INPUTS, folder / CONFIG, folder.parent):
        storage.sync_path(path)


def _place_of(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # On Windows, it is on another drive.
        return path.absolute().as_posix()


def write_config(folder: Path, setup: RunSetup, places: dict[str, str] | None = None) -> None:
    """Write every setting, with each file where `places` says, or else relative to the folder."""
    data = setup.resolved()
    for key, path in setup.files().items():
        block, name = key.split(".")
        place = places[key] if places else _place_of(path, folder)
        data[block][int(name) if name.isdigit() else name] = place
    with setup.raw.blame():
        text = _BANNER + config_text(data)
    with storage.atomic(folder / CONFIG, durable=(folder / CHECKPOINT).exists()) as file:
        file.write(text.encode())


def write_best(folder: Path, best: Tree) -> None:
    # Text is known to hold several trees by the second one's heading, which must come early.
    if best.size <= (LONGEST_TEXT // 100 if best.primitives.branches else LONGEST_TEXT):
        with storage.atomic(folder / BEST_TEXT, durable=False) as file:
            best.write(file)
        (folder / BEST_BINARY).unlink(missing_ok=True)
    else:
        best.save(folder / BEST_BINARY)
        (folder / BEST_TEXT).unlink(missing_ok=True)


def _write_front(folder: Path, result: Result) -> None:
    """A program that is too long for a cell has a file of its own, which the cell names."""
    stale = set(_front_files(folder)) - {folder / FRONT}
    rows = []
    for number, (program, objectives) in enumerate(result.front, 1):
        if program.size <= LONGEST_LISTED:
            cell = str(program)
        else:
            cell = f"front-{number}.gpt"
            program.save(folder / cell)
            stale.discard(folder / cell)
        rows.append(dict(zip(result.objectives, objectives, strict=True)) | {"program": cell})
    write_csv(folder / FRONT, rows, [*result.objectives, "program"])
    for path in stale:
        path.unlink()


def write_result(folder: Path, result: Result) -> None:
    """The summary comes last, so a folder that has one is complete."""
    if result.best:
        write_best(folder, result.best)
    if result.objectives[1:]:
        _write_front(folder, result)
    for name, text in result.files.items():
        storage.write_text(folder / name, text)
    text = json.dumps(result.summary, indent=2, ensure_ascii=False, allow_nan=False)
    storage.write_text(folder / SUMMARY, text + "\n")


def require_run(folder: Path) -> None:
    if not (folder / CONFIG).is_file():
        raise InputError(f"{folder} is not a run folder: it has no {CONFIG}. Check the path.")


def _is_plausible(summary: dict[str, Any]) -> bool:
    counts = [value for key, value in summary.items() if type(value) is int and key != "seed"]
    has_reason = isinstance(summary.get("stop_reason"), str | None)
    has_error = isinstance(summary.get("error"), int | float | None)
    return has_reason and has_error and all(abs(count) < 2**63 for count in counts)


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    require_run(folder)
    if not path.exists():
        raise InputError(
            f"The run in {folder} has not ended. Wait for it, or use `pygpquick resume {folder}`."
        )
    try:
        summary = json.loads(path.read_bytes())
        newer = summary["format"] > FORMAT
        if not newer and not _is_plausible(summary):
            raise ValueError
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(
            f"{path} is damaged. Write it again with `pygpquick resume {folder}`."
        ) from None
    if newer:
        raise InputError(f"{folder} was written by a newer pygpquick. Upgrade pygpquick.")
    return summary


def read_best(folder: Path) -> Tree:
    """The best program, over the primitives that it uses. No plugin is run."""
    require_run(folder)
    for name in (BEST_BINARY, BEST_TEXT):
        if (folder / name).exists():
            return Tree.load(folder / name)
    raise InputError(f"{folder} has no best program yet. Use `pygpquick resume {folder}`.")
