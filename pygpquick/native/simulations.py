"""Compiling a user's simulation into a closure for kernels. Importing it imports Numba."""

import ctypes
import functools
import inspect
import itertools
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import extending, types
from numba.core import cgutils

from pygpquick.errors import brief
from pygpquick.native import backend, jit, llvm, numba_cache, sources
from pygpquick.native.callbacks import raise_kept
from pygpquick.native.checked import checked
from pygpquick.native.fingerprint import fingerprint
from pygpquick.native.frames import NativeProgram
from pygpquick.native.lanes import Lanes
from pygpquick.native.llvm import WORD, pointer_type
from pygpquick.native.numba_types import get_field, numba_type
from pygpquick.native.structs import Floats, Floats32, Ints, Struct

ONE_NUMBER = -1  # the `count` of an error that is not in an array
_NUMBERS = (types.Float, types.Integer, types.Boolean)
_RUN_TIME_TYPES = {bool: types.boolean, int: types.int64, float: types.float64}
_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


class SimulationCall(Struct):
    """A closure. It runs the simulation once, and returns 1 if that raised an exception."""

    code: int
    program: NativeProgram
    seed: int
    options: Ints  # a word for each number in them
    case_errors: Floats32
    room: int  # in `case_errors`
    count: int  # of the errors that it returned
    error: float  # their mean
    other_objectives: Floats  # the rest of a tuple
    exception: Ints  # its type, value and traceback


class CompileFailed(Exception):
    """Numba refused the simulation. The cause is Numba's report."""


class WrongResult(Exception):
    """The simulation returns neither a number nor an array of them, or not the tuple it should."""

    def __init__(self, kind: Any) -> None:
        super().__init__("None" if kind == types.none else str(kind))
        self.is_tuple = isinstance(kind, types.BaseTuple)


class WrongOption(Exception):
    """Compiled code cannot take a value. The message names it, and says what to give."""


def is_compiled(function: Any) -> bool:
    return extending.is_jitted(function) and not function.targetoptions.get("forceobj")


def raise_exception(call: Any) -> None:
    """Raise what the simulation raised, if anything. `call` is a `SimulationCall`'s fields."""
    raise_kept((ctypes.c_int64 * 3).from_address(call.exception))


def compile_simulation(
    function: Any, program_type: Any, options: Mapping[str, Any], objective_count: int = 1
) -> tuple[int, Ints]:
    """The `code` and `options` of a `SimulationCall`. Other numbers need no more compiling."""
    values = {name: _for_numba(value) for name, value in options.items()}
    forms = tuple((name, _form_of(value)) for name, value in values.items())
    with jit.lock:
        compiled = _compile(checked(function), program_type, forms, objective_count)
    words = np.array(list(_words_of(tuple(values.values()))), np.int64)
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name), words


def _for_numba(value: Any) -> Any:
    """A list becomes a tuple, of one type if it holds numbers, so that it can be indexed."""
    if isinstance(value, list | tuple):
        items = tuple(map(_for_numba, value))
        return tuple(map(float, items)) if set(map(type, items)) == {int, float} else items
    if isinstance(value, Mapping):
        raise WrongOption(f"the mapping {brief(value)}. Give a list, or an option for each key.")
    if isinstance(value, int) and not -(2**63) <= value < 2**63:
        raise WrongOption("an integer of more than 64 bits. Give a float.")
    if isinstance(value, np.generic):
        return value.item()
    return str(value) if isinstance(value, Path) else value


def _form_of(value: Any) -> Any:
    """The part of a value that is compiled in: all of it, but for a number only its type."""
    if type(value) is tuple:
        return tuple(map(_form_of, value))
    return type(value) if type(value) in _RUN_TIME_TYPES else value


def _words_of(value: Any) -> Iterator[int]:
    if type(value) is tuple:
        for item in value:
            yield from _words_of(item)
    elif type(value) in _RUN_TIME_TYPES:
        yield int(np.float64(value).view(np.int64) if type(value) is float else value)


def _type_of(form: Any) -> Any:
    if type(form) is tuple:
        return types.Tuple([_type_of(item) for item in form])
    return _RUN_TIME_TYPES[form] if isinstance(form, type) else numba.typeof(form)


def _emit_value(context: Any, builder: Any, form: Any, words: Iterator[Lanes]) -> Any:
    kind = _type_of(form)
    if type(form) is tuple:
        items = [_emit_value(context, builder, item, words) for item in form]
        return context.make_tuple(builder, kind, items)
    if form is float:
        return next(words).load(np.float64).value
    if isinstance(form, type):
        return context.cast(builder, next(words).load(np.int64).value, types.int64, kind)
    return context.get_constant_generic(builder, kind, form)


