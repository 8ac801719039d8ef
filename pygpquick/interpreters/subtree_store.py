"""Keeping the values of distinct subtrees, on all the cases, for other programs to read.

A subtree is known by a hash of its root and of its arguments' hashes. Its values take a row in a
store of fixed size. When that is full, a clock hand looks for a row that has not been read lately,
and that few programs to come are known to want.
"""

from collections.abc import Sequence

import numpy as np

from pygpquick.core.random import draw_at
from pygpquick.core.resources import available_memory
from pygpquick.interpreters.loops import CONSTANT, OPERANDS, RESULT, VARIABLE
from pygpquick.interpreters.vector import Interpreter, reserve_vectors, spread_reals, vector_of_real
from pygpquick.native.jit import helper, inlined, pointer_cast
from pygpquick.native.memory import address, as_ints, is_real, reserve_ints, value_place
from pygpquick.native.routines import VECTOR_BYTES, call_routine
from pygpquick.native.struct_arrays import StructArray
from pygpquick.native.structs import WITH_VALUES, Buffer, Ints, Ints32, Nodes, Struct

MOST_BYTES = 2**30  # in the stores of all threads
LEAST_ROWS = 32  # in a store
NONE = -1
_WANTED_PLACES = 2**18
_PATIENCE = 32  # rows that the hand passes, before it will take one that one more program wants
_MOST_USES = 3  # that a row is remembered for
# The fields of a node. Its operand is 0 until its value is known.
FIRST, _SECOND, END, OPERAND, ENTRY, NEXT, PARENT, COST, _FIELDS = range(9)


class StoreFull(MemoryError):
    """A program needs more rows at once than the store has."""


class _Entry(Struct):
    first: int  # its hash, or 0 and 0
    second: int
    next: int  # in its bucket
    uses: int
    holds: int  # While a node has yet to read it, its row must stay.


class SubtreeStore(Struct):
    """One thread's."""

    largest: int  # program that it takes, in nodes
    capacity: int
    pitch: int
    first_row: int
    entries: Sequence[_Entry]
    buckets: Ints
    mask: int
    wanted: Ints32  # by how many programs to come, for a hash's last bits. Threads share it.
    hand: int
    is_running: bool
    is_expected: bool  # whether it was told of the program that is running
    never_folds: Ints  # by opcode, whether its value on constants may differ between cases
    table: Buffer
    vectors: Buffer


class _AnyRunner(Struct):
    """How each closure for `Interpreter.shares_subtrees` begins."""

    code: int
    wide: int
    store: SubtreeStore


_as_runner = pointer_cast(_AnyRunner)


@inlined
def node_at(store: SubtreeStore, node: int) -> Ints:
    return as_ints(store.table.address + 8 * _FIELDS * node)


@helper
def _hash_and_fold(store: SubtreeStore, interpreter: Interpreter, nodes: Nodes) -> None:
    """Find each node's hash and end, and what is known without any row: leaves and constants."""
    if nodes.wide == WITH_VALUES:
        spread_reals(interpreter, nodes)
    reserve_ints(store.table, _FIELDS * nodes.size)
    vectors = reserve_vectors(store.vectors, VECTOR_BYTES * nodes.size)
    instruction = reserve_ints(interpreter.instructions, OPERANDS + interpreter.arities.highest + 1)
    for node in range(nodes.size - 1, -1, -1):
        opcode, own, child = nodes[node], node_at(store, node), node + 1
        first, second, operand = opcode + 1, 0, interpreter.operands[opcode]
        if is_real(nodes, node):
            second = as_ints(address(value_place(nodes, node)))[0]
            operand = vector_of_real(interpreter, nodes, node) + CONSTANT
        first, second = draw_at(second, first), draw_at(~second, -first)
        constant = 0 if store.never_folds[opcode] else CONSTANT
        for argument in range(interpreter.arities.of[opcode]):
            other = node_at(store, child)
            first, second = draw_at(first, other[FIRST]), draw_at(second, other[_SECOND])
            instruction[OPERANDS + argument] = other[OPERAND]
            constant &= other[OPERAND]
            other[PARENT], child = node, other[END]
        if child > node + 1 and constant:
            instruction[RESULT] = vectors + VECTOR_BYTES * node + operand
            call_routine(interpreter.loops[opcode], instruction, 0, VECTOR_BYTES)
            operand = vectors + VECTOR_BYTES * node + CONSTANT
        elif child > node + 1:
            operand = 0
        own[FIRST], own[_SECOND], own[END], own[COST] = first, second, child, 0
        own[OPERAND], own[ENTRY], own[NEXT] = operand, NONE, node + 1


@helper
def _count_wanted(store: SubtreeStore, size: int, change: int) -> None:
    """A count that is lost between threads costs only time."""
    for node in range(size):
        if node_at(store, node)[OPERAND] == 0:
            place = node_at(store, node)[FIRST] % _WANTED_PLACES
            store.wanted[place] = max(store.wanted[place] + change, 0)


@inlined
def times_wanted(store: SubtreeStore, first_hash: int) -> int:
    return store.wanted[first_hash % _WANTED_PLACES]


