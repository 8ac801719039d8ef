"""Stand-alone machine code from a function on `Lanes`. It takes milliseconds, so is not cached."""

import functools
import inspect
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from pygpquick.native import jit
from pygpquick.native.lanes import Lanes
from pygpquick.native.llvm import WORD

VECTOR_BYTES = 64
_numbers = itertools.count()  # Routines share one engine, so each needs a name of its own.


@functools.cache
def _engine() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        cpu=binding.get_host_cpu_name(),
        features=binding.get_host_cpu_features().flatten(),
        jit=True,
    )
    return binding.create_mcjit_compiler(binding.parse_assembly(""), target)


def compile_functions(prototype: Any, writers: Sequence[Callable[..., None]]) -> list[int]:
    """The addresses of some functions. `write(builder, *arguments)` emits the whole of one."""
    from llvmlite import binding

    with jit.lock:
        module = ir.Module()
        module.triple = binding.get_process_triple()
        functions = [ir.Function(module, prototype, f"routine{next(_numbers)}") for _ in writers]
        for function, write in zip(functions, writers, strict=True):
            write(ir.IRBuilder(function.append_basic_block()), *function.args)
        parsed = binding.parse_assembly(str(module))
        parsed.verify()
        _engine().add_module(parsed)
        _engine().finalize_object()
        return [_engine().get_function_address(function.name) for function in functions]


def compile_routine(body: Callable[..., None]) -> int:
    """The address of a C function that does what `body` does with its integer arguments."""

    def write(builder: Any, *words: Any) -> None:
        body(*(Lanes(builder, word, np.int64) for word in words))
        builder.ret(WORD(0))

    prototype = ir.FunctionType(WORD, [WORD] * len(inspect.signature(body).parameters))
    return compile_functions(prototype, [write])[0]


@jit.traced
def call_routine(code: Lanes, *args: Lanes) -> Lanes:
    return code.call(None, *args)
