"""What a Dask worker does. It has none of the client's files, so they come with the task."""

import functools
import math
import pickle
import tempfile
import threading
from pathlib import Path
from typing import Any

from pygpquick.errors import InputError
from pygpquick.version import __version__
from pygpquick.workers.pool import Unpacker, Worker

_MEMORY_SHARE = 0.75  # of the worker's limit. By default Dask pauses it at 0.8 and kills at 0.95.
_lock = threading.Lock()
_recalled: set[str] = set()  # the tokens of pools that want their tasks back


class _Client:
    """One pool's files and jobs, kept between its tasks."""

    def __init__(self, root: str, unpacker: type[Unpacker]) -> None:
        self.scratch = tempfile.TemporaryDirectory(
            prefix="pygpquick-", dir=root, ignore_cleanup_errors=True
        )
        self.unpacker = unpacker(Path(self.scratch.name))
        self.kept: dict[int, dict[Any, Any]] = {}  # by thread


@functools.lru_cache(maxsize=4)
def _client_for(token: str, root: str, unpacker: Any) -> _Client:
    return _Client(root, unpacker)


def recall(token: str) -> None:
    _recalled.add(token)


def run(version: str, token: str, order: bytes, *parts: bytes) -> Any:
    """`order` is a pickle of a task, its job's unpacker and contents, and the parts' digests."""
    from distributed import get_worker

    if version != __version__:
        raise InputError(
            f"A worker has pygpquick {__version__}, and this is {version}. Install one version "
            "everywhere."
        )
    task, unpacker, contents, digests = pickle.loads(order)
    host = get_worker()
    with _lock:
        client = _client_for(token, host.local_directory, unpacker)
    job = client.unpacker.unpack(task.job, contents, dict(zip(digests, parts, strict=True)))
    state = host.state.tasks.get(host.get_current_task())
    worker = Worker(
        memory_limit=_MEMORY_SHARE * (host.memory_manager.memory_limit or math.inf),
        is_cancelled=lambda: token in _recalled or getattr(state, "state", "") == "cancelled",
        for_sender=client.unpacker.for_sender,
        folder=Path(client.scratch.name),
        kept=client.kept.setdefault(threading.get_ident(), {}),
    )
    return job.perform(task, worker)
