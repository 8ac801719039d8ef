"""A population: individuals in numbered slots, with their fitness in tables."""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np

from pygpquick.core.resources import require_memory
from pygpquick.evolution.individual import (
    BUILT,
    Individual,
    ensure_capacity,
    insert_of,
    tree_of,
)
from pygpquick.native.jit import helper, inlined, kernel
from pygpquick.native.memory import move, paste, reserve_nodes, span
from pygpquick.native.struct_arrays import StructArray
from pygpquick.native.structs import Buffer, Floats, Floats32, Ints, Nodes, Struct
from pygpquick.operators.edits import splice
from pygpquick.trees.batch import Trees, unchecked_trees
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree, stored_nodes

SIZE, DEPTH = -1, -2
_ONLY_ERROR = np.zeros(0, np.int64)


class Population(Struct):
    size: int
    individuals: Sequence[Individual]
    parents: Sequence[Individual]  # the generation before, which unbuilt individuals need
    wide: int  # as in `Nodes`
    objective_count: int
    sources: Ints  # for each after the error: SIZE, DEPTH or an index in the scorer's others
    objectives: Floats  # a row for each individual
    errors: Floats  # the first objective again, side by side, once the generation is complete
    cases: int  # 0 unless selection reads case errors
    case_errors: Floats32  # a row for each individual


def make_population(
    size: int, wide: int, cases: int = 0, sources: Ints = _ONLY_ERROR
) -> Population:
    objective_count = 1 + sources.size
    individuals = StructArray(Individual, size)
    objectives = np.zeros((size, objective_count))
    individuals["objectives"][:] = _row_addresses(objectives)
    population = Population(
        size=size,
        individuals=individuals,
        parents=individuals,
        wide=wide,
        objective_count=objective_count,
        sources=sources,
        objectives=objectives,
        errors=np.zeros(size),
    )
    allocate_case_errors(population, cases)
    return population


def allocate_case_errors(population: Population, cases: int) -> None:
    population.cases = cases
    population.case_errors = np.zeros((population.size, cases), np.float32)
    if cases:
        column(population, "case_errors")[:] = _row_addresses(population.case_errors)


def _row_addresses(table: np.ndarray) -> Ints:
    return table.ctypes.data + table.strides[0] * np.arange(len(table))


def column(population: Population, field: str) -> np.ndarray:
    """Outside kernels: one field of every individual, as an array that can be written to."""
    individuals: Any = population.individuals
    return individuals[field]


def record_objectives(population: Population, slots: Ints, errors: Floats, others: Floats) -> None:
    """`others` has a row for each slot, as a scorer gives it. What is not finite is the worst."""
    built_in = {SIZE: "size", DEPTH: "depth"}
    columns = [errors] + [
        column(population, built_in[source])[slots] if source in built_in else others[:, source]
        for source in population.sources.tolist()
    ]
    for index, values in enumerate(columns):
        population.objectives[slots, index] = np.where(np.isfinite(values), values, np.inf)


@inlined
def copy_fitness(population: Population, individual: Individual, source: Individual) -> None:
    """Give an individual of the population the fitness of another."""
    for index in range(population.objective_count):
        individual.objectives[index] = source.objectives[index]
    if population.cases:
        move(individual.case_errors, source.case_errors, 4 * population.cases)
    individual.solved = source.solved
    individual.valid = source.valid


@helper
def write_tree(tree: Nodes, population: Population, individual: Individual) -> None:
    """Write out the tree of an individual of the population, whether or not it is built."""
    if individual.form == BUILT:
        paste(tree, 0, tree_of(individual, tree.wide))
    else:
        parent = population.parents[individual.parent]
        insert = insert_of(individual, parent, tree.wide)
        splice(tree, tree_of(parent, tree.wide), individual.start, individual.end, insert)


@inlined
def whole_tree(storage: Buffer, population: Population, individual: Individual) -> Nodes:
    """The tree of an individual of the population. If it is not built, it is written to storage."""
    if individual.form == BUILT:
        return tree_of(individual, population.wide)
    tree = reserve_nodes(storage, individual.size, population.wide)
    write_tree(tree, population, individual)
    return tree


@kernel
def write_trees(population: Population, slots: Ints, count: int, nodes: Nodes) -> None:
    start = 0
    for index in range(count):
        individual = population.individuals[slots[index]]
        write_tree(span(nodes, start, start + individual.size), population, individual)
        start += individual.size


def copy_trees(population: Population, slots: Ints, primitives: PrimitiveSet) -> Trees:
    """Copies of the trees in some slots. None of them may have been dropped."""
    offsets = np.concatenate([[0], np.cumsum(column(population, "size")[slots])])
    require_memory(int(offsets[-1]) * primitives.dtype.itemsize, "A copy of these programs")
    nodes = np.empty(offsets[-1], primitives.dtype)
    write_trees(population, slots, slots.size, Nodes.of(nodes))
    return unchecked_trees(nodes, offsets, column(population, "depth")[slots], primitives)


@kernel
def _storage_for(population: Population, slot: int, size: int) -> int:
    return ensure_capacity(population.individuals[slot].storage, size, population.wide).address


def put_nodes(population: Population, slot: int, nodes: np.ndarray) -> None:
    """Copy opcodes into an individual's storage."""
    ctypes.memmove(_storage_for(population, slot, nodes.size), nodes.ctypes.data, nodes.nbytes)


def put_tree(population: Population, slot: int, tree: Tree) -> None:
    put_nodes(population, slot, stored_nodes(tree))
    column(population, "size")[slot] = tree.size
    column(population, "depth")[slot] = tree.depth
