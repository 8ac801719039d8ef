"""What the kernels of one run share, and what each thread keeps to itself."""

from collections.abc import Sequence

from pygpquick.builders.base import Builder
from pygpquick.evaluation.evaluator import EvalContext
from pygpquick.evolution.individual import Individual, Population
from pygpquick.evolution.selection import Selection, SelectionContext
from pygpquick.native.jit import inlined
from pygpquick.native.memory import address
from pygpquick.native.structs import Buffer, Bytes, Floats, Ints, Struct
from pygpquick.native.threads import fetch_add
from pygpquick.operators.edits import Variation

FULL, INCREMENTAL, AUTO = range(3)


class RunState(Struct):
    # The job that the threads are on: its kernel, and the slots to hand out.
    code: int
    tickets: Ints
    grain: int
    order: Ints  # null for slot order
    halt: Ints
    # The settings.
    key: int
    count: int
    wide: int
    cases: int  # the length of a row of case errors
    strategy: int
    init: Builder
    selection: Selection
    operator_count: int
    operators: Ints  # the address of each
    cumulative: Floats  # running sums of their weights
    parent_counts: Ints
    temperatures: Floats  # negative without annealing
    kill_tournament: int
    max_age: int
    elitism: int
    # The population.
    generation: int  # the last one completed
    births: int
    current: Population
    other: Population  # the parents of `current`, until the next generation takes their slots
    elites: Ints
    is_elite: Bytes
    # The record of the whole run.
    hall: Sequence[Individual]  # the best program, then the best of each small size
    used: Ints  # these three by operator
    improved: Ints
    failed: Ints
    evaluations: int
    evaluated_nodes: int
    # For building only the members that are wanted.
    chosen: Ints  # each child's parent and donor
    heirs: Ints  # the members to build, sorted by parent
    heirs_from: Ints  # by parent, where they start


class ThreadState(Struct):
    variation: Variation
    evaluation: EvalContext
    pool: SelectionContext
    operator: int  # what the next child is made with
    parent: int
    donor: int
    saving: float  # a running sum of what incremental evaluation has saved, in nodes
    whole: Buffer  # a big child, while it is evaluated in full


@inlined
def claim(state: RunState) -> tuple[int, int]:
    """The next few tickets of the job. There are none once it has all been handed out."""
    start = fetch_add(state.tickets, state.grain)
    return start, min(start + state.grain, state.count)


@inlined
def slot_for(state: RunState, ticket: int) -> int:
    return state.order[ticket] if address(state.order) else ticket
