"""The one run loop: generations until a stop condition, under a clock and a memory limit."""

import contextlib
import functools
import math
import threading
import time
import weakref
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from pygpquick.config.schema import RunSetup
from pygpquick.core import registry
from pygpquick.core.resources import available_memory, used_memory
from pygpquick.core.settings import LARGEST
from pygpquick.errors import InputError
from pygpquick.evaluation.batch import BatchScorer
from pygpquick.evolution.archive import BEST
from pygpquick.evolution.engine import Engine
from pygpquick.evolution.population import column, copy_trees
from pygpquick.evolution.statistics import describe
from pygpquick.evolution.survival import signs_of
from pygpquick.native.callbacks import time_limit
from pygpquick.native.threads import HALTED, Halted
from pygpquick.native.watching import watched
from pygpquick.problems.base import Budget, FinalModel
from pygpquick.runner.findings import (
    best_judged_child,
    best_scored,
    favoured_programs,
    final_front,
    hall_of_fame,
    lineage,
    operator_counts,
    size_error_front,
)
from pygpquick.runner.generation import Generation, population_to_keep
from pygpquick.runner.history import History, Stats
from pygpquick.runner.lineage import LineageWriter
from pygpquick.runner.results import Front, Result, front_of_one
from pygpquick.trees.tree import Tree

Listener = Callable[[Stats], object]
Callback = Callable[[Generation], object]
INTERRUPTED, TERMINATED = "interrupted", "terminated"
_SIGNALLED = (INTERRUPTED, TERMINATED)
_MEMORY_SHARE = 0.85
_PATIENCE_SECONDS = 6.0
_STALLED_GENERATIONS = 1000
_HURRIED_SECONDS = 1.0  # to finalise in, after an interrupt
# However short `stop.seconds` is, generation 0 gets this long, and so does a resume's first score.
_INITIAL_SECONDS = 1.0


class Checkpoints(Protocol):
    """What saves a run in the middle of a long generation."""

    def is_overdue(self) -> bool: ...

    def save_progress(self) -> None: ...


class _Work(NamedTuple):
    seconds: float
    executed_nodes: int
    scored_nodes: int


