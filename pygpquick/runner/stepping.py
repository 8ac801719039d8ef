"""Taking a run a few generations at a time, with its folder and its workers if it has them."""

import contextlib
import dataclasses
import functools
import math
import signal
from pathlib import Path

from pygpquick.config.schema import RunSetup
from pygpquick.config.seed_programs import as_evolved
from pygpquick.core import registry
from pygpquick.errors import InputError
from pygpquick.evaluation.batch import BatchScorer
from pygpquick.problems.external import External
from pygpquick.runner import checkpoint_file, folders
from pygpquick.runner.api import conclude, saving_on_failure, starting
from pygpquick.runner.checkpoints import RunWriter, writing
from pygpquick.runner.history import History, Stats
from pygpquick.runner.loop import Run
from pygpquick.runner.results import Result
from pygpquick.runner.signals import SIGNALS, stopping_on_signals
from pygpquick.runner.spreading import NO_WORKERS, make_run
from pygpquick.workers.choosing import Workers


class Stepper:
    """A folder is locked only from a `step` to the next `pause`, so others may use it between.

    It keeps what `stack` holds until it is closed.
    """

    def __init__(
        self,
        setup: RunSetup,
        folder: Path | None,
        is_resume: bool,
        workers: Workers,
        score_batch: BatchScorer | None,
        stack: contextlib.ExitStack,
    ) -> None:
        self._folder = folder
        self._has_workers = workers != NO_WORKERS
        self._writer: RunWriter | None = None
        self._lock: contextlib.ExitStack | None = None
        self._is_closed = False
        opening: contextlib.AbstractContextManager[None] = contextlib.nullcontext()
        if folder:
            opening = folders.locked(folder) if is_resume else starting(folder, setup, [])
        with opening, registry.using(setup.components):
            self.run = Run(setup, score_batch) if score_batch else make_run(setup, workers, stack)
            if folder:
                self._open(folder, is_resume, stack)
        self._stack = stack.pop_all()

    def _open(self, folder: Path, is_resume: bool, stack: contextlib.ExitStack) -> None:
        config = self.run.setup.config
        if is_resume and config.selection.reads_cases and isinstance(config.problem, External):
            checkpoint_file.make_room_for_told_cases(self.run.engine, folder / folders.CHECKPOINT)
        self._writer = stack.enter_context(writing(folder, self.run, is_resume))
        if not is_resume:
            self._writer.save()  # Now nobody takes the folder for an abandoned one.
        elif history := History.read(folder / folders.STATS):
            self.run.history = history
        self._stamp = _stamp_of(folder)

    def _hold(self) -> None:
        """Take the folder's lock, before anything that the next `pause` must save."""
        if self._is_closed and not self.run.stop_reason:
            advice = "Resume its folder" if self._folder else "Make a new one"
            raise InputError(f"This Evolution has been closed or interrupted. {advice}.")
        if self._folder and not self._lock and not self._is_closed:
            self._lock = self._locked(self._folder)

    def _locked(self, folder: Path) -> contextlib.ExitStack:
        with contextlib.ExitStack() as lock:
            lock.enter_context(folders.locked(folder))
            if _stamp_of(folder) != self._stamp:
                raise InputError(
                    f"The run in {folder} has gone on without this Evolution. Use "
                    "Evolution.resume to take it up from there."
                )
            return lock.pop_all()

    def inject(self, programs: object) -> None:
        """A run that has ended keeps them too, in case it is resumed."""
        self._hold()
        setup = self.run.setup
        read = functools.partial(as_evolved, setup.config.problem, setup.primitives)
        self.run.engine.injection.add(programs, read)
        if self._is_closed and self._folder and self._writer:
            with self._locked(self._folder):
                self._writer.write_checkpoint(durable=False)
                self._stamp = _stamp_of(self._folder)

    def step(self, generations: float = math.inf) -> Stats | None:
        """Make at most so many generations, and return the last one's row."""
        self._hold()
        run, writer, rows = self.run, self._writer, []
        if self._is_closed:
            return None

        def record(stats: Stats) -> None:
            rows.append(stats)
            run.history.append(stats)
            if writer:
                writer.add(stats)

        with contextlib.ExitStack() as stack:
            if writer or self._has_workers:
                stack.enter_context(stopping_on_signals(run))
            if writer and self._folder:
                stack.enter_context(saving_on_failure(self._folder, run, writer))
            run.evolve(record, generations, writer)
        if run.stop_reason in SIGNALS:
            number, run.stop_reason = SIGNALS[run.stop_reason], None
            if self._has_workers:  # A halt gives them up.
                self.close()
            self.pause()
            signal.raise_signal(number)
            return self.step(generations - len(rows)) or (rows[-1] if rows else None)
        if not run.owes_row:
            run.check_goal()
        if run.stop_reason:
            self.close()
        return rows[-1] if rows else None

    def pause(self) -> None:
        """Save the run, with its result if it has ended, and unlock its folder."""
        if not (self._lock and self._folder and self._writer):
            return
        lock, self._lock = self._lock, None
        with lock, registry.using(self.run.setup.components):
            if self.run.stop_reason:
                conclude(self._folder, self.run, self._writer)
            else:
                self._writer.save_progress()
            self._stamp = _stamp_of(self._folder)

    def close(self) -> None:
        with self._stack:
            self.pause()
        self._is_closed = bool(self._folder or self._has_workers)

    @property
    def result(self) -> Result:
        result = self.run.result()
        return dataclasses.replace(result, folder=self._folder) if self._folder else result


def _stamp_of(folder: Path) -> object:
    """It changes whenever a checkpoint is written."""
    with contextlib.suppress(OSError):
        status = (folder / folders.CHECKPOINT).stat()
        return status.st_mtime_ns, status.st_size, status.st_ino
    return None
