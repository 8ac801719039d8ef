"""A worker that is this very thread, for when there can be no others."""

from collections.abc import Sequence
from typing import Any

from pygpquick.config.schema import RunSetup
from pygpquick.workers.pool import Pool, Task, Worker, perform


class InProcess(Pool):
    def __init__(self, setups: Sequence[RunSetup]) -> None:
        super().__init__()
        self._setups = setups

    def size(self) -> int:
        return 1

    def _submit(self, task: Task) -> None:
        worker = Worker(is_senders_process=True)
        self._landed.put((task, perform(task, self._setups[task.setting], worker)))

    def _collect(self, landed: Any) -> tuple[Task, Any]:
        return landed

    def close(self) -> None:
        pass
