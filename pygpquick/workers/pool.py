"""What every kind of worker has in common: tasks go out, and outcomes come back in any order."""

import dataclasses
import enum
import math
import queue
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from pygpquick.errors import InputError
from pygpquick.native.threads import WATCH_SECONDS


@dataclasses.dataclass
class Worker:
    """What a task may know of the worker that does it."""

    memory_limit: float = math.inf  # bytes, for its whole process
    is_senders_process: bool = False
    is_cancelled: Callable[[], bool] = lambda: False
    for_sender: Callable[[str], str] = str  # puts the sender's paths into a message
    folder: Path | None = None  # for scratch files, if it cannot reach the sender's
    kept: dict[Any, Any] = dataclasses.field(default_factory=dict)  # between this thread's tasks


class NotSent(InputError):
    """A job could not be sent to another process, or made again there."""


class Parcel(NamedTuple):
    """A job for a process that shares no memory with this one.

    Its bulky parts, which many jobs may share, are named by their digests, and sent only once.
    """

    contents: Any
    pickles: dict[str, bytes]
    files: dict[str, Path]  # They are sent only to a worker that cannot reach them.


class Unpacker(Protocol):
    """Makes one sender's jobs again, in a worker. With a `folder`, their files go there."""

    def __init__(self, folder: Path | None = None) -> None: ...

    def unpack(self, index: int, contents: Any, parts: Mapping[str, bytes]) -> "Job": ...

    def for_sender(self, message: str) -> str:
        """A message with the sender's paths in place of the worker's."""


class Job(Protocol):
    """What tasks work on, such as one setting of a sweep. A pool only carries it."""

    unpacker: type[Unpacker]

    @property
    def users_functions(self) -> list[Any]:
        """Those that its tasks may call, which decide whether a worker may be forked."""

    def pack(self) -> Parcel: ...

    def perform(self, task: "Task", worker: Worker) -> Any: ...


class Task(NamedTuple):
    """A function for one of a pool's jobs to call, with these arguments after its own."""

    key: Any  # for the sender
    job: int
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


class Death(enum.Enum):
    """Outcomes of a task whose workers died."""

    GUILTY = enum.auto()  # It was their only task, each time.
    SUSPECTED = enum.auto()


class Pool:
    """Workers for some jobs. A task whose worker dies is done again, a few times."""

    def __init__(self) -> None:
        self._landed: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def size(self) -> int:
        """How many tasks can be done at once."""
        raise NotImplementedError

    def close(self) -> None:
        """Give up any tasks that are not done, and let the workers go."""
        raise NotImplementedError

    def _room(self) -> int:
        """How many tasks to have out at once."""
        return self.size()

    def _submit(self, task: Task) -> None:
        """Start a task, and put something on `_landed` when it ends."""
        raise NotImplementedError

    def _collect(self, landed: Any) -> tuple[Task, Any] | None:
        """A task and its outcome, or None if it has gone out again."""
        raise NotImplementedError

    def outcomes(
        self,
        next_task: Callable[[], Task | None],
        watch: Callable[[], None] = lambda: None,
        suspects_first: bool = False,
    ) -> Iterator[tuple[Task, Any]]:
        """Each task with what it returned, or with `Death.GUILTY`. `watch` is called often.

        A suspect is tried again alone: after the other tasks, or with `suspects_first` after those
        that are out. If this is not read to its end, the pool can only be closed.
        """
        out = 0
        suspects = deque[Task]()
        is_alone = False
        while True:
            watch()
            may_start = not (is_alone or (suspects and suspects_first))
            while may_start and out < self._room() and (task := next_task()):
                self._submit(task)
                out += 1
            if not out:
                if not suspects:
                    return
                self._submit(suspects.popleft())
                out, is_alone = 1, True
            try:
                landed = self._landed.get(timeout=WATCH_SECONDS)  # Windows needs one for Ctrl-C.
            except queue.Empty:
                continue
            if (collected := self._collect(landed)) is None:
                continue
            task, outcome = collected
            out -= 1
            if outcome is Death.SUSPECTED and not is_alone:
                suspects.append(task)
                continue
            is_alone = False
            yield task, Death.GUILTY if outcome is Death.SUSPECTED else outcome
