"""How kernels call a user's function that draws random numbers, compiled or in Python."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.core.generator import StreamBits
from pygpquick.core.random import Drawing, Stream
from pygpquick.native.callbacks import WRONG
from pygpquick.native.jit import Closure, invoke, kernel
from pygpquick.native.memory import address
from pygpquick.native.structs import Ints, Struct, address_of, layout
from pygpquick.native.threads import Halted, poll

_STREAM_BYTES = ctypes.sizeof(layout(Stream).memory)


class Guard(Struct):
    code: int
    function: Closure
    explain: Closure  # for a compiled function: it raises the error for a job that has failed
    halt: Ints


@kernel
def _call(guard: Guard, job: Drawing) -> int:
    """No result can stand in for a failure, so that halts the work."""
    stream, drawn = job.stream, job.stream.drawn
    stream.is_lent = True
    result = invoke(guard.function, job)
    if result == WRONG and address(guard.explain):
        stream.drawn = drawn
        invoke(guard.explain, job)
    stream.is_lent = False
    if result == WRONG:
        raise Halted
    poll(guard.halt)  # The function may have been given up.
    return result


def guarded(context: CompileContext[Any], function: Any, explain: Closure | None = None) -> Struct:
    return Guard(code=_call.address, function=function, explain=explain, halt=context.halt)


def python_closure(
    context: CompileContext[Any], job_type: type[Drawing], do: Callable[[Any], int]
) -> Struct:
    return guarded(context, context.callbacks.closure(job_type, do, failed=WRONG))


def with_rng(
    do: Callable[[Any, np.random.Generator], int], bits: StreamBits
) -> Callable[[Any], int]:
    """`do(job, rng)` as a function of the job, whose stream `rng` then carries on."""
    rng, own = np.random.Generator(bits), address_of(bits.stream)

    def run(job: Any) -> int:
        ctypes.memmove(own, job.stream, _STREAM_BYTES)
        result = do(job, rng)
        ctypes.memmove(job.stream, own, _STREAM_BYTES)
        return result

    return run
