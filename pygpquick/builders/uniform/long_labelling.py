"""The draws of `labelling.label` for a giant tree, by machine code written for its table."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from pygpquick.builders.labelling import LabelTable, Run, runs_of, second_draw, sixteen_bits
from pygpquick.core.random import Stream
from pygpquick.native.jit import helper
from pygpquick.native.lanes import Lanes
from pygpquick.native.memory import reserve_ints, span
from pygpquick.native.routines import call_routine, compile_routine
from pygpquick.native.structs import Buffer, Ints, Nodes, Struct

_MOST_RUNS = 16
_SIGN = 2**15  # Processors compare signed numbers more quickly.
# From a block's address, its random values and the `ends`: its labels, and which have to wait.
_FirstDraw = Callable[[Lanes, Any, Lanes], tuple[Any, Any]]


class Labeller(Struct):
    routine: int  # It labels blocks of 64 nodes, up to the first that needs a second draw.
    ends: Ints  # for drawing arities: the highest value of each


def _compile(first_draw: _FirstDraw, dtype: np.dtype[Any]) -> int:
    def routine(
        nodes: Lanes, count: Lanes, key: Lanes, drawn: Lanes, ends: Lanes, waiting: Lanes
    ) -> Lanes:
        bits = [count]
        with count.steps(64, [], as_long_as=lambda: bits[0] == 0) as start:
            block = nodes + start * dtype.itemsize
            labels, is_waiting = first_draw(block, sixteen_bits(key, drawn + (start >> 2)), ends)
            block.store(labels)
            bits[0] = is_waiting.view(np.int64)
        waiting.store(bits[0])
        return start + 64

    return compile_routine(routine, aligns_stack=True)


def _place_in(run: Run, value: Any) -> Any:
    if run.factor.bit_count() == 1:  # LLVM would shift in 32 bits.
        return value + run.nudge >> 17 - run.factor.bit_length() + run.shift
    product = (value + run.nudge).astype(np.uint32) * run.factor
    return (product >> 16).astype(np.uint16) >> run.shift


@functools.cache
def _opcode_routine(runs: tuple[Run, ...], dtype: np.dtype[Any]) -> int:
    def first_draw(block: Any, values: Any, ends: Lanes) -> tuple[Any, Any]:
        labels = arities = block.load(dtype, 64)
        is_waiting = arities >= 0
        for run in runs:
            value, opcode, is_inside = values - run.lowest, run.first, arities == run.arity
            if run.span < 2**16 - 1:
                is_inside &= value <= run.span
            if run.length > 1:
                opcode = _place_in(run, value).astype(dtype) + opcode
            labels, is_waiting = np.where(is_inside, opcode, labels), is_waiting & ~is_inside
        return labels, is_waiting

    return _compile(first_draw, dtype)


@functools.cache
def _arity_routine(count: int, dtype: np.dtype[Any]) -> int:
    def first_draw(block: Lanes, values: Any, ends: Lanes) -> tuple[Any, Any]:
        signed = (values ^ _SIGN).view(np.int16)
        passed = ((signed > (ends + 8 * at).load(np.int16)).astype(np.int16) for at in range(count))
        arities: Any = sum(passed, signed & 0).astype(dtype)
        return np.where(arities == count, 0, arities), arities == count

    return _compile(first_draw, dtype)


def opcode_labeller(table: LabelTable, dtype: np.dtype[Any]) -> Labeller | None:
    runs = runs_of(table)
    return Labeller(routine=_opcode_routine(runs, dtype)) if len(runs) <= _MOST_RUNS else None


def arity_labeller(table: LabelTable, dtype: np.dtype[Any]) -> Labeller | None:
    """For a table that labels only leaves, with arities. It does not read the nodes."""
    runs = runs_of(table)
    shares = np.zeros(runs[-1].first + runs[-1].length, np.int64)
    for run in runs:
        shares[run.first :][: run.length] = (run.span + 1) // run.length
    if shares.size > _MOST_RUNS or not shares[0]:
        return None
    return Labeller(routine=_arity_routine(shares.size, dtype), ends=shares.cumsum() - 1 - _SIGN)


@helper
def label_blocks(
    labeller: Labeller, table: LabelTable, stream: Stream, nodes: Nodes, scratch: Buffer
) -> None:
    """For a multiple of 64 nodes."""
    routine, ends, start, waiting = labeller.routine, labeller.ends, 0, reserve_ints(scratch, 1)
    while start < nodes.size:
        place, count = nodes.address + (start << nodes.wide), nodes.size - start
        done = call_routine(routine, place, count, stream.key, stream.drawn, ends, waiting)
        start, stream.drawn = start + done, stream.drawn + (done >> 2)
        second_draw(table, stream, span(nodes, start - 64, start), waiting[0])
