"""YAML as plain data, remembering the line of each key.

PyYAML does the parsing. Values are made here from its events, so no tag can construct an object,
`1e6` is a number, `no` is a word, and a repeated key or a runaway alias is an error.
A key is text, as typed, unless it has a tag such as `!int`. `!tuple` and `!path` mark those types.
"""

import contextlib
import copy
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from pygpquick.errors import InputError, brief

Key = tuple[str | int, ...]
MAX_VALUES = 200_000
MAX_NESTING = 40
_MAX_DIGITS = 4000
_WHOLE = re.compile(r"[-+]?[0-9][0-9_]*\Z")
_NUMBER = re.compile(r"[-+]?([0-9][0-9_]*(\.[0-9_]*)?|\.[0-9][0-9_]*)([eE][-+]?[0-9]+)?\Z")
_WORDS: dict[str, bool | float | None] = {
    "": None,
    "~": None,
    "null": None,
    "true": True,
    "false": False,
}
_WORDS |= {".nan": math.nan, ".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf}
_TAG = "tag:yaml.org,2002:"
_TUPLE = "!tuple"
_PATH = "!path"
_TYPE_TAGS = {start + name for start in (_TAG, "!") for name in ("int", "float", "bool", "null")}
_KNOWN_TAGS = {None, "!", _TAG + "str", _TAG + "map", _TAG + "seq", _TUPLE, _PATH, *_TYPE_TAGS}
_NAMED_BY_USER = ("sweep", "variants")  # The places of this block's keys keep their letter case.


class Document(NamedTuple):
    data: Any
    places: dict[Key, str]  # such as "run.yaml, line 3", by keys in lower case


class _Reader:
    def __init__(self, events: Iterator[Any], source: str) -> None:
        self.events = events
        self.source = source
        self.places: dict[Key, str] = {}
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # the value, its count and its height
        self.count = self.deepest = 0

    def place(self, event: Any) -> str:
        return f"{self.source}, line {event.start_mark.line + 1}"

    def admit(self, event: Any, count: int, depth: int) -> None:
        self.count += count
        self.deepest = max(self.deepest, depth)
        if self.count > MAX_VALUES or depth > MAX_NESTING:
            raise InputError(
                f"{self.place(event)}: This expands past {MAX_VALUES:,} values or {MAX_NESTING} "
                "levels. Remove the aliases or brackets that repeat."
            )

    def value(self, event: Any, key: Key) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self.alias(event, key)
        if event.tag not in _KNOWN_TAGS:
            raise InputError(
                f"{self.place(event)}: The tag {brief(event.tag)} is not read. Drop it."
            )
        count = self.count
        deepest = self.deepest
        self.deepest = 0
        self.admit(event, 1, len(key))
        if isinstance(event, yaml.ScalarEvent):
            value = self.scalar(event)
        elif isinstance(event, yaml.MappingStartEvent):
            value = self.block(key)
        else:
            value = tuple(self.items(key)) if event.tag == _TUPLE else self.items(key)
        if event.anchor:
            self.anchors[event.anchor] = (value, self.count - count, self.deepest - len(key))
        self.deepest = max(self.deepest, deepest)
        return value

    def scalar(self, event: Any) -> Any:
        text = event.value
        if event.tag == _PATH:
            return Path(text)
        if event.tag == _TAG + "str" or (event.style and not event.tag):
            return text
        if _WHOLE.match(text):
            if len(text) > _MAX_DIGITS:
                raise InputError(
                    f"{self.place(event)}: The number has over {_MAX_DIGITS:,} digits. Shorten it."
                )
            return int(text.replace("_", ""))
        if _NUMBER.match(text):
            return float(text.replace("_", ""))
        return _WORDS.get(text.lower(), text)

    def name(self, event: Any, key: Key) -> Any:
        if isinstance(event, yaml.ScalarEvent):
            is_typed = event.tag in _TYPE_TAGS or event.tag == _PATH
            return self.scalar(event) if is_typed else event.value
        if isinstance(event, yaml.SequenceStartEvent) and event.tag == _TUPLE:
            name = self.value(event, key)
            with contextlib.suppress(TypeError):
                hash(name)
                return name
        raise InputError(f"{self.place(event)}: A key must be a plain name.")

    def alias(self, event: Any, key: Key) -> Any:
        if event.anchor not in self.anchors:
            raise InputError(
                f"{self.place(event)}: The alias *{event.anchor} has no finished anchor before it. "
                "Write the value out."
            )
        value, count, height = self.anchors[event.anchor]
        self.admit(event, count, len(key) + height)
        return copy.deepcopy(value)

    def items(self, key: Key) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            self.places[*key, len(items)] = self.place(event)
            items.append(self.value(event, (*key, len(items))))
        return items

    def block(self, key: Key) -> dict[Any, Any]:
        block: dict[Any, Any] = {}
        places: dict[Any, str] = {}
        bases: list[Any] = []
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            name = self.name(event, (*key, ""))
            place = self.place(event)
            if name in places:
                raise InputError(
                    f"{place}: The key {brief(name)} is repeated; it is also at {places[name]}. "
                    "Keep one."
                )
            inner = (*key, str(name) if key == _NAMED_BY_USER else str(name).lower())
            self.places[inner] = places[name] = place
            value = self.value(next(self.events), inner)
            if name == "<<" and not event.style:
                bases = value if isinstance(value, list) else [value]
            else:
                block[name] = value
        for base in bases:
            if not isinstance(base, dict):
                raise InputError(f"{places['<<']}: Only blocks can be merged with <<.")
            block = base | block
        return block


def read_document(text: str, source: str) -> Document:
    """The one document in some YAML. `source` names it in messages."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    reader = _Reader(yaml.parse(text.replace("\xa0", " "), loader), source)
    data = None
    try:
        for event in reader.events:
            if isinstance(event, yaml.NodeEvent) and (value := reader.value(event, ())) is not None:
                if data is not None:
                    raise InputError(f"{reader.place(event)}: A second document starts. Keep one.")
                data = value
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        tabbed = "\t" in "".join(text.split("\n")[line : line + 1])
        remedy = "Indent with spaces, not tabs" if tabbed else "Check the indents and brackets"
        raise InputError(
            f"{source}, line {line + 1}: This is not valid YAML ({error.problem}). {remedy}."
        ) from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError(f"{source} holds control characters. Save it as plain text.") from None
    return Document(data, reader.places)


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    """Quotes or tags whatever `_Reader` would take for something else."""

    def serialize(self, node: Any) -> None:
        if isinstance(node, yaml.MappingNode):
            node.flow_style = False  # The top level has a line a key.
        super().serialize(node)

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str, tag: str = _TAG + "str") -> Any:
        return self.represent_scalar(tag, text, style=None if text.isprintable() else '"')

    def represent_path(self, path: Path) -> Any:
        return self.represent_text(str(path), _PATH)

    def represent_tuple(self, items: tuple[Any, ...]) -> Any:
        return self.represent_sequence(_TUPLE, items)

    def represent_block(self, block: dict[Any, Any]) -> Any:
        node = self.represent_dict(block)
        for name, _ in node.value:
            if name.tag in _TYPE_TAGS:
                name.tag = name.tag.replace(_TAG, "!")  # A standard tag would be left unwritten.
        return node


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_representer(tuple, _Dumper.represent_tuple)
_Dumper.add_representer(dict, _Dumper.represent_block)
_Dumper.add_multi_representer(Path, _Dumper.represent_path)
_Dumper.add_implicit_resolver(_TAG + "float", _NUMBER, list("+-.0123456789"))
_Dumper.add_implicit_resolver(_TAG + "float", re.compile(r"(?i:[-+]?\.inf|\.nan)\Z"), list("+-."))
_Dumper.add_implicit_resolver(_TAG + "bool", re.compile(r"(?i:true|false|null)\Z"), list("tTfFnN"))


def write_document(data: Any) -> str:
    try:
        text = yaml.dump(
            data,
            Dumper=_Dumper,
            sort_keys=False,
            default_flow_style=None,
            allow_unicode=True,
            width=96,
        )
    except (yaml.YAMLError, ValueError, RecursionError):
        raise InputError("YAML cannot hold this value. Give plain data.") from None
    return text.replace("\xa0", "\\_")  # It is in double quotes. Bare, it would read as a space.
