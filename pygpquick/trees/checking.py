"""Is this array a tree? The scan trusts nothing about where the array came from."""

from typing import Any, NamedTuple

import numpy as np

from pygpquick.errors import InputError
from pygpquick.native.jit import helper, kernel
from pygpquick.native.memory import span
from pygpquick.native.structs import WITH_VALUES, Ints, Nodes
from pygpquick.trees.node_arrays import opcode_type
from pygpquick.trees.primitives import PrimitiveSet, arity_table, as_primitives, type_table
from pygpquick.trees.scans import Arities, at_least, fill_slots
from pygpquick.trees.types import find_misfit, type_numbers

_STRETCH = 2**12  # nodes that stay in the nearest cache between the two scans
_PIECE = 2**24
_CONVERTED_PIECE = 2**16


class Flaw(NamedTuple):
    """Why an array is not a tree, and the index at which that shows."""

    position: int
    reason: str

    def __str__(self) -> str:
        return f"at node {self.position:,}, {self.reason}"


@helper
def _known_prefix(arities: Arities, nodes: Nodes) -> int:
    """How many nodes come before the first opcode outside the set."""
    count = arities.count
    if nodes.wide != WITH_VALUES and count == 256 << 8 * nodes.wide:
        return nodes.size
    at = 0
    while nodes.wide != WITH_VALUES and at + 64 <= nodes.size and at_least(nodes, at, count) == 0:
        at += 64
    while at < nodes.size and nodes[at] < count:
        at += 1
    return at


@kernel
def _scan(arities: Arities, nodes: Nodes, open_slots: int) -> tuple[int, int]:
    """Go on until the tree ends or an opcode is unknown. Return that place and the open slots."""
    for start in range(0, nodes.size, _STRETCH):
        chunk = span(nodes, start, min(start + _STRETCH, nodes.size))
        known = _known_prefix(arities, chunk)
        end = fill_slots(arities, span(chunk, 0, known), 0, open_slots)
        if end > 0:
            return start + end, 0
        open_slots = -end
        if known < chunk.size:
            return start + known, open_slots
    return nodes.size, open_slots


@kernel
def count_well_formed(arities: Arities, nodes: Nodes, offsets: Ints, count: int) -> int:
    """How many of the trees packed in `nodes`, between consecutive offsets, are well formed."""
    if _known_prefix(arities, nodes) < nodes.size:
        return 0
    good = 0
    for index in range(count):
        tree = span(nodes, offsets[index], offsets[index + 1])
        good += fill_slots(arities, tree, 0, 1) == tree.size
    return good


def find_flaw(nodes: Any, primitives: PrimitiveSet) -> Flaw | None:
    """Where and why an integer array is not exactly one tree in prefix order; None if it is."""
    primitives = as_primitives(primitives)
    flaw = arity_flaw(nodes, primitives)
    return type_flaw(np.asarray(nodes), primitives) if primitives.is_typed and not flaw else flaw


def arity_flaw(nodes: Any, primitives: PrimitiveSet) -> Flaw | None:
    """The same, paying no heed to types."""
    try:
        nodes = np.asarray(nodes)
    except ValueError:
        return Flaw(0, "the array is nested, not flat")
    if nodes.size == 0:
        return Flaw(0, "the array is empty")
    if nodes.dtype.kind not in "iu":
        raise InputError(f"Nodes are an array of integers, not of {nodes.dtype}.")
    if nodes.ndim != 1:
        return Flaw(0, f"the array has {nodes.ndim} dimensions instead of one")
    direct = (
        nodes.dtype == opcode_type(primitives) and nodes.flags.c_contiguous and nodes.flags.aligned
    )
    step, open_slots = _PIECE if direct else _CONVERTED_PIECE, 1
    for start in range(0, nodes.size, step):
        piece = nodes[start : start + step]
        opcodes = piece if direct else _narrow(piece, primitives)
        scanned, open_slots = _scan(arity_table(primitives), Nodes.of(opcodes), open_slots)
        at = start + scanned
        if open_slots == 0:
            surplus = f"the tree is complete, but {nodes.size - at:,} more nodes follow"
            return Flaw(at, surplus) if at < nodes.size else None
        if scanned < piece.size:
            return Flaw(at, f"opcode {nodes[at]} is not among the set's {len(primitives)}")
    return Flaw(nodes.size, f"the array ends with {open_slots:,} arguments still missing")


def type_flaw(nodes: np.ndarray, primitives: PrimitiveSet, may_choose: bool = False) -> Flaw | None:
    """The first node of a wrong type, in a tree whose arities are right.

    If it `may_choose`, a constant that the set has in several types becomes the one that fits.
    """
    opcodes = np.require(nodes, opcode_type(primitives), ["C", "A"])
    node, wanted = find_misfit(type_table(primitives), opcodes, may_choose)
    if node < 0:
        return None
    entry = primitives.entries[opcodes[node]]
    name = list(type_numbers(primitives.entries, primitives.returns))[wanted]
    return Flaw(node, f"{entry.name} gives the type {entry.gives} where {name} is needed")


def checked_copy(nodes: Any, primitives: PrimitiveSet) -> np.ndarray:
    """The opcodes of a tree, in a new array. The copy is checked, as the original may change."""
    is_ready = isinstance(nodes, np.ndarray) and nodes.dtype == opcode_type(primitives)
    flaw = None if is_ready else find_flaw(nodes, primitives)  # Narrowing would hide an opcode.
    if flaw is None:
        nodes = np.array(nodes, opcode_type(primitives))
        flaw = find_flaw(nodes, primitives)
    if flaw is not None:
        raise InputError(f"The nodes are not a tree: {flaw}.")
    return nodes


def _narrow(piece: np.ndarray, primitives: PrimitiveSet) -> np.ndarray:
    """The opcodes before the first one outside the set, in the set's own type."""
    unsigned = piece.view(piece.dtype.str.replace("i", "u"))
    limit = min(len(primitives) - 1, np.iinfo(piece.dtype).max)
    if unsigned.max() > limit:
        piece = piece[: np.argmax(unsigned > limit)]
    return piece.astype(opcode_type(primitives))


def is_well_formed(nodes: Any, primitives: PrimitiveSet) -> bool:
    """Whether an integer array is exactly one tree over the primitives, with the right types."""
    return find_flaw(nodes, primitives) is None
