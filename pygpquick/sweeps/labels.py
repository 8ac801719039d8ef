"""Words for a grid's values, as they appear in tables, legends and the names of folders."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pygpquick.core.settings import Settings
from pygpquick.trees.primitives import PrimitiveSet

_SLUG_LENGTH = 40


def describe(value: Any, options: bool = True, folders: bool = False) -> str:
    """A value on one line, such as `uniform(min_size=3)`; without `options`, just `uniform`."""
    if isinstance(value, Settings):
        value = value.plain()
    if isinstance(value, Mapping):
        name = value.get("name", "")
        rest = [f"{k}={describe(v, options, folders)}" for k, v in value.items() if k != "name"]
        return str(name) if name and not (options and rest) else f"{name}({', '.join(rest)})"
    if isinstance(value, list | tuple | PrimitiveSet):
        items = value.names if isinstance(value, PrimitiveSet) else value
        return f"[{', '.join(describe(item, options, folders) for item in items)}]"
    if isinstance(value, os.PathLike):
        return os.fspath(value) if folders else Path(value).name
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return str(value)


def tell_apart(values: Sequence[Any], options: bool) -> list[str]:
    """The shortest descriptions in which the values differ, or the longest if none does."""
    for detail in ((options, False), (True, False), (True, True)):
        texts = [describe(value, *detail) for value in values]
        if len(set(texts)) == len(texts):
            break
    return texts


def slug(number: int, name: str) -> str:
    """A folder's name that is safe everywhere, whatever the setting is called."""
    words = re.sub(r"[^a-z0-9_]+", "-", name.lower())[:_SLUG_LENGTH].strip("-")
    return f"{number:02}-{words}".rstrip("-")
