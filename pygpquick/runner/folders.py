"""A run's folder: its own copy of everything it needs, and one writer at a time."""

import contextlib
import datetime
import errno
import itertools
import json
import os
import re
import shutil
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from pygpquick import migrations
from pygpquick.config.raw import RUN_BANNER, folder_format
from pygpquick.config.recording import config_text
from pygpquick.config.schema import RunSetup
from pygpquick.errors import InputError
from pygpquick.evolution.front import LONGEST_LISTED
from pygpquick.io import storage
from pygpquick.io.csv_files import write_csv
from pygpquick.plugins import loading
from pygpquick.problems.finalisers import PREDICTIONS, PREDICTIONS_HEADER
from pygpquick.runner.report_files import REPORT, withdraw_report
from pygpquick.runner.results import FORMAT, Result
from pygpquick.trees.tree import Tree

CONFIG, STATS, SUMMARY, CHECKPOINT = "config.yaml", "stats.csv", "summary.json", "checkpoint.gpc"
BEST_TEXT, BEST_BINARY, INPUTS, LOCK = "best.txt", "best.gpt", "inputs", ".lock"
LINEAGE = "lineage.gpl"
FRONT, HALL_OF_FAME = "front", "hall_of_fame"  # lists of programs: a CSV file, and any big trees
_OURS = (CONFIG, STATS, SUMMARY, CHECKPOINT, BEST_TEXT, BEST_BINARY, INPUTS)
_DRAFT = re.compile(r"\..+\.(yaml|csv|json|gpc|gpt|txt|html|sha256)\.[0-9a-f]{8}\.part")
_STARTING = ".starting"  # It is there until the run has something to lose.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)
_ALSO_TAKEN = ("results.csv", REPORT, PREDICTIONS)
_BANNER = RUN_BANNER.format(FORMAT) + "\n"
LONGEST_TEXT = 10**6  # nodes


