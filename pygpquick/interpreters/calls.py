"""The vector interpreter on an individual of several trees, some of which call others.

Each tree is decoded once. No tree can call itself, so each has fixed blocks for its parameters and
its stack. A call copies its arguments there, and then runs that tree's instructions.
"""

import numpy as np

from pygpquick.errors import InputError
from pygpquick.interpreters.loops import LOOP, OPERANDS, RESULT
from pygpquick.interpreters.vector import (
    BLOCK_BYTES,
    STACK_BYTES,
    Interpreter,
    decode_instructions,
    reserve_vectors,
)
from pygpquick.native.jit import inlined, kernel, nodes_at
from pygpquick.native.memory import address, as_ints, reserve_ints, span
from pygpquick.native.routines import VECTOR_BYTES, call_routine
from pygpquick.native.structs import Ints, Nodes, Struct
from pygpquick.native.threads import poll
from pygpquick.trees.branches import PARAMETER
from pygpquick.trees.primitives import PrimitiveSet, runnable_trees
from pygpquick.trees.scans import subtree_end

_RETURN = -1  # in place of a loop, in the instruction that delivers a tree's value
# A row of the table that a program's trees get as they are decoded. The last column is a stack.
_SIZE, _CODE, _LAST, _BLOCKS, _RESUME, _ROW = range(6)


def loop_of_call(tree: int) -> int:
    """What stands in place of a loop in an instruction that calls a tree."""
    return -2 - tree


class _Calls(Struct):
    code: int
    count: int  # of the trees up to the one that is run, which is the last
    wide: int
    parameters: Ints  # the opcodes of every tree's, end to end
    parameters_from: Ints  # by tree
    # A call without arguments is a terminal, whose value is worked out beforehand.
    terminal_trees: Ints  # the tree that each of those opcodes calls
    terminal_opcodes: Ints
    terminals: int


@inlined
def _decode_trees(calls: _Calls, interpreter: Interpreter, nodes: Nodes, block: int) -> Ints:
    """Write every tree's instructions, and return the table that says where they are."""
    words = OPERANDS + max(interpreter.arities.highest, 2)
    trees = reserve_ints(interpreter.stack, _ROW * calls.count + nodes.size + 2)
    stack = as_ints(address(trees) + 8 * _ROW * calls.count)
    code = address(reserve_ints(interpreter.instructions, (nodes.size + calls.count + 2) * words))
    heights = nodes.size + calls.parameters_from[calls.count] + calls.count
    blocks = reserve_vectors(interpreter.blocks, heights * block)
    start = 1
    for tree in range(calls.count):  # Its blocks are its value, its parameters and its stack.
        row = _ROW * tree
        end = subtree_end(interpreter.arities, nodes, start)
        trees[row + _SIZE], trees[row + _CODE], trees[row + _BLOCKS] = end - start, code, blocks
        for index in range(calls.terminals):
            if calls.terminal_trees[index] == tree:
                interpreter.operands[calls.terminal_opcodes[index]] = blocks
        for index in range(calls.parameters_from[tree], calls.parameters_from[tree + 1]):
            blocks += block
            interpreter.operands[calls.parameters[index]] = blocks
        length, _ = decode_instructions(
            interpreter,
            span(nodes, start, end),
            2,
            stack,
            blocks - block,
            block,
            as_ints(code),
            words - OPERANDS,
            False,
        )
        last = trees[row + _LAST] = code + 8 * length
        as_ints(last)[LOOP], as_ints(last)[OPERANDS] = _RETURN, stack[2]
        code = last + 8 * words
        blocks += (1 + end - start) * block
        start = end
    return trees


