"""On many cases, reading the subtrees that earlier programs have worked out.

A row of the store lies further off than the blocks that `vector.py` works in, so using one costs
more than arithmetic. A subtree that costs more still is kept if a program to come wants it, other
than within the same parent node. Where those programs are not known, it is kept if it has been met
before. The rest run by blocks as usual. Every function has the same loop, so the bits are the same.
"""

import numpy as np

from pygpquick.interpreters.cases import Cases
from pygpquick.interpreters.loops import BITS, LOOP, OPERANDS, RESULT, SLOW, VARIABLE
from pygpquick.interpreters.subtree_store import (
    COST,
    END,
    FIRST,
    LEAST_ROWS,
    NONE,
    OPERAND,
    PARENT,
    SubtreeStore,
    as_row,
    begin,
    let_go,
    make_store,
    next_ready,
    node_at,
    publish,
    take_row,
    times_wanted,
)
from pygpquick.interpreters.vector import BLOCK_BYTES, Interpreter, reserve_vectors
from pygpquick.native.jit import inlined, kernel, nodes_at
from pygpquick.native.memory import address, as_ints, reserve_ints
from pygpquick.native.routines import VECTOR_BYTES, call_routine
from pygpquick.native.structs import Buffer, Ints, Ints32, Nodes, Struct
from pygpquick.native.threads import poll
from pygpquick.trees.primitives import PrimitiveSet

LARGEST_PROGRAM = 1024  # nodes
_LONG_ROW, _LONG_WITH_SLOW_FUNCTIONS = 2**15, 2**12  # bytes
_ROWS = 1024  # in a thread's store. More gain nothing.
_SLOW_COST, _WORTH_KEEPING = 8, 6  # in additions
_REMEMBERED = 2**16
_PITCH = BLOCK_BYTES + VECTOR_BYTES


class _Runner(Struct):
    """One thread's closure. It gives the address of a program's values, good until the next."""

    code: int
    wide: int
    store: SubtreeStore  # `subtree_store.expect` relies on the order of the fields up to here.
    costs: Ints  # by opcode
    met: Ints  # the hashes of subtrees, each in a place that it shares with others
    program: Buffer  # instructions, each after a word with the row that it writes, or 0


@inlined
def _is_worth_keeping(runner: _Runner, node: int) -> bool:
    store, own = runner.store, node_at(runner.store, node)
    if own[COST] < _WORTH_KEEPING:
        return False
    if store.is_expected:
        within_parent = times_wanted(store, node_at(store, own[PARENT])[FIRST]) if node else 0
        return times_wanted(store, own[FIRST]) > within_parent
    place = own[FIRST] >> 32 & _REMEMBERED - 1
    was_met, runner.met[place] = runner.met[place] == own[FIRST], own[FIRST]
    return was_met


@inlined
def _decode(runner: _Runner, interpreter: Interpreter, nodes: Nodes, code: Ints, words: int) -> int:
    """Write the instructions for what the store lacks, and return how many there are."""
    store, count, top = runner.store, 0, 0
    blocks = reserve_vectors(interpreter.blocks, nodes.size * _PITCH)
    node = next_ready(store, 0)
    while node != NONE:
        opcode, own, child = nodes[node], node_at(store, node), node + 1
        instruction = as_ints(address(code) + 8 * (count * words + 1))
        own[COST] = runner.costs[opcode]
        for argument in range(interpreter.arities.of[opcode]):
            other = node_at(store, child)
            instruction[OPERANDS + argument], child = other[OPERAND], other[END]
            own[COST] += other[COST]
            top -= other[COST] > 0  # It lies in a block.
        instruction[LOOP], code[count * words] = interpreter.loops[opcode], 0
        row = reserve_vectors(interpreter.rows, interpreter.row_bytes) if node == 0 else 0
        if _is_worth_keeping(runner, node):
            row = take_row(store, own)
            publish(store, own)
        if row:
            code[count * words], own[OPERAND], own[COST] = row, row + VARIABLE, 0
        else:
            instruction[RESULT] = own[OPERAND] = blocks + top * _PITCH
            top += 1
        node, count = next_ready(store, node), count + 1
    return count


@kernel
def _run(runner: _Runner, interpreter: Interpreter, opcodes: int, size: int) -> int:
    store, nodes = runner.store, nodes_at(opcodes, size, runner.wide)
    if size > store.largest:
        return 0
    begin(store, interpreter, nodes)
    words = 1 + OPERANDS + interpreter.arities.highest
    code = reserve_ints(runner.program, size * words)
    count = _decode(runner, interpreter, nodes, code, words)
    for offset in range(0, interpreter.row_bytes if count else 0, BLOCK_BYTES):
        poll(interpreter.halt)
        length = min(BLOCK_BYTES, interpreter.row_bytes - offset)
        for at in range(1, count * words, words):
            if code[at - 1]:
                code[at + RESULT] = code[at - 1] + offset
            call_routine(code[at + LOOP], address(code) + 8 * at, offset, length)
    values = as_row(store, interpreter, node_at(store, 0))
    for node in range(size):
        let_go(store, node_at(store, node))
    interpreter.executed += count
    store.is_running = False
    return values


def _costs(primitives: PrimitiveSet) -> Ints:
    functions = [entry.function for entry in primitives.entries]
    is_slow = [bool(each and (each.scalar or each.on_numbers in SLOW)) for each in functions]
    return np.where(is_slow, _SLOW_COST, 1)


def _has_slow_functions(cases: Cases) -> bool:
    return _SLOW_COST in _costs(cases.primitives)


def has_long_rows(cases: Cases) -> bool:
    """Whether keeping subtrees pays."""
    if cases.row_bytes < _LONG_WITH_SLOW_FUNCTIONS or cases.dtype == BITS:
        return False
    is_dear = cases.row_bytes >= _LONG_ROW or _has_slow_functions(cases)
    return is_dear and not cases.primitives.branches


def is_worth_expecting(cases: Cases) -> bool:
    """Whether programs cost so much that it pays to count their subtrees beforehand."""
    return cases.row_bytes >= _LONG_ROW and _has_slow_functions(cases)


def share_subtrees(
    interpreter: Interpreter, primitives: PrimitiveSet, most_bytes: int, wanted: Ints32
) -> None:
    """Make an interpreter do so, if there is room for it. Its cases must never change."""
    if most_bytes >= 2 * LEAST_ROWS * interpreter.row_bytes:
        most_bytes = min(most_bytes, _ROWS * interpreter.row_bytes)
        store = make_store(interpreter, most_bytes, np.zeros(len(primitives), np.int64), wanted)
        store.largest = min(LARGEST_PROGRAM, store.capacity - 1)
        interpreter.shares_subtrees = _Runner(  # type: ignore[assignment]
            code=_run.address,
            wide=primitives.wide,
            store=store,
            costs=_costs(primitives),
            met=np.zeros(_REMEMBERED, np.int64),
        )