def fresh_folder(parent: Path, name: str) -> Path:
    """A new folder in `parent`, named for a config and the time."""
    stem = f"{name}-{datetime.datetime.now():%Y%m%d-%H%M%S}"
    make_folder(parent)
    for number in itertools.count(1):
        folder = parent / (stem if number == 1 else f"{stem}-{number}")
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
    except (OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise
        warnings.warn(
            "This file system has no locks, so take care that only one process writes to a folder.",
            stacklevel=1,
        )
    try:
        for unfinished in folder.glob(".*.part"):
            if _DRAFT.fullmatch(unfinished.name):
                with contextlib.suppress(OSError):  # Windows refuses while a scanner has it open.
                    unfinished.unlink()
        yield
    finally:
        lock.release()


def _is_ours(folder: Path) -> bool:
    """Whether a run began here. A user's own folder may have a config.yaml too."""
    with contextlib.suppress(OSError), (folder / CONFIG).open("rb") as config:
        first_line = config.readline(200).decode("utf-8-sig", "replace")
        return (folder / CHECKPOINT).exists() or bool(folder_format(first_line))
    return False


def _has_not_started(folder: Path) -> bool:
    return (folder / _STARTING).is_file() and not (folder / CHECKPOINT).exists()


def mark_started(folder: Path) -> None:
    (folder / _STARTING).unlink(missing_ok=True)


def require_resumable(folder: Path) -> None:
    if _has_not_started(folder) and not (folder / CONFIG).exists():
        raise InputError(f"The run in {folder} was stopped as it began. Give its command again.")
    require_run(folder)
    again = f"Run its config into a new folder with `pygpquick run {folder / CONFIG}`."
    if not _is_ours(folder):
        raise InputError(f"No run was started in {folder}. {again}")
    if (folder / SUMMARY).exists() and not (folder / CHECKPOINT).exists():
        raise InputError(f"{folder / CHECKPOINT} is missing, so the run cannot go on. {again}")


def require_vacant(folder: Path) -> None:
    """What a run left that was stopped before it had scored anything is no obstacle."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for the output.")
    if _has_not_started(folder):
        return
    if _is_ours(folder):
        raise InputError(
            f"{folder} already holds a run. Choose another folder, or carry on with that run by "
            f"`pygpquick resume {folder}`."
        )
    for name in (*_OURS, *_ALSO_TAKEN):
        if os.path.lexists(folder / name):
            raise InputError(f"{folder} already holds {name}. Choose another folder.")


def lists_of(setup: RunSetup) -> list[str]:
    is_wanted = {FRONT: setup.objectives[1:], HALL_OF_FAME: setup.config.hall_of_fame}
    return [name for name in is_wanted if is_wanted[name]]


def _files_of_list(folder: Path, name: str) -> list[Path]:
    pattern = re.compile(rf"{name}(\.csv|-\d+\.gpt)")
    return [path for path in folder.glob(f"{name}*") if pattern.fullmatch(path.name)]


def require_no_clash(folder: Path, setup: RunSetup) -> None:
    """Refuse a folder that has files which only this run's settings would overwrite."""
    taken = [path for name in lists_of(setup) for path in _files_of_list(folder, name)]
    if setup.config.lineage and os.path.lexists(folder / LINEAGE) and not _has_not_started(folder):
        taken.append(folder / LINEAGE)
    if taken:
        raise InputError(f"{folder} already holds {taken[0].name}. Choose another folder.")


def clear(folder: Path, setup: RunSetup) -> None:
    """Undo `start`, for a run that could not get going."""
    shutil.rmtree(folder / INPUTS, ignore_errors=True)
    for name in (*_OURS, *[LINEAGE] * setup.config.lineage, _STARTING):
        (folder / name).unlink(missing_ok=True)


def make_room(folder: Path, setup: RunSetup) -> None:
    """Remove what a run left that had not started. The caller holds the lock."""
    if _has_not_started(folder):
        if any(path.is_relative_to(folder / INPUTS) for path in setup.files().values()):
            raise InputError(f"{folder} holds this very run. Use `pygpquick resume {folder}`.")
        clear(folder, setup)
    require_vacant(folder)


def start(folder: Path, setup: RunSetup) -> None:
    """Copy in a new run's files. Wherever that is cut short, it can simply be done again."""
    (folder / _STARTING).touch()
    copy_inputs(folder, setup)


def copy_inputs(folder: Path, setup: RunSetup, link: bool = False) -> None:
    """Copy in the files that the run reads, and write its config. `link` shares them instead."""
    setup.digests()  # now, before anyone can edit the originals
    places: dict[str, str] = {}
    for key, path in setup.files().items():
        repeated = f"{INPUTS}/{path.name}".lower() in map(str.lower, places.values())
        places[key] = f"{INPUTS}/{f'{key}-' if repeated else ''}{path.name}"
        (folder / INPUTS).mkdir(exist_ok=True)
        _copy(path, folder / places[key], link)
        if key.startswith("plugins."):
            loading.note_home(folder / places[key], path)
    write_config(folder, config_for(folder, setup, places))


def _copy(source: Path, target: Path, link: bool) -> None:
    with contextlib.suppress(OSError):
        if link:
            return os.link(source, target)
    shutil.copyfile(source, target)


def sync_inputs(folder: Path) -> None:
    """A checkpoint that outlasts a power cut is of no use without these."""
    for path in (*(folder / INPUTS).glob("*"), folder / INPUTS, folder / CONFIG, folder.parent):
        storage.sync_path(path)


def _place_of(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # On Windows, it is on another drive.
        return path.absolute().as_posix()


def config_for(folder: Path, setup: RunSetup, places: dict[str, str] | None = None) -> bytes:
    """Every setting, with each file where `places` says, or else relative to the folder."""
    data = setup.resolved()
    for key, path in setup.files().items():
        block, name = key.split(".")
        place = places[key] if places else _place_of(path, folder)
        data[block][int(name) if name.isdigit() else name] = place
    with setup.raw.blame():
        return (_BANNER + config_text(data)).encode()


def write_config(folder: Path, text: bytes) -> None:
    with storage.atomic(folder / CONFIG, durable=(folder / CHECKPOINT).exists()) as file:
        file.write(text)


def write_best(folder: Path, best: Tree) -> None:
    # Text is known to hold several trees by the second one's heading, which must come early.
    if best.size <= (LONGEST_TEXT // 100 if best.primitives.branches else LONGEST_TEXT):
        was_binary = not (folder / BEST_TEXT).exists()  # Otherwise, a best.gpt is the user's.
        with storage.atomic(folder / BEST_TEXT, durable=False) as file:
            best.write(file)
        if was_binary:
            (folder / BEST_BINARY).unlink(missing_ok=True)
    else:
        best.save(folder / BEST_BINARY)
        (folder / BEST_TEXT).unlink(missing_ok=True)


def _write_list(
    folder: Path, name: str, columns: Sequence[str], members: Iterable[tuple[Tree, Sequence[float]]]
) -> None:
    """A program that is too long for a cell has a file of its own, which the cell names."""
    stale = set(_files_of_list(folder, name)) - {folder / f"{name}.csv"}
    rows = []
    for number, (program, values) in enumerate(members, 1):
        if program.size <= LONGEST_LISTED:
            cell = str(program)
        else:
            cell = f"{name}-{number}.gpt"
            program.save(folder / cell)
            stale.discard(folder / cell)
        rows.append(dict(zip(columns, values, strict=True)) | {"program": cell})
    write_csv(folder / f"{name}.csv", rows, [*columns, "program"])
    for path in stale:
        path.unlink()


def has_own_predictions(folder: Path) -> bool:
    """`pygpquick predict` may have been told to write to a file of that name."""
    with contextlib.suppress(OSError), (folder / PREDICTIONS).open("rb") as file:
        return file.read(len(PREDICTIONS_HEADER)) == PREDICTIONS_HEADER.encode()
    return False


def withdraw_result(folder: Path, lists: Sequence[str] = (FRONT, HALL_OF_FAME)) -> None:
    """Once a run moves on, these files would tell of an earlier stop."""
    (folder / SUMMARY).unlink(missing_ok=True)
    for name in lists:
        for path in _files_of_list(folder, name):
            path.unlink()
    if has_own_predictions(folder):
        (folder / PREDICTIONS).unlink()
    withdraw_report(folder)


def write_result(folder: Path, result: Result) -> None:
    """The summary comes last, so a folder that has one is complete."""
    if result.best:
        write_best(folder, result.best)
    if result.objectives[1:]:
        _write_list(folder, FRONT, result.objectives, result.front)
    if result.hall_of_fame:
        members = ((program, [error]) for program, error in result.hall_of_fame)
        _write_list(folder, HALL_OF_FAME, ["error"], members)
    for name, text in result.files.items():
        if name != PREDICTIONS or has_own_predictions(folder) or not (folder / name).exists():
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
    return migrations.summary(summary)


def read_best(folder: Path) -> Tree:
    """The best program, over the primitives that it uses. No plugin is run."""
    require_run(folder)
    for name in (BEST_TEXT, BEST_BINARY):
        if (folder / name).exists():
            return Tree.load(folder / name)
    raise InputError(f"{folder} has no best program yet. Use `pygpquick resume {folder}`.")
