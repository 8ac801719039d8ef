"""What marks code for compiling. `backend.py` teaches Numba these, and `jit.py` offers them."""

from collections.abc import Callable
from typing import Any, TypeVar

from pygpquick.errors import InputError

R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

JIT_DISABLED = (
    "NUMBA_DISABLE_JIT is set, but pygpquick cannot run without compiling. "
    "Unset it, or set it to 0, in the environment or in .numba_config.yaml."
)

pending: list[tuple[str, Callable[..., Any], Any]] = []  # what the backend has yet to register
on_compile: list[Callable[[], None]] = []  # called whenever a kernel is not in the cache


class JitDisabled(InputError):
    """Numba has been told not to compile. It says nothing about the data in hand."""


def helper(function: F) -> F:
    """A function that kernels and other helpers call."""
    pending.append(("helper", function, False))
    return function


def inlined(function: F) -> F:
    """A helper small and hot enough always to be inlined."""
    pending.append(("helper", function, True))
    return function


def recursive(function: F) -> F:
    """A helper that calls itself, perhaps through others. Its annotations are its one signature."""
    pending.append(("recursive", function, None))
    return function


def traced(function: Callable[..., Any]) -> Callable[..., int]:
    """A helper written on `Lanes`. Its arguments and result are integers or pointers."""
    pending.append(("traced", function, None))
    return function


def pointer_cast(kind: type[R]) -> Callable[[int], R]:
    """A helper that reads an address as a pointer of the given array or struct type."""

    def cast(address: int) -> R:
        raise TypeError("only kernels can cast addresses")

    pending.append(("cast", cast, kind))
    return cast


def invoke_at(code: int, *arguments: Any) -> int:
    """In a kernel: call the kernel at an address, as `invoke` does."""
    raise TypeError("only kernels can invoke")


def invoke(closure: Any, *arguments: Any) -> int:
    """In a kernel: call a `Closure` on structs or integers. Exceptions pass through."""
    raise TypeError("only kernels can invoke")


def nodes_at(address: int, size: int, wide: int) -> Any:
    """In a kernel: the `Nodes` at an address."""
    raise TypeError("outside kernels, use Nodes()")
