"""The same program over another primitive set."""

from collections.abc import Iterator

import numpy as np

from pygpquick.errors import InputError
from pygpquick.trees.checking import type_flaw
from pygpquick.trees.depth import PIECE
from pygpquick.trees.node_arrays import as_stored, opcode_type, opcodes_of, values_of
from pygpquick.trees.primitives import PrimitiveSet, constant_table, each_tree

_LACKING = -1


def _pieces(nodes: np.ndarray) -> Iterator[np.ndarray]:
    return (nodes[start : start + PIECE] for start in range(0, nodes.size, PIECE))


def used_opcodes(opcodes: np.ndarray, primitives: PrimitiveSet) -> np.ndarray:
    counts = (np.bincount(piece, minlength=len(primitives)) for piece in _pieces(opcodes))
    return np.flatnonzero(sum(counts))


def _table(old: PrimitiveSet, new: PrimitiveSet) -> np.ndarray:
    """For each old opcode, the new one that means the same."""
    return np.array([new.opcodes.get(key, _LACKING) for key in old.identities])


def _table_with_reals(old: PrimitiveSet, new: PrimitiveSet) -> np.ndarray:
    """A constant that the new set lacks becomes a real one, if its tree has those."""
    table, first_real = _table(old, new), constant_table(new).first_real
    reals = {branch.name: first_real[branch.offset] for branch in each_tree(new)}
    if bool(old.branches) == bool(new.branches):
        for name, own, _, _, offset, _ in each_tree(old):
            part = table[offset : offset + len(own)]
            part[(part == _LACKING) & constant_table(own).is_constant] = reals.get(name, _LACKING)
    return table


def _ordinary(opcode: int, value: float, old: PrimitiveSet, new: PrimitiveSet) -> int:
    """For a real constant: the opcode of an ordinary one with its value."""
    key: tuple[object, ...] = "constant", value.hex()
    if old.branches:
        key = old.identities[opcode][0], key, None
    if key not in new.opcodes:
        raise InputError(f"{value!r} is not in {new!r}.")
    return new.opcodes[key]


def translated(stored: np.ndarray, old: PrimitiveSet, new: PrimitiveSet) -> np.ndarray:
    if new.identities == old.identities and (not new.is_typed or new == old):
        return stored
    given = opcodes_of(stored)
    table = _table_with_reals(old, new) if new.has_reals else _table(old, new)
    opcodes = table.astype(opcode_type(new))[given]
    for opcode in used_opcodes(given, old).tolist():
        if table[opcode] != _LACKING:
            continue
        if not old.entries[opcode].real_range:
            raise InputError(f"{old.names[opcode]} is not in {new!r}.")
        values = stored["value"][given == opcode].tolist()
        opcodes[given == opcode] = [_ordinary(opcode, value, old, new) for value in values]
    if new.is_typed and (flaw := type_flaw(opcodes, new, may_choose=True)):
        raise InputError(f"The program is not well typed: {flaw}.")
    return as_stored(opcodes, values_of(stored, old) if new.has_reals else None, new)


def meanings(stored: np.ndarray, primitives: PrimitiveSet) -> list[object]:
    """For each node, something that is the same over any set."""
    pairs = zip(opcodes_of(stored).tolist(), values_of(stored, primitives).tolist(), strict=True)
    return [primitives.identities[op] if value != value else value.hex() for op, value in pairs]


def is_same_program(
    one: np.ndarray, its_set: PrimitiveSet, other: np.ndarray, others_set: PrimitiveSet
) -> bool:
    if one.size != other.size:
        return False
    mine, theirs = _pieces(one), _pieces(other)
    if its_set.has_reals or others_set.has_reals:
        pairs = zip(mine, theirs, strict=True)
        return all(meanings(a, its_set) == meanings(b, others_set) for a, b in pairs)
    if its_set != others_set:
        mine = map(_table(its_set, others_set).take, mine)
        if others_set.is_typed:  # It may have a constant in several types.
            theirs = map(_table(others_set, others_set).take, theirs)
    return all(map(np.array_equal, mine, theirs))
