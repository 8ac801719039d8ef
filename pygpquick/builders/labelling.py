"""Labelling: replacing each node's arity by a random opcode of that arity, 64 nodes at a time.

A node takes 16 random bits. Every opcode owns as many of the 65,536 values as its chance fully
covers. The few values left over send the node to a second draw, which gives each opcode exactly
what it was still owed. So the labels carry no rounding bias at all.
"""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pygpquick.core.random import GAMMA, Stream, below, hashed, weighted
from pygpquick.native.jit import helper, traced
from pygpquick.native.lanes import Lanes
from pygpquick.native.memory import address, lowest_bit, move, reserve, span
from pygpquick.native.structs import Buffer, Floats, Ints, Nodes, Struct

_VALUES = 2**16
_DRAWS = 16  # 64-bit draws for 64 nodes


class Run(NamedTuple):
    """Consecutive opcodes of one arity and one weight. In a table each field has 16 bits, and is
    stored twice, since a processor spreads 32 bits over a vector as it loads them."""

    arity: int
    first: int
    lowest: int  # of its values
    span: int  # from there to the highest
    nudge: int
    factor: int
    shift: int

    @property
    def length(self) -> int:
        return ((self.span + self.nudge) % _VALUES * self.factor >> 16 + self.shift) + 1


_FIELDS = len(Run._fields)
_NO_RUN = Run(*[_VALUES - 1] * _FIELDS)  # It fills an empty list, since a loop runs at least once.


class LabelTable(Struct):
    table: Ints  # the runs that own values, as rows of 32 bytes
    single_bytes: int  # Those of one opcode come first.
    table_bytes: int
    runs_of: Ints  # by arity, where its runs start in the next three arrays
    first: Ints
    length: Ints
    owed: Floats  # running sums, within each arity


