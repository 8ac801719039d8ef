"""Uniform well-typed trees, by the recursive method (Flajolet, Zimmermann and Van Cutsem 1994).

Count the programs of each type and size. Then build from the root: choose a function, and divide
the nodes among its arguments, each in proportion to the programs that remain possible.

Counts soon pass the range of a float, and grow at different rates in different types. So each has a
float's 53 bits and an exponent of its own, and the chances are exact but for that rounding.
"""

import math

from pygpquick.builders.context import BuildContext, make_room
from pygpquick.builders.typed.tables import LEAST_EXPONENT, NO_ARGUMENTS, TypedTables, any_of_group
from pygpquick.core.random import uniform
from pygpquick.native.jit import helper, inlined
from pygpquick.native.memory import as_floats, as_ints, reserve, reserve_ints
from pygpquick.native.structs import Floats, Ints, Nodes
from pygpquick.trees.types import MAX_TYPED_SIZE

_ROWS = MAX_TYPED_SIZE + 1  # Memory that is never written costs nothing.
COLUMN_BYTES = 16 * _ROWS
_OF_ZERO = -(2**40)  # the exponent of a count of 0


@inlined
def _fractions(build: BuildContext, column: int) -> Floats:
    return as_floats(build.program_counts.address + column * COLUMN_BYTES)


@inlined
def _exponents(build: BuildContext, column: int) -> Ints:
    return as_ints(build.program_counts.address + column * COLUMN_BYTES + 8 * _ROWS)


@inlined
def _scaled(tables: TypedTables, fraction: float, exponent: int) -> float:
    """fraction * 2**exponent, for a term that is no larger than its sum."""
    return fraction * tables.powers_of_two[max(exponent, LEAST_EXPONENT) - LEAST_EXPONENT]


@inlined
def _of_group(build: BuildContext, group: int, size: int) -> tuple[float, int]:
    """The count of the trees of a size that have a group at the root."""
    tables = build.tables.typed
    column = tables.arguments[group]
    fraction, exponent = math.frexp(tables.weight[group])
    if column == NO_ARGUMENTS:
        return fraction * (size == 1), exponent if size == 1 else _OF_ZERO
    fraction *= _fractions(build, column)[size - 1]
    return fraction, exponent + _exponents(build, column)[size - 1]


@inlined
def _of_split(
    build: BuildContext, first: int, rest: int, taken: int, size: int
) -> tuple[float, int]:
    """The count of the sequences of `size` nodes in which the first tree has `taken`."""
    fraction = _fractions(build, first)[taken] * _fractions(build, rest)[size - taken]
    return fraction, _exponents(build, first)[taken] + _exponents(build, rest)[size - taken]


@inlined
def _store(build: BuildContext, column: int, size: int, total: float, exponent: int) -> None:
    fraction, shift = math.frexp(total)
    _fractions(build, column)[size] = fraction
    _exponents(build, column)[size] = exponent + shift if total else _OF_ZERO


@helper
def _count_type(build: BuildContext, kind: int, size: int) -> None:
    tables = build.tables.typed
    groups = range(tables.groups_from[kind], tables.groups_from[kind + 1])
    largest = _OF_ZERO
    for group in groups:
        largest = max(largest, _of_group(build, group, size)[1])
    total = 0.0
    for group in groups:
        fraction, exponent = _of_group(build, group, size)
        total += _scaled(tables, fraction, exponent - largest)
    _store(build, kind, size, total, largest)


@helper
def _count_sequence(build: BuildContext, column: int, size: int) -> None:
    tables = build.tables.typed
    first, rest = tables.first_type[column], tables.rest[column]
    first_fractions, first_exponents = _fractions(build, first), _exponents(build, first)
    rest_fractions, rest_exponents = _fractions(build, rest), _exponents(build, rest)
    largest = _OF_ZERO
    for taken in range(1, size):
        largest = max(largest, first_exponents[taken] + rest_exponents[size - taken])
    total = 0.0
    for taken in range(1, size):
        fraction = first_fractions[taken] * rest_fractions[size - taken]
        exponent = first_exponents[taken] + rest_exponents[size - taken]
        total += _scaled(tables, fraction, exponent - largest)
    _store(build, column, size, total, largest)


@helper
def count_up_to(build: BuildContext, size: int) -> None:
    """Make sure that the programs of each size up to this one, or the limit, are counted."""
    tables = build.tables.typed
    if build.counted == 0:
        reserve(build.program_counts, tables.columns * COLUMN_BYTES)
        for column in range(tables.columns):
            _store(build, column, 0, 0.0, 0)
    while build.counted < min(size, MAX_TYPED_SIZE):
        for kind in range(tables.type_count):
            _count_type(build, kind, build.counted + 1)
        for column in range(tables.type_count, tables.columns):
            _count_sequence(build, column, build.counted + 1)
        build.counted += 1


@helper
def typed_size_exists(build: BuildContext, kind: int, size: int) -> bool:
    if not 0 < size <= MAX_TYPED_SIZE:
        return False
    if size > build.counted:
        count_up_to(build, size)
    return _fractions(build, kind)[size] > 0


@helper
def next_typed_size(build: BuildContext, kind: int, start: int, end: int, step: int) -> int:
    """The first size in `range(start, end, step)` that a tree of the type has, or 0."""
    for size in range(start, end, step):
        if typed_size_exists(build, kind, size):
            return size
    return 0


@inlined
def _choose_group(build: BuildContext, kind: int, size: int) -> int:
    tables = build.tables.typed
    left = uniform(build.stream) * _fractions(build, kind)[size]
    chosen = 0
    for group in range(tables.groups_from[kind], tables.groups_from[kind + 1]):
        fraction, exponent = _of_group(build, group, size)
        if fraction and left >= 0:
            chosen = group
            left -= _scaled(tables, fraction, exponent - _exponents(build, kind)[size])
    return chosen


@inlined
def _choose_split(build: BuildContext, column: int, size: int) -> int:
    """The size of a sequence's first tree. Uneven splits are the likeliest, so they come first."""
    tables = build.tables.typed
    first, rest = tables.first_type[column], tables.rest[column]
    left = uniform(build.stream) * _fractions(build, column)[size]
    chosen = 0
    for turn in range(size - 1):
        taken = size - 1 - (turn >> 1) if turn & 1 else 1 + (turn >> 1)
        fraction, exponent = _of_split(build, first, rest, taken, size)
        if fraction:
            chosen = taken
            left -= _scaled(tables, fraction, exponent - _exponents(build, column)[size])
            if left < 0:
                break
    return chosen


@helper
def build_typed(build: BuildContext, kind: int, size: int) -> Nodes:
    """A uniform tree of a type, and of a size that `typed_size_exists` has found it to have."""
    tables = build.tables.typed
    nodes = make_room(build, size)
    to_come = reserve_ints(build.scratch, 2 * size + 2)  # a stack of columns and their sizes
    column, top = kind, 0
    for node in range(nodes.size):
        if column == NO_ARGUMENTS:
            top -= 2
            column, size = to_come[top], to_come[top + 1]
        if column >= tables.type_count:
            taken = _choose_split(build, column, size)
            to_come[top], to_come[top + 1] = tables.rest[column], size - taken
            top += 2
            column, size = tables.first_type[column], taken
        group = _choose_group(build, column, size)
        nodes[node] = any_of_group(tables, build.stream, group)
        column, size = tables.arguments[group], size - 1
    return nodes
