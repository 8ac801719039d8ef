"""Keeping the process under a memory limit.

What the allocator does with freed blocks cannot be predicted: it may keep them and take new pages.
So kernels count every block that they take against an allowance, and count nothing back. When the
allowance runs out, Python measures the process and grants half of the room that is left.
"""

import math
import threading
from typing import Any

from pygpquick.core.resources import used_memory, would_exceed
from pygpquick.core.settings import SettingError
from pygpquick.evolution.settings import EvolutionConfig
from pygpquick.evolution.state import RunState, ThreadState
from pygpquick.evolution.statistics import PopulationStats
from pygpquick.native.callbacks import Callbacks
from pygpquick.native.jit import inlined, invoke
from pygpquick.native.structs import Buffer
from pygpquick.native.threads import fetch_add

_BLOCK_OVERHEAD = 96  # bytes: a block's spare capacity, and the allocator's own
_SLOT_BYTES = 288  # a parent's, a child's and a mating's
_LEAST_ALLOWANCE = 2**20
# Room is kept for what is never claimed. Keeping more would stop runs that fit.
_KEPT_BYTES = 3 * 10**6  # for the result
_KEPT_PER_INDIVIDUAL = 40  # for ranking a generation
_KEPT_PER_OBJECTIVE = 200  # for each individual, to sort parents and children into fronts
_KEPT_COPIES = 3  # of the largest tree: an operator's, the archive's and the result's
_PRINTING_BYTES = 9  # for each node of the best program, up to `_PRINTED_NODES`
_PRINTED_NODES = 10**6


@inlined
def claim(state: RunState, thread: ThreadState, storage: Buffer, size: int) -> None:
    """Call this before storage is made to hold `size` nodes. It may raise MemoryError."""
    needed = size << state.population.wide
    if needed > storage.capacity:
        thread.claimed = needed + _BLOCK_OVERHEAD
        is_allowed = fetch_add(state.allowance, -thread.claimed) >= thread.claimed
        if not is_allowed and not invoke(state.renew_allowance, thread):
            raise MemoryError


def require_room_for_slots(config: EvolutionConfig) -> None:
    """A run cannot stop in good order before its two populations exist."""
    size = config.population.size * _SLOT_BYTES
    if config.limits.memory and size > _KEPT_BYTES and would_exceed(config.limits.memory, size):
        raise SettingError(
            ("population", "size"),
            f"Its empty slots need {size / 1e6:,.0f} MB, which would take the process over "
            "limits.memory. Ask for fewer, or raise the limit.",
        )


class MemoryLimit:
    """Renews a run's allowance, for as long as the process would stay under `limit` bytes.

    Add to `kept` the bytes that must still be free once the run has stopped, and to `copies`
    the trees.
    """

    def __init__(
        self, state: RunState, stats: PopulationStats, threads: int, callbacks: Callbacks
    ) -> None:
        population = state.population
        self.limit = math.inf
        self.copies = _KEPT_COPIES
        self.kept = _KEPT_BYTES + _KEPT_PER_INDIVIDUAL * population.size
        self.kept += _KEPT_PER_OBJECTIVE * population.sources.size * population.size
        self.kept += population.case_errors.size  # for a mask of them
        self._allowance = state.allowance
        self._stats = stats
        self._threads = threads
        self._wide = population.wide
        self._largest = 0  # bytes in one tree
        self._is_reached = False
        self._lock = threading.Lock()
        state.renew_allowance = callbacks.closure(ThreadState, self._renew_for, is_rare=True)

    def _usable(self) -> float:
        """The limit, less what is kept."""
        self.expect_tree(self._stats.max_size << self._wide)
        printing = _PRINTING_BYTES * min(self._largest, _PRINTED_NODES)
        return self.limit - self.kept - self.copies * self._largest - printing

    def has_room(self, size: int = 0) -> bool:
        """Whether the process can take `size` more bytes. After one refusal, it never can."""
        with self._lock:
            limit = self._usable()
            self._is_reached = self._is_reached or would_exceed(limit, size)
            room = min(limit - size - used_memory(), 2**62)
            self._allowance[0] = 0 if self._is_reached else max(room // 2, _LEAST_ALLOWANCE)
            return not self._is_reached

    def could_spare(self, size: int) -> bool:
        """For bytes that the run can do without."""
        return not would_exceed(self._usable(), size)

    def claim(self, size: int) -> None:
        """For bytes that Python takes while no kernel is running."""
        self._allowance[0] -= size
        if self._allowance[0] < 0 and not self.has_room(size):
            raise MemoryError

    def expect_tree(self, size: int) -> None:
        """From now on, keep room for the copies of a tree of so many bytes."""
        self._largest = max(self._largest, size)

    def _renew_for(self, thread: Any) -> bool:
        self.expect_tree(thread.claimed)
        return self.has_room(self._threads * thread.claimed)  # The others may be filling theirs.
