"""A worker that is this very thread, for when there can be no others."""

from collections.abc import Sequence
from typing import Any

from pygpquick.workers.pool import Job, Pool, Task, Worker


class InProcess(Pool):
    def __init__(self, jobs: Sequence[Job]) -> None:
        super().__init__()
        self._jobs = jobs

    def size(self) -> int:
        return 1

    def _submit(self, task: Task) -> None:
        worker = Worker(is_senders_process=True)
        self._landed.put((task, self._jobs[task.job].perform(task, worker)))

    def _collect(self, landed: Any) -> tuple[Task, Any]:
        return landed

    def close(self) -> None:
        pass
