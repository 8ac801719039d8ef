"""A config before it is validated: files, `extends:` and overrides, laid over one another."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pygpquick.config.gp_ini import read_parameters
from pygpquick.core import shipped
from pygpquick.core.settings import SettingError, Settings
from pygpquick.errors import InputError, brief, suggest
from pygpquick.evolution.settings import EvolutionConfig
from pygpquick.io.text import read_text
from pygpquick.io.yaml import Document, Key, read_document

MAX_BYTES, MAX_EXTENDS = 2**23, 50
_PATHS = {("primitives",), ("plugins",), ("problem", "path"), ("problem", "trail")}


def find_config(name: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """A file, a run folder's config, or the config of that name that comes with the package."""
    path, known = locate(name, folder), shipped.configs()
    for candidate in (path, path / "config.yaml"):
        if candidate.exists() and not candidate.is_dir():
            return candidate
    if (short := str(name).lower().removesuffix(".yaml")) in known:
        return known[short]
    raise InputError(f"{path} is neither a file nor a shipped config. {suggest(path.stem, known)}")


def locate(name: str | os.PathLike[str], folder: Path) -> Path:
    """A path as a file in `folder` means it, even if it was written on Windows."""
    path, slashed = (folder / os.path.expanduser(n) for n in (name, str(name).replace("\\", "/")))
    return slashed if os.path.exists(slashed) and not os.path.exists(path) else path


def _with_paths(value: Any, key: Key, folder: Path) -> Any:
    """A copy in which paths no longer depend on the folder that they were written in."""
    if isinstance(value, Mapping):
        if key == ("sweep", "grid"):  # Each key is dotted, and has a list of values.
            return {k: _choices_with_paths(v, split_key(k), folder) for k, v in value.items()}
        if key == ("sweep", "variants"):
            return {name: _with_paths(item, (), folder) for name, item in value.items()}
        return {k: _with_paths(item, key + split_key(k), folder) for k, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_paths(item, key if key == ("plugins",) else (0,), folder) for item in value]
    if key not in _PATHS or not isinstance(value, str | os.PathLike):
        return value
    path = locate(value, folder)
    if key == ("primitives",) and len(str(value).split()) > 1 and not os.path.exists(path):
        return value  # It is the primitives themselves.
    return Path(os.path.abspath(path))


def _choices_with_paths(choices: Any, key: Key, folder: Path) -> Any:
    return [_with_paths(c, key, folder) for c in choices] if isinstance(choices, list) else choices


def split_key(dotted: Any) -> Key:
    parts = str(dotted).strip().lower().split(".")
    return tuple(int(part) if part.isascii() and part.isdigit() else part for part in parts)


def _as_block(value: Any) -> dict[str, Any]:
    if isinstance(value, Settings):
        return value.plain()
    return {"name": value} if isinstance(value, str) else value if isinstance(value, dict) else {}


def _lay_over(old: Any, new: Any) -> Any:
    """Blocks merge, except that naming another component drops the old one's options."""
    if isinstance(new, str) and isinstance(old, dict) and "name" in old:
        new = {"name": new}
    if not isinstance(new, dict):
        return new
    old = _as_block(old)
    if "name" in new and str(new["name"]).lower() != str(old.get("name", new["name"])).lower():
        old = {key: old[key] for key in old.keys() & {"weight"}}
    return old | {key: _lay_over(old.get(key), value) for key, value in new.items()}


def _put(old: Any, key: Key, value: Any) -> Any:
    if not key:
        return _lay_over(old, value)
    if isinstance(old, list):
        names = [_as_block(item).get("name") for item in old]
        index = names.index(key[0]) if key[0] in names else key[0]
        if not isinstance(index, int) or index >= len(old):
            raise InputError(f"The list has no item {key[0]}. Number them 0 to {len(old) - 1}.")
        return [*old[:index], _put(old[index], key[1:], value), *old[index + 1 :]]
    if key == ("name",):
        return _lay_over(old, {"name": value})
    old = _as_block(old)
    return old | {str(key[0]): _put(old.get(str(key[0])), key[1:], value)}


