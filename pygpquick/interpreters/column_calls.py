"""Running a program a node at a time on all the cases, as functions of whole columns need."""

from pygpquick.interpreters.loops import CONSTANT, OPERANDS, RESULT, VARIABLE
from pygpquick.interpreters.subtree_store import (
    END,
    NONE,
    OPERAND,
    SubtreeStore,
    as_row,
    begin,
    let_go,
    next_ready,
    node_at,
    publish,
    take_row,
)
from pygpquick.interpreters.vector import Interpreter
from pygpquick.native.jit import Closure, inlined, invoke, kernel, nodes_at, pointer_cast
from pygpquick.native.memory import as_floats, as_ints
from pygpquick.native.routines import call_routine
from pygpquick.native.structs import Floats, Ints, Struct
from pygpquick.native.threads import poll

_as_closure = pointer_cast(Closure)


class ColumnCall(Struct):
    """What a function of whole columns is invoked on."""

    times: int
    items: int  # 0 for a series
    arguments: Ints  # the address of each array, and the value of each whole number
    result: Floats


class ColumnRunner(Struct):
    """One thread's closure. It gives the address of a program's values, good until the next."""

    code: int
    wide: int
    store: SubtreeStore  # `subtree_store.expect` relies on the order of the fields up to here.
    closures: Ints  # by opcode, for functions of whole columns
    whole_numbers: Ints  # by opcode, a bit for each argument that is one
    call: ColumnCall


@inlined
def whole_number(value: float) -> int:
    """NaN is as the most negative."""
    return int(min(value, 2.0**53) if value > -(2.0**53) else -(2.0**53))


@inlined
def _call_on_columns(
    runner: ColumnRunner, interpreter: Interpreter, opcode: int, node: int, row: int
) -> None:
    call, child = runner.call, node + 1
    for argument in range(interpreter.arities.of[opcode]):
        other = node_at(runner.store, child)
        if runner.whole_numbers[opcode] >> argument & 1:
            value = as_floats(other[OPERAND] & ~(CONSTANT | VARIABLE))[0]
            call.arguments[argument] = whole_number(value)
        else:
            call.arguments[argument] = as_row(runner.store, interpreter, other)
        child = other[END]
    call.result = as_floats(row)
    invoke(_as_closure(runner.closures[opcode]), call)


@inlined
def _work_out(runner: ColumnRunner, interpreter: Interpreter, opcode: int, node: int) -> None:
    """Run a node whose arguments are known, and let their rows go."""
    poll(interpreter.halt)
    store, instruction = runner.store, as_ints(interpreter.instructions.address)
    own, child = node_at(store, node), node + 1
    row = own[OPERAND] = take_row(store, own)
    if runner.closures[opcode]:
        _call_on_columns(runner, interpreter, opcode, node, row)
    for argument in range(interpreter.arities.of[opcode]):
        other = node_at(store, child)
        instruction[OPERANDS + argument], child = other[OPERAND], other[END]
        let_go(store, other)
    if not runner.closures[opcode]:
        instruction[RESULT] = row + interpreter.operands[opcode]
        call_routine(interpreter.loops[opcode], instruction, 0, interpreter.row_bytes)
    interpreter.executed += 1
    publish(store, own)


@kernel
def run_on_columns(runner: ColumnRunner, interpreter: Interpreter, opcodes: int, size: int) -> int:
    store, nodes = runner.store, nodes_at(opcodes, size, runner.wide)
    begin(store, interpreter, nodes)
    node = next_ready(store, 0)
    while node != NONE:
        _work_out(runner, interpreter, nodes[node], node)
        node = next_ready(store, node)
    values = as_row(store, interpreter, node_at(store, 0))
    let_go(store, node_at(store, 0))
    store.is_running = False
    return values
