"""The loop: a generation is breed, evaluate, survive."""

from collections.abc import Callable

from pygpquick.core.component import CompileContext
from pygpquick.core.resources import thread_count
from pygpquick.core.settings import SettingError
from pygpquick.evolution import fitness_first, generational, steady_state
from pygpquick.evolution.evaluate import evaluate_offspring
from pygpquick.evolution.individual import DROPPED
from pygpquick.evolution.initialise import LimitsUnmet, initialise
from pygpquick.evolution.parallel import Threads
from pygpquick.evolution.population import column, compile_copying, put_tree
from pygpquick.evolution.settings import EvolutionConfig
from pygpquick.evolution.state import make_run_state, make_thread_state
from pygpquick.evolution.statistics import PopulationStats, compute_stats
from pygpquick.evolution.survival import choose_elite
from pygpquick.native.structs import Floats, Ints
from pygpquick.problems.base import Problem
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree


class Engine:
    """An evolving population. Setting `state.halt[0]` makes `advance` raise `Halted` promptly.

    A halted generation leaves the state whole, so it can be saved or advanced again.
    """

    def __init__(
        self,
        config: EvolutionConfig,
        problem: Problem,
        primitives: PrimitiveSet,
        seed_trees: list[Tree],
        seed: int,
        threads: int | None,
    ) -> None:
        self.config = config
        self.primitives = primitives
        self.is_steady = config.population.model == "steady_state"
        self.stats = PopulationStats()
        self.claim_memory: Callable[[int], None] = lambda size: None  # It may raise MemoryError.
        self._seed_trees = seed_trees
        self._order: Ints | None = None  # of the slots, when some are much slower than others

        self._context = CompileContext(primitives)
        self._evaluator = problem.make_evaluator(self._context)
        if self._context.callbacks:  # Let a wrong fitness function show before any work.
            self._evaluator.score(Tree([primitives.arities.index(0)], primitives))
        self._operators = [operator.to_native(self._context) for operator in config.operators]
        self.state = make_run_state(config, problem, self._context, self._operators, seed)

        if threads is None and self._context.callbacks:
            threads = 1  # More would only queue for the interpreter's lock.
        count = min(thread_count(threads), config.population.size)
        states = [make_thread_state(config, self._evaluator) for _ in range(count)]
        self._threads = Threads(self.state, states)
        self._compile()

    def advance(self) -> None:
        """Make the next generation."""
        try:
            if self.is_steady and self.state.generation >= 0:
                self._advance_birth_by_birth()
            else:
                self._breed()
                self._evaluate()
                self._survive()
        finally:  # A failure in a user's function is the real cause of the halt that follows it.
            self._context.callbacks.raise_failure()

    def _breed(self) -> None:
        """Fill the offspring with children. Only those that are copies have valid objectives."""
        if self.state.generation < 0:
            return self._initialise()
        self._prepare_selection()
        self._order = None
        if self.stats.unbuilt_count:
            self._order = fitness_first.build_selected(self.state, self._threads, self.claim_memory)
        self._threads.for_each(generational.breed, self._order)

    def _evaluate(self) -> None:
        """Find the objectives of the offspring that lack them."""
        self._threads.for_each(evaluate_offspring, self._order)

    def _survive(self) -> None:
        """Make the offspring the population."""
        state = self.state
        generational.survive(state)
        state.population, state.offspring = state.offspring, state.population
        self._end_generation()

    def _advance_birth_by_birth(self) -> None:
        """The steady state takes the same three steps for each child in turn, in one kernel."""
        if not self.is_within_generation:
            self._prepare_selection()
        steady_state.finish_generation(self.state, self._threads.states[0])
        self._end_generation()

    def _end_generation(self) -> None:
        compute_stats(self.state.population, self.stats)
        self.state.generation += 1

    def _initialise(self) -> None:
        for slot, tree in enumerate(self._seed_trees):
            put_tree(self.state.offspring, slot, tree)
        try:
            self._threads.for_each(initialise)
        except LimitsUnmet:
            raise SettingError(
                ("limits",),
                "Hardly any tree from `init` is within them. Raise the limits, or ask `init` for "
                "smaller trees.",
            ) from None

    def _prepare_selection(self) -> None:
        choose_elite(self.state, self.stats.best_slot)
        self.prepared = self.config.selection.prepare(self.state.population)

    @property
    def prepared(self) -> Floats:
        """What the selection method worked out as this generation began."""
        return self._threads.states[0].selection.prepared

    @prepared.setter
    def prepared(self, numbers: Floats) -> None:
        for thread in self._threads.states:
            thread.selection.prepared = numbers

    def _compile(self) -> None:
        """Compile now, rather than against the clock."""
        for step in (initialise, evaluate_offspring, generational.survive, compute_stats):
            step.compile()
        if self.is_steady:
            steady_state.finish_generation.compile()
        else:
            for step in (generational.breed, fitness_first.preselect, fitness_first.build_children):
                step.compile()
        compile_copying()

    @property
    def is_within_generation(self) -> bool:
        """Whether the steady state has made only some of a generation's births."""
        state = self.state
        return state.births != (state.generation + 1) * state.population.size

    @property
    def has_dropped_individuals(self) -> bool:
        """Once breeding begins, big individuals that were not selected are gone."""
        return bool((column(self.state.population, "form") == DROPPED).any())

    @property
    def executed_nodes(self) -> int:
        """Nodes that this engine has really run, each on every case."""
        total = 0
        for thread in self._threads.states:
            interpreter = thread.evaluation.interpreter
            total += thread.evaluation.executed + (interpreter.executed if interpreter else 0)
        return total
