"""A selection method that keeps small and unlike programs alive beside the most accurate."""

import functools
from typing import Annotated, ClassVar

import numpy as np
import pydantic

from pygpquick.core.settings import default
from pygpquick.evolution.individual import SMALL, tree_of
from pygpquick.evolution.pareto import compile_sorting, rank
from pygpquick.evolution.population import Population, column
from pygpquick.evolution.selection import (
    SELECTIONS,
    Entrants,
    Selection,
    SelectionContext,
    tournament_on,
)
from pygpquick.fit.scoring.terms import LINKS, function_roles, link_of
from pygpquick.native.jit import kernel
from pygpquick.native.structs import Floats, Ints
from pygpquick.trees.primitives import PrimitiveSet

_ARITHMETIC = {"ADD", "ADD4", "SUB", "MUL", "DIV", "NEG", "INV", "SQUARE", "SQRT"}
_FLEXIBLE = 3  # the complexity of a constant, or of any other function: they can mimic much
_SAME_ERROR_BITS = 40  # Errors that agree in all but these last bits, or to 0.02%, are the same.
_REPEATED = 1e6  # the cost of a program that adds nothing


@functools.lru_cache(maxsize=16)
def _complexities(primitives: PrimitiveSet) -> Ints:
    entries = primitives.entries
    is_plain = [each.variable is not None or each.name in _ARITHMETIC for each in entries]
    return np.where(is_plain, 1, _FLEXIBLE)


@kernel
def _describe(
    population: Population, by_opcode: Ints, roles: Ints, complexities: Ints, groups: Ints
) -> None:
    """Only small programs are sure to be built, so the others keep their size and group 0."""
    for slot in range(population.size):
        if population.individuals[slot].size <= SMALL:
            tree = tree_of(population.individuals[slot], population.wide)
            groups[slot] = link_of(roles, tree)
            complexities[slot] = 0
            for node in range(tree.size):
                complexities[slot] += by_opcode[tree[node]]


@SELECTIONS.register("pareto_parsimony")
class ParetoParsimony(Selection):
    """A tournament on non-dominated rank by error and complexity, in which the best ranks also
    survive. Sums, products and roots of sums are ranked apart, and of programs with one error only
    the simplest counts."""

    reads_sizes: ClassVar[bool] = True

    size: Entrants = default(4, "How many individuals compete, drawn with replacement.")
    survivors: Annotated[float, pydantic.Field(ge=0, lt=1)] = default(
        0.3, "The share that passes unchanged to the next generation, in the generational model."
    )
    parsimony: Annotated[float, pydantic.Field(ge=0, le=1000)] = default(
        0.1, "How many ranks a unit of complexity costs."
    )

    def prepare(self, population: Population, primitives: PrimitiveSet | None) -> Floats:
        """A cost for each slot."""
        complexities = column(population, "size").copy()
        groups = np.zeros(population.size, np.int64)
        if primitives is not None:
            by_opcode, roles = _complexities(primitives), function_roles(primitives)
            _describe(population, by_opcode, roles, complexities, groups)
        errors = (population.errors.view(np.int64) & -(1 << _SAME_ERROR_BITS)).view(np.float64)
        order = np.lexsort((-column(population, "born"), complexities, errors, groups))
        is_new = errors[order] < np.inf
        is_new[1:] &= (errors[order[1:]] != errors[order[:-1]]) | (np.diff(groups[order]) != 0)
        distinct = order[is_new]
        costs = np.where(errors < np.inf, _REPEATED, np.inf)
        for link in LINKS:
            if (slots := distinct[groups[distinct] == link]).size:
                ranking = rank(np.c_[errors[slots], complexities[slots]], slots)
                costs[slots[ranking.rows]] = ranking.ranks
        return costs + self.parsimony * complexities

    def surviving_slots(self, prepared: Floats) -> Ints:
        return np.argsort(prepared, kind="stable")[: int(self.survivors * prepared.size)]

    def compile_preparation(self) -> None:
        _describe.compile()
        compile_sorting()

    def run(self, context: SelectionContext) -> int:
        return tournament_on(context, context.prepared, self.size)
