"""Full and grow under types: only primitives whose trees fit in the depth left (Montana 1995)."""

from pygpquick.builders.context import BuildContext, make_room
from pygpquick.builders.typed.tables import (
    TypedTables,
    any_function_in,
    any_of_group,
    argument_type,
    functions_from,
)
from pygpquick.core.random import Stream, uniform
from pygpquick.native.jit import helper, inlined
from pygpquick.native.memory import reserve_ints


@inlined
def _choose(tables: TypedTables, stream: Stream, kind: int, levels: int, may_end: bool) -> int:
    """A primitive of a type whose tree can fit in that many levels. It is a function, if one fits,
    unless the tree `may_end` here."""
    terminals = tables.groups_from[kind]
    start = end = functions_from(tables, kind)
    while end < tables.groups_from[kind + 1] and tables.group_depth[end] <= levels:
        end += 1
    functions = tables.opcodes_from[end] - tables.opcodes_from[start]
    if functions == 0:
        return any_of_group(tables, stream, terminals)
    if may_end and start > terminals:
        weight = tables.weight[terminals]
        if uniform(stream) * (weight + functions) < weight:
            return any_of_group(tables, stream, terminals)
    return any_function_in(tables, stream, start, end)


@helper
def grow_typed(build: BuildContext, first_leaves: int, depth: int) -> int:
    """Build a tree of the wanted type top down. It is deeper only if the type needs that."""
    tables = build.tables.typed
    depth = max(depth, tables.least_depth[build.wanted])
    slots = reserve_ints(build.scratch, 2 * (depth * build.tables.arities.highest + 1))
    slots[0], slots[1] = build.wanted, 1  # each open slot's type and level
    open_slots, size = 1, 0
    while open_slots:
        if size + open_slots > build.limits.size:
            return 0
        open_slots -= 1
        kind, level = slots[2 * open_slots], slots[2 * open_slots + 1]
        opcode = _choose(tables, build.stream, kind, depth - level + 1, level >= first_leaves)
        make_room(build, size + 1)[size] = opcode
        size += 1
        for argument in range(build.tables.arities.of[opcode] - 1, -1, -1):
            slots[2 * open_slots] = argument_type(tables, opcode, argument)
            slots[2 * open_slots + 1] = level + 1
            open_slots += 1
    return 1
