"""Compiling kernels on other cores. Numba compiles on one thread, so that takes other processes.

They pass their work on through the cache. If one fails, its kernels are compiled as usual.
"""

import contextlib
import os
import pkgutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from typing import Any

from pygpquick.native import cache, collector, jit

Kernels = Sequence[jit.Kernel[Any, Any]]
_MOST_PROCESSES = 3
_LOOK_SECONDS = 0.02


def _start(kernels: Kernels) -> subprocess.Popen[bytes]:
    names = [f"{each.python.__module__}:{each.python.__name__}" for each in kernels]
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, *names],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def _is_missing(kernel: jit.Kernel[Any, Any]) -> bool:
    return not kernel.is_compiled and kernel.folder is not None and not cache.read(kernel.folder)


def _meet(kernels: Kernels, processes: Sequence[subprocess.Popen[bytes]]) -> None:
    """From the last back, compile each kernel, or wait for it if its process has begun it."""
    count = len(processes)
    for index, kernel in reversed(list(enumerate(kernels))):
        is_begun = index < count or not _is_missing(kernels[index - count])
        while is_begun and processes[index % count].poll() is None and _is_missing(kernel):
            time.sleep(_LOOK_SECONDS)
        kernel.compile()


@contextlib.contextmanager
def compiling(kernels: Kernels, spare_cores: int, likely: Kernels = ()) -> Iterator[None]:
    """Compile some kernels while the block does other work. Each must be its module's attribute.

    Other processes take them from the first on. When the block ends, this one takes them from the
    last back, until it meets theirs. If it has their help, it compiles the `likely` ones too.
    """
    missing = list(filter(_is_missing, kernels)) if spare_cores else []
    count = min(spare_cores, _MOST_PROCESSES, len(missing) - 1)
    if count > 0:
        missing += filter(_is_missing, likely)
    processes = []
    try:
        with contextlib.suppress(OSError):
            for first in range(count):
                processes.append(_start(missing[first::count]))
        yield
        if processes:
            _meet(missing, processes)
        for kernel in kernels:
            kernel.compile()
    finally:
        for process in processes:
            process.kill()
            process.wait()


if __name__ == "__main__":
    with collector.paused():
        for name in sys.argv[1:]:
            pkgutil.resolve_name(name).compile()
