"""Our own compiled copy of a user's function. Importing it imports Numba.

Numba checks no index, and keeps the values that global variables had when a function was first
called. A copy checks its indices and has the present values, and so do the copies that it calls.
"""

import functools
import types
from typing import Any

import numba
from numba import extending
from numba.core.typing import templates

from pygpquick.native.reachable import digest_of_all, instructions, is_users, variables_of

NO_EXCEPT = (
    "has a `try` statement, but compiled arithmetic raises nothing that it could catch. Test the "
    "argument instead, as in `return 1 / a if a != 0 else 1.0`."
)


def has_try(function: Any) -> bool:
    return any(step.opname == "PUSH_EXC_INFO" for step in instructions(function.__code__))


def _is_jitable(value: Any) -> bool:
    """Whether it was marked with `register_jitable`, which Numba keeps as an overload."""
    kinds = (kind for function, kind in templates.builtin_registry.globals if function is value)
    overloads = (vars(each).get("_overload_func") for kind in kinds for each in kind.templates)
    return any(
        "register_jitable" in getattr(each, "__func__", each).__qualname__
        for each in overloads
        if each
    )


def _can_copy(value: Any) -> bool:
    """One in object mode runs as Python does."""
    if isinstance(value, types.FunctionType):
        return is_users(value) and _is_jitable(value)
    is_compiled = extending.is_jitted(value) and not value.targetoptions.get("forceobj")
    return is_compiled and is_users(value.py_func)


def _copy(function: Any, options: dict[str, Any], copies: dict[Any, Any]) -> Any:
    if function in copies:
        return copies[function]
    is_helper = bool(copies)
    plain = getattr(function, "py_func", function)
    own = getattr(function, "targetoptions", {"nopython": True})
    settings = own | options
    if settings.get("boundscheck") is None:
        settings["boundscheck"] = True
    if (
        has_try(plain) and plain is not function
    ):  # Otherwise it would take its caller's, in which 1 / 0 raises nothing.
        settings["error_model"] = own.get("error_model", "python")
    variables = dict(plain.__globals__)
    cells = {name: types.CellType() for name in plain.__code__.co_freevars}
    code, defaults = plain.__code__, plain.__defaults__
    copy = types.FunctionType(code, variables, plain.__name__, defaults, tuple(cells.values()))
    copy.__kwdefaults__, copy.__qualname__ = plain.__kwdefaults__, plain.__qualname__
    copy.__module__ = plain.__module__
    copies[function] = numba.jit(locals=getattr(function, "locals", {}), **settings)(copy)

    values: dict[str, Any] = {}
    for name, value in variables_of(plain).items():
        if isinstance(value, types.ModuleType) and is_users(value):
            original, value = value, types.ModuleType(value.__name__)
            vars(value).update(vars(original))
        elif _can_copy(value):
            value = _copy(value, {}, copies)
        module, _, attribute = name.rpartition(".")
        (vars(values[module]) if module else values)[attribute] = value
    for name, value in values.items():
        if name in cells:
            cells[name].cell_contents = value
        else:
            variables[name] = value
    if is_helper and not getattr(function, "_can_compile", True):  # It has its own signatures.
        for signature in function.nopython_signatures:
            copies[function].compile(signature)
        copies[function].disable_compile()
    return copies[function]


@functools.cache
def _checked(function: Any, digest: str, options: tuple[tuple[str, Any], ...]) -> Any:
    return _copy(function, dict(options), {})


def checked(function: Any, **options: Any) -> Any:
    """A Numba function with these options. It is the same one for as long as nothing changes."""
    return _checked(function, digest_of_all(function), tuple(options.items()))
