"""Keeping an edit within the rules on nesting. Its parent keeps them, so only the insert is read.

A repair gives a function that is nested too often another label of its arity and types. If there
is none, the function is dropped for its first argument of the same type.
"""

import numpy as np

from pygpquick.core.random import Stream, below
from pygpquick.core.settings import LARGEST
from pygpquick.native.jit import helper, inlined, kernel
from pygpquick.native.memory import address, as_ints, move, paste, reserve_ints, reserve_nodes, span
from pygpquick.native.structs import Buffer, Ints, Struct
from pygpquick.operators.edits import Variation
from pygpquick.trees.nesting import Rules, rule_name
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.scans import parent_of


class _Nesting(Struct):
    """One thread's closure. Each open slot has a row: how many more of each inner function it may
    hold, and then whether it is dropped."""

    code: int
    width: int  # how many inner functions there are
    columns: Ints  # by opcode: its place among those, or -1
    limits: Ints  # by opcode, a row
    signatures: Ints  # by opcode: equal for primitives with the same arity and types
    slots: Buffer
    repaired: Buffer


@inlined
def _slot(nesting: _Nesting, index: int) -> Ints:
    return as_ints(nesting.slots.address + 8 * index * (nesting.width + 1))


@inlined
def _allowance_at_edit(nesting: _Nesting, variation: Variation) -> None:
    reserve_ints(nesting.slots, 2 * (nesting.width + 1))
    allowed, passed, node = _slot(nesting, 0), _slot(nesting, 1), variation.start
    for column in range(nesting.width):
        allowed[column], passed[column] = LARGEST, 0
    allowed[nesting.width] = 0
    while node > 0:
        node = parent_of(variation.arities, variation.parent, node)[0]
        opcode = variation.parent[node]
        for column in range(nesting.width):
            left = nesting.limits[opcode * nesting.width + column] - passed[column]
            allowed[column] = min(allowed[column], left)
        if nesting.columns[opcode] >= 0:
            passed[nesting.columns[opcode]] += 1


@inlined
def _is_allowed(nesting: _Nesting, allowed: Ints, opcode: int) -> bool:
    return nesting.columns[opcode] < 0 or allowed[nesting.columns[opcode]] > 0


@helper
def _other_label(nesting: _Nesting, stream: Stream, allowed: Ints, old: int, count: int) -> int:
    chosen, seen = -1, 0
    for opcode in range(count):
        is_alike = nesting.signatures[opcode] == nesting.signatures[old]
        if is_alike and _is_allowed(nesting, allowed, opcode):
            seen += 1
            chosen = opcode if below(stream, seen) == 0 else chosen
    return chosen


@inlined
def _argument_of_own_type(variation: Variation, opcode: int) -> int:
    types = variation.build.tables.types
    for argument in range(variation.arities.of[opcode]):
        if types.takes[types.takes_from[opcode] + argument] == types.gives[opcode]:
            return argument
    return -1


@kernel
def _keep_rules(nesting: _Nesting, variation: Variation, may_repair: int) -> int:
    """Return whether the edit keeps them, perhaps with a repaired insert."""
    insert, width = variation.insert, nesting.width
    _allowance_at_edit(nesting, variation)
    repaired = reserve_nodes(nesting.repaired, insert.size if may_repair else 0, insert.wide)
    top, size = 1, 0
    for node in range(insert.size):
        opcode, top = insert[node], top - 1
        arity, only_kept = variation.arities.of[opcode], -1
        reserve_ints(nesting.slots, (top + arity + 1) * (width + 1))
        allowed = _slot(nesting, top)
        if not (allowed[width] or _is_allowed(nesting, allowed, opcode)):
            if not may_repair:
                return 0
            label = _other_label(
                nesting, variation.stream, allowed, opcode, variation.arities.count
            )
            only_kept = _argument_of_own_type(variation, opcode) if label < 0 else -1
            if label < 0 and only_kept < 0:
                return 0
            opcode = label if label >= 0 else opcode
        if not allowed[width] and only_kept < 0:
            if nesting.columns[opcode] >= 0:
                allowed[nesting.columns[opcode]] -= 1
            for column in range(width):
                allowed[column] = min(allowed[column], nesting.limits[opcode * width + column])
            if may_repair:
                size = paste(repaired, size, span(insert, node, node + 1))
                if opcode != insert[node]:
                    repaired[size - 1] = opcode
        for later in range(1, arity):
            move(_slot(nesting, top + later), address(allowed), 8 * (width + 1))
        for argument in range(arity if only_kept >= 0 else 0):
            _slot(nesting, top + arity - 1 - argument)[width] = argument != only_kept
        top += arity
    if may_repair:
        variation.insert = span(repaired, 0, size)
    return 1


def make_nesting(rules: Rules, primitives: PrimitiveSet) -> Struct | None:
    inners = list({inner: None for each in rules.values() for inner in each})
    if not inners:
        return None
    names = [rule_name(entry.name) if entry.is_function else "" for entry in primitives.entries]
    limits = [
        [min(rules.get(name, {}).get(each, LARGEST), LARGEST) for each in inners] for name in names
    ]
    signatures: dict[object, int] = {}
    keys = ((entry.gives, entry.argument_types) for entry in primitives.entries)
    return _Nesting(
        code=_keep_rules.address,
        width=len(inners),
        columns=np.array([inners.index(name) if name in inners else -1 for name in names]),
        limits=np.array(limits).ravel(),
        signatures=np.array([signatures.setdefault(key, len(signatures)) for key in keys]),
    )
