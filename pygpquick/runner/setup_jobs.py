"""A run's setup as a job for a pool of workers, and making it again in one of them."""

import hashlib
import threading
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

from pygpquick.config.raw import RawConfig
from pygpquick.config.schema import RunSetup, prepare
from pygpquick.core import registry
from pygpquick.core.registry import Components
from pygpquick.errors import InputError
from pygpquick.plugins import loading
from pygpquick.problems.base import Problem
from pygpquick.runner.packing import File, Package, Packer, file_digest
from pygpquick.workers.pool import NotSent, Parcel, Task, Unpacker, Worker


class SetupUnpacker:
    """Keeps one sender's settings. With a `folder`, their files are sent too, and go there."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._lock = threading.Lock()
        self._setups: dict[int, RunSetup] = {}
        self._components: dict[str, Components] = {}
        self._problems: dict[str, Problem] = {}  # Settings share a problem, and so its data.
        self._senders_paths: dict[str, str] = {}

    def unpack(self, index: int, contents: Package, parts: Mapping[str, bytes]) -> "SetupJob":
        with self._lock:
            if index not in self._setups:
                try:
                    self._setups[index] = self._unpack(contents, parts)
                except Exception as error:
                    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
                    raise NotSent(
                        f"A worker cannot set up the run: {kind}{self.for_sender(str(error))} "
                        "(Workers need whatever your functions import to be installed.)"
                    ) from None
            return jobs_of([self._setups[index]])[0]

    def for_sender(self, message: str) -> str:
        """A message with the sender's paths in place of ours."""
        for here, there in self._senders_paths.items():
            message = message.replace(here, there)
        return message

    def _unpack(self, package: Package, contents: Mapping[str, bytes]) -> RunSetup:
        from pygpquick.workers import pickling  # It imports Numba.

        known = registry.snapshot()  # An installed module may have registered names here.
        with registry.using({key: known[key] for key in package.names if key in known}):
            if (digest := package.components) is not None:
                if digest not in self._components:
                    before = registry.snapshot()
                    pickling.loads(contents[digest])
                    self._components[digest] = registry.changes(before, registry.snapshot())
                registry.restore(self._components[digest])
            data = pickling.loads(package.settings)
            for key, file in package.files.items():
                block, name = key.split(".")
                index = int(name) if name.isdigit() else name
                data[block][index] = self._path_of(file, package, contents, block == "plugins")
            for path in data["plugins"]:
                loading.load(path)
            identity = repr([data["problem"], data["plugins"], package.pickles])
            if identity not in self._problems:
                self._problems[identity] = Problem.read(data["problem"])
                if package.data:
                    vars(self._problems[identity])["train"] = pickling.loads(contents[package.data])
            data["problem"] = self._problems[identity]
            with warnings.catch_warnings(action="ignore"):  # The sender has given them.
                setup = prepare(RawConfig(data, {}, "run"))
            setup.known_fingerprints.update(package.fingerprints)
            return setup

    def _path_of(
        self, file: File, package: Package, contents: Mapping[str, bytes], is_plugin: bool
    ) -> Path:
        if self._folder is None:
            if file_digest(Path(file.path)) != file.digest:
                raise InputError(f"{file.path} has changed since the start.")
            return Path(file.path)
        original = PureWindowsPath(file.path)  # It understands both kinds of slash.
        group: Any = file.digest
        if is_plugin:  # Plugins that were neighbours can still import one another.
            plugins = [each for key, each in package.files.items() if key.startswith("plugins.")]
            group = original.parent, plugins
        path = self._folder / hashlib.sha256(ascii(group).encode()).hexdigest()[:16] / original.name
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(contents[file.digest])
            if is_plugin:  # The machines may share a file system.
                loading.note_home(path, Path(file.path))
        self._senders_paths = self._senders_paths | {str(path): file.path}
        return path


class SetupJob:
    """Its tasks are called as `function(setup, worker, *arguments)`."""

    unpacker: type[Unpacker] = SetupUnpacker

    def __init__(self, setup: RunSetup, packer: Packer) -> None:
        self._setup = setup
        self._packer = packer
        self._parcel: Parcel | None = None

    @property
    def users_functions(self) -> list[Any]:
        return [each.function for each in self._setup.named_components().values()]

    def pack(self) -> Parcel:
        if self._parcel is None:
            package = self._packer.package(self._setup)
            pickles = {digest: self._packer.pickles[digest] for digest in package.pickles}
            files = {digest: Path(path) for digest, path in package.files.values()}
            self._parcel = Parcel(package, pickles, files)
        return self._parcel

    def perform(self, task: Task, worker: Worker) -> Any:
        with registry.using(self._setup.components):
            return task.function(self._setup, worker, *task.arguments)


def jobs_of(setups: Sequence[RunSetup]) -> list[SetupJob]:
    packer = Packer()  # They share it, so that what they have in common is pickled once.
    return [SetupJob(setup, packer) for setup in setups]
