"""The values of subtrees that were evaluated lately (Keijzer 2004).

An evolved population has the same big subtrees many times over. A subtree is known by its hash.
The cases must not change while the cache is in use.

The bigger a subtree, the likelier that some edit has changed it, though nearly all its parts are
still known. So a very big one is found by climbing from its middle node, and the siblings on the
way are recalled in their turn. None is more than half as big.
"""

from pygpquick.interpreters.loops import OPERANDS, RESULT
from pygpquick.interpreters.vector import Interpreter, compute
from pygpquick.native.jit import helper, inlined, recursive
from pygpquick.native.memory import allocate_zeros, as_ints, is_real, move, span
from pygpquick.native.routines import VECTOR_BYTES, call_routine
from pygpquick.native.structs import Nodes
from pygpquick.native.threads import poll
from pygpquick.trees.hashing import hash_of
from pygpquick.trees.scans import parent_of, subtree_end

CACHE_BYTES = 2**22  # for each thread
LEAST_NODES = 64  # A smaller subtree is quicker to evaluate than to look up.
LEAST_TO_CLIMB = 2048  # nodes
_LONGEST_ROW_TO_CLIMB = CACHE_BYTES // 256  # With longer ones, the cache holds too few parts.
_HASH_BYTES = 16


@inlined
def _is_worth_climbing(interpreter: Interpreter, size: int) -> bool:
    return size >= LEAST_TO_CLIMB and interpreter.row_bytes <= _LONGEST_ROW_TO_CLIMB


@inlined
def _frame_bytes(interpreter: Interpreter) -> int:
    """A climb works in a frame: an instruction, and then a row for each of its arguments."""
    highest = interpreter.arities.highest
    return highest * interpreter.row_bytes - (-8 * (OPERANDS + highest) & -VECTOR_BYTES)


@inlined
def frames_bytes(interpreter: Interpreter, size: int) -> int:
    """The room for a climb in a tree of this size, and for all the climbs within it."""
    count = 1
    while _is_worth_climbing(interpreter, size):
        count, size = count + 1, (size + 1) >> 1
    return count * _frame_bytes(interpreter)


@inlined
def climb(
    interpreter: Interpreter, tree: Nodes, start: int, end: int, depth: int, frame: int
) -> tuple[int, int, int]:
    """Write the instruction of the parent of `tree[start:end]`, with its other arguments' values.

    Return where the parent starts and ends, and which argument is left for `apply_parent`.
    """
    poll(interpreter.halt)
    arities, instruction = interpreter.arities, as_ints(frame)
    next_frame = frame + _frame_bytes(interpreter)
    parent, left_out = parent_of(arities, tree, start)
    at = parent + 1
    for argument in range(arities.of[tree[parent]]):
        if argument == left_out:
            at = end
        elif arities.of[tree[at]] == 0 and not is_real(tree, at):
            instruction[OPERANDS + argument] = interpreter.operands[tree[at]]
            interpreter.executed += 1
            at += 1
        else:
            after = start if argument + 1 == left_out else subtree_end(arities, tree, at)
            row = next_frame - (argument + 1) * interpreter.row_bytes
            compute_or_recall(interpreter, span(tree, at, after), depth, row, next_frame)
            instruction[OPERANDS + argument], at = row, after
    interpreter.climbed += 1
    return parent, at, left_out


@inlined
def apply_parent(
    interpreter: Interpreter, opcode: int, argument: int, row: int, frame: int
) -> None:
    """After `climb`, replace the value in `row` of one argument with the parent's."""
    instruction = as_ints(frame)
    instruction[RESULT], instruction[OPERANDS + argument] = row + interpreter.operands[opcode], row
    call_routine(interpreter.loops[opcode], frame, 0, interpreter.row_bytes)
    interpreter.executed += 1


@helper
def _compute_by_climbing(
    interpreter: Interpreter, nodes: Nodes, depth: int, row: int, frame: int
) -> None:
    start = nodes.size >> 1
    end = subtree_end(interpreter.arities, nodes, start)
    compute_or_recall(interpreter, span(nodes, start, end), depth, row, frame)
    while start > 0:
        start, end, argument = climb(interpreter, nodes, start, end, depth, frame)
        apply_parent(interpreter, nodes[start], argument, row, frame)


@recursive
def compute_or_recall(
    interpreter: Interpreter, nodes: Nodes, depth: int, row: int, frame: int
) -> None:
    """As `compute`. A subtree's hash chooses its one place, and it replaces whatever is there."""
    entry_bytes = _HASH_BYTES + interpreter.row_bytes
    if nodes.size < LEAST_NODES or entry_bytes > CACHE_BYTES:
        compute(interpreter, nodes, depth, row)
        return
    if not interpreter.subtrees.address:
        interpreter.subtrees.address = allocate_zeros(CACHE_BYTES)
    first, second = hash_of(nodes)
    place = interpreter.subtrees.address + first % (CACHE_BYTES // entry_bytes) * entry_bytes
    kept = as_ints(place)
    if kept[0] == first and kept[1] == second:
        move(row, place + _HASH_BYTES, interpreter.row_bytes)
        return
    if _is_worth_climbing(interpreter, nodes.size):
        _compute_by_climbing(interpreter, nodes, depth, row, frame)
    else:
        compute(interpreter, nodes, depth, row)
    move(place + _HASH_BYTES, row, interpreter.row_bytes)
    kept[0], kept[1] = first, second
