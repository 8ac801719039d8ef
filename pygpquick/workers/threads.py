"""Workers that are threads of this process, for when there can be no others."""

import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from pygpquick.config.schema import RunSetup
from pygpquick.workers.pool import Pool, Task, Worker, perform


class Threads(Pool):
    def __init__(self, setups: Sequence[RunSetup], count: int) -> None:
        super().__init__()
        self._setups = setups
        self._count = count
        self._closing = threading.Event()
        self._executor = ThreadPoolExecutor(count)

    def size(self) -> int:
        return self._count

    def _submit(self, task: Task) -> None:
        worker = Worker(is_cancelled=self._closing.is_set)
        future = self._executor.submit(perform, task, self._setups[task.setting], worker)
        future.add_done_callback(lambda done: self._landed.put((task, done)))

    def _collect(self, landed: Any) -> tuple[Task, Any]:
        task, future = landed
        return task, future.result()

    def close(self) -> None:
        self._closing.set()
        self._executor.shutdown()
