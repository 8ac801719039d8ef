"""Saving a run so that it can carry on exactly, and the `stats.csv` that must stay in step."""

import contextlib
import json
import time
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

from pygpquick import migrations
from pygpquick.config.fingerprints import without_state
from pygpquick.config.merging import may_be_plugin, split_key
from pygpquick.config.raw import RawConfig
from pygpquick.config.recording import config_text
from pygpquick.config.schema import RunSetup, Stop
from pygpquick.errors import InputError, brief
from pygpquick.io import storage
from pygpquick.runner import checkpoint_file, folders
from pygpquick.runner.history import Stats
from pygpquick.runner.history import header as header_line
from pygpquick.runner.loop import Run
from pygpquick.runner.results import FORMAT
from pygpquick.runner.resuming import (
    IF_UNCHANGED,
    changed_component,
    require_same_table,
    require_stop_ahead,
    trial_errors,
)

CHANGEABLE = ("stop", "checkpoint", "threads", "evaluation", "reuse_scores", "limits.memory")
_FLUSH_SECONDS = 0.25
_LEAST_WITHIN_GENERATION = 1.0  # seconds between checkpoints that pause a generation
_MOST_SECONDS = 1e12
_WORTH_SYNCING = 1.0  # Less work than this many seconds is not worth waiting for the disk.


def is_changeable(key: str) -> bool:
    """Whether a dotted key leaves the course of a run alone."""
    return any(f"{key}.".startswith(f"{free}.") for free in CHANGEABLE)


