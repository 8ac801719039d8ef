"""Taking steps for every slot of a population, on all threads."""

import functools
from collections.abc import Callable

import numpy as np

from pygpquick.evolution.state import RunState, ThreadState
from pygpquick.native.jit import Kernel, inlined, invoke_at, kernel
from pygpquick.native.memory import address, as_ints
from pygpquick.native.structs import CACHE_LINE, Ints, Struct, aligned
from pygpquick.native.thread_pool import ThreadPool
from pygpquick.native.threads import fetch_add, peek, poll, poll_in_python

Step = Kernel[[RunState, ThreadState, int], int]  # It takes a slot, and returns 0.
_LARGEST_CHUNK, _LARGEST_FOR_ALL_STEPS = 16, 128


class _Job(Struct):
    """Each thread begins with its own range of the slots, whose memory its core has used before."""

    code: int
    state: RunState
    steps: Ints  # their addresses, and then 0
    count: int
    ranges: int
    taken: Ints  # from each range, a cache line apart
    largest_chunk: int
    shares: int  # A chunk is at most one of so many shares of what is left.
    order: Ints  # null for the order of the slots


@inlined
def _take_range(job: _Job, thread: ThreadState, number: int) -> None:
    first, end = number * job.count // job.ranges, (number + 1) * job.count // job.ranges
    taken = as_ints(address(job.taken) + CACHE_LINE * number)
    while first + peek(taken) < end:
        size = max(min((end - first - peek(taken)) // job.shares, job.largest_chunk), 1)
        start, step = first + fetch_add(taken, size), 0
        while job.steps[step]:
            for index in range(start, min(start + size, end)):
                poll(job.state.halt)
                slot = job.order[index] if address(job.order) else index
                invoke_at(job.steps[step], job.state, thread, slot)
            step += 1


@kernel
def _take_chunks(job: _Job, thread: ThreadState) -> int:
    for turn in range(job.ranges):
        _take_range(job, thread, (thread.number + turn) % job.ranges)
    return 0


class Threads:
    """The threads of one run. `states[0]` belongs to the one that calls `for_each`."""

    def __init__(self, state: RunState, states: list[ThreadState]) -> None:
        self.states = states
        self._state = state
        for number, thread in enumerate(states):
            thread.number, thread.has_others = number, len(states) > 1
        self._pool = ThreadPool(states)
        self._taken = taken = aligned(CACHE_LINE * len(states)).view(np.int64)
        self._job_for = functools.cache(functools.partial(_job_for, state, taken, len(states)))
        _take_chunks.compile()

    def for_each(
        self,
        *steps: Step,
        order: Ints | None = None,
        alone: bool = False,
        meanwhile: Callable[[], object] | None = None,
    ) -> None:
        """Call the steps on every slot: on all threads, or on this one `alone`. A thread takes a
        chunk of slots through them all. An `order` marks slow steps, which are shared out singly.
        """
        job = self._job_for(steps, order is not None)
        if order is not None:
            job.order = order
        self._taken.fill(0)
        self._pool.run(job, alone, meanwhile)
        poll_in_python(self._state.halt)


def _job_for(
    state: RunState, taken: Ints, threads: int, steps: tuple[Step, ...], is_slow: bool
) -> _Job:
    return _Job(
        code=_take_chunks.address,
        state=state,
        steps=np.array([*(step.address for step in steps), 0]),
        count=state.population.size,
        ranges=1 if is_slow else threads,
        taken=taken,
        largest_chunk=1 if is_slow else _LARGEST_FOR_ALL_STEPS if steps[1:] else _LARGEST_CHUNK,
        shares=3 if steps[1:] else 8,
    )
