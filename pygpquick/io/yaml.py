"""YAML as plain data, remembering the line of each key.

It is read by a safe loader with the plain rules of YAML 1.2: `1e6` is a number and `no` is a word.
A key is text, as typed, unless it has a tag such as `!int`. `!tuple` and `!path` mark those types.
"""

import re
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, NoReturn

import yaml

from pygpquick.errors import InputError, brief

Key = tuple[str | int, ...]
MAX_VALUES = 200_000
MAX_NESTING = 40
_MAX_DIGITS = 4000
_WHOLE = re.compile(r"[-+]?[0-9][0-9_]*\Z")
_NUMBER = re.compile(r"[-+]?([0-9][0-9_]*(\.[0-9_]*)?|\.[0-9][0-9_]*)([eE][-+]?[0-9]+)?\Z")
_TAG = "tag:yaml.org,2002:"
_TUPLE = "!tuple"
_PATH = "!path"
_TYPE_TAGS = {_TAG + name for name in ("int", "float", "bool", "null")}
_IMPLIED = [
    ("null", re.compile(r"(~|(?i:null)|)\Z")),
    ("bool", re.compile(r"(?i:true|false)\Z")),
    ("int", _WHOLE),
    ("float", _NUMBER),
    ("float", re.compile(r"(?i:[-+]?\.inf|\.nan)\Z")),
    ("merge", re.compile(r"<<\Z")),
]
_NAMED_BY_USER = ("sweep", "variants")  # The places of this block's keys keep their letter case.


class Document(NamedTuple):
    data: Any
    places: dict[Key, str]  # such as "run.yaml, line 3", by keys in lower case


def _refuse(node: Any, problem: str) -> NoReturn:
    raise InputError(f"line {node.start_mark.line + 1}: {problem}")


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    yaml_implicit_resolvers: ClassVar[Any] = {None: [(_TAG + tag, form) for tag, form in _IMPLIED]}
    yaml_constructors: ClassVar[Any] = {}

    def construct_whole(self, node: Any) -> int:
        if len(node.value) > _MAX_DIGITS:
            _refuse(node, f"The number has over {_MAX_DIGITS:,} digits. Shorten it.")
        return int(node.value.replace("_", ""))

    def construct_block(self, node: Any) -> dict[Any, Any]:
        block: dict[Any, Any] = {}
        lines: dict[Any, int] = {}
        for key, value in node.value:
            if key.tag == _TAG + "merge":
                bases = self.construct_object(value)
                for base in bases if isinstance(bases, list) else [bases]:
                    if not isinstance(base, dict):
                        _refuse(key, "Only blocks can be merged with <<.")
                    block = base | block
                continue
            is_typed = key.tag.startswith("!")
            name = self.construct_object(key) if is_typed else key.value
            if isinstance(name, list | dict):
                _refuse(key, "A key must be a plain name.")
            if name in lines:
                _refuse(
                    key, f"The key {brief(name)} is repeated from line {lines[name]}. Keep one."
                )
            lines[name] = key.start_mark.line + 1
            block[name] = self.construct_object(value)
        return block

    def construct_object(self, node: Any, deep: bool = True) -> Any:
        try:
            return super().construct_object(node, deep=True)
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError):
            _refuse(node, f"This is not a value of the kind {node.tag}. Drop the tag.")


for _name, _construct in {
    "null": _Loader.construct_yaml_null,
    "bool": _Loader.construct_yaml_bool,
    "int": _Loader.construct_whole,
    "float": _Loader.construct_yaml_float,
}.items():
    _Loader.add_constructor(_TAG + _name, _construct)
    _Loader.add_constructor("!" + _name, _construct)
_Loader.add_constructor(_TAG + "str", _Loader.construct_scalar)
_Loader.add_constructor(_TAG + "merge", _Loader.construct_scalar)
_Loader.add_constructor(_TAG + "seq", _Loader.construct_sequence)
_Loader.add_constructor(_TAG + "map", _Loader.construct_block)
_Loader.add_constructor(_TUPLE, lambda loader, node: tuple(loader.construct_sequence(node)))
_Loader.add_constructor(_PATH, lambda loader, node: Path(loader.construct_scalar(node)))
_Loader.add_constructor(
    None, lambda loader, node: _refuse(node, f"The tag {brief(node.tag)} is not read. Drop it.")
)


def _refuse_size(node: Any) -> NoReturn:
    _refuse(
        node,
        f"This expands past {MAX_VALUES:,} values or {MAX_NESTING} levels. Remove the aliases or "
        "brackets that repeat.",
    )


def _require_shallow(text: str) -> None:
    """PyYAML's composer recurses in C, so it must not see deeper text."""
    depth = 0
    for count, event in enumerate(yaml.parse(text, _Loader)):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_NESTING + 1 or count > 3 * MAX_VALUES:
            _refuse_size(event)


def _lines(root: Any) -> dict[Key, int]:
    """The line of every key and item. It follows aliases, so it also finds one that runs away."""
    lines: dict[Key, int] = {}
    waiting: list[tuple[Key, Any]] = [((), root)]
    for key, node in waiting:  # It grows as it is read.
        if len(waiting) > MAX_VALUES or len(key) > MAX_NESTING:
            _refuse_size(node)
        parts: list[tuple[Any, Any, Any]]
        if isinstance(node, yaml.SequenceNode):
            parts = [(index, item, item) for index, item in enumerate(node.value)]
        else:
            pairs = node.value if isinstance(node, yaml.MappingNode) else []
            parts = [(_spelt(name, key), name, value) for name, value in pairs]
        for part, start, value in parts:
            lines[*key, part] = start.start_mark.line + 1
            waiting.append(((*key, part), value))
            if not isinstance(start, yaml.ScalarNode) and start is not value:
                waiting.append(((*key, part), start))  # a key that is a tuple
    return lines


def _spelt(name: Any, block: Key) -> str:
    text = name.value if isinstance(name, yaml.ScalarNode) else ""
    return text if block == _NAMED_BY_USER else text.lower()


def read_document(text: str, source: str) -> Document:
    """The one document in some YAML. `source` names it in messages."""
    text = text.replace("\xa0", " ")
    try:
        _require_shallow(text)
        roots = [node for node in yaml.compose_all(text, _Loader) if node.tag != _TAG + "null"]
        if len(roots) > 1:
            _refuse(roots[1], "A second document starts. Keep one.")
        lines = _lines(roots[0]) if roots else {}
        data = _Loader("").construct_object(roots[0]) if roots else None
    except InputError as error:
        raise InputError(f"{source}, {error}") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        tabbed = "\t" in "".join(text.split("\n")[line : line + 1])
        remedy = "Indent with spaces, not tabs" if tabbed else "Check the indents and brackets"
        raise InputError(
            f"{source}, line {line + 1}: This is not valid YAML ({error.problem}). {remedy}."
        ) from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError(f"{source} holds control characters. Save it as plain text.") from None
    return Document(data, {key: f"{source}, line {line}" for key, line in lines.items()})


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    """Quotes or tags whatever `_Loader` would take for something else."""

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
for _name, _form in _IMPLIED:
    _Dumper.add_implicit_resolver(_TAG + _name, _form, None)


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
