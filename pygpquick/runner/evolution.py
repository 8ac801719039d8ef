"""A run, a generation at a time: its statistics, and when it stops."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from pygpquick.config.schema import RunSetup, prepare
from pygpquick.core.resources import available_memory, used_memory, would_exceed
from pygpquick.core.settings import LARGEST
from pygpquick.evolution import population
from pygpquick.evolution.engine import Engine
from pygpquick.native.threads import Halted, watched
from pygpquick.problems.base import Allowance, Conclusion
from pygpquick.runner.generation import Generation
from pygpquick.runner.history import History, Stats
from pygpquick.runner.results import Result
from pygpquick.trees.tree import Tree

R = TypeVar("R")
INTERRUPTED, TERMINATED = "interrupted", "terminated"
_MEMORY_SHARE = 0.85
_HURRIED_SECONDS = 1.0  # to conclude in, after an interrupt
_FOUNDING_SECONDS = 1.0  # Generation 0 gets this long, however short `stop.seconds` is.


class Evolution:
    """The run that a config describes. Iterating over it gives each `Generation` in turn.

    `config` is a file, the name of a shipped config, or a dict. No file is written.
    """

    def __init__(self, config: Any) -> None:
        self._setup = setup = config if isinstance(config, RunSetup) else prepare(config)
        self._stop = setup.config.stop
        with setup.raw.blame():
            self._engine = Engine(
                setup.config,
                setup.config.problem,
                setup.primitives,
                setup.seed,
                setup.config.threads,
            )
        population.compile_all()
        self._cases = setup.config.problem.case_count
        self._reserved = setup.config.problem._reserve(self._stop.seconds or 0.0)
        self._history = History()
        self._stop_reason: str | None = None
        self._seconds = 0.0
        self._started: float | None = None  # when this process began to evolve
        self._memory_limit = setup.config.limits.memory or (
            used_memory() + _MEMORY_SHARE * available_memory()
        )

    def __iter__(self) -> Iterator[Generation]:
        while stats := self._watched(self._step):
            self._history.append(stats.values())
            yield Generation(self._engine, stats)

    @property
    def result(self) -> Result:
        """The outcome so far."""
        engine, state, problem = self._engine, self._engine.state, self._setup.config.problem
        answer: Any = Conclusion(None, math.inf, False)  # type: ignore[arg-type]
        seconds, started = self._seconds, time.perf_counter()
        if state.generation >= 0:
            error, solved = float(engine.hall["error"][0]), bool(engine.hall["solved"][0])
            best = Conclusion(engine.hall_of_fame([0])[0], error, solved)
            allowance = Allowance(self._spare_seconds(), self._setup.config.limits.size or LARGEST)
            answer = problem._conclude(best, self._front(), allowance)
        if problem._reserve(math.inf):  # Concluding is part of its search.
            seconds += time.perf_counter() - started
        counts = zip(
            self._setup.config.operators, state.used, state.improved, state.failed, strict=True
        )
        return Result(
            best=answer.tree,
            error=answer.error,
            solved=answer.solved,
            seed=self._setup.seed,
            generations=max(state.generation, 0),
            evaluations=state.evaluations,
            seconds=round(seconds, 6),
            stop_reason=self._stop_reason,
            history=self._history,
            operators=[
                {"name": op.name, "used": int(used), "improved": int(won), "failed": int(lost)}
                for op, used, won, lost in counts
            ],
            _facts=dict(answer.facts),
            _files=dict(answer.files),
        )

    def _best_so_far(self) -> Tree:
        """The best program as the problem would report it, with no time spent improving it."""
        return self._setup.config.problem._whole(self._engine.hall_of_fame([0])[0])

    def _spare_seconds(self) -> float:
        """How long the problem may take to conclude."""
        if self._stop_reason in (INTERRUPTED, TERMINATED):
            return _HURRIED_SECONDS
        return max(self._seconds_left(), self._reserved)

    def _seconds_left(self) -> float:
        spent = 0.0 if self._started is None else time.perf_counter() - self._started
        return math.inf if self._stop.seconds is None else self._stop.seconds - spent

    def _front(self) -> list[Tree]:
        hall = self._engine.hall
        errors = np.where(hall["size"] > 0, hall["error"], np.inf)
        errors[0] = np.inf
        places = np.flatnonzero(errors[1:] < np.minimum.accumulate(errors)[:-1]) + 1
        return list(self._engine.hall_of_fame(places))

    def _halt(self, reason: str) -> None:
        """Stop soon. Signal handlers and other threads may call this."""
        if self._stop_reason is None or reason in (INTERRUPTED, TERMINATED):
            self._stop_reason = reason
        self._engine.halt[0] = 1

    def _goal_reached(self) -> str | None:
        stop, state = self._stop, self._engine.state
        if state.generation < 0:
            return None
        if stop.solved and self._engine.hall.records[0].solved:
            return "solved"
        if stop.generations is not None and state.generation >= stop.generations:
            return "generations"
        return "evaluations" if state.evaluations >= (stop.evaluations or math.inf) else None

    def _watch_clock(self) -> None:
        founding = self._engine.state.generation < 0
        grace = max(_FOUNDING_SECONDS + self._reserved - (self._stop.seconds or 0), 0) * founding
        if self._seconds_left() + grace <= self._reserved:
            self._halt("seconds")

    def _watch(self) -> None:
        self._watch_clock()
        if would_exceed(self._memory_limit):
            self._halt("memory")

    def _expect(self, size: int) -> None:
        if size > 0 and would_exceed(self._memory_limit, size):
            raise MemoryError

    def _watched(self, steps: Callable[[], R]) -> R:
        """Take steps on another thread, while this one minds signals, the clock and memory."""
        self._engine.halt[0] = 0
        if self._started is None:
            self._started = time.perf_counter()
            self._watch()
        with self._setup.raw.blame():
            return watched(steps, self._engine.halt, self._watch)

    def _step(self) -> Stats | None:
        """Make a generation and return its row, or None once the run has stopped."""
        if (reason := self._goal_reached()) and self._stop_reason not in (INTERRUPTED, TERMINATED):
            self._stop_reason = reason
        self._watch_clock()
        if self._stop_reason:
            return None
        engine, started = self._engine, time.perf_counter()
        executed, evaluated = engine.executed_nodes, engine.state.evaluated_nodes
        try:
            engine.advance(self._expect)
        except MemoryError:
            self._halt("memory")
            return None
        except Halted:
            return None
        finally:
            duration = max(time.perf_counter() - started, 1e-9)
            self._seconds += duration
        rate = self._cases / duration
        return Stats(
            engine.describe(),
            seconds=round(self._seconds, 6),
            executed_gpops_per_second=round((engine.executed_nodes - executed) * rate),
            equivalent_gpops_per_second=round((engine.state.evaluated_nodes - evaluated) * rate),
        )
