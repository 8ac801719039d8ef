"""Calling a kernel from functions under `numba.njit`. Importing it imports Numba."""

from typing import Any

import numpy as np
from llvmlite import binding

from pygpquick.native import backend, jit
from pygpquick.native.lanes import Lanes


def called_by_name(kernel: jit.Kernel[Any, Any]) -> Any:
    """Compile a kernel of whole numbers and pointers, which callers then need not compile again.

    They give an address for its result, and then its arguments. They get 0 unless it has raised.
    """
    symbol = f"{kernel.python.__module__}.{kernel.python.__name__}"

    @jit.traced
    def call(result: Lanes, *arguments: Lanes) -> Lanes:
        return result.astype(np.int32).call(symbol, result, result.stack_space(1), *arguments)

    with jit.lock:
        binding.add_symbol(symbol, kernel.address)
        backend.prepare()
    return call
