"""The one run loop: generations until a stop condition, under a clock and a memory limit."""

import functools
import math
import time
from collections.abc import Callable

import numpy as np

from pygpquick.config.schema import RunSetup
from pygpquick.core.resources import available_memory, used_memory, would_exceed
from pygpquick.core.settings import LARGEST
from pygpquick.evolution.archive import BEST, front_slots
from pygpquick.evolution.engine import Engine
from pygpquick.evolution.population import column, copy_trees
from pygpquick.evolution.statistics import describe
from pygpquick.fitting.api import Budget, Finaliser, FinalModel
from pygpquick.native.threads import Halted, watched
from pygpquick.runner.history import History, Stats
from pygpquick.runner.results import Result
from pygpquick.trees.tree import Tree

Listener = Callable[[Stats], object]
INTERRUPTED, TERMINATED = "interrupted", "terminated"
_MEMORY_SHARE = 0.85
_HURRIED_SECONDS = 1.0  # to finalise in, after an interrupt
_INITIAL_SECONDS = 1.0  # Generation 0 gets this long, however short `stop.seconds` is.


class Run:
    """A run in progress. `gp.run`, `gp.resume`, `gp.Evolution` and sweeps all drive one."""

    def __init__(self, setup: RunSetup) -> None:
        config = setup.config
        self.setup = setup
        with setup.raw.blame():
            self.engine = Engine(
                config,
                config.problem,
                setup.primitives,
                setup.seed_trees,
                setup.seed,
                config.threads,
            )
        self.history = History()  # Whoever drives the run may fill it, or a file instead.
        self.stop_reason: str | None = None
        self.seconds = 0.0  # spent evolving
        self._cases = config.problem.case_count
        self._finaliser = Finaliser(config.problem)
        self._finaliser.compile()
        self._reserved_seconds = self._finaliser.reserved_seconds(config.stop.seconds or 0.0)
        self._started: float | None = None  # when this process began to evolve
        self._result: tuple[object, Result] | None = None
        self._memory_limit = config.limits.memory or (
            used_memory() + _MEMORY_SHARE * available_memory()
        )
        self.engine.claim_memory = functools.partial(_claim_memory, self._memory_limit)

    def evolve(self, listener: Listener, generations: float = math.inf) -> None:
        """Make generations until the run stops, or until there have been that many.

        They are made on another thread, while this one minds signals, the clock and memory.
        """

        def loop() -> None:
            made = 0
            while made < generations and (stats := self._next_generation()):
                listener(stats)
                made += 1

        halt = self.engine.state.halt
        halt[0] = 0
        if self._started is None:
            self._started = time.perf_counter()
            self._watch()
        with self.setup.raw.blame():
            watched(loop, halt, self._watch)

    def halt(self, reason: str) -> None:
        """Stop soon. Signal handlers and other threads may call this."""
        if self.stop_reason is None or reason in (INTERRUPTED, TERMINATED):
            self.stop_reason = reason
        self.engine.state.halt[0] = 1

    def _next_generation(self) -> Stats | None:
        """Make a generation and return its row, or None once the run has stopped."""
        if (reason := self._goal_reached()) and self.stop_reason not in (INTERRUPTED, TERMINATED):
            self.stop_reason = reason
        self._watch_clock()
        if self.stop_reason:
            return None
        engine = self.engine
        state = engine.state
        executed_before = engine.executed_nodes
        evaluated_before = state.evaluated_nodes
        started = time.perf_counter()
        try:
            engine.advance()
        except MemoryError:
            self.halt("memory")
            return None
        except Halted:
            return None
        finally:
            duration = max(time.perf_counter() - started, 1e-9)
            self.seconds += duration
        rate = self._cases / duration
        return Stats(
            generation=state.generation,
            evaluations=state.evaluations,
            **describe(state.population, engine.stats),
            seconds=round(self.seconds, 6),
            executed_gpops_per_second=round((engine.executed_nodes - executed_before) * rate),
            equivalent_gpops_per_second=round((state.evaluated_nodes - evaluated_before) * rate),
        )

    def _goal_reached(self) -> str | None:
        stop = self.setup.config.stop
        state = self.engine.state
        if state.generation < 0:
            return None
        if stop.solved and column(state.archive, "solved")[BEST]:
            return "solved"
        if stop.generations is not None and state.generation >= stop.generations:
            return "generations"
        if stop.evaluations is not None and state.evaluations >= stop.evaluations:
            return "evaluations"
        return None

    def _seconds_spent(self) -> float:
        return 0.0 if self._started is None else time.perf_counter() - self._started

    def _watch_clock(self) -> None:
        limit = self.setup.config.stop.seconds
        if limit is None:
            return
        allowed = limit - self._reserved_seconds
        if self.engine.state.generation < 0:
            allowed = max(allowed, _INITIAL_SECONDS)
        if self._seconds_spent() >= allowed:
            self.halt("seconds")

    def _watch(self) -> None:
        self._watch_clock()
        if would_exceed(self._memory_limit):
            self.halt("memory")

    def best_so_far(self) -> Tree:
        """The best program as the result would give it, with no time spent improving it."""
        return self._finaliser.with_scaling(self._best().tree)

    def result(self) -> Result:
        """The outcome so far. Finalising may be a search, so it is kept until the run moves on."""
        progress = (self.engine.state.births, self.stop_reason)
        if self._result is None or self._result[0] != progress:
            self._result = (progress, self._make_result())
        return self._result[1]

    def _best(self) -> FinalModel:
        archive = self.engine.state.archive
        return FinalModel(
            copy_trees(archive, np.array([BEST]), self.setup.primitives)[0],
            float(archive.objectives[BEST, 0]),
            bool(column(archive, "solved")[BEST]),
        )

    def _budget(self) -> Budget:
        config = self.setup.config
        if self.stop_reason in (INTERRUPTED, TERMINATED):
            seconds = _HURRIED_SECONDS
        elif config.stop.seconds is None:
            seconds = math.inf
        else:
            seconds = max(config.stop.seconds - self._seconds_spent(), self._reserved_seconds)
        return Budget(seconds, config.limits.size or LARGEST)

    def _make_result(self) -> Result:
        state = self.engine.state
        started = time.perf_counter()
        final = FinalModel(None, math.inf, False)  # type: ignore[arg-type]
        if state.generation >= 0:
            front = copy_trees(state.archive, front_slots(state.archive), self.setup.primitives)
            final = self._finaliser.finalise(self._best(), list(front), self._budget())
        searching = time.perf_counter() - started if self._finaliser.is_search else 0.0
        operators = [
            {
                "name": operator.name,
                "used": int(state.operators.used[index]),
                "improved": int(state.operators.improved[index]),
                "failed": int(state.operators.failed[index]),
            }
            for index, operator in enumerate(self.setup.config.operators)
        ]
        return Result(
            best=final.tree,
            error=final.error,
            solved=final.solved,
            seed=self.setup.seed,
            generations=max(state.generation, 0),
            evaluations=state.evaluations,
            seconds=round(self.seconds + searching, 6),
            stop_reason=self.stop_reason,
            history=self.history,
            operators=operators,
            extra_summary=final.extra_summary,
            files=final.files,
        )


def _claim_memory(limit: float, size: int) -> None:
    if size > 0 and would_exceed(limit, size):
        raise MemoryError
