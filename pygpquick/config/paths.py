"""The files that a config names, which are relative to the file that names them."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pygpquick.config.merging import may_be_plugin, split_key
from pygpquick.core import shipped
from pygpquick.core.settings import under
from pygpquick.errors import InputError, brief, suggest
from pygpquick.io.storage import settled
from pygpquick.io.yaml import Key

_PATHS = {("primitives",), ("plugins",), ("problem", "path"), ("problem", "trail")}


def find_config(name: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """A file, a run folder's config, or the config of that name that comes with the package."""
    path = locate(name, folder)
    known = shipped.configs()
    for candidate in (path, path / "config.yaml"):
        if os.path.exists(candidate) and not os.path.isdir(candidate):
            return candidate
    if (short := str(name).lower().removesuffix(".yaml")) in known:
        return known[short]
    raise InputError(f"{path} is neither a file nor a shipped config. {suggest(path.stem, known)}")


def locate(name: str | os.PathLike[str], folder: Path) -> Path:
    """A path as a file in `folder` means it, even if it was written on Windows."""
    if not _can_name_a_file(name):
        raise InputError(f"{brief(str(name))} is not a file name. Check the path.")
    path = folder / os.path.expanduser(name)
    slashed = folder / os.path.expanduser(str(name).replace("\\", "/"))
    return slashed if os.path.exists(slashed) and not os.path.exists(path) else path


def _can_name_a_file(name: str | os.PathLike[str]) -> bool:
    try:
        return b"\0" not in os.fsencode(name)
    except UnicodeError:
        return False


def with_paths(value: Any, key: Key, folder: Path) -> Any:
    """A copy in which paths no longer depend on the folder that they were written in."""
    if isinstance(value, Mapping):
        if key == ("sweep", "grid"):  # Each key is dotted, and has a list of values.
            return {k: _choices_with_paths(v, split_key(k), folder) for k, v in value.items()}
        if key == ("sweep", "variants"):
            return {name: with_paths(item, (), folder) for name, item in value.items()}
        return {k: with_paths(item, key + split_key(k), folder) for k, item in value.items()}
    if isinstance(value, list):
        return [with_paths(item, key if key == ("plugins",) else (0,), folder) for item in value]
    if key not in _PATHS or not isinstance(value, str | os.PathLike):
        return value
    if isinstance(value, _Verbatim):
        return str(value)
    with under(*key):
        path = locate(value, folder)
    if key == ("primitives",) and len(str(value).split()) > 1 and not os.path.exists(path):
        return value  # It is the primitives themselves.
    return settled(path)


def _choices_with_paths(choices: Any, key: Key, folder: Path) -> Any:
    return [with_paths(c, key, folder) for c in choices] if isinstance(choices, list) else choices


class _Verbatim(str):
    """Text that is not a path, whatever its key."""


def mark_inputs(data: dict[str, Any], folder: Path) -> None:
    """Tell which options of a plugin's problem, in a run's config, name the run's own files."""
    problem = data.get("problem")
    if not isinstance(problem, dict) or not may_be_plugin(("problem",), problem.get("name")):
        return
    for name, value in problem.items():
        if not isinstance(value, str):
            continue
        is_path_key = ("problem", *split_key(name)) in _PATHS
        may_be_file = value.startswith("inputs/") or (is_path_key and not os.path.isabs(value))
        if may_be_file and os.path.isfile(folder / value):
            problem[name] = settled(folder / value)
        elif is_path_key:
            problem[name] = _Verbatim(value)
