"""Evaluating each distinct subtree once, on all the cases, and keeping its values for others.

A subtree is known by a hash of its root and of its arguments' hashes. Its values take a row in a
store of fixed size. When that is full, a clock hand looks for a row that has not been read lately.
A function of whole columns can run only here, as it needs all the cases at once.
"""

from collections.abc import Sequence

import numpy as np

from pygpquick.core.random import draw_at
from pygpquick.interpreters.loops import CONSTANT, OPERANDS, RESULT, VARIABLE
from pygpquick.interpreters.vector import Interpreter, reserve_vectors, spread_reals, vector_of_real
from pygpquick.native.jit import Closure, helper, inlined, invoke, kernel, nodes_at, pointer_cast
from pygpquick.native.memory import address, as_floats, as_ints, is_real, reserve_ints, value_place
from pygpquick.native.routines import VECTOR_BYTES, call_routine
from pygpquick.native.structs import WITH_VALUES, Buffer, Floats, Ints, Nodes, Struct, StructArray
from pygpquick.native.threads import poll

LEAST_ROWS = 32  # in a store
_NONE = -1
_MOST_USES = 3  # that a row is remembered for
_FIRST, _SECOND, _END, _OPERAND, _ENTRY, _NEXT, _PARENT, _FIELDS = range(8)  # of a node
_as_closure = pointer_cast(Closure)


class StoreFull(MemoryError):
    """A program needs more rows at once than the store has."""


class ColumnCall(Struct):
    """What a function of whole columns is invoked on."""

    times: int
    items: int  # 0 for a series
    arguments: Ints  # the address of each array, and the value of each whole number
    result: Floats


class _Entry(Struct):
    first: int  # its hash, or 0 and 0
    second: int
    next: int  # in its bucket
    uses: int
    holds: int  # While a node's parent has yet to run, its row must stay.


class SubtreeValues(Struct):
    """One thread's closure. It gives the address of a program's values, good until the next."""

    code: int
    wide: int
    capacity: int
    pitch: int
    first_row: int
    entries: Sequence[_Entry]
    buckets: Ints
    mask: int
    hand: int
    is_running: bool
    # By opcode, for functions of whole columns.
    closures: Ints
    whole_numbers: Ints  # a bit for each argument that is one
    call: ColumnCall
    table: Buffer
    vectors: Buffer


@inlined
def _node(store: SubtreeValues, node: int) -> Ints:
    return as_ints(store.table.address + 8 * _FIELDS * node)


@inlined
def _describe(store: SubtreeValues, interpreter: Interpreter, nodes: Nodes) -> None:
    """Find each node's hash and end, and what is known without any row: leaves and constants."""
    reserve_ints(store.table, _FIELDS * nodes.size)
    vectors = reserve_vectors(store.vectors, VECTOR_BYTES * nodes.size)
    instruction = as_ints(interpreter.instructions.address)
    for node in range(nodes.size - 1, -1, -1):
        opcode, own, child = nodes[node], _node(store, node), node + 1
        first, second, operand = opcode + 1, 0, interpreter.operands[opcode]
        if is_real(nodes, node):
            second = as_ints(address(value_place(nodes, node)))[0]
            operand = vector_of_real(interpreter, nodes, node) + CONSTANT
        first, second = draw_at(second, first), draw_at(~second, -first)
        constant = 0 if store.closures[opcode] else CONSTANT
        for argument in range(interpreter.arities.of[opcode]):
            other = _node(store, child)
            first, second = draw_at(first, other[_FIRST]), draw_at(second, other[_SECOND])
            instruction[OPERANDS + argument] = other[_OPERAND]
            constant &= other[_OPERAND]
            other[_PARENT], child = node, other[_END]
        if child > node + 1 and constant:
            instruction[RESULT] = vectors + VECTOR_BYTES * node + operand
            call_routine(interpreter.loops[opcode], instruction, 0, VECTOR_BYTES)
            operand = vectors + VECTOR_BYTES * node + CONSTANT
        elif child > node + 1:
            operand = 0
        own[_FIRST], own[_SECOND], own[_END] = first, second, child
        own[_OPERAND], own[_ENTRY], own[_NEXT] = operand, _NONE, node + 1


@inlined
def _find(store: SubtreeValues, own: Ints) -> int:
    index = store.buckets[own[_FIRST] & store.mask]
    while index != _NONE:
        entry = store.entries[index]
        if entry.first == own[_FIRST] and entry.second == own[_SECOND]:
            break
        index = entry.next
    return index


@inlined
def _forget(store: SubtreeValues, index: int) -> None:
    entry = store.entries[index]
    if entry.first == 0 and entry.second == 0:
        return
    earlier = store.buckets[entry.first & store.mask]
    if earlier == index:
        store.buckets[entry.first & store.mask] = entry.next
    else:
        while store.entries[earlier].next != index:
            earlier = store.entries[earlier].next
        store.entries[earlier].next = entry.next
    entry.first = entry.second = 0


@helper
def _take_row(store: SubtreeValues) -> int:
    """An entry that is now empty, and held."""
    for _ in range((_MOST_USES + 1) * store.capacity):
        index = store.hand
        entry = store.entries[index]
        store.hand = index + 1 if index + 1 < store.capacity else 0
        if entry.holds == 0 and entry.uses == 0:
            _forget(store, index)
            entry.holds = 1
            return index
        entry.uses = max(entry.uses - 1, 0)
    raise StoreFull


