"""Rewrite the reference tables in config.md from the settings themselves."""

import inspect
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pygpquick.config.schema import FIRST_KEYS, Config
from pygpquick.core.component import Component
from pygpquick.core.settings import Settings
from pygpquick.evolution.selection import SELECTIONS
from pygpquick.io.yaml import write_document

PAGE = Path(__file__).with_name("config.md")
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


def page() -> str:
    lines = ["", "## Keys", "", "| key | default | meaning |", "|---|---|---|", *rows(Config)]
    lines += [
        "",
        "## Selection",
        "",
        "| name | chooses | options |",
        "|---|---|---|",
        *selections(),
    ]
    return PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
