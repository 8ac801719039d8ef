"""A primitive set as builders see it: who has which arity and weight, and which sizes exist."""

import collections
import functools
import itertools
import math
from fractions import Fraction

import numpy as np

from pygpquick.builders.labelling import LabelTable, make_label_table
from pygpquick.builders.typed.tables import TypedTables, make_typed_tables
from pygpquick.core.random import Stream, below, weighted
from pygpquick.errors import InputError
from pygpquick.native.jit import helper, inlined
from pygpquick.native.structs import Floats, Ints, Struct
from pygpquick.trees.functions import FLOAT
from pygpquick.trees.primitives import PrimitiveSet, arity_table, type_table
from pygpquick.trees.scans import Arities
from pygpquick.trees.types import Types

_NEVER = 2**62


class SamplingTables(Struct):
    arities: Arities
    wide: int
    label_table: LabelTable
    opcodes: Ints  # sorted by arity
    first: Ints  # by arity, where it starts in `opcodes`
    cumulative: Floats  # running sums of the weights of `opcodes`
    terminals_alike: bool  # they all have one weight
    even: bool  # binary and unweighted, in one byte, with the functions all together at one end
    kinds: int  # how many different arities there are
    kind_arity: Ints  # ascending, so kind 0 is the terminals
    tilt: Floats  # each kind's critical probability: first over programs, then over shapes
    period: int  # the lowest arity of a function
    least_edges: Ints  # by remainder modulo `period`, the fewest edges that a tree can have
    real_lows: Floats  # by opcode
    real_widths: Floats  # by opcode; 0 for anything but a real constant
    constants: int  # the ordinary ones
    constant_opcodes: Ints  # by type, and then by ascending value
    constant_values: Floats
    constant_rank: Ints  # by opcode; -1 for anything but an ordinary constant
    constants_from: Ints  # by type, the rank of its first
    add: int  # the opcode of ADD if it takes and gives only floats, or -1
    multiply: int
    real: int  # the first real constant of the type float, or -1
    float_type: int  # the number of that type, or 0 without ADD
    types: Types
    type_of: Ints  # by opcode
    takes_alike: Ints  # by opcode: equal for primitives whose arguments have the same types
    typed: TypedTables  # null if the set is untyped


def weights(primitives: PrimitiveSet) -> list[Fraction]:
    """Everything weighs 1, but `constant_share` sets the weight of each type's constants."""
    result = [Fraction(1)] * len(primitives)
    terminals: dict[str, tuple[list[int], list[int]]] = {}
    for opcode, entry in enumerate(primitives.entries):
        if not entry.arity:  # An action that is a terminal counts as a variable.
            terminals.setdefault(entry.gives, ([], []))[entry.value is not None].append(opcode)
    for variables, constants in terminals.values():
        if primitives.constant_share is None or not constants or not variables:
            continue
        share = Fraction(primitives.constant_share)
        weight = (
            Fraction(0) if share == 1 else share / (1 - share) * len(variables) / len(constants)
        )
        for opcode in variables if share == 1 else constants:
            result[opcode] = weight
    return result


def _critical_tilt(arities: Ints, totals: Floats) -> Floats:
    """Probabilities proportional to `total * t ** arity`, with the t that makes the mean arity 1.

    Every t gives the same law on trees of one size; this one makes large sizes likely.
    """
    low, high = -60.0, 12.0
    for _ in range(30):
        log_t = (low + high) / 2
        logs = np.log(totals) + log_t * arities
        tilted = np.exp(np.maximum(logs - logs.max(), -600))
        low, high = (log_t, high) if tilted @ arities < tilted.sum() else (low, log_t)
    return tilted / tilted.sum()


def _least_edges(arities: list[int]) -> list[int]:
    """For each remainder modulo the first arity, the least sum of arities that leaves it."""
    period = arities[0] if arities else 1
    least, waiting = [0] + [_NEVER] * (period - 1), collections.deque([0])
    while waiting:
        edges = waiting.popleft()
        for more in (edges + arity for arity in arities):
            if more < least[more % period]:
                least[more % period] = more
                waiting.append(more)
    return least


