"""Stand-alone machine code from a function on `Lanes`, made without Numba."""

import hashlib
import inspect
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from pygpquick.native import cache, jit
from pygpquick.native.lanes import Lanes
from pygpquick.native.llvm import WORD, value_type
from pygpquick.native.processor import engine, load_object_file, target_machine

VECTOR_BYTES = 64
_numbers = itertools.count()  # Routines share one engine, so each needs a name of its own.
_loaded: dict[str, int] = {}


def _new_module() -> Any:
    from llvmlite import binding

    module = ir.Module()
    module.triple = binding.get_process_triple()
    return module


def _parse(text: str) -> Any:
    from llvmlite import binding

    parsed = binding.parse_assembly(text)
    parsed.verify()
    return parsed


def compile_functions(
    prototype: Any, writers: Sequence[Callable[..., None]], copies: int = 1
) -> list[int]:
    """The addresses of some functions. `write(builder, *arguments)` emits the whole of one.

    Each is followed by its other `copies`, which are the same code at other addresses.
    """
    with jit.lock:
        module = _new_module()
        names, repeats = [], []
        for write in writers:
            function = ir.Function(module, prototype, f"routine{next(_numbers)}")
            write(ir.IRBuilder(function.append_basic_block()), *function.args)
            others = [f"{function.name}.{copy}" for copy in range(1, copies)]
            repeats += [str(function).replace(function.name, name, 1) for name in others]
            names += [function.name, *others]
        engine().add_module(_parse("\n".join([str(module), *repeats])))
        engine().finalize_object()
        return [engine().get_function_address(name) for name in names]


def function_of_word(dtype: Any, body: Callable[[Lanes], Lanes]) -> tuple[Any, Callable[..., None]]:
    """The prototype and the writer of a C function from one integer to one value of a type."""

    def write(builder: Any, word: Any) -> None:
        builder.ret(body(Lanes(builder, word, np.int64)).astype(dtype).value)

    return ir.FunctionType(value_type(dtype), [WORD]), write


def compile_routine(body: Callable[..., Lanes | None], aligns_stack: bool = False) -> int:
    """The address of a C function that does what `body` does with its integer arguments.

    Its machine code is cached under its LLVM instructions, so `body` should hold no address.
    `aligns_stack` takes a register, and keeps each spilled vector within one cache line.
    """
    module = _new_module()
    prototype = ir.FunctionType(WORD, [WORD] * len(inspect.signature(body).parameters))
    function = ir.Function(module, prototype, "routine")
    if aligns_stack:
        function.attributes.alignstack = VECTOR_BYTES
        function.attributes.add("nounwind")  # llvmlite writes an alignment only beside another.
    builder = ir.IRBuilder(function.append_basic_block())
    result = body(*(Lanes(builder, word, np.int64) for word in function.args))
    builder.ret(WORD(0) if result is None else result.value)
    text = str(module)
    name = f"routine.{hashlib.sha256(text.encode()).hexdigest()}"
    with jit.lock:
        if name not in _loaded:
            folder = cache.folder_for([name, jit.compiler_versions()])
            if not (code := folder and cache.read(folder)):
                parsed = _parse(text)
                parsed.get_function("routine").name = name
                code = target_machine().emit_object(parsed)
                if folder:
                    cache.write(folder, code)
            load_object_file(code)
            _loaded[name] = engine().get_function_address(name)
        return _loaded[name]


@jit.traced
def call_routine(code: Lanes, *args: Lanes) -> Lanes:
    return code.call(None, *args)