def _flatten(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Each setting by its dotted key, as JSON gives it back."""
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _flatten(item, f"{key}.{name}".lstrip("."))
        if may_be_plugin(split_key(key.replace("..", ".")), value.get("name")):
            # Dotted keys do not show a mapping's order, its keys' types, or that one was added.
            for name, item in value.items():
                if isinstance(item, dict | list | tuple):
                    yield f"whole {key}.{name}".replace("..", "."), repr(item)
    elif key == "operators":
        yield key, len(value)
        yield from _flatten(dict(enumerate(value)), "operators.")
    elif isinstance(value, list | tuple | Path):
        yield key.replace("..", "."), json.loads(json.dumps(value, default=str, skipkeys=True))
    else:
        yield key.replace("..", "."), value


def identity(setup: RunSetup) -> dict[str, Any]:
    """The settings that fix a run's course, by dotted key. A file stands as its digest."""
    data = setup.resolved()
    for key in setup.files():
        block, name = key.split(".")
        data[block][int(name) if name.isdigit() else name] = key
    with setup.raw.blame():
        config_text(data)  # A sweep comes here before any run, so refuse now what none could save.
    settings = {key: value for key, value in _flatten(data) if not is_changeable(key)}
    settings |= {
        "tune": data["tune"],
        "limits.nesting": data["limits"]["nesting"],
    }  # Either may be new.
    return settings | {"plugins": len(setup.config.plugins)} | setup.digests()


class RunWriter:
    """Writes one run's rows and checkpoints. A checkpoint notes how long `stats.csv` then was."""

    def __init__(self, folder: Path, run: Run, stats: BinaryIO, is_resume: bool) -> None:
        self._folder = folder
        self._run = run
        self._stats = stats
        self._identity = identity(run.setup)
        self._fingerprints = run.setup.fingerprints()
        self._is_resume = is_resume  # by the user, who may have changed the settings
        self._was_resumed = False
        self._trials = trial_errors(run)
        self._has_default_generations = run.setup.config.stop.has_default_generations
        self._has_moved_on = False
        self._new_config = folders.config_for(folder, run.setup) if is_resume else None
        self._has_synced_inputs = False
        self._saved = self._flushed = time.monotonic()
        self._unwritten = bytearray()  # rows
        self._header: dict[str, Any] = {}
        self._failed_files: set[str] = set()
        run.engine.memory.kept += checkpoint_file.WORKING_BYTES * run.engine.state.population.size

    def start(self) -> None:
        """Restore the checkpoint if there is one, and drop the rows written after it."""
        path = self._folder / folders.CHECKPOINT
        length = 0
        if path.exists():
            with checkpoint_file.reading_into(self._run.engine, path) as reader:
                header = reader.header
                saved = migrations.identity(dict(header["identity"]), header.get("format", 1))
                self._require_same(saved, reader)
                self._run.seconds = float(header["seconds"])
                length = header["stats_bytes"]
                self._run.owes_row = header.get("owes_row") is True
                self._run.statistics = {
                    k: float(v) for k, v in header.get("statistics", {}).items()
                }
                if type(length) is not int or not 0 <= self._run.seconds < _MOST_SECONDS:
                    raise reader.damaged("its header is wrong")
            if not self._rows_end_at(length):
                raise storage.DamagedFile(
                    f"{self._folder / folders.STATS} is not as it was at the checkpoint. "
                    "Restore it from a copy."
                )
            self._require_same_run(header)
        if self._run.lineage:
            self._run.lineage.open(self._folder / folders.LINEAGE)
        self._stats.truncate(length)
        self._stats.seek(length)
        self._unwritten += b"" if length else header_line(self._run.history.statistics).encode()
        self._flush()

    def _require_same_run(self, header: dict[str, Any]) -> None:
        folder = self._folder
        if name := changed_component(header, self._run):
            raise InputError(
                f"Since the run in {folder} started, {name} has changed, or something that it "
                f"reads. Restore it, or start a new run. {IF_UNCHANGED}"
            )
        require_same_table(folder, header, self._run)
        self._was_resumed = bool(header.get("is_resumed"))
        self._trials = header.get("trials", {}) | self._trials  # Workers leave some untried.
        if self._is_resume:
            earlier = header.get("stop") or RawConfig.of(folder / folders.CONFIG).data.get("stop")
            require_stop_ahead(folder, self._run, Stop.read(earlier or {}))

    def _rows_end_at(self, length: int) -> bool:
        """Whether that much of `stats.csv` has a line for each generation, and ends with one."""
        lines, piece = 0, b""
        while length > 0 and (piece := self._stats.read(min(length, 2**20))):
            lines += piece.count(b"\n")
            length -= len(piece)
        expected = self._run.engine.state.generation + 2  # The header, and generation 0.
        expected -= self._run.owes_row
        return length == 0 and piece.endswith(b"\n") and lines == expected

    def _require_same(self, saved: dict[str, Any], reader: storage.SealedReader) -> None:
        files = self._run.setup.files()
        for key, was in saved.items():
            if json.dumps(self._identity.get(key)) == json.dumps(was):  # NaN too
                continue
            reader.skip_to_end()  # Damage would explain the difference better.
            if key in files:
                raise InputError(
                    f"{files[key]} has changed since the run started. Restore it, or start a "
                    "new run."
                )
            raise InputError(
                f"{self._folder / folders.CONFIG}: {key} has changed since the run started. Put "
                f"it back to {brief(was)}, or start a new run."
            )

    def add(self, stats: Stats) -> None:
        self._unwritten += stats.line().encode()
        with self._warning_on_failure():
            self._move_on()
            if (now := time.monotonic()) - self._flushed > _FLUSH_SECONDS:
                self._flushed = now
                self._flush()
        if self._is_due(0):
            self.save_progress()

    def is_overdue(self) -> bool:
        """Whether a checkpoint should not wait for the generation to end."""
        return self._is_due(_LEAST_WITHIN_GENERATION)

    def _is_due(self, least_seconds: float) -> bool:
        interval = self._run.setup.config.checkpoint.seconds
        if interval is None:
            return False
        return time.monotonic() - self._saved >= max(interval, least_seconds)

    def save_progress(self) -> None:
        """The checkpoint and the best program, of a run that has no result yet."""
        self.save()
        with self._warning_on_failure():
            if best := self._run.best_so_far():
                folders.write_best(self._folder, best)

    def save(self) -> None:
        durable = self._run.seconds >= _WORTH_SYNCING
        with self._warning_on_failure():
            self._move_on()
            self._flush(durable)
            if self._run.lineage:
                self._run.lineage.save(durable)
            if durable and not self._has_synced_inputs:
                folders.sync_inputs(self._folder)
                self._has_synced_inputs = True
            setup = self._run.setup
            self._header = {
                "format": FORMAT,
                "identity": self._identity,
                "fingerprints": without_state(self._fingerprints, setup.present_fingerprints()),
                "trials": self._trials,
                "has_default_generations": self._has_default_generations,
                "stop": setup.config.stop.plain(),
                "is_resumed": self._was_resumed or (self._is_resume and self._run.has_progressed),
                "seconds": self._run.seconds,
                "stats_bytes": self._stats.tell(),
                "owes_row": self._run.owes_row,
                "statistics": self._run.statistics,
            }
            self.write_checkpoint(durable)
        self._saved = time.monotonic()

    def write_checkpoint(self, durable: bool) -> None:
        """With the header of the last `save`. It may follow the end of the run."""
        path = self._folder / folders.CHECKPOINT
        checkpoint_file.write(path, self._run.engine, self._header, durable)

    def _flush(self, durable: bool = False) -> None:
        try:
            while self._unwritten:
                del self._unwritten[: self._stats.write(self._unwritten)]
            if durable:
                storage.sync(self._stats.fileno())
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._folder / folders.STATS)) from None

    def _move_on(self) -> None:
        """Until something new is written, a resume leaves the folder as it was."""
        if self._has_moved_on:
            return
        config = self._new_config
        is_changed = config and config != (self._folder / folders.CONFIG).read_bytes()
        if is_changed or self._run.has_progressed:
            folders.withdraw_result(self._folder, folders.lists_of(self._run.setup))
            if config and is_changed:
                folders.write_config(self._folder, config)
            self._has_moved_on = True
        folders.mark_started(self._folder)

    @contextlib.contextmanager
    def _warning_on_failure(self) -> Iterator[None]:
        """A full disk must not cost the run its answer."""
        try:
            yield
        except OSError as error:
            if error.filename not in self._failed_files:
                self._failed_files.add(error.filename)
                warnings.warn(
                    f"{error.filename} could not be written: {error.strerror}. A resume would "
                    "start from the last checkpoint that was saved.",
                    stacklevel=1,
                )


@contextlib.contextmanager
def writing(folder: Path, run: Run, is_resume: bool = False) -> Iterator[RunWriter]:
    path = folder / folders.STATS
    path.touch()
    with path.open("r+b", buffering=0) as stats:
        writer = RunWriter(folder, run, stats, is_resume)
        writer.start()
        yield writer
