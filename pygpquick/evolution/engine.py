"""Drives the kernels, a generation at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.core.random import key_from
from pygpquick.core.resources import thread_count
from pygpquick.core.settings import LARGEST, SettingError
from pygpquick.evolution import archive, generational, initialise, steady_state
from pygpquick.evolution.individual import DROPPED, SMALL, make_cohort
from pygpquick.evolution.population import pack, put_tree
from pygpquick.evolution.selection import SelectionContext
from pygpquick.evolution.settings import EvolutionConfig
from pygpquick.evolution.state import AUTO, FULL, INCREMENTAL, RunState, ThreadState
from pygpquick.native.jit import Kernel
from pygpquick.native.structs import address_of
from pygpquick.native.thread_pool import ThreadPool
from pygpquick.native.threads import shared_counter
from pygpquick.operators.edits import make_variation
from pygpquick.problems.base import Problem
from pygpquick.trees.batch import Trees
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree

_STRATEGIES = {"full": FULL, "incremental": INCREMENTAL, "auto": AUTO}
_MOST_TICKETS = 16  # that a thread takes at once


class Engine:
    """A population under a plan. Setting `halt[0]` makes `advance` raise `Halted` promptly.

    A halted generation leaves the state whole, so it can be saved or advanced again.
    """

    def __init__(
        self,
        plan: EvolutionConfig,
        problem: Problem,
        primitives: PrimitiveSet,
        seed: int,
        threads: int | None,
    ) -> None:
        self.plan, self.primitives = plan, primitives
        self._seeds = plan.seed_trees(primitives)
        self._context = CompileContext(primitives)
        self.make_evaluator = problem.make_evaluator(self._context)
        if self._context.callbacks:  # Let a wrong fitness function show before any work.
            self.make_evaluator.score(Tree([primitives.arities.index(0)], primitives))
        self._parts = [operator.to_native(self._context) for operator in plan.operators]
        self.halt, self.census = self._context.halt, archive.Census()
        self.steady = plan.population.model == "steady_state"
        count, cases = plan.population.size, problem.case_count * plan.selection.reads_cases
        self._cohorts = [make_cohort(count, cases), make_cohort(count, cases)]
        self.hall: Any = make_cohort(archive.HALL).members
        self.margins = np.zeros(cases, np.float32)
        self.state = self._make_colony(problem, seed, cases)
        if threads is None and self._context.callbacks:
            threads = 1  # More would only queue for the interpreter's lock.
        self._crew = ThreadPool(
            [self._make_hand() for _ in range(min(thread_count(threads), count))]
        )
        phases = [generational.breed, generational.foresee, generational.build]
        for needed in (initialise.found, archive.survey, archive.succeed):
            needed.compile()
        for phase in [steady_state.live] if self.steady else phases:
            phase.compile()

    def _make_colony(self, problem: Problem, seed: int, cases: int) -> RunState:
        plan, population, operators = self.plan, self.plan.population, self.plan.operators
        return RunState(
            tickets=shared_counter(),
            halt=self.halt,
            key=key_from(seed),
            count=population.size,
            wide=self.primitives.dtype.itemsize - 1,
            cases=cases,
            strategy=_STRATEGIES[plan.evaluation] if problem.by_values else FULL,
            init=plan.init.to_native(self._context),
            selection=plan.selection.to_native(self._context),
            operator_count=len(operators),
            operators=np.array([address_of(part) for part in self._parts]),
            cumulative=np.cumsum([operator.weight for operator in operators], dtype=np.float64),
            parent_counts=np.array([operator.parents for operator in operators]),
            temperatures=np.array([-1.0 if op.anneal is None else op.anneal for op in operators]),
            kill_tournament=population.kill_tournament,
            max_age=population.max_age,
            elitism=population.elite_count,
            generation=-1,
            current=self._cohorts[1],
            other=self._cohorts[0],
            elites=np.zeros(population.elite_count, np.int64),
            is_elite=np.zeros(population.size, np.uint8),
            hall=self.hall,
            **{name: np.zeros(len(operators), np.int64) for name in ("used", "improved", "failed")},
        )

    def _make_hand(self) -> ThreadState:
        variation, population = make_variation(self.primitives), self.plan.population
        variation.needs_depth = True
        variation.build.max_size = self.plan.limits.size or LARGEST
        variation.build.max_depth = self.plan.limits.depth or LARGEST
        pool = SelectionContext(
            count=population.size,
            width=min(population.mate_radius or LARGEST, population.size),
            stream=variation.stream,
            cases=self.margins.size,
            margins=self.margins,
        )
        return ThreadState(
            variation=variation, evaluation=self.make_evaluator.make_context(), pool=pool
        )

    @property
    def cohorts(self) -> tuple[Any, Any]:
        """The current cohort and the other. Kernels swap the two as a generation succeeds."""
        generation = self.state.generation
        turn = 0 if self.steady and generation >= 0 else generation % 2
        return self._cohorts[turn], self._cohorts[1 - turn]

    @property
    def executed_nodes(self) -> int:
        """Nodes that this engine has really run, each on every case."""
        exams = [hand.evaluation for hand in self._crew.states]
        return sum(
            evaluation.executed + (evaluation.interpreter.executed if evaluation.interpreter else 0)
            for evaluation in exams
        )

    @property
    def is_whole(self) -> bool:
        """Whether every member is there. A halted generation may have dropped some."""
        return not (self.cohorts[0].members["parent"] == DROPPED).any()

    def describe(self) -> dict[str, Any]:
        """The statistics of the generation just made."""
        state, census, current = self.state, self.census, self.cohorts[0]
        count, best = state.count, current.members.records[census.best]
        middle = ((count - 1) // 2, count // 2)
        errors = np.partition(current.errors, middle[1])
        low = errors[: middle[0] + 1].max()
        return {
            "generation": state.generation,
            "evaluations": state.evaluations,
            "best_error": best.error,
            "median_error": float(low / 2 + errors[middle[1]] / 2),
            "best_size": best.size,
            "best_share": census.ties / count,
            "mean_size": census.total_size / count,
            "max_size": census.max_size,
            "mean_depth": census.total_depth / count,
            "max_depth": census.max_depth,
        }

    def population(self) -> Trees:
        current, other = self.cohorts
        return pack(current.members, np.arange(self.state.count), other.members, self.primitives)

    def hall_of_fame(self, places: Any) -> Trees:
        """Place 0 has the best program so far, and place n the best of n nodes."""
        return pack(self.hall, np.asarray(places, np.int64), self.hall, self.primitives)

    def advance(self, expect: Callable[[int], None] = lambda size: None) -> None:
        """Make the next generation. `expect(bytes)` hears of memory about to be taken."""
        state = self.state
        if state.generation < 0:
            self._found()
        elif self.steady:
            if state.births == (state.generation + 1) * state.count:
                self._review()
            self._guarded(steady_state.live, state, self._crew.states[0])
            archive.survey(state, self.census, False)
            state.generation += 1
            return
        else:
            self._review()
            order = None
            if self.census.unbuilt:
                members, parents = (population.members for population in self.cohorts)
                order = generational.build_wanted(state, members, parents, self._share, expect)
            self._share(generational.breed, order)
        archive.survey(state, self.census, True)
        archive.succeed(state, self.census.best)

    def _found(self) -> None:
        for slot, tree in enumerate(self._seeds):
            put_tree(self.cohorts[1].members, slot, tree)
        try:
            self._share(initialise.found, None)
        except initialise.LimitsUnmet:
            raise SettingError(
                ("limits",),
                "Hardly any tree from `init` is within them. Raise the limits, or ask `init` for "
                "smaller trees.",
            ) from None

    def _review(self) -> None:
        """Find the elite, and let selection study the population."""
        state, current = self.state, self.cohorts[0]
        if state.elitism > 1:
            ranked = np.lexsort((current.members["size"], current.errors))
            state.elites[:] = ranked[: state.elitism]
        else:
            state.elites[:] = self.census.best
        state.is_elite.fill(0)
        state.is_elite[state.elites] = 1
        self.plan.selection.set_margins(current.case_errors, self.margins)

    def _share(self, job: Kernel[Any, int], order: Any) -> None:
        state = self.state
        state.code, state.order, state.tickets[0] = job.address, order, 0
        even = state.count // (16 * len(self._crew.states)) if self.census.max_size <= SMALL else 1
        state.grain = max(1, min(even, _MOST_TICKETS))
        self._guarded(self._crew.run, state)

    def _guarded(self, work: Callable[..., Any], *args: Any) -> None:
        """A failure in a user's function is the real cause of the halt that follows it."""
        try:
            work(*args)
        finally:
            self._context.callbacks.raise_failure()
