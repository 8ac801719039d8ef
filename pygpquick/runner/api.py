"""Running a config to its end, with or without a folder, and resuming."""

import contextlib
import dataclasses
import functools
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pygpquick.config.raw import RawConfig
from pygpquick.config.schema import RunSetup, Stop, prepare
from pygpquick.errors import InputError, brief
from pygpquick.io.progress import is_wanted
from pygpquick.io.storage import settled
from pygpquick.runner import checkpoint_file, folders
from pygpquick.runner.checkpoints import CHANGEABLE, RunWriter, is_changeable, writing
from pygpquick.runner.history import History, Stats
from pygpquick.runner.loop import TERMINATED, Callback, Listener, Run
from pygpquick.runner.progress import showing_progress
from pygpquick.runner.report_files import withdraw_report
from pygpquick.runner.results import Result, ResultNotSaved
from pygpquick.runner.signals import SIGNALS, SecondInterrupt, stopping_on_signals
from pygpquick.runner.spreading import NO_WORKERS, opened
from pygpquick.workers.choosing import Workers, chosen

_LAST_SECONDS = 10.0
_WORTH_KEEPING = 5.0  # seconds of generation 0. A run that fails sooner leaves no folder.
# For a program that owns its process, and would rather end it than wait. Each gets the result of
# a halted run whose calling thread is stuck in a user's compiled code.
when_stuck: list[Callable[[Result, RunSetup], object]] = []


class Abandoned(BaseException):
    """A listener raises this to end a run that is neither finished nor failed."""


def _evolve(
    run: Run, record: Listener, listener: Listener | None, writer: RunWriter | None = None
) -> None:
    def on_generation(stats: Stats) -> None:
        record(stats)
        if listener:
            listener(stats)

    run.evolve(on_generation, checkpoints=writer)
    if run.stop_reason == "seconds" and not run.has_progressed:
        warnings.warn(
            "The time was up before a program was scored. Raise stop.seconds.", stacklevel=1
        )


def _evolve_in_memory(
    setup: RunSetup, listener: Listener | None, workers: Workers, callback: Callback | None
) -> Result:
    with opened(setup, workers) as run:
        run.callback = callback
        # Workers must be let go before a signal has its usual effect.
        with contextlib.nullcontext() if workers == NO_WORKERS else stopping_on_signals(run):
            _evolve(run, run.history.append, listener)
        return run.result()


@contextlib.contextmanager
def saving_on_failure(folder: Path, run: Run, writer: RunWriter) -> Iterator[None]:
    run.engine.caller.when_stuck = functools.partial(_end_without_caller, folder, run, writer)
    try:
        yield
    except BaseException as error:  # A user's function may have failed for a passing reason.
        if run.has_progressed and not isinstance(error, SecondInterrupt):
            writer.save_progress()
        raise
    finally:
        run.engine.caller.when_stuck = None  # so that no cycle delays freeing the run


def evolve_in(folder: Path, run: Run, listener: Listener | None, resumed: bool = False) -> Result:
    """Take a run on from the folder's checkpoint, if it has one. The caller holds the lock."""
    with writing(folder, run, resumed) as writer, stopping_on_signals(run):
        with saving_on_failure(folder, run, writer):
            _evolve(run, writer.add, listener, writer)
        return conclude(folder, run, writer)


def conclude(folder: Path, run: Run, writer: RunWriter) -> Result:
    writer.save()
    result = dataclasses.replace(run.result(), folder=folder)
    if run.has_progressed:
        withdraw_report(folder)  # One may have been written while the run was going.
    try:
        folders.write_result(folder, result)
    except OSError as error:
        failure = ResultNotSaved(error.errno, error.strerror, error.filename)
        failure.result = result
        raise failure from None
    return result


def _end_without_caller(folder: Path, run: Run, writer: RunWriter) -> None:
    """Only the end of the process can stop that code, so first make the work safe."""
    writer.save_progress()
    if when_stuck:
        threading.Timer(_LAST_SECONDS, os._exit, [1]).start()  # The result may need that function.
        result = conclude(folder, run, writer)
        for end in when_stuck:
            end(result, run.setup)
    elif run.stop_reason == TERMINATED:
        os._exit(128 + signal.SIGTERM)


def _holds_work(run: Run) -> bool:
    if not run.has_progressed:
        return False
    return run.engine.state.generation >= 0 or run.seconds >= _WORTH_KEEPING