def _divider(share: int, length: int) -> tuple[int, int, int] | None:
    """16-bit numbers with which `(v + nudge) * factor >> 16 + shift` is `v // share` on a run."""
    ends = np.arange(length) * share
    values = np.concatenate([ends, ends + share - 1])
    for shift, nudge in itertools.product(range(16), (0, 1)):
        factor = min((_VALUES << shift) // share + 1 - nudge, _VALUES - 1)
        if np.array_equal((values + nudge) % _VALUES * factor >> 16 + shift, values // share):
            return nudge, factor, shift
    return None


def make_label_table(arities: Sequence[int], weights: Sequence[Fraction]) -> LabelTable:
    """A table in which an opcode's chance, given its arity, is proportional to its weight."""
    runs: dict[int, list[tuple[int, int, Fraction]]] = {}
    first = 0
    for (arity, weight), group in itertools.groupby(zip(arities, weights, strict=True)):
        length = len(list(group))
        runs.setdefault(arity, []).append((first, length, weight))
        first += length
    singles: list[Run] = []
    longer: list[Run] = []
    columns: list[tuple[int, int, float]] = []
    runs_of = [0]
    for arity in range(max(arities) + 1):
        total = sum(length * weight for _, length, weight in runs.get(arity, ()))
        lowest, owed = 0, Fraction(0)
        for first, length, weight in runs.get(arity, ()):
            due = _VALUES * weight / total
            share = int(due)
            while share and not (divider := _divider(share, length)):
                share -= 1
            if share and divider:
                run = Run(arity, first, lowest, share * length - 1, *divider)
                (longer if length > 1 else singles).append(run)
            lowest, owed = lowest + share * length, owed + (due - share) * length
            columns.append((first, length, float(owed)))
        runs_of.append(len(columns))
    firsts, lengths, sums = map(np.array, zip(*columns, strict=True))
    singles, longer = singles or [_NO_RUN], longer or [_NO_RUN]
    rows = np.array([(*run, 0) for run in singles + longer], np.uint16).repeat(2, axis=1)
    return LabelTable(
        table=rows.view(np.int64),
        single_bytes=32 * len(singles),
        table_bytes=rows.nbytes,
        runs_of=np.array(runs_of),
        first=firsts,
        length=lengths,
        owed=sums,
    )


def runs_of(label_table: LabelTable) -> tuple[Run, ...]:
    """Those that own values."""
    rows = label_table.table.view(np.uint16)[:, : 2 * _FIELDS : 2].tolist()
    return tuple(sorted({Run(*row) for row in rows} - {_NO_RUN}))


def sixteen_bits(key: Lanes, drawn: Lanes, draws: int = _DRAWS) -> Lanes:
    """The next draws of a stream, each cut into four values."""
    advanced = drawn.astype(np.uint64) * GAMMA + key  # This leaves the counters constant.
    return hashed(advanced, key.like(list(range(1, draws + 1)))).view(np.uint16)


def _take_runs(
    arity: Any, values: Any, rows: Lanes, size: Lanes, carried: Any, divides: bool
) -> None:
    """Runs own different values, so each adds its labels, and marks those nodes as done."""
    with size.steps(32, carried) as row:
        places = [rows + row + 4 * field for field in range(_FIELDS)]
        fields: Any = [place.load(np.uint32).spread(16).view(np.uint16) for place in places]
        run: Any = Run(*fields)
        value, opcode = values - run.lowest, run.first
        inside = 0 - ((arity == run.arity) & (value <= run.span)).astype(np.uint16)
        if divides:
            shift = places[-1].load(np.uint16)  # AVX2 shifts all 16-bit lanes by one number.
            product = (value + run.nudge).astype(np.uint32) * run.factor
            opcode = ((product >> 16).astype(np.uint16) >> shift) + opcode
        carried[:] = [carried[0] | inside & opcode, carried[1] | inside]


def _first_draw(dtype: Any) -> Any:
    @traced
    def first_draw(
        block: Lanes, key: Lanes, drawn: Lanes, table: Lanes, singles: Lanes, size: Lanes
    ) -> Lanes:
        """Label 64 nodes. Return a bit for each that still holds its arity."""
        waiting = key.like(0)
        for start in (0, 32):  # Half of them fit in the registers.
            place = block + start * np.dtype(dtype).itemsize
            arity = place.load(dtype, 32).astype(np.uint16)
            half, carried = sixteen_bits(key, drawn + start // 4, 8), [arity & 0, arity & 0]
            _take_runs(arity, half, table, singles, carried, False)
            _take_runs(arity, half, table + singles, size - singles, carried, True)
            place.store((carried[0] | arity & ~carried[1]).astype(dtype))
            waiting |= (carried[1].view(np.int16) >= 0).view(np.uint32).astype(np.int64) << start
        return waiting

    return first_draw


_first_draw_bytes, _first_draw_pairs = _first_draw(np.uint8), _first_draw(np.uint16)


@helper
def second_draw(label_table: LabelTable, stream: Stream, block: Nodes, waiting: int) -> None:
    while waiting:
        node = lowest_bit(waiting)
        arity = block[node]
        run = weighted(
            stream, label_table.owed, label_table.runs_of[arity], label_table.runs_of[arity + 1]
        )
        block[node] = label_table.first[run] + below(stream, label_table.length[run])
        waiting ^= 1 << node


@helper
def label(label_table: LabelTable, stream: Stream, nodes: Nodes, scratch: Buffer) -> None:
    table, size, wide = address(label_table.table), label_table.table_bytes, nodes.wide
    singles = label_table.single_bytes
    for start in range(0, nodes.size, 64):
        place, count = nodes.address + (start << wide), min(64, nodes.size - start)
        block = place
        if count < 64:
            block = reserve(scratch, 128)
            move(block, place, count << wide)
        if wide:
            waiting = _first_draw_pairs(block, stream.key, stream.drawn, table, singles, size)
        else:
            waiting = _first_draw_bytes(block, stream.key, stream.drawn, table, singles, size)
        stream.drawn += _DRAWS
        if count < 64:
            move(place, block, count << wide)
            waiting &= ~(-1 << count)
        if waiting:
            second_draw(label_table, stream, span(nodes, start, start + count), waiting)
