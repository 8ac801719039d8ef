"""Taking one step for every slot of a population, on all threads."""

from pygpquick.evolution.state import RunState, ThreadState
from pygpquick.native.jit import Kernel, invoke, kernel
from pygpquick.native.memory import address
from pygpquick.native.structs import Ints, Struct
from pygpquick.native.thread_pool import ThreadPool
from pygpquick.native.threads import fetch_add, poll, poll_in_python, shared_counter

Step = Kernel[[RunState, ThreadState, int], int]  # It takes a slot, and returns 0.
_LARGEST_CHUNK = 16


class _Job(Struct):
    code: int
    state: RunState
    count: int
    next_index: Ints
    chunk_size: int
    order: Ints  # null for the order of the slots


@kernel
def _take_chunks(job: _Job, thread: ThreadState) -> int:
    while True:
        start = fetch_add(job.next_index, job.chunk_size)
        if start >= job.count:
            return 0
        for index in range(start, min(start + job.chunk_size, job.count)):
            poll(job.state.halt)
            invoke(job.state, thread, job.order[index] if address(job.order) else index)


class Threads:
    """The threads of one run. `states[0]` belongs to the one that calls `for_each`."""

    def __init__(self, state: RunState, states: list[ThreadState]) -> None:
        self.states = states
        self._pool = ThreadPool(states)
        self._chunk_size = max(1, min(state.population.size // (16 * len(states)), _LARGEST_CHUNK))
        self._job = _Job(
            code=_take_chunks.address,
            state=state,
            count=state.population.size,
            next_index=shared_counter(),
            chunk_size=self._chunk_size,
            order=None,
        )

    def for_each(self, step: Step, order: Ints | None = None, alone: bool = False) -> None:
        """Call the step on every slot: on all threads, or on this one `alone`.

        An `order` marks slow steps, which are shared out singly.
        """
        job = self._job
        job.state.code = step.address
        job.next_index[0] = 0
        if order is not job.order:
            job.order = order  # type: ignore[assignment]
            job.chunk_size = self._chunk_size if order is None else 1
        self._pool.run(job, alone)
        poll_in_python(job.state.halt)
