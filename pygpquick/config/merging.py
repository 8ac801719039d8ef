"""Laying one config's data over another's.

Our own keys may be in any letter case. What a plugin's option holds is its user's data: its keys
stay as they are typed, and `name` is a key like any other. A `key` of None stands for such a place.
"""

import contextlib
from collections.abc import Collection, Sequence
from typing import Any

from pygpquick.builders.base import BUILDERS
from pygpquick.core.registry import Registry
from pygpquick.core.settings import SettingError, Settings
from pygpquick.errors import InputError, brief
from pygpquick.evaluation.losses import FITNESSES
from pygpquick.evolution.extra_statistics import STATISTICS
from pygpquick.evolution.selection import SELECTIONS
from pygpquick.io.yaml import Key
from pygpquick.operators.edits import OPERATORS
from pygpquick.operators.points import POINTS
from pygpquick.problems.base import PROBLEMS

_BUILDER_KEYS = ("init", "builder", "first", "second")
# Their keys are users' names, or wait until a sweep applies them.
_KEPT_AS_TYPED = (("types",), ("trees",), ("sweep", "grid"), ("sweep", "variants"))


def split_key(dotted: object) -> Key:
    parts = str(dotted).strip().lower().split(".")
    return tuple(int(part) if _is_index(part) else part for part in parts)


def _is_index(part: str) -> bool:
    return part.isascii() and part.isdigit() and len(part) < 20


def _registry_at(key: Key) -> Registry[Any] | None:
    if key == ("problem",):
        return PROBLEMS
    if key == ("problem", "fitness"):
        return FITNESSES
    if len(key) == 2 and key[0] == "operators":
        return OPERATORS
    if len(key) == 2 and key[0] == "statistics":
        return STATISTICS
    if key and key[-1] in _BUILDER_KEYS:
        return BUILDERS
    if key == ("selection",):
        return SELECTIONS
    return POINTS if key and key[-1] == "point" else None


def may_be_plugin(key: Key, name: object) -> bool:
    """Whether the block at `key` is a component that is not known to be built in."""
    registry = _registry_at(key)
    return registry is not None and not registry.is_built_in(str(name).lower())


def _options_of(key: Key, name: object) -> set[str]:
    """In lower case. An unknown name has none, and validation will refuse it."""
    with contextlib.suppress(InputError):
        if (registry := _registry_at(key)) is not None:
            return {option.lower() for option in registry.find(name).model_fields}
    return set()


def _as_block(value: Any) -> dict[Any, Any]:
    if isinstance(value, Settings):
        return value.plain()
    if isinstance(value, str):
        return {"name": value}
    return dict(value) if isinstance(value, dict) else {}


def _take(
    block: dict[Any, Any], typed: Any, key: Key, beside: Collection[Any] = ()
) -> tuple[Any, Any, Key | None]:
    """How a block spells a key, the value that it had there, and that value's own key.

    `beside` holds the keys that are given together with it.
    """
    folded = str(typed).lower()
    is_ours = folded in ("name", "weight") and (typed == folded or folded not in beside)
    if is_ours or not may_be_plugin(key, block.get("name")):
        inner = (*key, folded)
        return folded, block.get(folded), None if inner in _KEPT_AS_TYPED else inner
    # `N` and `n` may be two options, or one. If one, validation keeps the later.
    alike = [name for name in block if str(name).lower() == folded and name not in beside]
    if typed in block or not alike:
        return typed, block.pop(typed, None), None
    return typed, block[alike[-1]], None


def lay_over(old: Any, new: Any, key: Key | None = (), keep_options: bool = False) -> Any:
    """Blocks merge, except that naming another component drops the old one's options.

    With `keep_options`, it keeps those that the new one has too.
    """
    if key is None:
        if not isinstance(old, dict) or not isinstance(new, dict):
            return new
        return old | {name: lay_over(old.get(name), item, None) for name, item in new.items()}
    if isinstance(new, list):
        return [lay_over(None, item, (*key, index)) for index, item in enumerate(new)]
    if isinstance(new, str) and isinstance(old, dict) and "name" in old:
        new = {"name": new}
    if not isinstance(new, dict):
        return new
    block = _as_block(old)
    if names := [value for typed, value in new.items() if str(typed).lower() == "name"]:
        name = new.get("name", names[0])
        if str(name).lower() != str(block.get("name", name)).lower():
            kept = _options_of(key, name) if keep_options else {"weight"}
            block = {k: v for k, v in block.items() if str(k).lower().replace("-", "_") in kept}
        block["name"] = name
    seen = set()
    for typed, value in new.items():
        spelt, before, inner = _take(block, typed, key, new)
        if spelt in seen:
            raise SettingError((*key, spelt), "It is repeated in another letter case. Keep one.")
        seen.add(spelt)
        block[spelt] = lay_over(None if spelt == "name" else before, value, inner, keep_options)
    return block


def put(
    old: Any, parts: Sequence[str], value: Any, key: Key | None = (), keep_options: bool = False
) -> Any:
    """A copy of `old` with `value` laid over the place that a dotted key's `parts` lead to."""
    if not parts:
        return lay_over(old, value, key, keep_options)
    if isinstance(old, list | tuple):
        items = list(old)
        index = _find_item(items, parts[0])
        inner = None if key is None else (*key, index)
        items[index] = put(items[index], parts[1:], value, inner, keep_options)
        return tuple(items) if isinstance(old, tuple) else items
    if key is None:
        block = old if isinstance(old, dict) else {}
        name, rest = _find_key(block, parts)
        return block | {name: put(block.get(name), rest, value, None)}
    if len(parts) == 1 and parts[0].lower() == "name":
        return lay_over(old, {"name": value}, key, keep_options)
    block = _as_block(old)
    spelt, before, inner = _take(block, parts[0], key)
    return block | {spelt: put(before, parts[1:], value, inner, keep_options)}


def _find_item(items: list[Any], part: str) -> int:
    """The position of the item with this name or number."""
    names = [str(_as_block(item).get("name", "")) for item in items]
    for spellings in (names, [name.lower() for name in names]):
        for wanted in (part, part.lower()):
            if wanted and wanted in spellings:
                return spellings.index(wanted)
    if not _is_index(part) or int(part) >= len(items):
        shown = part if part.isidentifier() or _is_index(part) else brief(part)
        listed = f" It has {brief(names)}. To add one, set the whole list." if all(names) else ""
        raise InputError(
            f"The list has no item {shown}. Number them 0 to {len(items) - 1}.{listed}"
        )
    return int(part)


def _find_key(block: dict[Any, Any], parts: Sequence[str]) -> tuple[Any, Sequence[str]]:
    """The key that the first parts name, which may be a number or have dots, and the rest."""
    spellings = {str(name): name for name in block}
    for end in range(len(parts), 0, -1):
        if (dotted := ".".join(parts[:end])) in spellings:
            return dotted if dotted in block else spellings[dotted], parts[end:]
    return parts[0], parts[1:]
