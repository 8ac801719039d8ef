"""Running a config to its end, with or without a folder, and resuming."""

import contextlib
import dataclasses
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pygpquick.config.raw import RawConfig
from pygpquick.config.schema import RunSetup, prepare
from pygpquick.errors import InputError
from pygpquick.runner import folders
from pygpquick.runner.checkpoints import CHANGEABLE, RunWriter, is_changeable, writing
from pygpquick.runner.evolution import INTERRUPTED, TERMINATED, Evolution
from pygpquick.runner.history import History, Stats
from pygpquick.runner.results import Result

Listener = Callable[[Stats], object]
SIGNALS = {INTERRUPTED: signal.SIGINT, TERMINATED: signal.SIGTERM}


@contextlib.contextmanager
def _stopping_on_signals(evolution: Evolution) -> Iterator[None]:
    """Let Ctrl-C and SIGTERM end the run in good order. A second Ctrl-C abandons that."""
    reasons, interrupts = {number: reason for reason, number in SIGNALS.items()}, []

    def stop(number: int, frame: Any) -> None:
        evolution._halt(reasons[signal.Signals(number)])
        if number == signal.SIGINT:
            interrupts.append(number)
            if len(interrupts) > 1:
                raise KeyboardInterrupt

    on_main = threading.current_thread() is threading.main_thread()
    usual = {number: signal.signal(number, stop) for number in reasons if on_main}
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _evolve(evolution: Evolution, listener: Listener | None, writer: RunWriter | None) -> Result:
    def steps() -> None:
        while stats := evolution._step():
            if writer:
                writer.add(stats)
            else:
                evolution._history.append(stats.values())
            if listener:
                listener(stats)

    evolution._watched(steps)
    if writer:
        writer.save()
    return evolution.result


def _evolve_in(
    folder: Path, evolution: Evolution, listener: Listener | None, resumed: bool = False
) -> Result:
    with writing(folder, evolution) as writer, _stopping_on_signals(evolution):
        if resumed:
            folders.write_config(folder, evolution._setup)
        result = dataclasses.replace(_evolve(evolution, listener, writer), folder=folder)
        folders.write_result(folder, result)
    return result


def start(
    setup: RunSetup, folder: Path | None, listener: Listener | None = None, link: bool = False
) -> Result:
    """Do a run. With a folder, the history is left in `stats.csv` rather than in the result."""
    if folder is None:
        return _evolve(Evolution(setup), listener, None)
    folders.require_vacant(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with folders.locked(folder):
        folders.require_vacant(folder)
        evolution = None
        try:
            folders.copy_inputs(folder, setup, link)
            evolution = Evolution(setup)
            return _evolve_in(folder, evolution, listener)
        except (InputError, OSError):
            if evolution is not None and evolution._engine.state.generation >= 0:
                raise
            folders.clear(folder)
            (folder / folders.LOCK).unlink(missing_ok=True)
            with contextlib.suppress(OSError):
                folder.rmdir()
            raise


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
    return prepare(RawConfig.of(folder / folders.CONFIG).set(changes))


def resume_run(setup: RunSetup, folder: Path, listener: Listener | None = None) -> Result:
    """Resume from the last checkpoint, or from the start if there is none."""
    with folders.locked(folder):
        return _evolve_in(folder, Evolution(setup), listener, resumed=True)


def _hand_over(result: Result) -> Result:
    """Pass on a signal that stopped the run, now that the run is safe."""
    if result.stop_reason in SIGNALS:
        signal.raise_signal(SIGNALS[result.stop_reason])
    if result.folder is None:
        return result
    return dataclasses.replace(result, history=History.read(result.folder / folders.STATS))


def run(
    config: Any,
    *,
    out: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Result:
    """Run a config: a file, the name of a shipped one, or a dict. Only `out` writes files.

    `overrides` sets dotted keys, as in {"population.size": 1000}.
    """
    given = {
        key: value for key, value in (("seed", seed), ("threads", threads)) if value is not None
    }
    setup = prepare(RawConfig.of(config).set({**(overrides or {}), **given}, "The call"))
    return _hand_over(start(setup, None if out is None else Path(out)))


def resume(folder: str | os.PathLike[str], *, overrides: Mapping[str, Any] | None = None) -> Result:
    """Carry on with the run in a folder. {"stop.generations": 200} extends a finished one."""
    return _hand_over(resume_run(reopen(Path(folder), overrides or {}), Path(folder)))
