"""A user's function: its name, its arguments, and one message when it fails."""

import contextlib
import copy
import functools
import inspect
import operator
import os
import re
import threading
import traceback
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pygpquick.core.settings import as_plain
from pygpquick.errors import InputError, brief
from pygpquick.plugins.repeating import register_repeatably

_NAME = re.compile(r"[^\W\d][\w-]*")
_locks: dict[str, Any] = {}
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_locks.clear)


def lock_for(name: str) -> contextlib.AbstractContextManager[Any]:
    """Runs on different threads take turns at a user's function, which may keep state."""
    return _locks.get(name) or _locks.setdefault(name, threading.RLock())


def without_warnings() -> np.errstate:
    """Programs overflow all the time. Whatever the user has NumPy raise, it still raises."""
    quiet: Any = {kind: "ignore" for kind, mode in np.geterr().items() if mode == "warn"}
    return np.errstate(**quiet)


def explain(error: BaseException, file: str | None) -> tuple[str, str]:
    """The last place in a file that an exception passed through, if any, and what it says."""
    frames = traceback.walk_tb(error.__traceback__)
    lines = [line for frame, line in frames if frame.f_code.co_filename == file]
    cause = str(error)
    if isinstance(error, SyntaxError) and error.filename == file and error.lineno:
        lines, cause = [error.lineno], error.msg
    if not isinstance(error, InputError):
        cause = ": ".join(filter(None, [type(error).__name__, cause]))
    return f"{file}, line {lines[-1]}" if lines else "", cause


class UserFunction:
    """`who` starts a sentence about it. `required` are the arguments that have no default."""

    def __init__(self, kind: str, function: Any, name: Any) -> None:
        if not callable(function):
            raise InputError(f"A {kind} is registered as a function, not as {brief(function)}.")
        name = getattr(function, "__name__", "") if name is None else name
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise InputError(
                f'{brief(name)} cannot be the name of a {kind}. Give name="..." with letters, '
                "digits and underscores."
            )
        name = as_plain(name)
        self.function, self.name, self.who = function, name, f"The {kind} {name!r}"
        described = inspect.getdoc(function) if inspect.isroutine(function) else None
        self.meaning = described or f"A user's {kind}."
        inner = function.func if isinstance(function, functools.partial) else function
        inner = inspect.unwrap(inner)
        self.code = getattr(inner, "__code__", getattr(type(inner).__call__, "__code__", None))
        self.parameters = _parameters(function)
        self.required = [each for each in self.parameters if each.default is each.empty]

    @property
    def is_compiled(self) -> bool:
        """Whether it is under `numba.njit`. One in Numba's object mode runs as Python does."""
        settings = getattr(self.function, "targetoptions", None)
        return hasattr(self.function, "py_func") and not (settings or {}).get("forceobj")

    def without_njit(self) -> "UserFunction":
        plain = copy.copy(self)
        plain.function = self.function.py_func
        return plain

    @property
    def place(self) -> str:
        """Where it is defined, in brackets."""
        return f" ({self.code.co_filename}, line {self.code.co_firstlineno})" if self.code else ""

    def refuse(self, problem: str) -> InputError:
        return InputError(f"{self.who}{self.place} {problem}")

    def require_arguments(self, *forms: str) -> int:
        """How many arguments it needs, which must be as in one of the forms, such as "a, b"."""
        positional = all(each.kind != each.KEYWORD_ONLY for each in self.required)
        if positional and len(self.required) in [len(form.split()) for form in forms]:
            return len(self.required)
        raise self.refuse(
            f"takes ({', '.join(each.name for each in self.required)}). It must take "
            f"{' or '.join(f'({form})' for form in forms)}; give any other argument a default."
        )

    def checked_index(self, result: Any, count: int, what: str) -> int:
        """What it returned, if that is the index of one of `count` things."""
        is_whole = isinstance(result, int | np.integer) and not isinstance(result, bool)
        if not (is_whole and 0 <= (index := operator.index(result)) < count):
            raise self.refuse(
                f"returned {brief(result)}. It must return the index of {what}: a whole number "
                f"from 0 to {count - 1}."
            )
        return index

    @contextlib.contextmanager
    def blamed(self, failing: str = "failed") -> Iterator[None]:
        """Turn whatever goes wrong in this block into a message that names the function."""
        try:
            yield
        except (Exception, SystemExit) as error:
            raise self.failure(error, failing) from error

    def failure(self, error: BaseException, failing: str = "failed") -> InputError:
        place, cause = explain(error, self.code and self.code.co_filename)
        return InputError(f"{self.who}{f' ({place})' if place else self.place} {failing}: {cause}")

    def __call__(self, *args: Any, **options: Any) -> Any:
        with lock_for(self.who):
            try:  # `blamed` would take longer than many a function.
                return self.function(*args, **options)
            except (Exception, SystemExit) as error:
                raise self.failure(error) from error


def _parameters(function: Any) -> list[inspect.Parameter]:
    if isinstance(function, np.ufunc):
        kind = inspect.Parameter.POSITIONAL_ONLY
        return [inspect.Parameter(f"x{number}", kind) for number in range(function.nin)]
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # Some functions written in C do not say.
        return []
    return [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]


def decorator(kind: str, add: Callable[[UserFunction], None], function: Any, name: Any) -> Any:
    """What `@register`, `@register("name")` and `register(function, name="name")` all do."""
    if isinstance(function, str):
        function, name = name, function

    def register(function: Any) -> Any:
        register_repeatably(lambda function: add(UserFunction(kind, function, name)), function)
        return function

    return register if function is None else register(function)
