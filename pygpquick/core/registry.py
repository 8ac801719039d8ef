"""Names that configs use. Validation, `pygpquick list` and the reference page all read these."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Generic, TypeVar

from pygpquick.errors import InputError, brief, suggest

T = TypeVar("T")
C = TypeVar("C", bound=type)


class Registry(Mapping[str, T], Generic[T]):
    """The things of one kind, by name. A user's entry may be replaced, as notebooks need."""

    revision = 0  # changes whenever anything is registered

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self._entries: dict[str, T] = {}
        self._built_in: set[str] = set()

    def add(self, name: str, entry: T, built_in: bool = True, replaceable: bool = False) -> None:
        """A built-in name is refused to users, unless it is `replaceable`. Any that a release adds
        must be, since a user's script may already register it."""
        if name in self._built_in:
            raise InputError(f"{name!r} is a built-in {self.kind}. Give yours another name.")
        self._entries[name] = entry
        Registry.revision += 1
        if built_in and not replaceable:
            self._built_in.add(name)

    def register(
        self, name: str, built_in: bool = True, replaceable: bool = False
    ) -> Callable[[C], C]:
        """A decorator that adds a `Component` class."""

        def decorate(cls: Any) -> Any:
            cls.name = name
            self.add(name, cls, built_in, replaceable)
            return cls

        return decorate

    def find(self, name: object) -> T:
        """The entry of that name, or an error that suggests one."""
        if isinstance(name, str):
            for spelling in (name, name.lower(), name.upper()):
                if spelling in self._entries:
                    return self._entries[spelling]
        raise InputError(f"There is no {self.kind} {brief(name)}. {suggest(str(name), self)}")

    def is_built_in(self, name: str) -> bool:
        return name in self._built_in

    def __getitem__(self, name: str) -> T:
        return self._entries[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)