@functools.lru_cache(maxsize=64)
def sampling_tables(primitives: PrimitiveSet) -> SamplingTables:
    arity, exact = np.array(primitives.arities), weights(primitives)
    weight = np.array([float(each) for each in exact])
    opcodes, kinds = np.argsort(arity, kind="stable"), np.array(sorted(set(arity.tolist())))
    totals = np.bincount(arity, weight)[kinds]
    values = [None if entry.real_range else entry.value for entry in primitives.entries]
    ranges = np.array([entry.real_range or (0.0, 0.0) for entry in primitives.entries])
    type_of = type_table(primitives).gives
    constants = sorted((type_of[op], v, op) for op, v in enumerate(values) if v is not None)
    constant_opcodes = np.array([opcode for *_, opcode in constants], np.int64)
    typed = make_typed_tables(primitives, weight.tolist()) if primitives.is_typed else None
    rank = np.full(len(values), -1)
    rank[constant_opcodes] = np.arange(len(constants))
    least_edges = _least_edges(kinds[1:].tolist())
    scan, alike = arity_table(primitives), np.ptp(weight[arity == 0]) == 0
    opcode_of = {
        entry.name: opcode
        for opcode, entry in enumerate(primitives.entries)
        if entry.gives == FLOAT and not entry.takes and entry.is_built_in
    }
    return SamplingTables(
        arities=scan,
        wide=primitives.wide,
        label_table=make_label_table(primitives.arities, exact),
        opcodes=opcodes,
        first=np.searchsorted(arity[opcodes], np.arange(max(kinds[-1], 1) + 2)),
        cumulative=np.cumsum(weight[opcodes]),
        terminals_alike=alike,
        even=alike and scan.binary and scan.steps == 1 and len(primitives) <= 256,
        kinds=len(kinds),
        kind_arity=kinds,
        tilt=np.concatenate([_critical_tilt(kinds, w) for w in (totals, np.ones(len(kinds)))]),
        period=len(least_edges),
        least_edges=np.array(least_edges),
        real_lows=ranges[:, 0].copy(),
        real_widths=ranges[:, 1] - ranges[:, 0],
        constants=len(constants),
        constant_opcodes=constant_opcodes,
        constant_values=np.array([value for _, value, _ in constants], np.float64),
        constant_rank=rank,
        constants_from=np.searchsorted(type_of[constant_opcodes], np.arange(type_of.max() + 2)),
        add=opcode_of.get("ADD", -1),
        multiply=opcode_of.get("MUL", -1),
        real=next(
            (at for at, e in enumerate(primitives.entries) if e.real_range and e.gives == FLOAT), -1
        ),
        float_type=type_of[opcode_of["ADD"]] if "ADD" in opcode_of else 0,
        types=type_table(primitives),
        type_of=type_of,
        takes_alike=typed.arguments[typed.group_of] if typed else scan.of,
        typed=typed,
    )


@inlined
def size_exists(tables: SamplingTables, size: int) -> bool:
    """A tree has `size - 1` edges, and that must be a sum of arities."""
    if tables.kinds == 1 or size < 1:
        return size == 1
    return size - 1 >= tables.least_edges[(size - 1) % tables.period]


@helper
def next_size(tables: SamplingTables, size: int) -> int:
    """The least size from `size` up that some tree has, or 0 if there is none."""
    if tables.kinds == 1:
        return 1 if size <= 1 else 0
    while not size_exists(tables, size):
        size += 1
    return size


def require_size(tables: SamplingTables, size: int) -> None:
    if size_exists(tables, size):
        return
    if not (above := next_size(tables, size)):
        raise InputError(f"No tree has size {size}: a set without functions has only size 1.")
    under = next(s for s in itertools.count(size, -1) if size_exists(tables, s))
    arities = ", ".join(map(str, tables.kind_arity[1:]))
    raise InputError(
        f"No tree has size {size} when functions take {arities} arguments. "
        f"The nearest sizes are {under} and {above}."
    )


def expected_depth(tables: SamplingTables, size: int, over_shapes: bool) -> float:
    """The limit of a big uniform tree's mean depth: sqrt(2 pi size / variance of the arity)."""
    if tables.arities.highest < 2:
        return size
    chances = tables.tilt.reshape(2, -1)[int(over_shapes)]
    return math.sqrt(2 * math.pi * size / (chances @ (tables.kind_arity - 1) ** 2))


@helper
def any_of_arity(tables: SamplingTables, stream: Stream, arity: int) -> int:
    start, end = tables.first[arity], tables.first[arity + 1]
    if arity or tables.terminals_alike:
        return tables.opcodes[start + below(stream, end - start)]
    return tables.opcodes[weighted(stream, tables.cumulative, 0, end)]


@helper
def nearest_constant(tables: SamplingTables, value: float) -> int:
    """An opcode. The set has a constant of `float_type`."""
    values, kind = tables.constant_values, tables.float_type
    low, high = tables.constants_from[kind], tables.constants_from[kind + 1] - 1
    while low < high:
        middle = (low + high) >> 1
        if value - values[middle] > values[middle + 1] - value:
            low = middle + 1
        else:
            high = middle
    return tables.constant_opcodes[low]


@inlined
def any_function(tables: SamplingTables, stream: Stream) -> int:
    start = tables.first[1]
    return tables.opcodes[start + below(stream, tables.arities.count - start)]


@inlined
def any_primitive(tables: SamplingTables, stream: Stream) -> int:
    return tables.opcodes[weighted(stream, tables.cumulative, 0, tables.arities.count)]
