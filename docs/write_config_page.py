"""Rewrite the reference tables in config.md and selection.md from the settings themselves."""

import inspect
import re
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pygpquick.config.schema import FIRST_KEYS, Config
from pygpquick.core.component import Component
from pygpquick.core.settings import Settings
from pygpquick.evolution.selection import SELECTIONS
from pygpquick.io.yaml import write_document

CONFIG, SELECTION = map(Path(__file__).with_name, ("config.md", "selection.md"))
FIRST_TABLE = re.compile(r"(?m)(^\|.*\n)+")
MARK = "<!-- Everything below is written by write_config_page.py. -->\n"


def shown(value: Any) -> str:
    text = write_document([list(value) if isinstance(value, tuple) else value])
    if text.startswith("- -"):  # a list of blocks
        return "<br>".join(map(shown, value))
    return f"`{text.strip()[1:-1] if text.startswith('[') else text[2:].strip()}`"


def rows(cls: type[Settings], prefix: str = "") -> Iterator[str]:
    order = [name for name in FIRST_KEYS if name in cls.model_fields]
    for name in dict.fromkeys([*order, *cls.model_fields]):
        field, kind = cls.model_fields[name], cls.model_fields[name].annotation
        if (
            isinstance(kind, type)
            and issubclass(kind, Settings)
            and not issubclass(kind, Component)
        ):
            yield from rows(kind, f"{name}.")
            continue
        meaning = field.description
        if typing.get_origin(kind) is typing.Literal:
            meaning = f"{', '.join(map(shown, typing.get_args(kind)))}. {meaning}"
        usual = "required" if field.is_required() else shown(field.default)
        yield f"| `{prefix}{name}` | {usual} | {meaning} |"


def selections() -> Iterator[str]:
    for name, cls in SELECTIONS.items():
        options = "<br>".join(
            f"`{option}: {field.default}` {field.description}"
            for option, field in cls.model_fields.items()
        )
        yield f"| `{name}` | {' '.join(str(inspect.getdoc(cls)).split())} | {options} |"


def pages() -> dict[Path, str]:
    keys = ["", "## Keys", "", "| key | default | meaning |", "|---|---|---|", *rows(Config), ""]
    methods = ["| name | chooses | options |", "|---|---|---|", *selections(), ""]
    config, selection = (page.read_text("utf-8") for page in (CONFIG, SELECTION))
    return {
        CONFIG: config.partition(MARK)[0] + MARK + "\n".join(keys),
        SELECTION: FIRST_TABLE.sub(lambda _: "\n".join(methods), selection, count=1),
    }


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
