"""A mapping that costs nothing until it is read."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

V = TypeVar("V")


class LazyMapping(Mapping[str, V]):
    """The items that `compute` returns, on first reading. It is pickled and copied as a dict."""

    def __init__(self, compute: Callable[[], dict[str, V]]) -> None:
        self._source: Callable[[], dict[str, V]] | dict[str, V] = compute

    def _items(self) -> dict[str, V]:
        source = self._source
        if callable(source):
            source = self._source = source()  # This frees whatever the function held.
        return source

    def __getitem__(self, key: str) -> V:
        return self._items()[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items())

    def __len__(self) -> int:
        return len(self._items())

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self._items(),)

    def __repr__(self) -> str:
        return repr(self._items())
