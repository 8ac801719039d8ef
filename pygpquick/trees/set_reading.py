"""From what a user gives as a primitive set to its entries, or to a message."""

import contextlib
import numbers
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from pathlib import Path
from typing import Any

from pygpquick.core.random import Rng, key_from
from pygpquick.errors import InputError, brief
from pygpquick.io.text import read_text
from pygpquick.trees import branches as branching
from pygpquick.trees.branches import Branch
from pygpquick.trees.tokens import Primitive, read_items, read_lines
from pygpquick.trees.types import assign_types


def checked_share(share: Any) -> float | None:
    if share is None:
        return None
    is_number = isinstance(share, numbers.Real) and not isinstance(share, bool)
    if not is_number or not 0 <= share <= 1:
        raise InputError(f"constant_share must be from 0 to 1, not {brief(share)}.")
    return float(share)


def read_file(path: str | os.PathLike[str], is_typed: bool = False) -> list[Primitive]:
    return read_lines(read_text(Path(path), limit=2**23), str(path), is_typed)


def read_entries(primitives: Any, types: Any, returns: Any) -> list[Primitive]:
    """The entries of a set, from text, a list, or another set of a single tree."""
    is_typed = types is not None or returns is not None
    if getattr(primitives, "branches", None) == ():
        entries = list(primitives.entries)
    elif isinstance(primitives, str):
        entries = read_lines(primitives, is_typed=is_typed)
    elif isinstance(primitives, Iterable) and not isinstance(primitives, bytes | Set):
        entries = read_items(primitives, is_typed)
    else:
        raise InputError(f"Give primitives as text or a list, not {brief(primitives)}.")
    is_typed |= any(entry.function and entry.function.by_column for entry in entries)
    return assign_types(entries, {} if types is None else types) if is_typed else entries


def check_entries(entries: Sequence[Primitive]) -> None:
    seen = set()
    for entry in entries:
        key = entry.identity, entry.value is not None and entry.gives
        if key in seen:
            raise InputError(f"{entry.name} is in the set twice. List each primitive once.")
        seen.add(key)
    named = Counter(entry.name for entry in entries if entry.value is None)
    for name, count in named.most_common(1):
        if count > 1:
            raise InputError(f"{name} has two arities. Give each function its own name.")
    if all(entry.arity for entry in entries):
        raise InputError("The set has no terminals. Add a variable or a constant, such as X.")


@contextlib.contextmanager
def naming_tree(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"The tree {name}: {error}") from None


def read_trees(
    trees: Any, share: float | None, rng: Rng, make_set: Callable[..., Any]
) -> list[Branch]:
    """A branch for each tree. `make_set` takes its entries, its share and what it returns."""
    branching.require_tree_names(trees)
    key = None if rng is None else key_from(rng) % 2**64
    read: list[Branch] = []
    for name, given in trees.items():
        with naming_tree(name):
            settings, max_size, max_depth = branching.read_branch(given)
            shares = [checked_share(settings.pop("constant_share")), share]
            shares.append(getattr(settings["primitives"], "constant_share", None))
            entries = branching.with_calls(read_entries(**settings), name, list(trees), read)
            returns = settings["returns"] or getattr(settings["primitives"], "returns", None)
            own_share = next((each for each in shares if each is not None), None)
            primitives = make_set(entries, own_share, returns)
            if key is not None:
                primitives = primitives.with_seed(key + len(read))
            read.append(Branch(name, primitives, max_size, max_depth))
    return read
