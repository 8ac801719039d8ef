"""An individual: a program, its objectives, and how it was made.

A big child is not built at once. It exists as an edit of its parent until it is selected.
"""

from pygpquick.native.jit import helper, inlined, nodes_at
from pygpquick.native.memory import resize, span
from pygpquick.native.structs import Buffer, Floats, Floats32, Nodes, Struct

BUILT, UNBUILT, DROPPED = range(3)  # An unbuilt individual that nobody selects is dropped.
NO_PARENT = NO_OPERATOR = -1
SMALL = 1024  # A tree up to this size is built at once, and its slot keeps the memory for reuse.


class Individual(Struct):
    # The program.
    storage: Buffer  # the whole tree if it is built, otherwise only the subtree that was inserted
    form: int  # BUILT, UNBUILT or DROPPED
    size: int
    depth: int
    # Its fitness. The two arrays are rows of its population's tables.
    objectives: Floats  # lower is better, and the first is the error
    case_errors: Floats32  # null unless selection reads them
    valid: bool  # whether the fitness is this program's, on the present cases
    solved: bool
    is_waiting: bool  # for the score of an equal program; see `score_cache.py`
    is_to_tune: bool  # until it has been born
    evaluated_nodes: int  # the size of the program that was evaluated for it; 0 for a copy
    # Its birth.
    born: int  # the birth number
    parent: int  # a slot of the previous generation, whose nodes `start:end` were replaced
    start: int
    end: int
    operator: int  # an index in the config's list
    outcome: int  # what the operator returned: EDITED, UNCHANGED or FAILED
    annealing_draw: float  # uniform in [0, 1), if the operator anneals


@inlined
def error_of(individual: Individual) -> float:
    return individual.objectives[0]


@inlined
def beats(individual: Individual, rival: Individual) -> bool:
    """Lower error, or the same error with fewer nodes."""
    if error_of(individual) == error_of(rival):
        return individual.size < rival.size
    return error_of(individual) < error_of(rival)


@inlined
def tree_of(individual: Individual, wide: int) -> Nodes:
    """The nodes of a built individual."""
    return nodes_at(individual.storage.address, individual.size, wide)


@inlined
def insert_of(child: Individual, parent: Individual, wide: int) -> Nodes:
    """The subtree that replaced the parent's nodes `child.start:child.end`."""
    size = child.size - parent.size + child.end - child.start
    start = child.start if child.form == BUILT else 0
    return span(tree_of(child, wide), start, start + size)


@helper
def ensure_capacity(storage: Buffer, size: int, wide: int) -> Nodes:
    """Make storage hold `size` nodes, keeping what fits, and wasting little if they are many."""
    needed = size << wide
    if not needed <= storage.capacity <= max(needed + (needed >> 4), 4 * SMALL):
        resize(storage, needed + (needed >> 5) + 64)
    return nodes_at(storage.address, size, wide)


@inlined
def swap_storage(one: Buffer, other: Buffer) -> None:
    one.address, other.address = other.address, one.address
    one.capacity, other.capacity = other.capacity, one.capacity
