"""Drives the kernels, a generation at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pygpquick.evolution import founding, generational, records, steady_state
from pygpquick.evolution.colony import AUTO, FULL, INCREMENTAL, Colony, Hand
from pygpquick.evolution.members import DROPPED, SMALL, make_cohort
from pygpquick.evolution.plan import Plan
from pygpquick.evolution.selection import Pool
from pygpquick.evolution.transfer import pack, put_tree
from pygpquick.native.crew import Crew
from pygpquick.native.jit import Kernel
from pygpquick.native.structs import address_of
from pygpquick.native.threads import shared_counter
from pygpquick.operators.edits import make_workshop
from pygpquick.problems.base import Problem
from pygpquick.registry import Context
from pygpquick.resources import thread_count
from pygpquick.settings import LARGEST, SettingError
from pygpquick.streams import key_from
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
        self, plan: Plan, problem: Problem, primitives: PrimitiveSet, seed: int, threads: int | None
    ) -> None:
        self.plan, self.primitives = plan, primitives
        self._seeds = plan.seed_trees(primitives)
        self._context = Context(primitives)
        self._examiner = problem._examiner(self._context)
        if self._context.calls_python:  # Let a wrong fitness function show before any work.
            self._examiner.score(Tree([primitives.arities.index(0)], primitives))
        self._parts = [operator.lower(self._context) for operator in plan.operators]
        self.halt, self.census = self._context.halt, records.Census()
        self.steady = plan.population.model == "steady_state"
        count, cases = plan.population.size, problem.case_count * plan.selection.reads_cases
        self._cohorts = [make_cohort(count, cases), make_cohort(count, cases)]
        self.hall: Any = make_cohort(records.HALL).members
        self.margins = np.zeros(cases, np.float32)
        self.colony = self._make_colony(problem, seed, cases)
        if threads is None and self._context.calls_python:
            threads = 1  # More would only queue for the interpreter's lock.
        self._crew = Crew([self._make_hand() for _ in range(min(thread_count(threads), count))])
        phases = [generational.breed, generational.foresee, generational.build]
        for needed in (founding.found, records.survey, records.succeed):
            needed.compile()
        for phase in [steady_state.live] if self.steady else phases:
            phase.compile()

    def _make_colony(self, problem: Problem, seed: int, cases: int) -> Colony:
        plan, population, operators = self.plan, self.plan.population, self.plan.operators
        return Colony(
            tickets=shared_counter(),
            halt=self.halt,
            key=key_from(seed),
            count=population.size,
            wide=self.primitives._dtype.itemsize - 1,
            cases=cases,
            strategy=_STRATEGIES[plan.evaluation] if problem.by_values else FULL,
            init=plan.init.lower(self._context),
            selection=plan.selection.lower(self._context),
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

    def _make_hand(self) -> Hand:
        workshop, population = make_workshop(self.primitives), self.plan.population
        workshop.needs_depth = True
        workshop.nursery.max_size = self.plan.limits.size or LARGEST
        workshop.nursery.max_depth = self.plan.limits.depth or LARGEST
        pool = Pool(
            count=population.size,
            width=min(population.mate_radius or LARGEST, population.size),
            stream=workshop.stream,
            cases=self.margins.size,
            margins=self.margins,
        )
        return Hand(workshop=workshop, exam=self._examiner.exam(), pool=pool)

    @property
    def cohorts(self) -> tuple[Any, Any]:
        """The current cohort and the other. Kernels swap the two as a generation succeeds."""
        generation = self.colony.generation
        turn = 0 if self.steady and generation >= 0 else generation % 2
        return self._cohorts[turn], self._cohorts[1 - turn]

    @property
    def executed_nodes(self) -> int:
        """Nodes that this engine has really run, each on every case."""
        exams = [hand.exam for hand in self._crew.hands]
        return sum(exam.executed + (exam.machine.executed if exam.machine else 0) for exam in exams)

    @property
    def is_whole(self) -> bool:
        """Whether every member is there. A halted generation may have dropped some."""
        return not (self.cohorts[0].members["parent"] == DROPPED).any()

    def describe(self) -> dict[str, Any]:
        """The statistics of the generation just made."""
        colony, census, current = self.colony, self.census, self.cohorts[0]
        count, best = colony.count, current.members.records[census.best]
        middle = ((count - 1) // 2, count // 2)
        errors = np.partition(current.errors, middle[1])
        low = errors[: middle[0] + 1].max()
        return {
            "generation": colony.generation,
            "evaluations": colony.evaluations,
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
        return pack(current.members, np.arange(self.colony.count), other.members, self.primitives)

    def hall_of_fame(self, places: Any) -> Trees:
        """Place 0 has the best program so far, and place n the best of n nodes."""
        return pack(self.hall, np.asarray(places, np.int64), self.hall, self.primitives)

    def advance(self, expect: Callable[[int], None] = lambda size: None) -> None:
        """Make the next generation. `expect(bytes)` hears of memory about to be taken."""
        colony = self.colony
        if colony.generation < 0:
            self._found()
        elif self.steady:
            if colony.births == (colony.generation + 1) * colony.count:
                self._review()
            self._guarded(steady_state.live, colony, self._crew.hands[0])
            records.survey(colony, self.census, False)
            colony.generation += 1
            return
        else:
            self._review()
            order = None
            if self.census.unbuilt:
                members, parents = (cohort.members for cohort in self.cohorts)
                order = generational.build_wanted(colony, members, parents, self._share, expect)
            self._share(generational.breed, order)
        records.survey(colony, self.census, True)
        records.succeed(colony, self.census.best)

    def _found(self) -> None:
        for slot, tree in enumerate(self._seeds):
            put_tree(self.cohorts[1].members, slot, tree)
        try:
            self._share(founding.found, None)
        except founding.LimitsUnmet:
            raise SettingError(
                ("limits",),
                "Hardly any tree from `init` is within them. Raise the limits, or ask `init` for "
                "smaller trees.",
            ) from None

    def _review(self) -> None:
        """Find the elite, and let selection study the population."""
        colony, current = self.colony, self.cohorts[0]
        if colony.elitism > 1:
            ranked = np.lexsort((current.members["size"], current.errors))
            colony.elites[:] = ranked[: colony.elitism]
        else:
            colony.elites[:] = self.census.best
        colony.is_elite.fill(0)
        colony.is_elite[colony.elites] = 1
        self.plan.selection.set_margins(current.case_errors, self.margins)

    def _share(self, job: Kernel[Any, int], order: Any) -> None:
        colony = self.colony
        colony.code, colony.order, colony.tickets[0] = job.address, order, 0
        even = colony.count // (16 * len(self._crew.hands)) if self.census.max_size <= SMALL else 1
        colony.grain = max(1, min(even, _MOST_TICKETS))
        self._guarded(self._crew.run, colony)

    def _guarded(self, work: Callable[..., Any], *args: Any) -> None:
        """A failure in a user's function is the real cause of the halt that follows it."""
        try:
            work(*args)
        finally:
            self._context.raise_failure()