@inlined
def _run(
    calls: _Calls,
    interpreter: Interpreter,
    trees: Ints,
    tree: int,
    offset: int,
    size: int,
    block: int,
) -> int:
    """Run a tree on a block of cases, and return how many nodes that ran."""
    step = 8 * (OPERANDS + max(interpreter.arities.highest, 2))
    copy = as_ints(trees[_ROW * (calls.count - 1) + _LAST] + step)  # a spare instruction
    at, executed, depth = trees[_ROW * tree + _CODE], trees[_ROW * tree + _SIZE], 0
    while True:
        loop = as_ints(at)[LOOP]
        if loop >= 0:
            call_routine(loop, at, offset, size)
            at += step
        elif loop == _RETURN:
            call_routine(interpreter.deliver, at, offset, size)
            if depth == 0:
                return executed
            depth -= 1
            at = trees[_ROW * depth + _RESUME]
        else:
            poll(interpreter.halt)
            callee = -2 - loop
            row = _ROW * callee
            arity = calls.parameters_from[callee + 1] - calls.parameters_from[callee]
            for argument in range(arity):
                copy[RESULT] = trees[row + _BLOCKS] + (1 + argument) * block
                copy[OPERANDS] = as_ints(at)[OPERANDS + argument]
                call_routine(interpreter.deliver, address(copy), offset, size)
            as_ints(trees[row + _LAST])[RESULT] = as_ints(at)[RESULT]
            trees[_ROW * depth + _RESUME] = at + step
            depth += 1
            at = trees[row + _CODE]
            executed += trees[row + _SIZE]


@kernel
def _compute(calls: _Calls, interpreter: Interpreter, opcodes: int, length: int, row: int) -> int:
    block = min(interpreter.row_bytes, BLOCK_BYTES)
    block = min(block, max(STACK_BYTES // length & -VECTOR_BYTES, VECTOR_BYTES))
    trees = _decode_trees(calls, interpreter, nodes_at(opcodes, length, calls.wide), block)
    executed = 0
    for offset in range(0, interpreter.row_bytes, block):
        poll(interpreter.halt)
        size, executed = min(block, interpreter.row_bytes - offset), 0
        for tree in range(calls.count):
            is_last, is_terminal = tree == calls.count - 1, False
            for index in range(calls.terminals):
                is_terminal |= calls.terminal_trees[index] == tree
            if is_last or is_terminal:
                place = row + offset if is_last else trees[_ROW * tree + _BLOCKS]
                as_ints(trees[_ROW * tree + _LAST])[RESULT] = place
                executed += _run(calls, interpreter, trees, tree, offset, size, block)
    interpreter.executed += executed
    return 0


def require_tree(primitives: PrimitiveSet, name: str) -> None:
    """Refuse to run a tree that the individual lacks, or that only other trees may call."""
    if name not in (runnable := list(runnable_trees(primitives))):
        raise InputError(
            f"The program has no tree {name} that runs by itself. Use one that it has, as in "
            f"tree.compile().{runnable[0]}(...)."
        )


def make_calls(primitives: PrimitiveSet, name: str) -> Struct:
    """The closure that runs one of the trees."""
    require_tree(primitives, name)
    names = list(primitives.trees)
    branches = primitives.branches[: names.index(name) + 1]
    end = branches[-1].offset + len(branches[-1].primitives)
    entries = list(enumerate(primitives.entries[:end]))
    parameters = np.array([op for op, entry in entries if entry.definition is PARAMETER], np.int64)
    terminals = [(op, entry) for op, entry in entries if entry.is_call and not entry.arity]
    return _Calls(
        code=_compute.address,
        count=len(branches),
        wide=primitives.wide,
        parameters=parameters,
        parameters_from=parameters.searchsorted([*(each.offset for each in branches), end]),
        terminal_trees=np.array([names.index(entry.name) for _, entry in terminals], np.int64),
        terminal_opcodes=np.array([opcode for opcode, _ in terminals], np.int64),
        terminals=len(terminals),
    )


def most_nodes_run(size: float, primitives: PrimitiveSet) -> float:
    """A bound, for one case, on a program of that size. Calls within calls multiply."""
    levels = 1 + sum(branch.is_called for branch in primitives.branches)
    calls_each = min(max(size / levels, 1), 1e4)  # Beyond that, it is surely too many.
    return size * calls_each ** (levels - 1)