@inlined
def expect(interpreter: Interpreter, nodes: Nodes) -> None:
    """Tell the stores, if there are any, of a program that will soon be run."""
    runner = _as_runner(address(interpreter.shares_subtrees))
    if address(runner) and nodes.size <= runner.store.largest:
        _hash_and_fold(runner.store, interpreter, nodes)
        _count_wanted(runner.store, nodes.size, 1)


@inlined
def begin(store: SubtreeStore, interpreter: Interpreter, nodes: Nodes) -> None:
    """Start to run a program."""
    for index in range(store.capacity if store.is_running else 0):  # The last program was halted.
        if store.entries[index].holds:
            _forget(store, index)
            store.entries[index].holds = 0
    _hash_and_fold(store, interpreter, nodes)
    store.is_running, store.is_expected = True, times_wanted(store, node_at(store, 0)[FIRST]) > 0
    if store.is_expected:
        _count_wanted(store, nodes.size, -1)


@inlined
def _recall(store: SubtreeStore, own: Ints) -> bool:
    index = store.buckets[own[FIRST] & store.mask]
    while index != NONE:
        entry = store.entries[index]
        if entry.first == own[FIRST] and entry.second == own[_SECOND]:
            entry.uses, entry.holds = min(entry.uses + 1, _MOST_USES), entry.holds + 1
            own[ENTRY], own[OPERAND] = index, store.first_row + index * store.pitch + VARIABLE
            return True
        index = entry.next
    return False


@helper
def next_ready(store: SubtreeStore, node: int) -> int:
    """Go on from a node, to one whose arguments are known and whose own value is not kept.
    It is `NONE` once the root is known."""
    while node_at(store, 0)[OPERAND] == 0:
        own = node_at(store, node)
        if own[OPERAND] or (own[NEXT] == node + 1 and _recall(store, own)):
            node = own[PARENT]
        elif own[NEXT] < own[END]:
            node = own[NEXT]
            own[NEXT] = node_at(store, node)[END]
        else:
            return node
    return NONE


@helper
def _forget(store: SubtreeStore, index: int) -> None:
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
def take_row(store: SubtreeStore, own: Ints) -> int:
    """Give a node a row, which it holds, and return its address."""
    for step in range((_MOST_USES + 2) * store.capacity):
        index = store.hand
        entry = store.entries[index]
        store.hand = index + 1 if index + 1 < store.capacity else 0
        can_choose = store.is_expected and step < (_MOST_USES + 1) * store.capacity
        is_wanted = can_choose and times_wanted(store, entry.first) > step // _PATIENCE
        if entry.holds == 0 and entry.uses == 0 and not is_wanted:
            _forget(store, index)
            entry.holds, own[ENTRY] = 1, index
            return store.first_row + index * store.pitch
        entry.uses = max(entry.uses - 1, 0)
    raise StoreFull


@inlined
def publish(store: SubtreeStore, own: Ints) -> None:
    """Let others find a node's row."""
    entry, bucket = store.entries[own[ENTRY]], own[FIRST] & store.mask
    entry.first, entry.second, entry.next = own[FIRST], own[_SECOND], store.buckets[bucket]
    store.buckets[bucket] = own[ENTRY]


@inlined
def let_go(store: SubtreeStore, own: Ints) -> None:
    if own[ENTRY] != NONE:
        store.entries[own[ENTRY]].holds -= 1


@helper
def as_row(store: SubtreeStore, interpreter: Interpreter, own: Ints) -> int:
    """The address of a node's value on every case. A constant is spread over a row for that."""
    if own[OPERAND] & CONSTANT:
        instruction = as_ints(interpreter.instructions.address)
        instruction[RESULT], instruction[OPERANDS] = take_row(store, own), own[OPERAND]
        call_routine(interpreter.deliver, instruction, 0, interpreter.row_bytes)
        own[OPERAND] = instruction[RESULT]
    return own[OPERAND] & ~VARIABLE


def bytes_for_each(threads: int, memory_limit: int | None = None) -> int:
    """What one thread's store may take."""
    return min(MOST_BYTES, min(available_memory(), memory_limit or 2**62) // 8) // threads


def make_wanted() -> Ints32:
    return np.zeros(_WANTED_PLACES, np.int32)


def make_store(
    interpreter: Interpreter, most_bytes: int, never_folds: Ints, wanted: Ints32
) -> SubtreeStore:
    """Memory is taken only as rows are filled."""
    pitch = interpreter.row_bytes + VECTOR_BYTES
    capacity = max(most_bytes // pitch, LEAST_ROWS)
    rows = np.empty(capacity * pitch + VECTOR_BYTES, np.uint8)
    buckets = np.full(1 << capacity.bit_length(), NONE)
    store = SubtreeStore(
        largest=2**62,
        capacity=capacity,
        pitch=pitch,
        first_row=rows.ctypes.data + -rows.ctypes.data % VECTOR_BYTES,
        entries=StructArray(_Entry, capacity),
        buckets=buckets,
        wanted=wanted,
        mask=buckets.size - 1,
        never_folds=never_folds,
    )
    vars(store)["rows"] = rows
    return store
