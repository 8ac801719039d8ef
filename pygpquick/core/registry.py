"""Names that configs use. Validation, `pygpquick list` and the reference page all read these.

Users' names can be registered again at any time, and by any thread. So a run takes a `snapshot` of
them as it is set up, and works inside `using` it.
"""

import contextlib
import importlib
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from typing import Any, Generic, NamedTuple, TypeVar

from pygpquick.errors import InputError, brief, suggest
from pygpquick.native.threads import inherited

T = TypeVar("T")
C = TypeVar("C", bound=type)


class Registration(NamedTuple):
    """A user's entry. `repeat` registers it again, in a process to which it has been sent."""

    entry: Any
    repeat: Callable[[], object] | None = None
    function: Any = None  # what the user gave


Components = dict[tuple[str, str], Registration]  # users' entries, by kind and name
REGISTRIES: dict[str, "Registry[Any]"] = {}  # by kind
in_stored_plugin = ContextVar("in_stored_plugin", default=False)


class Registry(Mapping[str, T], Generic[T]):
    """The things of one kind, by name. A user's entry may be replaced, as notebooks need."""

    revision = 0  # changes whenever a name may have changed its meaning

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self._shipped: dict[str, T] = {}
        self._elsewhere: dict[str, str] = {}  # built-in names, with the modules that add them
        self._replaceable: set[str] = set()
        self._registrations: dict[str, Registration] = {}
        REGISTRIES[kind] = self

    def add(self, name: str, entry: T, built_in: bool = True) -> None:
        """A built-in name is refused to users."""
        is_taken = name in self._shipped or (name in self._elsewhere and not built_in)
        if is_taken and name not in self._replaceable and not in_stored_plugin.get():
            raise InputError(f"{name!r} is a built-in {self.kind}. Give yours another name.")
        if not built_in:
            return self.put(name, Registration(entry))
        self._shipped[name] = entry
        Registry.revision += 1

    def add_elsewhere(self, name: str, module: str, is_replaceable: bool = False) -> None:
        """A built-in name. Importing the module adds it, and that waits until it is needed."""
        self._elsewhere[name] = module
        if is_replaceable:
            self._replaceable.add(name)

    def put(self, name: str, registration: Registration) -> None:
        """Add a user's entry, for the components in use and for the whole process. A stored
        run's entry may have a name that has since become built in, and keeps that to itself."""
        components = inherited.get()
        if components is not None:
            components[self.kind, name] = registration
        if components is None or name not in {*self._shipped, *self._elsewhere}:
            self._registrations[name] = registration
        Registry.revision += 1

    def register(self, name: str, built_in: bool = True) -> Callable[[C], C]:
        """A decorator that adds a `Component` class."""

        def decorate(cls: Any) -> Any:
            cls.name = name
            self.add(name, cls, built_in)
            return cls

        return decorate

    def find(self, name: object) -> T:
        """The entry of that name, or an error that suggests one."""
        if isinstance(name, str):
            for spelling in (name, name.lower(), name.upper()):
                if spelling in self:
                    return self[spelling]
        raise InputError(f"There is no {self.kind} {brief(name)}. {suggest(str(name), self)}")

    def is_built_in(self, name: str) -> bool:
        is_known = name in self._shipped or name in self._elsewhere
        return is_known and self._users_entry(name) is None

    def latest_registrations(self) -> dict[str, Registration]:
        """What users have last registered, anywhere in the process."""
        return self._registrations.copy()

    def _users_entry(self, name: str) -> Registration | None:
        if (components := inherited.get()) is None:
            return self._registrations.get(name)
        return components.get((self.kind, name))

    def __getitem__(self, name: str) -> T:
        if users := self._users_entry(name):
            return users.entry
        if name in self._elsewhere and name not in self._shipped:
            importlib.import_module(self._elsewhere[name])
        return self._shipped[name]

    def __iter__(self) -> Iterator[str]:
        users = [name for kind, name in snapshot() if kind == self.kind]
        own = [name for name in self._shipped if name not in self._elsewhere]
        return iter(dict.fromkeys([*own, *self._elsewhere, *users]))

    def __len__(self) -> int:
        return sum(1 for _ in self)


def snapshot() -> Components:
    """What users' names mean now, on this thread."""
    if (components := inherited.get()) is not None:
        return dict(components)
    return {
        (kind, name): registration
        for kind, registry in REGISTRIES.items()
        for name, registration in registry.latest_registrations().items()
    }


def changes(before: Components, after: Components) -> Components:
    """What is new in `after`, or has another meaning."""
    return {
        key: new
        for key, new in after.items()
        if key not in before or before[key].entry is not new.entry
    }


def restore(components: Components) -> None:
    """Give these names these meanings again."""
    for (kind, name), registration in changes(snapshot(), components).items():
        REGISTRIES[kind].put(name, registration)


@contextlib.contextmanager
def using(components: Components) -> Iterator[None]:
    """In this block, and on the engine's threads, users' names have only these meanings."""
    before = snapshot()
    differs = len(before) != len(components) or bool(changes(before, components))
    token = inherited.set(dict(components))
    Registry.revision += differs
    try:
        yield
    finally:
        inherited.reset(token)
        Registry.revision += differs


@contextlib.contextmanager
def as_stored_plugin() -> Iterator[None]:
    """What a stored run or estimator registers was accepted when it was made, and must stay so."""
    token = in_stored_plugin.set(True)
    try:
        yield
    finally:
        in_stored_plugin.reset(token)
