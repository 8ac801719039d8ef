"""A child's value from its parent and its edit (Langdon 2021).

Evaluate the old subtree and the new one, then climb toward the root, evaluating each sibling once.
When old and new have the same bits on every case, everything above is the same too, so the child
has its parent's error. Each function sees the bits that it would in a full evaluation, so the
result is exact.
"""

from pygpquick.interpreters.subtree_cache import (
    apply_parent,
    climb,
    compute_or_recall,
    frames_bytes,
)
from pygpquick.interpreters.vector import Interpreter, reserve_vectors
from pygpquick.native.jit import helper, inlined
from pygpquick.native.memory import as_ints, span
from pygpquick.native.structs import Nodes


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
) -> int:
    """Follow the change from replacing `parent[start:end]`; neither tree is deeper than `depth`.

    Return the address of the child's values, or 0 if they are the parent's.
    """
    size = interpreter.row_bytes
    frames = frames_bytes(interpreter, max(parent.size, insert.size))
    old = reserve_vectors(interpreter.rows, 2 * size + frames)
    new, frame = old + size, old + 2 * size
    compute_or_recall(interpreter, span(parent, start, end), depth, old, frame)
    compute_or_recall(interpreter, insert, depth, new, frame)
    while not _same(old, new, size):
        if start == 0:
            return new
        start, end, changed = climb(interpreter, parent, start, end, depth, frame)
        for row in (old, new):
            apply_parent(interpreter, parent[start], changed, row, frame)
    return 0


@inlined
def estimate_cost(interpreter: Interpreter, executed: int, levels: int) -> float:
    """About what an `evaluate_edit` cost, in nodes of a full evaluation."""
    # A level costs some whole rows of work, and scanning that matters more when rows are short.
    level_cost = 4 + 8192 / (512 + interpreter.row_bytes)
    return 1.2 * executed + (levels + 2) * level_cost
