"""A config before it is validated: files, `extends:` and overrides, laid over one another."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pygpquick import migrations
from pygpquick.config.gp_ini import read_parameters
from pygpquick.config.merging import lay_over, put, split_key
from pygpquick.config.paths import find_config, mark_inputs, with_paths
from pygpquick.core.settings import SettingError, as_plain
from pygpquick.errors import InputError, brief
from pygpquick.evolution.settings import EvolutionConfig
from pygpquick.io.text import read_text
from pygpquick.io.yaml import Document, Key, read_document

MAX_BYTES = 2**23
MAX_EXTENDS = 50
MAX_LEVELS = 100  # of a dotted key, or of a value given in Python
RUN_BANNER = "# The settings of a pygpquick run, in a folder of format {}."  # its first line
_BANNER_PATTERN = re.compile(RUN_BANNER.format(r"(\d{1,9})"))


def folder_format(text: str) -> int | None:
    """That of the run folder whose config.yaml starts with this text. None for any other config."""
    found = _BANNER_PATTERN.match(text)
    return int(found[1]) if found else None


def _as_data(value: Any, levels: int = 0) -> Any:
    """A copy of what Python gave, with dicts for its mappings, lists for its tuples, and plain
    text for any kind of string."""
    if levels > MAX_LEVELS:
        raise InputError(f"A value is nested over {MAX_LEVELS} deep, or holds itself. Flatten it.")
    if isinstance(value, Mapping):
        return {_as_text(name): _as_data(item, levels + 1) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_data(item, levels + 1) for item in value]
    if isinstance(value, np.ndarray) and value.dtype.kind == "U":
        return value.tolist()
    return _as_text(value)


def _as_text(value: Any) -> Any:
    return as_plain(value) if isinstance(value, str) else value


class _Unnamed(str):
    """The name of a default selection method or operator, until a config names its own."""


class RawConfig:
    """Settings as plain data, with the place that each came from. Changes give a new one."""

    def __init__(self, data: dict[str, Any], places: dict[Key, str], name: str) -> None:
        self.data = data
        self.places = places
        self.name = name

    @classmethod
    def of(cls, source: Any, parameters: Sequence[str] = ()) -> "RawConfig":
        """The raw config of a file, a shipped name or a dict. `parameters` override a gp.ini's."""
        if isinstance(source, RawConfig):
            return source
        fields = EvolutionConfig.model_fields
        usual = {key: fields[key].default for key in ("init", "selection", "operators")}
        usual["selection"] = _Unnamed(usual["selection"])
        usual["operators"] = [one | {"name": _Unnamed(one["name"])} for one in usual["operators"]]
        if isinstance(source, Mapping):
            return cls(usual, {}, "run").with_document(Document(_as_data(source), {}), Path(), ())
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
            text = read_text(path, MAX_BYTES)
            document = read_document(text, str(path))
            if (stored := folder_format(text)) and isinstance(document.data, dict):
                mark_inputs(document.data, path.parent)
                migrations.run_config(document.data, stored)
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
        raw = self
        data = dict(document.data)
        spellings = [key for key in data if str(key).lower() == "extends"]
        if spellings and (base := data.pop(spellings[0])) is not None:
            try:
                if not isinstance(base, str | os.PathLike):
                    raise InputError(f"Give one file or shipped name, not {brief(base)}.")
                path = find_config(base, folder)
            except InputError as error:
                place = document.places.get(("extends",), "The config")
                raise InputError(f"{place}: extends: {error}") from None
            raw = raw._with_file(path, chain)
        places = raw.places | document.places
        with _blaming(places):
            merged = lay_over(raw.data, with_paths(data, (), folder))
        return RawConfig(merged, places, raw.name)

    def set(
        self, values: Mapping[str, Any], place: str = "--set", keep_options: bool = False
    ) -> "RawConfig":
        """This config with dotted keys set, as in {"population.size": 100}."""
        data = self.data
        places = dict(self.places)
        for dotted in sorted(values, key=_outermost_first):
            key = split_key(dotted)
            try:
                value = with_paths(_as_data(values[dotted], len(key)), key, Path())
                data = put(data, str(dotted).strip().split("."), value, (), keep_options)
            except InputError as error:
                raise InputError(f"{place}: {'.'.join(map(str, key))}: {error}") from None
            places = {k: p for k, p in places.items() if k[: len(key)] != key}
            places |= {key[:end]: place for end in range(1, len(key)) if key[:end] not in places}
            places[key] = place
        return RawConfig(data, places, self.name)

    def with_usual_selection(self) -> dict[str, Any]:
        """A copy of the data, in which a selection method that nobody named suits `survival`."""
        given = self.data.get("selection")
        block = given if isinstance(given, dict) else {"name": given}
        if not isinstance(block.get("name"), _Unnamed):
            return dict(self.data)
        is_nsga2 = str(self.data.get("survival")).lower() == "nsga2"
        name = "crowded_tournament" if is_nsga2 else str(block["name"])
        return self.data | {"selection": block | {"name": name}}

    @property
    def has_usual_operators(self) -> bool:
        """Whether nobody has given a list, though the options of these may have been set."""
        given = self.data.get("operators")
        blocks = (one for one in given if isinstance(one, dict)) if isinstance(given, list) else ()
        return any(isinstance(block.get("name"), _Unnamed) for block in blocks)

    def blame(self) -> contextlib.AbstractContextManager[None]:
        """Say where the setting behind any mistake in this block was written."""
        return _blaming(self.places)


def _outermost_first(dotted: str) -> int:
    """A block is set before the keys inside it, and so is its `name`."""
    key = split_key(dotted)
    return len(key) - (key[-1] == "name")


@contextlib.contextmanager
def _blaming(places: dict[Key, str]) -> Iterator[None]:
    try:
        yield
    except SettingError as error:
        folded = tuple(part.lower() if isinstance(part, str) else part for part in error.key)
        keys = (key[:end] for end in range(len(folded), -1, -1) for key in (error.key, folded))
        place = next((places[key] for key in keys if key in places), None)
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