@inlined
def _row(store: SubtreeValues, index: int) -> int:
    return store.first_row + index * store.pitch


@helper
def _as_row(store: SubtreeValues, interpreter: Interpreter, own: Ints) -> int:
    """The address of a node's value on every case. A constant is spread over a row for that."""
    if own[_OPERAND] & CONSTANT:
        own[_ENTRY] = _take_row(store)
        instruction = as_ints(interpreter.instructions.address)
        instruction[RESULT], instruction[OPERANDS] = _row(store, own[_ENTRY]), own[_OPERAND]
        call_routine(interpreter.deliver, instruction, 0, interpreter.row_bytes)
        own[_OPERAND] = instruction[RESULT]
    return own[_OPERAND] & ~VARIABLE


@inlined
def _call_on_columns(
    store: SubtreeValues, interpreter: Interpreter, opcode: int, node: int, row: int
) -> None:
    call, child = store.call, node + 1
    for argument in range(interpreter.arities.of[opcode]):
        other = _node(store, child)
        if store.whole_numbers[opcode] >> argument & 1:
            value = as_floats(other[_OPERAND] & ~(CONSTANT | VARIABLE))[0]
            call.arguments[argument] = int(value) if abs(value) < 2.0**53 else 0
        else:
            call.arguments[argument] = _as_row(store, interpreter, other)
        child = other[_END]
    call.result = as_floats(row)
    invoke(_as_closure(store.closures[opcode]), call)


@helper
def _work_out(store: SubtreeValues, interpreter: Interpreter, opcode: int, node: int) -> None:
    """Run a node whose arguments are known, and let their rows go."""
    poll(interpreter.halt)
    own, instruction = _node(store, node), as_ints(interpreter.instructions.address)
    index = own[_ENTRY] = _take_row(store)
    row = own[_OPERAND] = _row(store, index)
    if store.closures[opcode]:
        _call_on_columns(store, interpreter, opcode, node, row)
    child = node + 1
    for argument in range(interpreter.arities.of[opcode]):
        other = _node(store, child)
        instruction[OPERANDS + argument], child = other[_OPERAND], other[_END]
        if other[_ENTRY] != _NONE:
            store.entries[other[_ENTRY]].holds -= 1
    if not store.closures[opcode]:
        instruction[RESULT] = row + interpreter.operands[opcode]
        call_routine(interpreter.loops[opcode], instruction, 0, interpreter.row_bytes)
    interpreter.executed += 1
    entry, bucket = store.entries[index], own[_FIRST] & store.mask
    entry.first, entry.second, entry.next = own[_FIRST], own[_SECOND], store.buckets[bucket]
    store.buckets[bucket] = index


@inlined
def _recall(store: SubtreeValues, own: Ints) -> bool:
    index = _find(store, own)
    if index != _NONE:
        entry = store.entries[index]
        entry.uses, entry.holds = min(entry.uses + 1, _MOST_USES), entry.holds + 1
        own[_ENTRY], own[_OPERAND] = index, _row(store, index)
    return index != _NONE


@kernel
def _values_of(store: SubtreeValues, interpreter: Interpreter, opcodes: int, size: int) -> int:
    """Go down from the root until a subtree is known, and work out the rest on the way up."""
    nodes = nodes_at(opcodes, size, store.wide)
    if store.is_running:  # The last program was halted.
        for index in range(store.capacity):
            store.entries[index].holds = 0
    store.is_running = True
    if nodes.wide == WITH_VALUES:
        spread_reals(interpreter, nodes)
    reserve_ints(interpreter.instructions, OPERANDS + interpreter.arities.highest + 1)
    _describe(store, interpreter, nodes)
    node, root = 0, _node(store, 0)
    while root[_OPERAND] == 0:
        own = _node(store, node)
        is_new = own[_NEXT] == node + 1
        if own[_OPERAND] or (is_new and _recall(store, own)):
            node = own[_PARENT]
        elif own[_NEXT] < own[_END]:
            node = own[_NEXT]
            own[_NEXT] = _node(store, node)[_END]
        else:
            _work_out(store, interpreter, nodes[node], node)
    values = _as_row(store, interpreter, root)
    if root[_ENTRY] != _NONE:
        store.entries[root[_ENTRY]].holds -= 1
    store.is_running = False
    return values


def make_subtree_values(interpreter: Interpreter, wide: int, most_bytes: int) -> SubtreeValues:
    """Memory is taken only as rows are filled."""
    pitch = interpreter.row_bytes + VECTOR_BYTES
    capacity = max(most_bytes // pitch, LEAST_ROWS)
    rows = np.empty(capacity * pitch + VECTOR_BYTES, np.uint8)
    buckets = np.full(1 << capacity.bit_length(), _NONE)
    store = SubtreeValues(
        code=_values_of.address,
        wide=wide,
        capacity=capacity,
        pitch=pitch,
        first_row=rows.ctypes.data + -rows.ctypes.data % VECTOR_BYTES,
        entries=StructArray(_Entry, capacity),
        buckets=buckets,
        mask=buckets.size - 1,
        closures=np.zeros(interpreter.arities.count, np.int64),
    )
    vars(store)["rows"] = rows
    return store