@contextlib.contextmanager
def starting(folder: Path, setup: RunSetup, made: list[Run]) -> Iterator[None]:
    """Set up and lock a new run's folder. The block adds its run to `made`.

    If it fails before that has anything to lose, the folder is cleared again.
    """
    folders.require_vacant(folder)
    folders.require_no_clash(folder, setup)
    folders.make_folder(folder)
    with contextlib.ExitStack() as after_unlocking, folders.locked(folder):
        folders.make_room(folder, setup)
        try:
            folders.start(folder, setup)
            yield
        except (InputError, OSError):
            if not any(map(_holds_work, made)):
                folders.clear(folder, setup)
                with contextlib.suppress(OSError):  # Windows deletes it only as it is released.
                    (folder / folders.LOCK).unlink()
                after_unlocking.callback(_remove_if_empty, folder)
            raise


def start_run(
    setup: RunSetup,
    folder: Path | None,
    listener: Listener | None = None,
    workers: Workers = NO_WORKERS,
    callback: Callback | None = None,
) -> Result:
    """Do a run. With a folder, the history is left in `stats.csv` rather than in the result."""
    if folder is None:
        return _evolve_in_memory(setup, listener, workers, callback)
    made: list[Run] = []
    with starting(folder, setup, made), opened(setup, workers) as run:
        made.append(run)
        run.callback = callback
        return evolve_in(folder, run, listener)


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()


def reopen(folder: Path, changes: Mapping[str, Any]) -> RunSetup:
    """The setup of a saved run, with changes that leave its course alone."""
    folders.require_resumable(folder)
    for key, value in changes.items():
        inner = [f"{key}.{name}" for name in value] if isinstance(value, Mapping) else [key]
        if not all(is_changeable(name.strip().lower()) for name in inner):
            raise InputError(
                f"{key} cannot change on a resume, since the run would no longer be one "
                f"experiment. These can: {', '.join(CHANGEABLE)}."
            )
    raw = RawConfig.of(folder / folders.CONFIG)
    header = checkpoint_file.read_header(folder / folders.CHECKPOINT)
    stop = raw.data.get("stop")
    is_usual = isinstance(stop, dict) and stop.get("generations") == Stop().generations
    if is_usual and header.get("has_default_generations"):
        del raw.data["stop"]["generations"]  # Nobody stated it, so a budget now replaces it.
    return prepare(raw.set(changes))


def resume_run(
    setup: RunSetup,
    folder: Path,
    listener: Listener | None = None,
    workers: Workers = NO_WORKERS,
    callback: Callback | None = None,
) -> Result:
    """Resume from the last checkpoint, or from the start if there is none."""
    with folders.locked(folder), opened(setup, workers) as run:
        run.callback = callback
        return evolve_in(folder, run, listener, resumed=True)


def _for_the_caller(do_run: Callable[[], Result]) -> Result:
    """The result with its history. A signal that stopped the run is passed on at the end."""
    try:
        result = do_run()
    except ResultNotSaved as error:
        warnings.warn(f"{error.filename} could not be written: {error.strerror}.", stacklevel=3)
        result = error.result
    if result.stop_reason in SIGNALS:
        signal.raise_signal(SIGNALS[result.stop_reason])
    if result.folder is None:
        return result
    return dataclasses.replace(result, history=History.read(result.folder / folders.STATS))


def _require_callable(callback: Any) -> None:
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of a generation, not {brief(callback)}.")


def setup_of_call(
    config: Any, seed: int | None, threads: int | None, overrides: Mapping[str, Any] | None
) -> RunSetup:
    given = {"seed": seed, "threads": threads}
    stated = {key: value for key, value in given.items() if value is not None}
    return prepare(RawConfig.of(config).set({**(overrides or {}), **stated}, "The call"))


def run(
    config: Any,
    *,
    out: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overrides: Mapping[str, Any] | None = None,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> Result:
    """Run a config: a file, the name of a shipped one, or a dict. Only `out` writes files.

    `overrides` sets dotted keys, as in {"population.size": 1000}. Programs are scored in
    `workers` processes if that is given, or through `scheduler`: the address of a Dask scheduler,
    or a `distributed.Client`. Neither changes the result. `progress` is shown by default only in
    a notebook. `callback` is given each `Generation`, and stops the run by returning True.
    """
    folder = None if out is None else settled(out)
    _require_callable(callback)
    setup = setup_of_call(config, seed, threads, overrides)
    shown = showing_progress(setup.config.stop, is_wanted(progress))
    with chosen(workers, scheduler) as where, shown as listener:
        return _for_the_caller(lambda: start_run(setup, folder, listener, where, callback))


def resume(
    folder: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: Any = None,
    overrides: Mapping[str, Any] | None = None,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> Result:
    """Carry on with the run in a folder. {"stop.generations": 200} extends a finished one."""
    path = settled(folder)
    _require_callable(callback)
    setup = reopen(path, overrides or {})
    shown = showing_progress(setup.config.stop, is_wanted(progress))
    with chosen(workers, scheduler) as where, shown as listener:
        return _for_the_caller(lambda: resume_run(setup, path, listener, where, callback))
