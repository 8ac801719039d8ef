"""A run's setup as plain data, for a process that shares no memory with this one."""

import contextlib
import hashlib
import pickle
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from pygpquick.config.fingerprints import Fingerprints
from pygpquick.config.schema import RunSetup
from pygpquick.core import registry
from pygpquick.core.registry import Components, Registration
from pygpquick.plugins.problems import ProblemWithPrimitives
from pygpquick.problems.base import PROBLEMS
from pygpquick.problems.regression import Regression
from pygpquick.trees.functions import FUNCTIONS
from pygpquick.workers.pool import NotSent


class File(NamedTuple):
    digest: str
    path: str  # on the sender's machine


class Package(NamedTuple):
    """A setup. Its bulky parts, which many settings may share, are named by their digests."""

    settings: bytes
    names: list[tuple[str, str]]  # of all the users' components that it can see
    components: str | None  # those that none of its plugin files registers
    data: str | None  # the training rows, if a user's function made them
    files: dict[str, File]  # by dotted key
    fingerprints: Fingerprints  # A copy of a function may not have the same.

    @property
    def pickles(self) -> list[str]:
        return [digest for digest in (self.components, self.data) if digest]


class Repeat(NamedTuple):
    """Unpickling this registers a component, so that what is unpickled next can name it."""

    key: tuple[str, str]
    registration: Registration

    def __reduce__(self) -> tuple[Any, ...]:
        entry, repeat, _ = self.registration
        return _register, (self.key, repeat, None if repeat else entry)


def _register(key: tuple[str, str], repeat: Callable[[], object] | None, entry: Any) -> None:
    if repeat:
        repeat()
    else:
        registry.restore({key: Registration(entry)})


@contextlib.contextmanager
def _blamed(what: str) -> Iterator[None]:
    try:
        yield
    except NotSent:
        raise
    except Exception as error:
        raise NotSent(
            f"{what} cannot be sent to another process ({error}). A function in one of the "
            "config's `plugins` files need not be sent."
        ) from error


class Packer:
    """Packs the settings of one sweep or run, each when it is first wanted."""

    def __init__(self) -> None:
        self.pickles: dict[str, bytes] = {}
        self._digests: dict[object, str] = {}  # by the identities of what was pickled

    def package(self, setup: RunSetup) -> Package:
        from pygpquick.workers import pickling  # It imports Numba.

        problem = setup.config.problem
        digests = setup.digests()
        files = {key: File(digests[key], str(path)) for key, path in setup.files().items()}
        with registry.using(setup.components), _blamed("A setting"):
            pickling.require_current(setup.primitives)
            if isinstance(problem, ProblemWithPrimitives):
                pickling.require_current(problem.primitives)
            if not isinstance(problem, PROBLEMS.get(problem.name, ())):
                raise pickle.PicklingError(f"its problem is not the one named {problem.name} now")
            data = None
            if isinstance(problem, Regression) and not PROBLEMS.is_built_in(problem.name):
                data = self._keep(id(problem), lambda: pickling.dumps(problem.train))
            settings = pickling.dumps(setup.for_any_seed().resolved())
            names, components = list(setup.components), self._components(setup)
            return Package(settings, names, components, data, files, setup.fingerprints())

    def _keep(self, identity: object, dump: Callable[[], bytes]) -> str:
        if identity not in self._digests:
            pickled = dump()
            self._digests[identity] = hashlib.sha256(pickled).hexdigest()
            self.pickles[self._digests[identity]] = pickled
        return self._digests[identity]

    def _components(self, setup: RunSetup) -> str | None:
        """Those that the settings name may call on the others, so all go if any does."""
        in_files = {key for added in setup.by_plugin for key in added}
        own = {key: each for key, each in setup.components.items() if key not in in_files}
        if not (named := frozenset(own.keys() & setup.named_components())):
            return None
        identity = named, tuple(id(each.entry) for each in own.values())
        return self._keep(identity, lambda: _dump_components(own, named))


def _dump_components(components: Components, named: frozenset[tuple[str, str]]) -> bytes:
    """In one pickle, so that functions which share a variable still do."""
    from pygpquick.workers import pickling

    functions_first = sorted(components, key=lambda key: key[0] != FUNCTIONS.kind)
    repeats = [Repeat(key, components[key]) for key in functions_first]
    with contextlib.suppress(Exception):
        return pickling.dumps(repeats, with_overloads=True)
    possible = []
    for repeat in repeats:
        try:
            with _blamed("The {} {!r}".format(*repeat.key)):
                pickling.dumps(repeat)
            possible.append(repeat)
        except NotSent:
            if repeat.key in named:
                raise
    return pickling.dumps(possible, with_overloads=True)


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
