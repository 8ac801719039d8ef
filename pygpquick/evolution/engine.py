"""The loop: a generation is breed, evaluate, survive."""

import functools
import operator
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from pygpquick.builders.uniform.api import trial_trees
from pygpquick.core.component import CompileContext
from pygpquick.core.resources import available_memory, thread_count
from pygpquick.core.settings import LARGEST, SettingError
from pygpquick.evaluation.batch import BatchScorer
from pygpquick.evolution import fitness_first, generational, nsga2, steady_state, tallies
from pygpquick.evolution.archive import BEST
from pygpquick.evolution.batch import batch_of
from pygpquick.evolution.births import make_births
from pygpquick.evolution.evaluate import (
    evaluate_incrementally,
    evaluate_offspring,
    evaluate_population,
    expect_offspring,
)
from pygpquick.evolution.fitness_first import build_selected
from pygpquick.evolution.front import Front
from pygpquick.evolution.hall_of_fame import make_hall_of_fame
from pygpquick.evolution.individual import DROPPED, SMALL
from pygpquick.evolution.initialise import LimitsUnmet, initialise
from pygpquick.evolution.injection import Injection
from pygpquick.evolution.memory_limit import MemoryLimit, require_room_for_slots
from pygpquick.evolution.parallel import Step, Threads
from pygpquick.evolution.population import Population, column, put_tree, write_trees
from pygpquick.evolution.resampling import Judge, sample_key
from pygpquick.evolution.score_cache import ScoreCache
from pygpquick.evolution.selection import Selection
from pygpquick.evolution.settings import EvolutionConfig
from pygpquick.evolution.state import FULL, keeps_subtrees, make_run_state, make_thread_state
from pygpquick.evolution.statistics import PopulationStats, compute_stats
from pygpquick.evolution.survival import choose_elite
from pygpquick.interpreters.calls import most_nodes_run
from pygpquick.interpreters.rows import evaluate_nodes_on_rows
from pygpquick.interpreters.vector import compute_at
from pygpquick.native.background import Kernels, compiling
from pygpquick.native.jit import Kernel
from pygpquick.native.structs import Floats, Ints, address_of
from pygpquick.operators.branches import compile_operator
from pygpquick.problems.base import Problem
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.printing import spell_nodes
from pygpquick.trees.tree import Tree

_BRIEF_OPERATIONS = 10**8
_QUICK_SECONDS = 0.1
_EXECUTED = operator.attrgetter("executed")
_COMPILER_BYTES = 10**9  # free for each process that compiles, which takes a quarter of that


