"""Choosing parents."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
import pydantic

from pygpquick.core.component import Component
from pygpquick.core.random import Drawing, below, below_after, uniform
from pygpquick.core.registry import Registry
from pygpquick.core.settings import default
from pygpquick.evolution.individual import beats
from pygpquick.evolution.pareto import rank
from pygpquick.evolution.population import Population, column
from pygpquick.native.jit import Closure, inlined
from pygpquick.native.memory import pick
from pygpquick.native.structs import Buffer, Floats, Ints, Struct
from pygpquick.trees.primitives import PrimitiveSet

Entrants = Annotated[int, pydantic.Field(ge=1, le=10**6)]
_ENTRANTS = "How many individuals compete, drawn with replacement."
_NOTHING = np.zeros(0)


class SelectionContext(Drawing):
    """One thread's view of the candidates: `width` slots of a ring, starting at `first`.

    The window is the whole population unless the config sets `population.mate_radius`.
    """

    population: Population
    first: int
    width: int
    least_error: float  # No individual has a lower one.
    prepared: Floats  # what the method's `prepare` returned
    index: Closure  # what its `make_index` returned, or null
    scratch: Buffer
    second_scratch: Buffer


@inlined
def slot_at(context: SelectionContext, index: int) -> int:
    """The slot of candidate number `index`, from 0 to `context.width - 1`."""
    slot = context.first + index
    return slot - pick(slot >= context.population.size, context.population.size, 0)


@inlined
def random_slot(context: SelectionContext) -> int:
    """The slot of a candidate, each with equal chance."""
    return slot_at(context, below(context.stream, context.width))


SELECTIONS: Registry[type["Selection"]] = Registry("selection method")


class Selection(Component):
    """`run(self, context)` is compiled. It returns a parent's slot, drawing only from
    `context.stream`. An infinite error loses every comparison with a finite one."""

    registry: ClassVar[Registry[Any]] = SELECTIONS
    default_name: ClassVar[str] = "tournament"
    reads_cases: ClassVar[bool] = False  # whether it needs `population.case_errors`
    reads_sizes: ClassVar[bool] = False
    reads_objectives: ClassVar[bool] = False  # whether it needs several

    def prepare(self, population: Population, primitives: PrimitiveSet | None) -> Floats:
        """In Python, as each generation starts: float64s for `run` to read as `context.prepared`.

        In the steady state, individuals are replaced while these numbers are in use. In
        `gp.select` they have no programs, and `primitives` is None.
        """
        return _NOTHING

    def make_index(self, population: Population, prepared: Floats) -> Struct | None:
        """If it has prepared numbers, and the whole of an unchanging population competes: anything
        that makes `run` quicker, without changing its choice."""
        return None

    def surviving_slots(self, prepared: Floats) -> Ints | None:
        """Those that the generational model keeps, as well as the elite."""
        return None

    def compile_preparation(self) -> None:
        """Compile what `prepare` calls, rather than against the clock."""


@inlined
def tournament_on(context: SelectionContext, costs: Floats, size: int) -> int:
    winner = random_slot(context)
    least, drawn = costs[winner], context.stream.drawn
    for _ in range(size - 1):  # It writes no memory, so the context is read only once.
        index, drawn = below_after(context.stream.key, drawn, context.width)
        rival = slot_at(context, index)
        winner = pick(costs[rival] < least, rival, winner)
        least = min(least, costs[rival])
    context.stream.drawn = drawn
    return winner


@inlined
def _tournament(context: SelectionContext, size: int) -> int:
    return tournament_on(context, context.population.errors, size)


@SELECTIONS.register("tournament")
class Tournament(Selection):
    """The lowest error among `size` individuals."""

    size: Entrants = default(7, _ENTRANTS)

    def run(self, context: SelectionContext) -> int:
        return _tournament(context, self.size)


@SELECTIONS.register("lexicographic_parsimony")
class LexicographicParsimony(Selection):
    """A tournament in which the smaller program wins a tie (Luke and Panait 2002)."""

    reads_sizes: ClassVar[bool] = True

    size: Entrants = default(7, _ENTRANTS)

    def run(self, context: SelectionContext) -> int:
        individuals = context.population.individuals
        winner = random_slot(context)
        for _ in range(self.size - 1):
            rival = random_slot(context)
            winner = rival if beats(individuals[rival], individuals[winner]) else winner
        return winner


@SELECTIONS.register("linear_parsimony")
class LinearParsimony(Selection):
    """A tournament on error + coefficient * nodes."""

    reads_sizes: ClassVar[bool] = True

    size: Entrants = default(7, _ENTRANTS)
    coefficient: Annotated[float, pydantic.Field(ge=0)] = default(0.001, "The cost of a node.")

    def run(self, context: SelectionContext) -> int:
        winner, least = -1, math.inf
        for _ in range(self.size):
            rival = random_slot(context)
            cost = (
                context.population.errors[rival]
                + self.coefficient * context.population.individuals[rival].size
            )
            if winner < 0 or cost < least:
                winner, least = rival, cost
        return winner


@SELECTIONS.register("double_tournament")
class DoubleTournament(Selection):
    """Two tournament winners meet, and the smaller goes through with chance `parsimony / 2`
    (Luke and Panait 2002)."""

    reads_sizes: ClassVar[bool] = True

    size: Entrants = default(7, _ENTRANTS)
    parsimony: Annotated[float, pydantic.Field(ge=1, le=2)] = default(
        1.4, "From 1, which ignores size, to 2."
    )

    def run(self, context: SelectionContext) -> int:
        one, other = _tournament(context, self.size), _tournament(context, self.size)
        individuals = context.population.individuals
        errors = context.population.errors
        if max(errors[one], errors[other]) == math.inf:
            return one if errors[one] <= errors[other] else other
        if individuals[other].size < individuals[one].size:
            one, other = other, one
        return one if uniform(context.stream) < self.parsimony / 2 else other


@SELECTIONS.register("crowded_tournament")
class CrowdedTournament(Selection):
    """For several objectives: the lowest non-dominated rank among `size` individuals, and of
    equals the least crowded (Deb et al. 2002)."""

    reads_objectives: ClassVar[bool] = True

    size: Entrants = default(2, _ENTRANTS)

    def prepare(self, population: Population, primitives: PrimitiveSet | None) -> Floats:
        """One number for each slot: its rank, plus a fraction that grows as it is more crowded."""
        ranking = rank(population.objectives, column(population, "born"))
        costs = np.empty(population.size)
        costs[ranking.rows] = ranking.ranks + 1 / (2 + ranking.crowding)
        return costs

    def run(self, context: SelectionContext) -> int:
        return tournament_on(context, context.prepared, self.size)


@inlined
def _adjusted(context: SelectionContext, error: float) -> float:
    return 1 / (1 + (error - min(context.least_error, 0.0)))


@SELECTIONS.register("proportionate")
class Proportionate(Selection):
    """A chance in proportion to the adjusted fitness, 1 / (1 + error) (Koza 1992)."""

    def run(self, context: SelectionContext) -> int:
        errors = context.population.errors
        highest = _adjusted(context, context.least_error)
        if highest == 0:  # Every error is infinite.
            return random_slot(context)
        # Rejection is exact and usually quick. So is falling back on one pass over the wheel.
        for _ in range(context.width):
            winner = random_slot(context)
            if uniform(context.stream) * highest < _adjusted(context, errors[winner]):
                return winner
        winner = random_slot(context)
        total = 0.0
        for index in range(context.width):
            share = _adjusted(context, errors[slot_at(context, index)])
            total += share
            if uniform(context.stream) * total < share:
                winner = slot_at(context, index)
        return winner
