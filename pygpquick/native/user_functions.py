"""Compiling a user's function into a closure for kernels. Importing it imports Numba.

Every kind of function goes this way: a simulation, a selection method, an operator and the rest.
They differ only in their `Interface`.
"""

import functools
import inspect
import itertools
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import extending, types
from numba.core import imputils

from pygpquick.errors import brief
from pygpquick.native import backend, collector, jit, llvm, numba_cache, pipeline, sources
from pygpquick.native.callbacks import WRONG
from pygpquick.native.checked import checked
from pygpquick.native.fingerprint import fingerprint
from pygpquick.native.lanes import Lanes
from pygpquick.native.llvm import WORD
from pygpquick.native.numba_types import get_field, numba_type
from pygpquick.native.structs import Ints, Struct

_RUN_TIME_TYPES = {bool: types.boolean, int: types.int64, float: types.float64}
_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


class Part(Struct):
    """A closure that calls a user's function. After an exception, it returns `WRONG`."""

    code: int
    options: Ints  # a word for each number in them
    exception: Ints  # its type, value and traceback


class Interface(NamedTuple):
    """How one kind of function is called. The functions here are compiled as helpers are."""

    part: type[Part]
    job: type[Struct]  # what the closure is invoked on
    arguments: Callable[..., tuple[Any, ...]]  # of (part, job)
    # For the Numba type of the result: a function of (part, job, result), which gives the
    # closure's own. It raises `WrongResult` if there is none.
    taker: Callable[[Any], Callable[..., int]]
    key: Any = ()  # whatever else than their source those two depend on
    given: int = 0  # how many arguments are no options, though they may have defaults
    error_model: str = "python"  # unless the function names its own


class CompileFailed(Exception):
    """Numba refused the function. The cause is Numba's report."""


class WrongResult(Exception):
    """The function returns the wrong type of thing. The message names the type."""

    def __init__(self, kind: Any) -> None:
        super().__init__("None" if kind == types.none else str(kind))
        self.is_tuple = isinstance(kind, types.BaseTuple)


class WrongOption(Exception):
    """Compiled code cannot take a value. The message names it, and says what to give."""


def compile_part(function: Any, interface: Interface, options: Mapping[str, Any]) -> Any:
    """An `interface.part`. Other numbers in the options need no more compiling."""
    values = {name: _for_numba(value) for name, value in options.items()}
    forms = tuple((name, _form_of(value)) for name, value in values.items())
    with jit.lock, collector.paused():
        compiled = _compile(checked(function), interface, forms)  # type: ignore[arg-type]
    return interface.part(
        code=compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name),
        options=np.array(list(_words_of(tuple(values.values()))), np.int64),
        exception=np.zeros(3, np.int64),
    )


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
def _compile(function: Any, interface: Interface, options: tuple[tuple[str, Any], ...]) -> Any:
    backend.prepare()
    parameters = inspect.signature(function.py_func).parameters.values()
    optional = [
        each for each in list(parameters)[interface.given :] if each.default is not each.empty
    ]
    forms = tuple(dict(options).get(each.name, each.default) for each in optional)
    # A copy, with nothing from Numba's own cache. It starts no threads, as the engine has them all.
    settings = {"error_model": interface.error_model} | function.targetoptions
    settings |= _NO_WRAPPERS | {"parallel": False}
    copy = numba.jit(locals=function.locals, **settings)(function.py_func)

    key = fingerprint(copy, forms, interface.arguments.__qualname__, interface.key)
    ours = sources.digest_of([__name__, interface.arguments.__module__])
    key = key and ours and key + ours
    call = _caller(copy, interface, forms)

    def closure(part: Any, job: Any) -> int:
        return call(part, job)

    closure.__qualname__ = f"part_{key}"  # Machine code is found by its name.
    signature = types.int64(numba_type(interface.part), numba_type(interface.job))
    with backend.announcing():
        dispatcher = numba_cache.compile_cached(closure, signature, _NO_WRAPPERS, key)
    return dispatcher.overloads[signature.args]


def _compile_for(function: Any, arguments: tuple[Any, ...]) -> Any:
    try:
        function.compile(arguments)
    except Exception as error:
        raise CompileFailed from error
    return function.overloads[arguments]


def _caller(function: Any, interface: Interface, forms: tuple[Any, ...]) -> Any:
    """`call(part, job)`: get the arguments, call the function, and take its result."""

    @extending.intrinsic
    def call(typing: Any, part: Any, job: Any) -> Any:
        getter = pipeline.compile_to_ir(interface.arguments, (part, job), inline=True)
        given = getter.signature.return_type
        compiled = _compile_for(function, (*given, *map(_type_of, forms)))
        returned = compiled.signature.return_type
        take = interface.taker(types.unliteral(returned))
        taker = pipeline.compile_to_ir(
            take, (part, job, returned), types.int64, inline=True, runtime=True
        )

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            def field(name: str) -> Lanes:
                pointer = get_field(context, builder, part, args[0], name)
                return Lanes(builder, builder.ptrtoint(pointer, WORD), np.int64)

            context.add_linking_libs([getter.library, compiled.library, taker.library])
            _hide_linked_functions(context.active_code_library)
            packed = context.call_internal(builder, getter.fndesc, getter.signature, args)
            values = [builder.extract_value(packed, index) for index in range(len(given))]
            words = (field("options") + offset for offset in itertools.count(0, 8))
            values += [_emit_value(context, builder, form, words) for form in forms]
            status, result = context.call_internal_no_propagate(
                builder, compiled.fndesc, compiled.signature, values
            )
            with builder.if_then(status.is_error, likely=False):
                _emit_catch(context, builder, status, field("exception"))
                context.call_conv.return_value(builder, WORD(WRONG))
            result = imputils.fix_returning_optional(
                context, builder, compiled.signature, status, result
            )
            taken = context.call_internal(builder, taker.fndesc, taker.signature, [*args, result])
            context.nrt.decref(builder, returned, result)
            return taken

        return types.int64(part, job), emit

    return call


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
