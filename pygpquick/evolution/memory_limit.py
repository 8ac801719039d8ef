"""Keeping the process under a memory limit.

What the allocator does with freed blocks cannot be predicted: it may keep them and take new pages.
So kernels count every block that they take against an allowance, and count nothing back. When the
allowance runs out, Python measures the process and grants half of the room that is left.
"""

import math
import threading
from typing import Any

from pygpquick.core.resources import used_memory, would_exceed
from pygpquick.evolution.state import RunState, ThreadState
from pygpquick.evolution.statistics import PopulationStats
from pygpquick.native.callbacks import Callbacks
from pygpquick.native.jit import inlined, invoke
from pygpquick.native.structs import Buffer
from pygpquick.native.threads import fetch_add

_BLOCK_OVERHEAD = 96  # bytes: a block's spare capacity, and the allocator's own
_LEAST_ALLOWANCE = 2**20
# Room is kept for writing a checkpoint and the result, and for reading the checkpoint again.
_KEPT_BYTES = 24 * 10**6
_KEPT_PER_INDIVIDUAL = 300
_KEPT_COPIES = 4  # of the largest tree


@inlined
def claim(state: RunState, thread: ThreadState, storage: Buffer, size: int) -> None:
    """Call this before storage is made to hold `size` nodes. It may raise MemoryError."""
    needed = size << state.population.wide
    if needed > storage.capacity:
        thread.claimed = needed + _BLOCK_OVERHEAD
        is_allowed = fetch_add(state.allowance, -thread.claimed) >= thread.claimed
        if not is_allowed and not invoke(state.renew_allowance, thread):
            raise MemoryError


class MemoryLimit:
    """Renews a run's allowance, for as long as the process would stay under `limit` bytes."""

    def __init__(
        self, state: RunState, stats: PopulationStats, threads: int, callbacks: Callbacks
    ) -> None:
        population = state.population
        self.limit = math.inf
        self._allowance = state.allowance
        self._stats = stats
        self._threads = threads
        self._wide = population.wide
        self._kept = (
            _KEPT_BYTES + _KEPT_PER_INDIVIDUAL * population.size + 2 * population.case_errors.nbytes
        )
        self._largest_claim = 0
        self._is_reached = False
        self._lock = threading.Lock()
        state.renew_allowance = callbacks.closure(ThreadState, self._renew_for, is_rare=True)

    def has_room(self, size: int = 0) -> bool:
        """Whether the process can take `size` more bytes. After one refusal, it never can."""
        with self._lock:
            largest = max(self._stats.max_size << self._wide, self._largest_claim)
            limit = self.limit - self._kept - _KEPT_COPIES * largest
            self._is_reached = self._is_reached or would_exceed(limit, size)
            room = min(limit - size - used_memory(), 2**62)
            self._allowance[0] = 0 if self._is_reached else max(room // 2, _LEAST_ALLOWANCE)
            return not self._is_reached

    def claim(self, size: int) -> None:
        """For bytes that Python takes while no kernel is running."""
        self._allowance[0] -= size
        if self._allowance[0] < 0 and not self.has_room(size):
            raise MemoryError

    def _renew_for(self, thread: Any) -> bool:
        self._largest_claim = max(self._largest_claim, thread.claimed)
        return self.has_room(self._threads * thread.claimed)  # The others may be filling theirs.
