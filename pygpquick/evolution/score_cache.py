"""Scoring no program twice: a hash table from programs to their fitness.

One thread reads and fills it, before and after the others score. A program whose score is reused
still counts as an evaluation, so nothing in a run depends on what the table holds.
"""

import numpy as np

from pygpquick.evolution.individual import Individual
from pygpquick.evolution.population import Population, whole_tree
from pygpquick.evolution.state import RunState
from pygpquick.native.jit import Closure, inlined, kernel
from pygpquick.native.memory import address, as_ints, move
from pygpquick.native.structs import Buffer, Ints, Struct
from pygpquick.trees.hashing import hash_of

MOST_BYTES = 2**27  # or what a population needs, if that is more
_MEMORY_SHARE = 0.05  # of the run's limit
_WORTH_REUSING = 3e-6  # seconds for each program that is scored
# An entry is a program's hash, a status, its objectives and its errors by case.
_STATUS, _FITNESS = 2, 3
_EMPTY, _SCORED, _SOLVED = range(3)  # A negative status is the round that is scoring the program.


class _Table(Struct):
    entries: Ints
    capacity: int  # a power of two, and at least twice `used`
    words: int  # in an entry
    used: int
    round: int
    places: Ints  # by slot, the entry of a program that has no score yet, or 0
    reused: int  # programs
    reused_nodes: int
    tree: Buffer


class _Step(Struct):
    """A closure over a population's first slots."""

    code: int
    table: _Table


@inlined
def _find(table: _Table, first: int, second: int) -> Ints:
    """The entry with a hash, or else the empty one where it belongs."""
    place = first
    while True:
        place &= table.capacity - 1
        entry = as_ints(address(table.entries) + 8 * table.words * place)
        if entry[_STATUS] == _EMPTY or (entry[0] == first and entry[1] == second):
            return entry
        place += 1


@inlined
def _reuse(table: _Table, entry: Ints, population: Population, individual: Individual) -> None:
    fitness, count = address(entry) + 8 * _FITNESS, population.objective_count
    move(individual.objectives, fitness, 8 * count)
    move(individual.case_errors, fitness + 8 * count, 4 * population.cases)
    individual.solved = entry[_STATUS] == _SOLVED
    individual.evaluated_nodes = individual.size
    individual.valid = True
    table.reused += 1
    table.reused_nodes += individual.size


@kernel
def _recall(step: _Step, population: Population, count: int) -> int:
    """Give known programs their scores. Of equal new ones, all but the first wait for it."""
    table = step.table
    table.round -= 1
    for slot in range(count):
        individual = population.individuals[slot]
        table.places[slot] = 0
        if individual.valid or individual.is_to_tune:
            continue
        first, second = hash_of(whole_tree(table.tree, population, individual))
        entry = _find(table, first, second)
        if entry[_STATUS] > _EMPTY:
            _reuse(table, entry, population, individual)
            continue
        individual.is_waiting = entry[_STATUS] == table.round
        if entry[_STATUS] == _EMPTY:
            table.used += 1
        entry[0], entry[1], entry[_STATUS] = first, second, table.round
        table.places[slot] = address(entry)
    return 0


@kernel
def _remember(step: _Step, population: Population, count: int) -> int:
    """Keep the scores that have been found since `_recall`, and pass them to those that wait."""
    table, objectives = step.table, population.objective_count
    for slot in range(count):
        if not table.places[slot]:
            continue
        individual, entry = population.individuals[slot], as_ints(table.places[slot])
        if individual.valid:
            fitness = address(entry) + 8 * _FITNESS
            move(fitness, individual.objectives, 8 * objectives)
            move(fitness + 8 * objectives, individual.case_errors, 4 * population.cases)
            entry[_STATUS] = _SOLVED if individual.solved else _SCORED
        elif entry[_STATUS] > _EMPTY:
            _reuse(table, entry, population, individual)
        individual.is_waiting = False
        table.places[slot] = 0
    return 0


@kernel
def _put_back(table: _Table, old: Ints, capacity: int) -> None:
    for place in range(capacity):
        entry = as_ints(address(old) + 8 * table.words * place)
        if entry[_STATUS] > _EMPTY:
            move(_find(table, entry[0], entry[1]), entry, 8 * table.words)
            table.used += 1


class ScoreCache:
    """One that `adapts` switches itself off while scoring is cheaper than looking up would be."""

    def __init__(self, state: RunState, adapts: bool) -> None:
        self.is_on = True
        self._state = state
        self._adapts = adapts
        self._table = _Table(places=np.zeros(state.population.size, np.int64))
        self._steps = [_Step(code=each.address, table=self._table) for each in (_recall, _remember)]
        self._unfinished: tuple[Population, int] | None = None
        self._sample: int | None = None
        self._scored = 0
        _put_back.compile()

    @property
    def reused_nodes(self) -> int:
        return self._table.reused_nodes

    def prepare(self, sample: int | None, memory_limit: float) -> None:
        """Make room for a generation. A table is emptied if it is full, or for other cases."""
        if self._unfinished:  # It has its room, and slots point into the table.
            return
        state, table = self._state, self._table
        steps: list[Closure | None] = self._steps if self.is_on else [None, None]  # type: ignore[assignment]
        state.recall_scores, state.remember_scores = steps  # type: ignore[assignment]
        words = _FITNESS + state.population.objective_count + (state.population.cases + 1) // 2
        coming = 2 * state.population.size  # The parents may be scored again too.
        keeps = sample == self._sample and words == table.words
        if not self.is_on or (keeps and 2 * (table.used + coming) <= table.capacity):
            return
        old, old_capacity = table.entries, table.capacity
        capacity = max(1 << (2 * coming - 1).bit_length(), 2 * old_capacity if keeps else 0)
        if 8 * words * capacity > min(MOST_BYTES, _MEMORY_SHARE * memory_limit) and keeps:
            capacity, keeps = old_capacity, False
        table.entries = np.zeros(words * capacity, np.int64)
        table.capacity, table.words, table.used, self._sample = capacity, words, 0, sample
        if keeps:
            _put_back(table, old, old_capacity)

    def recall(self, population: Population, count: int) -> None:
        self.remember()
        if self.is_on:
            self._unfinished = population, count
            _recall(self._steps[0], population, count)

    def remember(self) -> None:
        """After a halt, this is left until the engine goes on."""
        if self._unfinished:
            _remember(self._steps[1], *self._unfinished)
            self._unfinished = None

    def adapt(self, seconds: float) -> None:
        """A generation has ended, and took this long."""
        before, self._scored = self._scored, self._state.evaluations - self._table.reused
        if self._adapts:
            self.is_on = seconds >= _WORTH_REUSING * (self._scored - before)
