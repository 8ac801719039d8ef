"""`Evolution`: a run that the caller drives."""

import contextlib
import os
import time
import weakref
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from pygpquick.config.schema import RunSetup
from pygpquick.errors import InputError, brief
from pygpquick.evaluation.batch import Batch
from pygpquick.evolution.population import allocate_case_errors
from pygpquick.evolution.settings import scored_objectives
from pygpquick.io.storage import settled
from pygpquick.native.threads import Halted
from pygpquick.problems.external import External
from pygpquick.runner.api import reopen, setup_of_call
from pygpquick.runner.generation import Generation
from pygpquick.runner.results import Result
from pygpquick.runner.stepping import Stepper
from pygpquick.trees.tree import Tree
from pygpquick.workers.choosing import chosen


class Evolution:
    """The run that a config describes. Iterating over it gives each `Generation` in turn.

    With the problem `external`, use `ask` and `tell` instead, and score the programs yourself.
    The arguments are those of `gp.run`. A folder is saved whenever a loop over it is left, and by
    `close`, which a `with` block calls.
    """

    def __init__(
        self,
        config: Any,
        *,
        out: str | os.PathLike[str] | None = None,
        seed: int | None = None,
        threads: int | None = None,
        workers: int | None = None,
        scheduler: Any = None,
        overrides: Mapping[str, Any] | None = None,
    ) -> None:
        folder = None if out is None else settled(out)
        self._open(
            setup_of_call(config, seed, threads, overrides), folder, False, workers, scheduler
        )

    @classmethod
    def resume(
        cls,
        folder: str | os.PathLike[str],
        *,
        workers: int | None = None,
        scheduler: Any = None,
        overrides: Mapping[str, Any] | None = None,
    ) -> "Evolution":
        """The run in a folder, from its checkpoint on."""
        evolution, path = cls.__new__(cls), settled(folder)
        evolution._open(reopen(path, overrides or {}), path, True, workers, scheduler)
        return evolution

    def _open(
        self, setup: RunSetup, folder: Path | None, is_resume: bool, workers: Any, scheduler: Any
    ) -> None:
        self._is_external = isinstance(setup.config.problem, External)
        if self._is_external and (workers is not None or scheduler is not None):
            raise InputError("Only you can score the external problem, so it takes no workers.")
        self._batches: list[Batch] = []  # the one that waits for its scores, if any
        self._asked_at: float | None = None
        score_batch = _put_aside_in(self._batches) if self._is_external else None
        with contextlib.ExitStack() as stack:
            where = stack.enter_context(chosen(workers, scheduler))
            self._stepper = Stepper(setup, folder, is_resume, where, score_batch, stack)
        self._run = self._stepper.run
        weakref.finalize(self, self._stepper.close)

    def __iter__(self) -> Iterator[Generation]:
        if self._is_external:
            raise InputError("Only you can score the external problem. Use `ask` and `tell`.")
        try:
            while stats := self._stepper.step(generations=1):
                yield self._run.generation(stats)
        finally:
            self._stepper.pause()

    def inject(self, programs: Any) -> None:
        """Have some trees, or their texts, take the places of children in the next generation.

        They may use only the run's own primitives, and must be within its limits.
        """
        self._stepper.inject(programs)

    def close(self) -> None:
        """Save the run to its folder, and let its workers go."""
        self._stepper.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def ask(self) -> list[Tree]:
        """The programs that need a score: a generation's, or one in the steady state.

        It gives the same ones until you `tell` their errors, and none once the run has stopped.
        """
        if not self._is_external:
            raise InputError('`ask` is for a config with "problem": "external".')
        if self._asked_at is None:
            self._batches.clear()
            self._stepper.step()
            if not self._batches:
                return []
            self._asked_at = time.perf_counter()
        return list(self._batches[0].trees)

    def tell(self, errors: Any, objectives: Mapping[str, Any] | None = None) -> None:
        """Give an error for each program that `ask` gave, or a row with an error for each case.

        Lower is better, 0 solves the problem, and NaN is the worst. A row counts as its mean.
        `objectives` gives the config's others by name, as in {"fuel": [a number a program]}.
        Size and depth need no telling.
        """
        if self._asked_at is None:
            raise InputError("No programs are waiting for their errors. Call `ask` first.")
        batch = self._batches[0]
        table = _read_errors(errors, len(batch.trees))
        config = self._run.setup.config
        others = _read_objectives(objectives, scored_objectives(config, config.problem), len(table))
        self._make_room_for_cases(table)
        with np.errstate(all="ignore"):
            means = table.cumsum(axis=1)[:, -1] / table.shape[1] if table.ndim == 2 else table
        batch.record(0, means, means == 0, table, others)
        self._run.seconds += time.perf_counter() - self._asked_at
        self._asked_at = None
        self._stepper.step(generations=1)

    def _make_room_for_cases(self, table: np.ndarray) -> None:
        """If selection needs them. The first errors that are told say how many cases there are."""
        selection = self._run.setup.config.selection
        state = self._run.engine.state
        if not selection.reads_cases:
            return
        if table.ndim != 2:
            raise InputError(f"{selection.name} needs a row for each program, an error a case.")
        if state.births == 0:
            for population in (state.population, state.offspring):
                allocate_case_errors(population, table.shape[1])
        if table.shape[1] != state.population.cases:
            raise InputError(
                f"These rows have {table.shape[1]} cases, and the earlier ones had "
                f"{state.population.cases}."
            )

    @property
    def result(self) -> Result:
        """The outcome so far."""
        return self._stepper.result


def _put_aside_in(batches: list[Batch]) -> Callable[[Batch], None]:
    def put_aside(batch: Batch) -> None:
        batches[:] = [batch]
        raise Halted

    return put_aside


def _read_objectives(given: Any, names: list[str], count: int) -> np.ndarray:
    """A row for each program, and a column for each name."""
    given = {} if given is None else given
    if not isinstance(given, Mapping) or set(given) != set(names):
        if not names:
            raise InputError("The config's `objectives` lists none for `tell` to give. Add yours.")
        form = ", ".join(f'"{name}": [...]' for name in names)
        raise InputError(
            f"`tell` needs objectives={{{form}}}, with a number for each program, not "
            f"{brief(given)}."
        )
    table = np.empty((count, len(names)))
    for index, name in enumerate(names):
        values = list(given[name]) if isinstance(given[name], Iterator) else given[name]
        try:
            numbers = np.asarray(values)
        except ValueError:
            numbers = np.array(None)
        if numbers.dtype.kind not in "biuf" or numbers.shape != (count,):
            raise InputError(
                f"The objective {name} needs a number for each of the {count:,} programs, not "
                f"{brief(values)}."
            )
        table[:, index] = numbers
    return table


def _read_errors(errors: Any, count: int) -> np.ndarray:
    try:
        table = np.asarray(list(errors) if isinstance(errors, Iterator) else errors)
    except ValueError:
        raise InputError("The rows of errors differ in length. Give each the same cases.") from None
    if table.dtype.kind not in "biuf" or table.ndim not in (1, 2) or 0 in table.shape[1:]:
        raise InputError(f"`tell` takes a list of numbers, or of rows, not {brief(errors)}.")
    if len(table) != count:
        raise InputError(
            f"`ask` gave {count:,} programs, but `tell` has errors for {len(table):,}."
        )
    return table.astype(np.float64)