class Run:
    """A run in progress. `gp.run`, `gp.resume`, `gp.Evolution` and sweeps all drive one."""

    def __init__(self, setup: RunSetup, score_batch: BatchScorer | None = None) -> None:
        config = setup.config
        self.setup = setup
        with setup.raw.blame(), time_limit(config.stop.seconds):
            self.engine = Engine(
                config,
                config.problem,
                setup.primitives,
                setup.seed_trees,
                setup.seed,
                config.threads,
                score_batch,
            )
        self.history = History(config.statistic_names)  # Its driver may fill it, or a file instead.
        self.lineage = LineageWriter(self.engine.state) if config.lineage else None
        self.callback: Callback | None = None
        self.statistics: dict[str, float] = {}  # of the last row
        self.owes_row = False  # whether the last generation has yet to be measured
        self._lent: Callable[[], Generation | None] = lambda: None  # a weak reference
        self.stop_reason: str | None = None
        self.stop_requests: list[Callable[[], str | None]] = []  # Each may give a reason to halt.
        self.seconds = 0.0  # spent evolving
        self._evolving = threading.Lock()
        self._confirms = functools.lru_cache(maxsize=1)(config.problem.confirms_solution)
        self._cases = config.problem.case_count
        with registry.using(setup.components):
            self._reserved_seconds = config.problem.reserved_seconds(config.stop.seconds or 0.0)
            self._measurers = {
                each.name: each.measurer(self.engine, config.problem) for each in config.statistics
            }
        self._started: float | None = None  # when this process began to evolve
        self._last_evaluated = math.inf  # the last generation that scored a program
        self._result: tuple[object, Result] | None = None
        self.engine.memory.limit = config.limits.memory or (
            used_memory() + _MEMORY_SHARE * available_memory()
        )

    def evolve(
        self,
        listener: Listener,
        generations: float = math.inf,
        checkpoints: Checkpoints | None = None,
    ) -> None:
        """Make generations until the run stops, or until there have been that many.

        They are made on another thread, while this one minds signals, the clock and memory, and
        runs the user's Python functions.
        """

        def loop() -> None:
            with self._evolving:
                made = 0
                while made < generations and (self.owes_row or self._next_generation(checkpoints)):
                    made += 1
                    while made < generations and self._advance_beside_row(listener):
                        made += 1
                    if self.owes_row:
                        listener(stats := self._row(self._work_done()))
                        self._call_back(stats)

        if self._evolving.locked():
            raise InputError("A function of yours has still not returned. Start a new run.")
        engine = self.engine
        halt = engine.state.halt
        halt[0] = 0
        if self._started is None:
            self._started = time.perf_counter()
            self._first_progress = self._progress()
            self._last_row = self._work_done()
            self._last_evaluated = self.engine.state.generation
            self._watch_limits(self.engine.unwritten_bytes)
        with self.setup.raw.blame(), contextlib.suppress(Halted):
            watched(loop, halt, lambda: self._watch(checkpoints), engine.abandon, engine.caller)

    def halt(self, reason: str) -> None:
        """Stop soon. Signal handlers and other threads may call this."""
        if self.stop_reason is None or reason in _SIGNALLED:
            self.stop_reason = reason
        halt = self.engine.state.halt
        halt[0] = halt[0] or HALTED

    def check_goal(self) -> None:
        if (reason := self._goal_reached()) and self.stop_reason not in _SIGNALLED:
            self.stop_reason = reason

    def generation(self, stats: Stats) -> Generation:
        """The one that has just ended. Its programs are copied only if they are read or kept."""
        if (generation := self._lent()) is None:
            generation = Generation(self.engine, stats, self.setup.config.problem)
            self._lent = weakref.ref(generation)
        else:
            generation.stats = stats  # A statistic may have failed on it before.
            generation.forget_scores()
        return generation

    def _call_back(self, stats: Stats) -> None:
        if self.callback:
            answer = self.engine.caller.call(self.callback, self.generation(stats))
            if answer is True or answer is np.True_:
                self.stop_reason = self.stop_reason or "callback"

    def _advance_beside_row(self, listener: Listener) -> bool:
        """If they can, other threads begin the next generation while this one makes the last one's
        row. Return whether that generation was finished."""
        if self.callback or self._measurers or not self.engine.can_overlap:
            return False
        self._watch_clock()
        if self.stop_reason or self._goal_reached():
            return False
        work, rows = self._work_done(), []
        try:
            return self._advance(lambda: rows.append(self._row(work)))
        finally:
            if rows:
                listener(rows[0])

    def _next_generation(self, checkpoints: Checkpoints | None) -> bool:
        """Make a generation, unless the run has stopped."""
        self.check_goal()
        if not self.engine.awaits_survival:
            self._watch_clock()
        state = self.engine.state
        while not (self.stop_reason or state.halt[0]):
            if generation := self._lent():
                generation.detach()
                self._lent = lambda: None
            if self._advance():
                return True
            if state.halt[0] or not (state.pause[0] and checkpoints):
                break
            checkpoints.save_progress()  # It was only a pause.
            state.pause[0] = 0
        return False

    def _advance(self, meanwhile: Callable[[], None] | None = None) -> bool:
        """Whether the generation was finished."""
        started = time.perf_counter()
        try:
            self.engine.advance(meanwhile)
        except MemoryError:
            self.halt("memory")
            return False
        except Halted:
            return False
        finally:
            self.seconds += time.perf_counter() - started
        self.owes_row = True
        if self.lineage:
            self.lineage.take()
        return True

    def _work_done(self) -> _Work:
        return _Work(self.seconds, self.engine.executed_nodes, self.engine.state.evaluated_nodes)

    def _row(self, now: _Work) -> Stats:
        state = self.engine.state
        before, self._last_row = self._last_row, now
        if now.scored_nodes > before.scored_nodes:
            self._last_evaluated = state.generation
        rate = self._cases / max(now.seconds - before.seconds, 1e-9)
        stats = Stats(
            generation=state.generation,
            evaluations=state.evaluations,
            **describe(state.population, self.engine.stats),
            seconds=round(now.seconds, 6),
            executed_gpops_per_second=round((now.executed_nodes - before.executed_nodes) * rate),
            equivalent_gpops_per_second=round((now.scored_nodes - before.scored_nodes) * rate),
        )
        for name, measure in self._measurers.items():
            stats[name] = self.statistics[name] = measure(lambda: self.generation(stats))
        self.owes_row = False
        return stats

    def _progress(self) -> tuple[int, int, int]:
        state = self.engine.state
        return state.births, state.evaluations, self.engine.scored_children().size

    @property
    def has_progressed(self) -> bool:
        """Whether this process has scored or bred anything that the run will keep."""
        return self._started is not None and self._progress() != self._first_progress

    def _zero_is_lowest(self) -> bool:
        """A user's error may be a negated reward, on which 0 is the worst score or any other."""
        if not self.setup.config.problem.has_users_error:
            return True
        state = self.engine.state
        above, below = signs_of(state.offspring.objectives[self.engine.scored_children(), 0])
        return bool((above or state.scored_above_zero) and not (below or state.scored_below_zero))

    @property
    def is_solved(self) -> bool:
        archive = self.engine.state.archive
        if not (column(archive, "solved")[BEST] and self._zero_is_lowest()):
            return False
        return self._confirms(copy_trees(archive, np.array([BEST]), self.engine.primitives)[0])

    def _goal_reached(self) -> str | None:
        stop = self.setup.config.stop
        state = self.engine.state
        if state.generation < 0:
            return None
        reason = None
        if stop.generations is not None and state.generation >= stop.generations:
            reason = "generations"
        elif stop.evaluations is not None and state.evaluations >= stop.evaluations:
            reason = "evaluations"
        elif stop.generations is None and stop.evaluations is not None and self._is_stalled():
            reason = "stalled"
        if stop.solved and self.is_solved:
            found = self.engine.best_found_in
            if reason or not stop.after_solved or state.generation >= found + stop.after_solved:
                return "solved"
        return reason

    def _is_stalled(self) -> bool:
        """Whether every child has long been a copy, so that no budget of evaluations would end."""
        return self.engine.state.generation - self._last_evaluated >= _STALLED_GENERATIONS

    def _seconds_spent(self) -> float:
        return 0.0 if self._started is None else time.perf_counter() - self._started

    def _watch_clock(self) -> None:
        limit = self.setup.config.stop.seconds
        if limit is None or self._seconds_spent() < limit - self._reserved_seconds:
            return
        is_starting = self.engine.state.generation < 0 or (limit > 0 and not self.has_progressed)
        if not is_starting or self._seconds_spent() >= _INITIAL_SECONDS:
            self.halt("seconds")

    def _watch_limits(self, coming_bytes: int = 0) -> None:
        self._watch_clock()
        if not self.engine.memory.has_room(coming_bytes):
            self.halt("memory")

    @property
    def is_out_of_patience(self) -> bool:
        """Whether a halted run has waited enough. One that has yet to score anything waits longer,
        so that a slow function gets a little further with each resume."""
        if self.stop_reason not in (*_SIGNALLED, "seconds", "memory"):
            return False
        if self.stop_reason != "seconds" or self.has_progressed:
            return True
        return self._seconds_spent() >= (self.setup.config.stop.seconds or 0) + _PATIENCE_SECONDS

    def _watch(self, checkpoints: Checkpoints | None) -> None:
        for request in self.stop_requests:
            if reason := request():
                self.halt(reason)
        if self.is_out_of_patience:
            raise Halted  # From now on, a user's function that does not return is abandoned.
        self._watch_limits()
        if checkpoints and checkpoints.is_overdue():
            self.engine.state.pause[0] = 1

    def best_so_far(self) -> Tree | None:
        """The best program as the result would give it, with no time spent improving it."""
        best = best_scored(self.engine, with_children=True)
        with registry.using(self.setup.components):
            return best and self.setup.config.problem.as_model(best.tree)

    def result(self) -> Result:
        """The outcome so far. Finalising may be a search, so it is kept until the run moves on."""
        progress = (self._progress(), self.stop_reason)
        if self._result is None or self._result[0] != progress:
            with registry.using(self.setup.components):
                self._result = (progress, self._make_result())
        return self._result[1]

    def _budget(self) -> Budget:
        config = self.setup.config
        if self.stop_reason in _SIGNALLED:
            seconds = _HURRIED_SECONDS
        elif config.stop.seconds is None:
            seconds = math.inf
        else:
            seconds = max(config.stop.seconds - self._seconds_spent(), self._reserved_seconds)
        limits, rules = config.limits, config.limits.rules_for(self.setup.primitives)
        return Budget(seconds, limits.size or LARGEST, limits.depth or LARGEST, rules)

    def _without_search(self, model: FinalModel) -> FinalModel:
        """A program as the result would give it, with no time spent improving it."""
        problem = self.setup.config.problem
        if not problem.searches_at_the_end:
            return problem.finalise(model, [], self._budget())
        tree = problem.as_model(model.tree)
        return FinalModel(tree, problem.error_of_model(tree), False)

    def _make_result(self) -> Result:
        engine, problem = self.engine, self.setup.config.problem
        started = time.perf_counter()
        with_children = self._goal_reached() is None  # Otherwise they were never asked for.
        best = best_scored(engine, with_children)
        if best is None and self.stop_reason == "seconds":
            with time_limit(self.setup.config.stop.seconds):
                best = best_judged_child(engine)
        names, budget = self.setup.objectives, self._budget()
        front = final_front(
            engine, names, with_children, lambda model: problem.finalise(model, [], budget)
        )
        if front:  # Of programs with the lowest error, the other objectives choose.
            best = front[0][0]
        final = FinalModel(None, math.inf, False)  # type: ignore[arg-type]
        if best is not None:
            others = size_error_front(engine)
            others += favoured_programs(engine) if problem.searches_at_the_end else []
            final = problem.finalise(best, others, budget)
        members = Front((member for _, member in front), names)
        searching = time.perf_counter() - started if problem.searches_at_the_end else 0.0
        return Result(
            best=final.tree,
            error=final.error,
            solved=final.solved and self._zero_is_lowest(),
            seed=self.setup.seed,
            generations=max(engine.state.generation, 0),
            evaluations=engine.state.evaluations + with_children * engine.unsettled_evaluations,
            seconds=round(self.seconds + searching, 6),
            stop_reason=self.stop_reason,
            history=self.history,
            operators=operator_counts(engine),
            extra_summary=final.extra_summary,
            files=final.files,
            objectives=names,
            front=members if engine.front else front_of_one(final.tree, final.error),
            hall_of_fame=hall_of_fame(engine, final, self._without_search),
            lineage=lineage(engine, self.lineage.rows(), best) if self.lineage else None,
            statistics=dict(self.statistics),
            kept_population=population_to_keep(engine),
            as_models=problem.as_models if problem.hides_programs else None,
        )
