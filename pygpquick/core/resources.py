"""The processors and memory that this process may use, within a container's or a job's limits."""

import contextlib
import ctypes
import functools
import gc
import os
from pathlib import Path

import psutil

from pygpquick.core.settings import whole_number
from pygpquick.errors import InputError

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.high", "memory.current", "inactive_file"),  # Past this, the process is throttled.
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)
_QUOTA_FILES = (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
_ALWAYS_FITS = 2**25
_NO_LIMIT = 2**62  # Version 1 writes a number above this for none.


def _control_groups() -> list[Path]:
    """The Linux control groups that hold this process, and their ancestors."""
    try:
        return _groups_named(_CGROUPS, _MEMBERSHIP.read_text())
    except OSError:
        return []


@functools.cache
def _groups_named(root: Path, membership: str) -> list[Path]:
    """Those that could limit memory or processors."""
    folders: set[Path] = set()
    for line in membership.splitlines():
        _, controllers, group = line.split(":", 2)
        inner = Path(group.lstrip("/"))
        if not controllers or {"memory", "cpu"} & set(controllers.split(",")):
            for mount in {controllers, *controllers.split(",")}:
                folders.update(root / mount / folder for folder in (inner, *inner.parents))
    return list(filter(os.path.isdir, folders))


def _count_in(variable: str) -> int | None:
    """The positive number in an environment variable, if there is one."""
    with contextlib.suppress(KeyError, ValueError):
        if (count := int(os.environ[variable])) > 0:
            return count
    return None


def cores() -> int:
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()]
    counts.append(_count_in("SLURM_CPUS_PER_TASK") or _count_in("SLURM_CPUS_ON_NODE"))
    for group in _control_groups():
        for names in _QUOTA_FILES:
            with contextlib.suppress(OSError, ValueError):
                text = " ".join((group / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0:  # Version 1 writes -1 for no limit.
                    counts.append(-(-quota // period))
    return min(filter(None, counts), default=1)


def thread_count(threads: int | None) -> int:
    """A `threads` argument as a number. None means every core, up to NUMBA_NUM_THREADS, in which
    joblib gives each of its workers a share."""
    if threads is None:
        return min(filter(None, [cores(), _count_in("NUMBA_NUM_THREADS")]))
    return min(whole_number(threads, "threads"), 1024)


_process = functools.cache(psutil.Process)


def used_memory() -> int:
    return _process(os.getpid()).memory_info().rss


def _return_freed_memory() -> None:
    with contextlib.suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)  # glibc keeps what earlier work has freed.


def collect_garbage() -> None:
    """Give the system all the memory that the process no longer needs."""
    gc.collect()
    _return_freed_memory()


def would_exceed(limit: float, more: int = 0) -> bool:
    """Whether `more` bytes would take the process past a limit, even after tidying up."""
    for tidy_up in (_return_freed_memory, collect_garbage):
        if used_memory() + more <= limit:
            return False
        tidy_up()
    return used_memory() + more > limit


@functools.cache
def _memory_files_in(group: Path) -> list[tuple[str, str, str]]:
    return [names for names in _MEMORY_FILES if os.path.exists(group / names[0])]


def available_memory() -> int:
    """How many more bytes this process can use without swapping or being killed."""
    room = [psutil.virtual_memory().available]
    for group in _control_groups():
        for limit, usage, cache in _memory_files_in(group):
            with contextlib.suppress(OSError, ValueError):
                if (most := int((group / limit).read_text())) >= _NO_LIMIT:
                    continue
                room.append(most - int((group / usage).read_text()))  # It stands if the rest fails.
                stats = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
                room[-1] += int(stats.get(cache, 0))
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
