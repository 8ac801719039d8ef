"""What every kind of worker has in common: tasks go out, and outcomes come back in any order."""

import dataclasses
import enum
import math
import queue
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from pygpquick.config.schema import RunSetup
from pygpquick.core import registry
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


class Task(NamedTuple):
    """The call `function(setup, worker, *arguments)`, for one of a pool's setups."""

    key: Any  # for the sender
    setting: int
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


def perform(task: Task, setup: RunSetup, worker: Worker) -> Any:
    with registry.using(setup.components):
        return task.function(setup, worker, *task.arguments)


class Death(enum.Enum):
    """Outcomes of a task whose workers died."""

    GUILTY = enum.auto()  # It was their only task, each time.
    SUSPECTED = enum.auto()


class Pool:
    """Workers for some setups. A task whose worker dies is done again, a few times."""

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