def _spare_cores(threads: int | None) -> int:
    others = thread_count(threads) - 1
    return others and min(others, available_memory() // _COMPILER_BYTES)


class Engine:
    """An evolving population. Setting `state.halt[0]` makes `advance` raise `Halted` promptly.

    A halted generation leaves the state whole, with every score that it has found, so it can be
    saved or advanced again. `score_batch`, if given, replaces the problem's evaluator's.
    """

    def __init__(
        self,
        config: EvolutionConfig,
        problem: Problem,
        primitives: PrimitiveSet,
        seed_trees: list[Tree],
        seed: int,
        threads: int | None,
        score_batch: BatchScorer | None = None,
    ) -> None:
        self.config = config
        self.primitives = primitives
        self.is_steady = config.population.model == "steady_state"
        self.is_bred = False  # whether the offspring are children that have yet to survive
        self.stats = PopulationStats()
        self._seed_trees = seed_trees
        self._order: Ints | None = None  # of the slots, when some are much slower than others
        self._was_quick = False  # the last generation
        self._victim = 0  # in the steady state, of a child that is in a batch

        self._context = CompileContext(primitives)
        self.caller = self._context.callbacks.caller
        # Compile now, rather than against the clock.
        steps = [step for step in self._steps(problem) if not step.is_compiled]
        for_result: Kernels = [evaluate_nodes_on_rows] if problem.by_values else []
        with compiling(steps, _spare_cores(threads) if steps else 0, [*for_result, spell_nodes]):
            self.evaluator = problem.make_evaluator(self._context)
            if score_batch:
                self.evaluator.score_batch = score_batch
            self._assemble(problem, seed, threads)
        self._tallies = np.array([*(address_of(one.tally) for one in self._threads.states), 0])
        places = map(address_of, (self.state, self._tallies, self.stats))
        self._settle = functools.partial(tallies.settle.on_words, *places)
        self._settle(False)

    def _assemble(self, problem: Problem, seed: int, threads: int | None) -> None:
        config, primitives = self.config, self.primitives
        in_batches = self.evaluator.score_batch is not None
        scoring_callbacks = len(self._context.callbacks)
        self._scores_in_python = scoring_callbacks > 0
        if problem.has_users_error and not in_batches:  # Let a wrong function show at once.
            for size in (1, 7):
                self.evaluator.try_out(trial_trees(primitives, 1, size)[0])
        self._operators = [compile_operator(each, self._context) for each in config.operators]
        require_room_for_slots(config)
        self.state = make_run_state(config, problem, self.evaluator, self._operators, seed)
        if self.state.strategy != FULL:
            self.state.evaluate_edit = evaluate_incrementally.address
        self._breeds_in_python = len(self._context.callbacks) > scoring_callbacks
        self._case_count = problem.case_count

        if threads is None and (self.calls_python or in_batches):
            threads = 1  # More would only queue for the interpreter's lock.
        count = min(thread_count(threads), config.population.size)
        states = [
            make_thread_state(config, self.evaluator, self.state.population.cases, count)
            for _ in range(count)
        ]
        self._threads = Threads(self.state, states)
        self._executors: list[Any] = [thread.evaluation for thread in states]
        self._executors += [each.interpreter for each in self._executors if each.interpreter]
        self.memory = MemoryLimit(self.state, self.stats, count, self._context.callbacks)
        sources = self.state.population.sources
        self.front = Front(primitives, sources, self.memory) if sources.size else None
        self.judge = Judge(self.state, self.evaluator, self.front) if self.state.resamples else None
        self._add_options(problem)
        width = states[0].selection.width
        self._all_compete = not self.is_steady and width == config.population.size
        is_plain = not (self.is_steady or config.anneals or self.front or self.state.resamples)
        is_compiled = not (self.calls_python or in_batches or self._keeps_subtrees)
        self._has_plain_steps = is_plain and is_compiled
        is_prepared = type(config.selection).prepare is not Selection.prepare
        self._prepares_in_python = is_prepared or config.elite_count > 1
        if config.survival:
            nsga2.compile_survival()
        config.selection.compile_preparation()

    def _add_options(self, problem: Problem) -> None:
        """Each costs nothing unless it is used."""
        config, state = self.config, self.state
        self.injection = Injection(config, self.primitives)
        self.hall_of_fame: Population | None = None
        if config.hall_of_fame:
            hall: Any = make_hall_of_fame(config.hall_of_fame, self.primitives.wide)
            state.hall_of_fame, self.hall_of_fame = hall, hall.members
            self.memory.copies += 2 * config.hall_of_fame  # The result has its own.
        if config.lineage:
            state.lineage = make_births(config.population.size)  # type: ignore[assignment]
        is_auto = config.reuse_scores == "auto"
        self._keeps_subtrees = keeps_subtrees(config, self.evaluator)
        self._expects_programs = self._keeps_subtrees and self.evaluator.gains_by_expecting
        is_dear = problem.is_repeatable_simulation or (
            self._keeps_subtrees and problem.has_built_in_loss
        )
        reuses_scores = is_dear if is_auto else config.reuse_scores
        self._scores = ScoreCache(state, adapts=is_auto) if reuses_scores else None

    def advance(self, meanwhile: Callable[[], object] | None = None) -> None:
        """Make the next generation, or finish one that was halted. If it `can_overlap`, this thread
        may read the present generation `meanwhile`, as the others begin."""
        started, was_quick, self._was_quick = time.perf_counter(), self._was_quick, False
        with self._context.callbacks:
            if self._scores:
                self._scores.prepare(self._sample, self.memory.limit)
            self._resample()
            if self.is_steady and self.state.generation >= 0:
                self._advance_birth_by_birth()
                compute_stats(self.state.population, self.stats)
            elif meanwhile or (was_quick and self._may_take_one_pass()):
                self._advance_in_one_pass(meanwhile)
            else:
                self._breed()
                self._evaluate(self.state.offspring, evaluate_offspring, self._order)
                self._survive()
            self._end_generation()
        seconds = time.perf_counter() - started
        self._was_quick = seconds < _QUICK_SECONDS
        if self._scores:
            self._scores.adapt(seconds)

    def _may_take_one_pass(self) -> bool:
        """Whether nothing needs all the children before they are scored, or before they survive."""
        is_reusing = self._scores and self._scores.is_on
        needs_all = self.stats.unbuilt_count or self.injection.waiting or is_reusing or self.is_bred
        return self._has_plain_steps and not needs_all

    @property
    def can_overlap(self) -> bool:
        """Whether the next generation leaves everything as it is, until it is finished."""
        is_shared = len(self._threads.states) > 1
        return is_shared and self._was_quick and not self._scores and self._may_take_one_pass()

    def _advance_in_one_pass(self, meanwhile: Callable[[], object] | None) -> None:
        """Each thread takes its slots through all three steps. A halt loses what it had scored."""
        state, is_finished = self.state, False
        if self._prepares_in_python:
            self._prepare_selection()
        steps = generational.select, generational.breed, evaluate_offspring, tallies.tally_child
        try:
            self._threads.for_each(*steps, meanwhile=meanwhile)
            is_finished = True
        finally:
            self._settle(is_finished)
        state.population, state.offspring = state.offspring, state.population

    def _breed(self) -> None:
        """Fill the offspring with children. Only those that are copies have valid objectives."""
        if self.is_bred:
            return
        self._order = None
        if self.state.generation < 0:
            self._initialise()
        else:
            self._prepare_selection()
            self._for_each(generational.select, None, self._breeds_in_python)
            if self.stats.unbuilt_count:
                self._order = build_selected(self.state, self._threads)
            self._for_each(generational.breed, self._order, self._breeds_in_python)
        if self._keeps_subtrees and self._order is None:
            self._order = np.argsort(column(self.state.offspring, "parent"), kind="stable")
        self.injection.enter(self.state, self.state.offspring.size)
        self.is_bred = True

    def _evaluate(self, population: Population, step: Step, order: Ints | None = None) -> None:
        """Find the objectives of the individuals that lack them."""
        if self.evaluator.score_batch:
            return self._score_as_batch(population, population.size)
        if self._scores:
            self._scores.recall(population, population.size)
        if self._expects_programs:
            self._threads.for_each(expect_offspring)
        self._for_each(step, order, self._scores_in_python and self._runs_briefly(population))
        if self._scores:
            self._scores.remember()

    def _for_each(self, step: Step, order: Ints | None, on_caller: bool) -> None:
        """A user's Python function always runs on the calling thread. To take a whole step there
        is much quicker than to hand over each call."""
        if on_caller:
            self.caller.do(lambda: self._threads.for_each(step, order=order, alone=True))
        else:
            self._threads.for_each(step, order=order)

    def _runs_briefly(self, population: Population) -> bool:
        """Whether compiled code is sure to be done with each program soon. It sees no Ctrl-C."""
        if self.evaluator.cases is None:
            return not self.evaluator.is_users_machine_code
        largest = int(column(population, "size").max())
        return most_nodes_run(largest, self.primitives) * self._case_count < _BRIEF_OPERATIONS

    def _survive(self) -> None:
        """Make the offspring the population, or with NSGA-II those that earn a place."""
        state = self.state
        replacements = None
        if self.config.survival and state.generation >= 0:
            replacements = nsga2.choose(state)
            self.memory.claim(replacements.unbuilt_bytes)
        if self.judge:
            self.judge.judge_best(state.offspring)
        elif self.front:
            self.front.offer(state.offspring)
        if replacements:
            children, victims, _ = replacements
            nsga2.build_survivors(state, self._threads.states[0], children, children.size)
            self._count_births()  # while every parent is still there
            nsga2.replace_victims(state, children, victims, children.size)
            compute_stats(state.population, self.stats)
        else:
            self._count_births()
            state.population, state.offspring = state.offspring, state.population
        self.injection.settle()
        self.is_bred = False

    def _count_births(self) -> None:
        """Settle who the offspring are, and count, archive and measure them."""
        if self.config.anneals:
            generational.bring_back_parents(self.state)
        tallies.tally_children(self.state, self._threads.states[0], tallies.tally_child.address)
        self._settle(True)

    def _advance_birth_by_birth(self) -> None:
        """The steady state takes the same three steps for each child in turn."""
        state = self.state
        thread = self._threads.states[0]
        if not self.is_within_generation:
            self._prepare_selection()
        while state.births < (state.generation + 2) * state.population.size:
            finish = functools.partial(steady_state.finish_generation, state, thread)
            if self.evaluator.score_batch or self.injection.waiting:
                self._make_one_birth()
            elif self.calls_python and self._runs_briefly(state.population):
                self.caller.do(finish)
            else:
                finish()
        if self.judge:
            self.judge.judge_best(state.population)

    def _make_one_birth(self) -> None:
        state, thread = self.state, self._threads.states[0]
        if not self.is_bred:
            self._victim = steady_state.breed(state, thread)
            self.injection.enter(state, 1)
            self.is_bred = True
        if self.evaluator.score_batch:
            self._score_as_batch(state.offspring, 1)
        else:
            steady_state.evaluate(state, thread)
        steady_state.survive(state, self._victim)
        self.injection.settle()
        self.is_bred = False

    def _end_generation(self) -> None:
        self.state.generation += 1
        if self.state.resamples:
            column(self.state.population, "valid")[:] = False  # Copies will inherit that.

    def _resample(self) -> None:
        """Draw this generation's cases. Where children compete with the population itself, as in
        the steady state, annealing and NSGA-II, score that on them too."""
        state = self.state
        if not state.resamples:
            return
        self.evaluator.draw_sample(sample_key(state))
        if state.generation < 0 or not (
            self.is_steady or self.config.anneals or self.config.survival
        ):
            return
        was_valid = column(state.population, "valid").copy()
        try:
            self._evaluate(state.population, evaluate_population)
        finally:
            is_new = column(state.population, "valid") & ~was_valid
            state.evaluations += int(is_new.sum())
            state.evaluated_nodes += int(column(state.population, "size")[is_new].sum())
        compute_stats(state.population, self.stats)

    @property
    def _sample(self) -> int | None:
        return sample_key(self.state) if self.state.resamples else None

    def _score_as_batch(self, population: Population, count: int) -> None:
        """Score those of the first individuals that need it."""
        if self._scores:
            self._scores.recall(population, count)
        is_settled = column(population, "valid")[:count] | column(population, "is_waiting")[:count]
        slots = np.flatnonzero(~is_settled)
        if slots.size and self.evaluator.score_batch:
            self.memory.claim(int(column(population, "size")[slots].sum()) << population.wide)
            batch = batch_of(self.state, population, slots, self.primitives, self._sample)
            self.evaluator.score_batch(batch)
        if self._scores:
            self._scores.remember()

    def _initialise(self) -> None:
        for slot, tree in enumerate(self._seed_trees):
            put_tree(self.state.offspring, slot, tree)
        try:
            self._for_each(initialise, None, self._breeds_in_python)
        except LimitsUnmet:
            raise SettingError(
                ("limits",),
                "Hardly any tree from `init` is within them. Raise the limits, or ask `init` for "
                "smaller trees.",
            ) from None

    def _prepare_selection(self) -> None:
        if self.state.resamples:
            self.state.least_error = self.state.population.errors[self.stats.best_slot]
        choose_elite(self.state, self.stats.best_slot)
        selection = self.config.selection
        self.prepared = prepared = selection.prepare(self.state.population, self.primitives)
        if prepared.size and self._all_compete:
            index: Any = selection.make_index(self.state.population, prepared)
            for thread in self._threads.states:
                thread.selection.index = index
        slots = selection.surviving_slots(prepared)
        if slots is not None and not self.is_steady and not self.config.survival:
            room = self.state.population.size - self.state.elite.count - 1  # One child is bred.
            self.state.elite.holds[slots[:room]] = 1

    @property
    def prepared(self) -> Floats:
        """What the selection method worked out as this generation began."""
        return self._threads.states[0].selection.prepared

    @prepared.setter
    def prepared(self, numbers: Floats) -> None:
        if numbers is not self.prepared:  # Most methods prepare nothing.
            for thread in self._threads.states:
                thread.selection.prepared = numbers

    def _steps(self, problem: Problem) -> list[Kernel[Any, Any]]:
        """Kernels for other cores to compile. Slow ones come first, and like ones together."""
        steps: list[Kernel[Any, Any]] = [compute_at] if problem.by_values else []
        if self.is_steady:
            steps += steady_state.finish_generation, evaluate_offspring, initialise
        else:
            steps += generational.breed, initialise, evaluate_offspring, generational.select
        if not self.is_steady and (self.config.limits.size or LARGEST) > SMALL:
            steps.append(fitness_first.build_children)
        if self.config.anneals:
            steps.append(generational.bring_back_parents)
        steps.append(write_trees)  # Saving a stopped run must never wait for the compiler.
        return [*steps, compute_stats, tallies.tally_children, tallies.tally_child, tallies.settle]

    def breed_again(self) -> None:
        """Make the children that a saved run had made. The seed fixes them."""
        with self._context.callbacks:
            self._breed()

    def abandon(self) -> bool:
        """If a user's function has not returned, make sure that it will change nothing."""
        scorers = [self.judge, *(thread.evaluation for thread in self._threads.states)]
        is_scoring = any(one and one.is_scoring for one in scorers)
        is_breeding = any(thread.variation.stream.is_lent for thread in self._threads.states)
        is_in_users_code = self.caller.busy_threads or is_scoring or is_breeding
        return bool(is_in_users_code) and self._context.callbacks.abandon()

    def scored_children(self) -> Ints:
        """The slots of the offspring that have been evaluated, and have yet to survive."""
        if not self.is_bred:
            return np.zeros(0, np.int64)
        offspring = self.state.offspring
        is_scored = column(offspring, "valid") & (column(offspring, "evaluated_nodes") > 0)
        return np.flatnonzero(is_scored)

    @property
    def unsettled_evaluations(self) -> int:
        """Those of the children that have yet to survive."""
        slots, state = self.scored_children(), self.state
        if not self.config.tunes:
            return slots.size
        births = column(state.offspring, "born")[slots]
        return slots.size + int(state.tuning_runs[births % state.population.size].sum())

    @property
    def best_found_in(self) -> int:
        """The generation in which the run's best program became that."""
        if self.judge:
            return int(self.judge.found_in[0])
        return int(column(self.state.archive, "born")[BEST]) // self.state.population.size

    @property
    def calls_python(self) -> bool:
        """Whether any of its parts is a user's Python function."""
        return self._scores_in_python or self._breeds_in_python

    @property
    def awaits_survival(self) -> bool:
        """Whether the children have all been evaluated, so that little is left to do."""
        if not self.is_bred:
            return False
        is_one_child = self.is_steady and self.state.generation >= 0
        is_valid = column(self.state.offspring, "valid")
        return bool(is_valid[0] if is_one_child else is_valid.all())

    @property
    def is_within_generation(self) -> bool:
        """Whether the steady state has made only some of a generation's births."""
        state = self.state
        return state.births != (state.generation + 1) * state.population.size

    @property
    def unwritten_bytes(self) -> int:
        """Before the first `advance`: the tables of case errors that take no memory yet."""
        needed = 1 if self.is_steady else 2
        written = int(self.state.generation >= 0) + int(self.is_bred)
        return (needed - written) * self.state.population.case_errors.nbytes

    @property
    def has_dropped_individuals(self) -> bool:
        """Once breeding begins, big individuals that were not selected are gone."""
        return bool((column(self.state.population, "form") == DROPPED).any())

    @property
    def executed_nodes(self) -> int:
        """Nodes that this engine has really run, each on every case."""
        if self.evaluator.score_batch:
            return self.state.evaluated_nodes - (self._scores.reused_nodes if self._scores else 0)
        return sum(map(_EXECUTED, self._executors))
