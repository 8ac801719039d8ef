"""A typed set as builders and operators see it."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from pygpquick.core.random import Stream, below, weighted
from pygpquick.native.jit import helper, inlined
from pygpquick.native.structs import Floats, Ints, Struct
from pygpquick.trees.primitives import PrimitiveSet, type_table
from pygpquick.trees.types import Types, least_by_type, type_numbers

NO_ARGUMENTS = -1
LEAST_EXPONENT = -200  # A term this far under the largest in a sum counts as 0.


class TypedTables(Struct):
    """A *group* is the primitives that take and give the same types. Groups are sorted by the type
    that they give, and then by the least depth of their trees, so a type's terminals come first.

    A *column* is something whose programs are counted: each type, and then each sequence of two or
    more types that ends some function's arguments.
    """

    types: Types
    type_count: int
    groups_from: Ints  # by type, its first group
    least_size: Ints  # by type
    least_depth: Ints
    # By group.
    opcodes_from: Ints  # where it starts in `opcodes`
    weight: Floats  # of all its primitives
    group_size: Ints  # the least size of a tree that has it at the root
    group_depth: Ints
    arguments: Ints  # the column of its arguments' types
    # By opcode, sorted by group.
    opcodes: Ints
    cumulative: Floats  # running sums of their weights, within each group
    group_of: Ints  # by opcode, unsorted
    # By column, for a sequence.
    columns: int
    first_type: Ints
    rest: Ints  # the column of the types after the first
    powers_of_two: Floats  # from `LEAST_EXPONENT` up


def make_typed_tables(primitives: PrimitiveSet, weights: Sequence[float]) -> TypedTables:
    entries = primitives.entries
    number = type_numbers(entries, primitives.returns)
    sizes, depths = least_by_type(entries, sum), least_by_type(entries, max)
    groups: dict[tuple[int, int, int, tuple[int, ...]], list[int]] = {}
    for opcode, entry in enumerate(entries):
        depth = 1 + max([0, *(depths[kind] for kind in entry.argument_types)])
        size = 1 + sum(sizes[kind] for kind in entry.argument_types)
        takes = tuple(number[kind] for kind in entry.argument_types)
        groups.setdefault((number[entry.gives], depth, size, takes), []).append(opcode)
    keys = sorted(groups)
    members = [groups[key] for key in keys]

    column_of: dict[tuple[int, ...], int] = {(kind,): kind for kind in number.values()}
    for *_, takes in keys:
        for start in reversed(range(len(takes))):
            column_of.setdefault(takes[start:], len(column_of))
    group_of = np.empty(len(entries), np.int64)
    for group, opcodes in enumerate(members):
        group_of[opcodes] = group
    sums = [np.cumsum([weights[opcode] for opcode in opcodes]) for opcodes in members]

    def ints(values: Any) -> Ints:
        return np.array(list(values), np.int64)

    return TypedTables(
        types=type_table(primitives),
        type_count=len(number),
        groups_from=np.searchsorted([key[0] for key in keys], np.arange(len(number) + 1)),
        least_size=ints(sizes[name] for name in number),
        least_depth=ints(depths[name] for name in number),
        opcodes_from=np.cumsum([0, *map(len, members)]),
        weight=np.array([each[-1] for each in sums]),
        group_size=ints(key[2] for key in keys),
        group_depth=ints(key[1] for key in keys),
        arguments=ints(column_of.get(key[3], NO_ARGUMENTS) for key in keys),
        opcodes=ints(itertools.chain(*members)),
        cumulative=np.concatenate(sums),
        group_of=group_of,
        columns=len(column_of),
        first_type=ints(sequence[0] for sequence in column_of),
        rest=ints(column_of.get(sequence[1:], NO_ARGUMENTS) for sequence in column_of),
        powers_of_two=np.append(0, np.ldexp(1.0, np.arange(LEAST_EXPONENT + 1, 8))),
    )


@inlined
def argument_type(tables: TypedTables, opcode: int, argument: int) -> int:
    return tables.types.takes[tables.types.takes_from[opcode] + argument]


@helper
def any_of_group(tables: TypedTables, stream: Stream, group: int) -> int:
    start, end = tables.opcodes_from[group], tables.opcodes_from[group + 1]
    return tables.opcodes[weighted(stream, tables.cumulative, start, end)]


@inlined
def functions_from(tables: TypedTables, kind: int) -> int:
    """A type's first group of functions."""
    return tables.groups_from[kind] + (tables.least_depth[kind] == 1)


@helper
def any_function_in(tables: TypedTables, stream: Stream, start: int, end: int) -> int:
    """One of the functions of groups `start:end`, all alike."""
    first = tables.opcodes_from[start]
    return tables.opcodes[first + below(stream, tables.opcodes_from[end] - first)]


@helper
def any_of_least_size(tables: TypedTables, stream: Stream, kind: int) -> int:
    """The root of a smallest tree of a type: a terminal, if it has one."""
    chosen = seen = 0
    for group in range(tables.groups_from[kind], tables.groups_from[kind + 1]):
        if tables.group_size[group] == tables.least_size[kind]:
            members = tables.opcodes_from[group + 1] - tables.opcodes_from[group]
            seen += members
            if below(stream, seen) < members:
                chosen = group
    return any_of_group(tables, stream, chosen)
