"""List the names that configs use, with their options. Name a kind for the full descriptions."""

import argparse
import inspect
import json
import re
import shutil
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pygpquick import plugins
from pygpquick.builders.base import BUILDERS
from pygpquick.core import shipped
from pygpquick.errors import InputError, brief, suggest
from pygpquick.evaluation.losses import FITNESSES
from pygpquick.evolution.extra_statistics import STATISTICS
from pygpquick.evolution.selection import SELECTIONS
from pygpquick.operators.edits import OPERATORS, Operator
from pygpquick.operators.points import POINTS
from pygpquick.problems.base import PROBLEMS
from pygpquick.trees.functions import FUNCTIONS, Function

_INDENT = 26


class _Kind(NamedTuple):
    use: str
    entries: Mapping[str, Any]
    shared: Mapping[str, Any] = {}  # options that every entry has


def _kinds() -> dict[str, _Kind]:
    return {
        "configs": _Kind("for `pygpquick run NAME`", shipped.configs()),
        "problems": _Kind("for `problem:`", PROBLEMS),
        "fitnesses": _Kind("for a regression problem's `fitness:`", FITNESSES),
        "functions": _Kind("for `primitives:`, as NAME/arity", FUNCTIONS),
        "builders": _Kind("for `init:` and an operator's `builder:`", BUILDERS),
        "operators": _Kind("for `operators:`", OPERATORS, Operator.model_fields),
        "points": _Kind("for an operator's `point:`", POINTS),
        "selections": _Kind("for `selection:`", SELECTIONS),
        "statistics": _Kind("for `statistics:`", STATISTICS),
    }


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", nargs="?", metavar="KIND", help=", ".join(_kinds()))
    parser.add_argument(
        "--plugins",
        metavar="FILE",
        action="append",
        default=[],
        help="run this Python file first, and include what it registers; may be repeated",
    )


def main(args: argparse.Namespace) -> int:
    kinds = _kinds()
    if args.kind is not None:
        wanted = args.kind.lower()
        spellings = [name for name in kinds if name in (wanted, f"{wanted}s", f"{wanted}es")]
        if not spellings:
            raise InputError(f"There is no kind {brief(args.kind)}. {suggest(wanted, kinds)}")
        kinds = {name: kinds[name] for name in spellings}
    for path in args.plugins:
        plugins.load(path)
    full = args.kind is not None
    print("\n\n".join("\n".join(_section(name, kind, full)) for name, kind in kinds.items()))
    return 0


def _section(title: str, kind: _Kind, full: bool) -> Iterator[str]:
    yield f"{title}, {kind.use}"
    for name, entry in kind.entries.items():
        meaning = " ".join(_meaning(entry).split())
        label = f"{name}/{entry.arity}" if isinstance(entry, Function) else name
        yield _row(label, meaning if full else re.split(r"(?<=\.) (?=[A-Z`])", meaning)[0])
        fields = getattr(entry, "model_fields", {})
        yield from _options({key: fields[key] for key in fields if key not in kind.shared}, full)
    if kind.shared:
        yield _row("(every one)", "also takes these options.")
        yield from _options(kind.shared, full)


def _meaning(entry: Any) -> str:
    if isinstance(entry, Path):  # A config begins with a comment on what it is for.
        comment = re.match(r"(#.*\n)*", entry.read_text(encoding="utf-8"))
        return re.sub(r"(?m)^#", "", comment[0]) if comment else ""
    return inspect.getdoc(entry) or "" if isinstance(entry, type) else entry.meaning


def _options(fields: Mapping[str, Any], full: bool) -> Iterator[str]:
    settings = [f"{name}={_spell_default(field)}" for name, field in fields.items()]
    if full:
        for setting, field in zip(settings, fields.values(), strict=True):
            yield _row("", f"{setting}  {field.description or ''}", hang=4)
    elif settings:
        yield _row("", "  ".join(settings))


def _spell_default(field: Any) -> str:
    """As a config would have it."""
    if field.is_required():
        return "(required)"
    return json.dumps(field.default, default=str, ensure_ascii=False).replace('"', "")


def _row(label: str, text: str, hang: int = 0) -> str:
    start = f"  {label} ".ljust(_INDENT)
    wrapped = textwrap.fill(
        text,
        max(shutil.get_terminal_size((80, 24)).columns, 60),
        initial_indent=start,
        subsequent_indent=" " * (_INDENT + hang),
        break_on_hyphens=False,
    )
    return wrapped or start.rstrip()
