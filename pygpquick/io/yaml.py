"""YAML as plain data, remembering the line of each key.

PyYAML does the parsing. Values are made here from its events, so no tag can construct an object,
`1e6` is a number, `no` is a word, and a repeated key or a runaway alias is an error.
"""

import copy
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from pygpquick.errors import InputError, brief

Key = tuple[str | int, ...]
MAX_VALUES, MAX_NESTING = 200_000, 40
_WHOLE = re.compile(r"[-+]?[0-9][0-9_]{0,400}\Z")
_NUMBER = re.compile(r"[-+]?([0-9][0-9_]*(\.[0-9_]*)?|\.[0-9][0-9_]*)([eE][-+]?[0-9]+)?\Z")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = {
    None,
    "!",
    *(_TAG + name for name in ["str", "int", "float", "bool", "null", "map", "seq"]),
}
_NAMED_BY_USER = ("sweep", "variants")  # Keys in this block keep their letter case.


class Document(NamedTuple):
    data: Any
    places: dict[Key, str]  # such as "run.yaml, line 3"


def _scalar(text: str) -> Any:
    if _WHOLE.match(text):
        return int(text.replace("_", ""))
    if _NUMBER.match(text):
        return float(text.replace("_", ""))
    return _WORDS.get(text.lower(), text)


class _Reader:
    def __init__(self, events: Iterator[Any], source: str) -> None:
        self.events, self.source = events, source
        self.places: dict[Key, str] = {}
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # the value, its count and its height
        self.count = self.deepest = 0

    def place(self, event: Any) -> str:
        return f"{self.source}, line {event.start_mark.line + 1}"

    def admit(self, event: Any, count: int, depth: int) -> None:
        self.count, self.deepest = self.count + count, max(self.deepest, depth)
        if self.count > MAX_VALUES or depth > MAX_NESTING:
            raise InputError(
                f"{self.place(event)}: This expands past {MAX_VALUES:,} values or {MAX_NESTING} "
                "levels. Remove the aliases or brackets that repeat."
            )

    def value(self, event: Any, key: Key) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self.alias(event, key)
        if event.tag not in _PLAIN_TAGS:
            raise InputError(
                f"{self.place(event)}: The tag {brief(event.tag)} is not read. Drop it."
            )
        count, deepest, self.deepest = self.count, self.deepest, 0
        self.admit(event, 1, len(key))
        if isinstance(event, yaml.ScalarEvent):
            is_text = event.tag == _TAG + "str" or (event.style and not event.tag)
            value = event.value if is_text else _scalar(event.value)
        else:
            value = (self.block if isinstance(event, yaml.MappingStartEvent) else self.items)(key)
        if event.anchor:
            self.anchors[event.anchor] = (value, self.count - count, self.deepest - len(key))
        self.deepest = max(self.deepest, deepest)
        return value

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

    def block(self, key: Key) -> dict[str, Any]:
        block: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise InputError(f"{self.place(event)}: A key must be a plain name.")
            name = event.value if key == _NAMED_BY_USER else event.value.lower()
            if name in block:
                raise InputError(
                    f"{self.place(event)}: The key {brief(name)} is repeated; it is also at "
                    f"{self.places[*key, name]}. Keep one."
                )
            self.places[*key, name] = self.place(event)
            block[name] = self.value(next(self.events), (*key, name))
        merged = block.pop("<<", [])
        for base in merged if isinstance(merged, list) else [merged]:
            if not isinstance(base, dict):
                raise InputError(f"{self.places[*key, '<<']}: Only blocks can be merged with <<.")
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
    """Quotes whatever `_scalar` would take for something else."""

    def serialize(self, node: Any) -> None:
        if isinstance(node, yaml.MappingNode):
            node.flow_style = False  # The top level has a line a key.
        super().serialize(node)


_Dumper.add_implicit_resolver(_TAG + "float", _NUMBER, list("+-.0123456789"))
_Dumper.add_implicit_resolver(_TAG + "bool", re.compile(r"(?i:true|false|null)\Z"), list("tTfFnN"))


def write_document(data: Any) -> str:
    return yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=96
    )
