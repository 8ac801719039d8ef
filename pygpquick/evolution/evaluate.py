"""Step 2, evaluate: find the objectives of every individual whose own are not valid.

Evaluation gives the same bits in full as incrementally. Only tuning draws random numbers.
"""

import math

from pygpquick.evaluation.evaluator import EvalContext, evaluate_program, score_values
from pygpquick.evolution.breed import tuning_key
from pygpquick.evolution.individual import BUILT, NO_PARENT, Individual, insert_of, tree_of
from pygpquick.evolution.memory_limit import claim
from pygpquick.evolution.population import (
    DEPTH,
    SIZE,
    Population,
    copy_fitness,
    whole_tree,
)
from pygpquick.evolution.state import AUTO, INCREMENTAL, RunState, ThreadState
from pygpquick.interpreters.incremental import estimate_cost, evaluate_edit
from pygpquick.interpreters.subtree_store import expect
from pygpquick.native.jit import helper, inlined, invoke, invoke_at, kernel
from pygpquick.native.threads import ABANDONED, Halted, peek, poll

_SAMPLED = 32  # One child in so many is evaluated incrementally, to see whether that pays.


@inlined
def _take_score(individual: Individual, evaluation: EvalContext) -> None:
    individual.objectives[0] = evaluation.error
    individual.solved = evaluation.solved


@inlined
def _take_other_objectives(
    population: Population, individual: Individual, evaluation: EvalContext
) -> None:
    for index in range(1, population.objective_count):
        source = population.sources[index - 1]
        if source == SIZE:
            value = float(individual.size)
        elif source == DEPTH:
            value = float(individual.depth)
        else:
            value = evaluation.other_objectives[source]
        individual.objectives[index] = value if abs(value) < math.inf else math.inf


@inlined
def _evaluate_in_full(
    state: RunState, thread: ThreadState, population: Population, individual: Individual
) -> None:
    if individual.form != BUILT:
        claim(state, thread, thread.whole_tree, individual.size)
    tree = whole_tree(thread.whole_tree, population, individual)
    evaluate_program(thread.evaluation, tree, individual.depth)
    if individual.is_to_tune:
        runs = invoke(thread.tuner, thread.evaluation, tuning_key(state, individual.born))
        state.tuning_runs[individual.born % population.size] = runs
    _take_score(individual, thread.evaluation)


@kernel
def evaluate_incrementally(thread: ThreadState, population: Population, child: Individual) -> int:
    """A kernel of its own, so that it is compiled only for runs that may use it."""
    parent = population.parents[child.parent]
    interpreter = thread.evaluation.interpreter
    executed, climbed = interpreter.executed, interpreter.climbed
    values = evaluate_edit(
        interpreter,
        tree_of(parent, population.wide),
        child.start,
        child.end,
        insert_of(child, parent, population.wide),
        max(child.depth, parent.depth),
    )
    if values:
        score_values(thread.evaluation, values)
        _take_score(child, thread.evaluation)
    else:
        copy_fitness(population, child, parent)
    cost = estimate_cost(
        interpreter, interpreter.executed - executed, interpreter.climbed - climbed
    )
    thread.saving = 0.99 * thread.saving + child.size - cost
    return 0


@inlined
def _prefers_incremental(state: RunState, thread: ThreadState, child: Individual) -> bool:
    if child.parent == NO_PARENT or child.is_to_tune:
        return False
    if state.strategy == AUTO and child.size >= state.least_incremental:
        return thread.saving > 0 or child.born % _SAMPLED == 0
    return state.strategy == INCREMENTAL


@helper
def evaluate_individual(
    state: RunState, thread: ThreadState, population: Population, individual: Individual
) -> None:
    if individual.valid:
        return
    thread.evaluation.case_errors = individual.case_errors
    if _prefers_incremental(state, thread, individual):
        invoke_at(state.evaluate_edit, thread, population, individual)
    else:
        _evaluate_in_full(state, thread, population, individual)
    if peek(state.halt) == ABANDONED:
        raise Halted
    _take_other_objectives(population, individual, thread.evaluation)
    individual.evaluated_nodes = individual.size
    individual.valid = True


@inlined
def _evaluate_slot(state: RunState, thread: ThreadState, population: Population, slot: int) -> int:
    individual = population.individuals[slot]
    if not (individual.valid or individual.is_waiting):
        evaluate_individual(state, thread, population, individual)
        poll(state.pause)
    return 0


@kernel
def evaluate_offspring(state: RunState, thread: ThreadState, slot: int) -> int:
    return _evaluate_slot(state, thread, state.offspring, slot)


@kernel
def evaluate_population(state: RunState, thread: ThreadState, slot: int) -> int:
    return _evaluate_slot(state, thread, state.population, slot)


@kernel
def expect_offspring(state: RunState, thread: ThreadState, slot: int) -> int:
    """Before any is evaluated, in a run that keeps subtrees."""
    child = state.offspring.individuals[slot]
    if child.form == BUILT and not (child.valid or child.is_waiting):
        expect(thread.evaluation.interpreter, tree_of(child, state.offspring.wide))
    return 0
