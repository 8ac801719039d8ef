"""A child's value from its parent and its edit (Langdon 2021).

Evaluate the old subtree and the new one, then climb toward the root, evaluating each sibling once.
When old and new have the same bits on every case, everything above is the same too, so the child
has its parent's error. Each function sees the bits that it would in a full evaluation, so the
result is exact.
"""

from pygpquick.interpreters.loops import OPERANDS, RESULT
from pygpquick.interpreters.subtree_cache import compute_or_recall
from pygpquick.interpreters.vector import Interpreter, reserve_vectors
from pygpquick.native.jit import helper, inlined
from pygpquick.native.memory import address, as_ints, span
from pygpquick.native.routines import call_routine
from pygpquick.native.structs import Nodes
from pygpquick.trees.scans import parent_of, subtree_end


@inlined
def _same(one: int, other: int, size: int) -> bool:
    ones, others = as_ints(one), as_ints(other)
    for word in range(size >> 3):  # noqa: SIM110 (kernels have no generators)
        if ones[word] != others[word]:
            return False
    return True


@helper
def evaluate_edit(
    interpreter: Interpreter, parent: Nodes, start: int, end: int, insert: Nodes, depth: int
) -> tuple[int, int]:
    """Follow the change from replacing `parent[start:end]`; neither tree is deeper than `depth`.

    Return the address of the child's values, or 0 if they are the parent's, and the levels climbed.
    """
    arities, size = interpreter.arities, interpreter.row_bytes
    rows = arities.highest + 2
    old = reserve_vectors(interpreter.rows, rows * size + 8 * (OPERANDS + rows))
    new, siblings, instruction = old + size, old + 2 * size, as_ints(old + rows * size)
    compute_or_recall(interpreter, span(parent, start, end), depth, old)
    compute_or_recall(interpreter, insert, depth, new)
    levels = 0
    while not _same(old, new, size):
        if start == 0:
            return new, levels
        below = start
        start, changed = parent_of(arities, parent, below)
        opcode, at = parent[start], start + 1
        for argument in range(arities.of[opcode]):
            if argument == changed:
                at = end
            elif arities.of[parent[at]] == 0:
                instruction[OPERANDS + argument] = interpreter.operands[parent[at]]
                interpreter.executed += 1
                at += 1
            else:
                after = below if argument + 1 == changed else subtree_end(arities, parent, at)
                row = siblings + argument * size
                compute_or_recall(interpreter, span(parent, at, after), depth, row)
                instruction[OPERANDS + argument], at = row, after
        for row in (old, new):
            instruction[RESULT], instruction[OPERANDS + changed] = (
                row + interpreter.operands[opcode],
                row,
            )
            call_routine(interpreter.loops[opcode], address(instruction), 0, size)
        interpreter.executed += 2
        end, levels = at, levels + 1
    return 0, levels


@inlined
def estimate_cost(interpreter: Interpreter, executed: int, levels: int) -> float:
    """About what an `evaluate_edit` cost, in nodes of a full evaluation."""
    # A level costs some whole rows of work, and scanning that matters more when rows are short.
    level_cost = 4 + 8192 / (512 + interpreter.row_bytes)
    return 1.2 * executed + (levels + 2) * level_cost