@functools.cache  # for ever: a run may still hold the address of the code
def _compile(
    function: Any, program_type: Any, options: tuple[tuple[str, Any], ...], objective_count: int
) -> Any:
    backend.require_jit()
    parameters = list(inspect.signature(function.py_func).parameters.values())[2:]
    forms = tuple(dict(options).get(each.name, each.default) for each in parameters)
    # A copy, with nothing from Numba's own cache. It starts no threads, as the engine has them all.
    settings = function.targetoptions | _NO_WRAPPERS | {"parallel": False}
    simulation = numba.jit(locals=function.locals, **settings)(function.py_func)

    key = fingerprint(simulation, forms, program_type.key, objective_count)
    ours = sources.digest_of([__name__, type(program_type).__module__])
    key = key and ours and key + ours
    closure = _closure_for(_caller(simulation, program_type, forms, objective_count))
    closure.__qualname__ = f"simulate_{key}"  # Machine code is found by its name.
    signature = types.int64(numba_type(SimulationCall))
    with backend.announcing():
        dispatcher = numba_cache.compile_cached(closure, signature, {"no_cfunc_wrapper": True}, key)
    return dispatcher.overloads[signature.args]


def _closure_for(run: Any) -> Any:
    def simulate(call: SimulationCall) -> int:
        failed, outcome = run(call)
        if not failed:
            _record(call, outcome)
        return 1 if failed else 0

    return simulate


def _record(call: SimulationCall, outcome: Any) -> None:
    raise TypeError("only compiled code can record")


@extending.overload(_record, strict=False, inline="always")
def _choose_record(call: Any, outcome: Any) -> Any:
    def record_number(call: Any, outcome: Any) -> None:
        call.count = ONE_NUMBER
        call.error = outcome

    def record_cases(call: Any, outcome: Any) -> None:
        call.count = len(outcome)
        call.error = 0.0
        for case in range(call.count):
            error = np.float64(outcome[case])
            call.error += error
            if case < call.room:
                call.case_errors[case] = error if abs(error) < math.inf else math.inf
        if call.count:
            call.error /= call.count

    return record_number if isinstance(outcome, _NUMBERS) else record_cases


def _compile_for(simulation: Any, arguments: tuple[Any, ...]) -> Any:
    try:
        simulation.compile(arguments)
    except Exception as error:
        raise CompileFailed from error
    return simulation.overloads[arguments]


def _type_of_errors(result: Any, objective_count: int) -> Any:
    """A simulation's whole result or, if it has several objectives, the first of its tuple."""
    errors, others = result, []
    if objective_count > 1:
        if not isinstance(result, types.BaseTuple) or len(result) != objective_count:
            raise WrongResult(result)
        errors, *others = result
    is_row = isinstance(errors, types.List) or (
        isinstance(errors, types.Array) and errors.ndim == 1
    )
    numbers = [errors.dtype if is_row else errors, *others]
    if not all(isinstance(kind, _NUMBERS) for kind in numbers):
        raise WrongResult(result)
    return types.unliteral(errors)


def _emit_others(context: Any, builder: Any, kinds: Any, outcome: Any, others: Lanes) -> None:
    """Store all but the first of a tuple, as floats."""
    for index in range(1, len(kinds)):
        item = builder.extract_value(outcome, index)
        value = context.cast(builder, item, types.unliteral(kinds[index]), types.float64)
        place = others + 8 * (index - 1)
        builder.store(value, builder.inttoptr(place.value, pointer_type(value.type)))


def _caller(
    simulation: Any, program_type: Any, forms: tuple[Any, ...], objective_count: int
) -> Any:
    """`run(call)`: whether the simulation raised an exception and, if not, its errors."""
    arguments = (program_type, types.int64, *map(_type_of, forms))

    @extending.intrinsic
    def run(typing: Any, call: Any) -> Any:
        compiled = _compile_for(simulation, arguments)
        returned = compiled.signature.return_type
        result = types.Tuple([types.boolean, _type_of_errors(returned, objective_count)])

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            def field(name: str) -> Lanes:
                word = get_field(context, builder, call, args[0], name)
                return Lanes(
                    builder, word if word.type == WORD else builder.ptrtoint(word, WORD), "i8"
                )

            words = (field("options") + offset for offset in itertools.count(0, 8))
            values = [field("program").value, field("seed").value]
            values += [_emit_value(context, builder, form, words) for form in forms]
            context.add_linking_libs([compiled.library])
            _hide_linked_functions(context.active_code_library)
            status, outcome = context.call_internal_no_propagate(
                builder, compiled.fndesc, compiled.signature, values
            )
            with cgutils.if_unlikely(builder, status.is_error):
                _emit_catch(context, builder, status, field("exception"))
            if objective_count > 1:
                _emit_others(context, builder, returned, outcome, field("other_objectives"))
                outcome = builder.extract_value(outcome, 0)
            return context.make_tuple(builder, result, [status.is_error, outcome])

        return result(call), emit

    return run


def _emit_catch(context: Any, builder: Any, status: Any, exception: Lanes) -> None:
    """Make the Python exception for a status, and keep it in three words."""
    python = context.get_python_api(builder)
    lock = python.gil_ensure()
    context.call_conv.raise_error(builder, python, status)
    places = [(exception + 8 * index).value for index in range(3)]
    llvm.call_symbol(builder, "PyErr_Fetch", WORD, places)
    python.gil_release(lock)


def _hide_linked_functions(library: Any) -> None:
    """Numba names a function by a count that starts again in each process, and the first to be
    loaded under a name serves all. So cached code must keep its own functions to itself."""
    optimise = library._optimize_final_module

    def optimise_and_hide() -> None:
        optimise()
        for function in library._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"

    library._optimize_final_module = optimise_and_hide
