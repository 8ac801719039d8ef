"""The processors and memory that this process may use, container limits included."""

import contextlib
import ctypes
import functools
import gc
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

from pygpquick.core.settings import whole_number
from pygpquick.errors import InputError

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)
_ALWAYS_FITS = 2**25


def _control_groups() -> Iterator[Path]:
    """The Linux control groups that hold this process, and their ancestors."""
    with contextlib.suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            inner = Path(group.lstrip("/"))
            yield from (_CGROUPS / controllers / folder for folder in (inner, *inner.parents))


def cores() -> int:
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()]
    for group in _control_groups():
        with contextlib.suppress(OSError, ValueError):
            quota, period = map(int, (group / "cpu.max").read_text().split())
            counts.append(-(-quota // period))
    return min(count or 1 for count in counts)


def thread_count(threads: int | None) -> int:
    """A `threads` argument as a number. None means every core."""
    return cores() if threads is None else min(whole_number(threads, "threads"), 1024)


_process = functools.cache(psutil.Process)


def used_memory() -> int:
    return _process(os.getpid()).memory_info().rss


def would_exceed(limit: float, more: int = 0) -> bool:
    """Whether `more` bytes would take the process past a limit, even after tidying up."""
    if used_memory() + more <= limit:
        return False
    gc.collect()
    with contextlib.suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)  # glibc keeps what earlier work has freed.
    return used_memory() + more > limit


def available_memory() -> int:
    """How many more bytes this process can use without swapping or being killed."""
    room = [psutil.virtual_memory().available]
    for group in _control_groups():
        for limit, usage, cache in _MEMORY_FILES:
            with contextlib.suppress(OSError, ValueError):
                spare = int((group / limit).read_text()) - int((group / usage).read_text())
                stats = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
                room.append(spare + int(stats.get(cache, 0)))
    if hasattr(psutil, "RLIMIT_AS"):
        process = _process(os.getpid())
        if (ceiling := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
            room.append(ceiling - process.memory_info().vms)
    return max(0, min(room))


def require_memory(size: float, what: str, remedy: str = "Ask for less.") -> None:
    """Refuse, before allocating, what will not fit."""
    if size > _ALWAYS_FITS and size > (room := available_memory()):
        raise InputError(
            f"{what} needs {min(size, 1e300) / 1e9:,.3g} GB of memory, and {room / 1e9:,.3g} GB "
            f"is available. {remedy}"
        )