class RawConfig:
    """Settings as plain data, with the place that each came from. Changes give a new one."""

    def __init__(self, data: dict[str, Any], places: dict[Key, str], name: str) -> None:
        self.data, self.places, self.name = data, places, name

    @classmethod
    def of(cls, source: Any, parameters: Sequence[str] = ()) -> "RawConfig":
        """The raw config of a file, a shipped name or a dict. `parameters` override a gp.ini's."""
        if isinstance(source, RawConfig):
            return source
        usual = {
            key: EvolutionConfig.model_fields[key].default
            for key in ("init", "selection", "operators")
        }
        if isinstance(source, Mapping):
            return cls(usual, {}, "run").with_document(Document(source, {}), Path(), ())
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"A config is a path, a shipped name or a dict, not {brief(source)}.")
        path = find_config(source)
        return cls(usual, {(): str(path)}, path.stem)._with_file(path, (), parameters)

    def _with_file(
        self, path: Path, chain: tuple[Path, ...], parameters: Sequence[str] = ()
    ) -> "RawConfig":
        if path.resolve() in chain or len(chain) > MAX_EXTENDS:
            names = " -> ".join(file.name for file in (*chain[-8:], path))
            raise InputError(f"`extends` goes round in a loop, or too far: {names}. Remove one.")
        if path.suffix.lower() == ".ini":
            document = read_parameters(path, parameters)
        elif parameters:
            raise InputError(
                f"{parameters[0]}: Only a gp.ini takes settings like this. Use --set KEY=VALUE."
            )
        else:
            document = read_document(read_text(path, MAX_BYTES), str(path))
        if not isinstance(document.data, dict):
            raise InputError(
                f"{path}: A config is lines of `key: value`, such as `problem: sextic`, "
                f"not {'an empty file' if document.data is None else brief(document.data)}."
            )
        return self.with_document(document, path.parent, (*chain, path.resolve()))

    def with_document(
        self, document: Document, folder: Path, chain: tuple[Path, ...] = ()
    ) -> "RawConfig":
        """This config with a document, and whatever that extends, laid over it."""
        raw, data = self, dict(document.data)
        if (base := data.pop("extends", None)) is not None:
            try:
                if not isinstance(base, str | os.PathLike):
                    raise InputError(f"Give one file or shipped name, not {brief(base)}.")
                path = find_config(base, folder)
            except InputError as error:
                place = document.places.get(("extends",), "The config")
                raise InputError(f"{place}: extends: {error}") from None
            raw = raw._with_file(path, chain)
        merged = _lay_over(raw.data, _with_paths(data, (), folder))
        return RawConfig(merged, raw.places | document.places, raw.name)

    def set(self, values: Mapping[str, Any], place: str = "--set") -> "RawConfig":
        """This config with dotted keys set, as in {"population.size": 100}."""
        data, places = self.data, dict(self.places)
        keyed = [(split_key(dotted), value) for dotted, value in values.items()]
        for key, value in sorted(keyed, key=lambda pair: len(pair[0]) - (pair[0][-1] == "name")):
            try:
                data = _put(data, key, _with_paths(value, key, Path()))
            except InputError as error:
                raise InputError(f"{place}: {'.'.join(map(str, key))}: {error}") from None
            places = {k: p for k, p in places.items() if k[: len(key)] != key}
            places |= {key[:end]: place for end in range(1, len(key)) if key[:end] not in places}
            places[key] = place
        return RawConfig(data, places, self.name)

    @contextlib.contextmanager
    def blame(self) -> Iterator[None]:
        """Say where the setting behind any mistake in this block was written."""
        try:
            yield
        except SettingError as error:
            keys = (error.key[:end] for end in range(len(error.key), -1, -1))
            place = next((self.places[key] for key in keys if key in self.places), None)
            raise InputError(f"{place}: {error}" if place else str(error)) from None


def read_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """The values in `KEY=VALUE` strings, each read as YAML."""
    values = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or "" in split_key(key):
            raise InputError(f"--set {assignment}: Write KEY=VALUE, as in population.size=1000.")
        lone_mark = len(text) == 1 and not text.isalnum() and text != "~"
        values[key] = text if lone_mark else read_document(text, f"--set {key}").data
    return values
