"""A tree's nodes as they are stored: bare opcodes, or records if the set has real constants."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pygpquick.errors import InputError, brief
from pygpquick.native.structs import NODE_RECORD
from pygpquick.trees.primitives import PrimitiveSet, constant_table
from pygpquick.trees.tokens import Primitive

_PIECE = 2**16


def opcodes_of(stored: np.ndarray) -> np.ndarray:
    return stored["opcode"] if stored.dtype == NODE_RECORD else stored


def opcode_type(primitives: PrimitiveSet) -> np.dtype[Any]:
    """The narrowest that holds its opcodes."""
    return np.dtype(np.uint8 if len(primitives) <= 256 else np.uint16)


def values_of(stored: np.ndarray, primitives: PrimitiveSet) -> np.ndarray:
    """The value of each node that is a constant of either kind, and NaN for any other."""
    table, opcodes = constant_table(primitives), opcodes_of(stored)
    if not primitives.has_reals:
        return table.values[opcodes]
    return np.where(table.is_real[opcodes], stored["value"], table.values[opcodes])


def as_stored(opcodes: np.ndarray, values: Any, primitives: PrimitiveSet) -> np.ndarray:
    """`values` has an entry for each node, of which only those of real constants are read."""
    if not primitives.has_reals:
        return opcodes.astype(primitives.dtype, copy=False)
    stored = np.empty(opcodes.size, NODE_RECORD)
    stored["opcode"] = opcodes
    stored["value"] = np.where(constant_table(primitives).is_real[opcodes], values, np.nan)
    return stored


def shifted(stored: np.ndarray, shift: int, primitives: PrimitiveSet) -> np.ndarray:
    """Nodes between one tree's own set and that of the whole individual. The set is the new one."""
    opcodes = opcodes_of(stored)
    opcodes = opcodes.astype(opcode_type(primitives)) + shift if shift > 0 else opcodes - -shift
    values = stored["value"] if stored.dtype == NODE_RECORD else np.nan
    return as_stored(opcodes, values, primitives)


def has_right_values(stored: np.ndarray, primitives: PrimitiveSet) -> bool:
    """For nodes whose opcodes are right: whether the real constants, and only they, have values."""
    if not primitives.has_reals:
        return True
    is_real, values = constant_table(primitives).is_real[stored["opcode"]], stored["value"]
    return bool(np.where(is_real, np.isfinite(values), np.isnan(values)).all())


def read_constants(given: Any, count: int) -> np.ndarray:
    try:
        constants = np.array(given, np.float64)
    except (TypeError, ValueError, OverflowError):
        constants = np.array(np.nan)
    if constants.shape != (count,) or not np.isfinite(constants).all():
        raise InputError(
            f"The tree has {count:,} constants. Give a finite number for each, not {brief(given)}."
        )
    return constants


def with_given_constants(opcodes: np.ndarray, given: Any, primitives: PrimitiveSet) -> np.ndarray:
    """`given` has each constant's value in prefix order. It may be None if none is real."""
    table = constant_table(primitives)
    if given is None:
        if primitives.has_reals and table.is_real[opcodes].any():
            raise InputError(
                "Opcodes do not hold the values of real constants. Give those too, as in "
                "Tree(tree.nodes, tree.primitives, tree.constants)."
            )
        return as_stored(opcodes, np.nan, primitives)
    values, is_constant = table.values[opcodes], table.is_constant[opcodes]
    constants = read_constants(given, int(is_constant.sum()))
    if np.any((constants != values[is_constant]) & ~table.is_real[opcodes[is_constant]]):
        raise InputError("Only a real constant takes a new value here. Use tree.with_constants.")
    values[is_constant] = constants
    return as_stored(opcodes, values, primitives)


def entries_in(stored: np.ndarray, primitives: PrimitiveSet) -> Iterator[Primitive]:
    """What each node is. A real constant comes as an ordinary one of its value."""
    entries = primitives.entries
    for start in range(0, stored.size, _PIECE):
        piece = stored[start : start + _PIECE].tolist()
        if not primitives.has_reals:
            yield from map(entries.__getitem__, piece)
            continue
        for opcode, value in piece:
            entry = entries[opcode]
            yield (
                Primitive(repr(value), 0, None, value, None, entry.gives)
                if entry.real_range
                else entry
            )
