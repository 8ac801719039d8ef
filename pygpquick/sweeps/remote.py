"""What a Dask worker does. It has none of the client's files, so they come with the task."""

import copy
import functools
import shutil
import tempfile
import threading
from pathlib import Path
from typing import Any, NamedTuple

from pygpquick import plugins
from pygpquick.config.raw import RawConfig
from pygpquick.config.schema import RunSetup
from pygpquick.errors import InputError
from pygpquick.runner import folders
from pygpquick.sweeps.design import Preparer
from pygpquick.sweeps.jobs import Abandoned, attempt, with_seed
from pygpquick.version import __version__

_lock = threading.Lock()


class Order(NamedTuple):
    """A setting, as plain data."""

    sweep: str  # unique to this call of `sweep`
    version: str
    setting: int
    config: dict[str, Any]
    files: dict[str, tuple[str, str]]  # by dotted key: the digest, and the path on the client


class _SweepCache:
    """One sweep's files and validated settings, kept between its runs."""

    def __init__(self, root: str) -> None:
        self.scratch = tempfile.TemporaryDirectory(prefix="pygpquick-", dir=root)
        self.client_paths: dict[str, str] = {}
        self._prepare = Preparer()
        self._setups: dict[int, RunSetup] = {}

    def setup(self, order: Order, contents: tuple[bytes, ...]) -> RunSetup:
        if order.setting not in self._setups:
            data = copy.deepcopy(order.config)
            for (key, (digest, original)), content in zip(
                order.files.items(), contents, strict=True
            ):
                path = Path(self.scratch.name, digest, Path(original).name)
                if not path.exists():
                    path.parent.mkdir(exist_ok=True)
                    path.write_bytes(content)
                block, name = key.split(".")
                data[block][int(name) if name.isdigit() else name] = path
                self.client_paths = self.client_paths | {str(path): original}
            self._setups[order.setting] = self._prepare(RawConfig(data, {}, "run"))
        for path in self._setups[order.setting].config.plugins:
            plugins.load(path)  # Another setting or sweep may have taken its names.
        return self._setups[order.setting]

    def for_client(self, message: str) -> str:
        for here, there in self.client_paths.items():
            message = message.replace(here, there)
        return message


@functools.lru_cache(maxsize=4)
def _cache_for(sweep: str, root: str) -> _SweepCache:
    return _SweepCache(root)


def run(plain: list[Any], seed: int, *contents: bytes) -> tuple[str | None, dict[str, bytes]]:
    """Do a run. Return the reason if it failed, and the files that it wrote."""
    from distributed import get_worker

    order, worker = Order(*plain), get_worker()
    if order.version != __version__:
        raise InputError(
            f"A worker has pygpquick {__version__}, and this is {order.version}. Install one "
            "version everywhere."
        )
    with _lock:
        cache = _cache_for(order.sweep, worker.local_directory)
        try:
            setup = cache.setup(order, contents)
        except InputError as error:
            raise InputError(
                f"A worker cannot set up the sweep: {cache.for_client(str(error))} Workers know "
                "only the names registered by the config's `plugins` files, and need whatever "
                "those import to be installed."
            ) from None
    task = worker.state.tasks.get(worker.get_current_task())

    def listen(stats: object) -> None:
        if task and task.state == "cancelled":  # The client has gone.
            raise Abandoned

    folder = Path(tempfile.mkdtemp(dir=cache.scratch.name))
    try:
        if failure := attempt(with_seed(setup, seed), folder, listen):
            return cache.for_client(failure), {}
        written = (path for path in folder.iterdir() if path.is_file())
        unwanted = (folders.CONFIG, folders.LOCK)
        return None, {path.name: path.read_bytes() for path in written if path.name not in unwanted}
    except Abandoned:
        return "The run was cancelled.", {}
    finally:
        shutil.rmtree(folder, ignore_errors=True)
