"""Rewrite api.md from the docstrings, and commands.md from the commands' own help."""

import argparse
import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pygpquick as gp
from pygpquick import sklearn
from pygpquick.cli.main import COMMANDS

DOCS = Path(__file__).parent
MARK = "<!-- Everything below is written by write_reference.py. -->\n"
SECTIONS = {
    "Runs and sweeps": """run resume Result Front History Stats Evolution Generation sweep
        SweepResult write_report problem Problem select InputError""",
    "Programs": """PrimitiveSet Tree Trees Program evaluate is_well_formed find_flaw Flaw""",
    "Random trees": "random_tree random_trees ramped_half_and_half build_trees ParkMiller",
    "Your own parts": " ".join(name for name in gp.__all__ if name.startswith("register_")),
}
# Members that only the package itself uses.
INTERNAL = """append line pieces used_opcodes returning with_seed with_entries tokens settings
    searches_at_the_end reserved_seconds as_model seed_as_evolved explain_model as_tree finalise
    has_users_error decided_options error_of_model for_options
    definitions by_values changes_programs can_run make_evaluator file_options check_primitives
    set_fit_request set_score_request"""


def signature(function: Any) -> str:
    """Without annotations."""
    parameters = [
        each.replace(annotation=inspect.Parameter.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name not in ("self", "cls")
    ]
    return re.sub(r"<function .*?>+( at \w+>)?", "...", str(inspect.Signature(parameters)))


def members(cls: type) -> Iterator[str]:
    ours = [base for base in cls.__mro__ if base.__module__.startswith("pygpquick")]
    found = {name: value for base in ours[::-1] for name, value in vars(base).items()}
    for name, value in (vars(cls) if cls is gp.Problem else found).items():
        is_property = isinstance(value, property)
        is_method = inspect.isfunction(value) or isinstance(value, classmethod)
        if (is_property or is_method) and name[0] != "_" and name not in INTERNAL.split():
            member = getattr(cls, name)
            if not (text := inspect.getdoc(member)):
                raise SystemExit(f"{cls.__name__}.{name} has no docstring.")
            yield f"- `{name}{'' if is_property else signature(member)}`: {' '.join(text.split())}"


def entry(name: str, thing: Any, is_operator: bool = False) -> Iterator[str]:
    yield from (f"### {name}", "")
    is_made_for_us = thing in (gp.Generation, gp.Result, gp.SweepResult, gp.Program, gp.Front)
    if inspect.isfunction(thing) or (
        not is_made_for_us and inspect.isfunction(thing.__init__) and thing is not gp.Problem
    ):
        yield from ("```text", f"{name}{signature(thing)}", "```", "")
    text = str(inspect.getdoc(thing))
    if is_operator:  # Its last lines are its options.
        lines = [re.split(r"(: )(?![^{]*})|$", line, maxsplit=1) for line in text.splitlines()]
        text = "\n".join(
            f"- `{a}`: {c}" if "=" in a and " " not in a.partition("=")[0] else a + (b or "") + c
            for a, b, c in lines
        )
    yield from (text, "")
    if inspect.isclass(thing) and (listed := list(members(thing))):
        yield from (*listed, "")


def api() -> Iterator[str]:
    for title, names in SECTIONS.items():
        yield from (f"## {title}", "")
        for name in names.split():
            yield from entry(f"gp.{name}", getattr(gp, name))
    yield from entry("gp.plugins.load", gp.plugins.load)
    yield from ("## Operators", "")
    for name in gp.operators.__all__:
        yield from entry(f"gp.operators.{name}", getattr(gp.operators, name), is_operator=True)
    yield from ("## scikit-learn", "", "Import these from `pygpquick.sklearn`.", "")
    for name in sklearn.__all__:
        yield from entry(name, getattr(sklearn, name))


def commands() -> Iterator[str]:
    for name in COMMANDS:
        module = importlib.import_module(f"pygpquick.cli.{name}")
        parser = argparse.ArgumentParser(add_help=False)
        module.add_arguments(parser)
        yield from (f"## pygpquick {name}", "", str(module.__doc__), "")
        yield from ("| argument | meaning |", "|---|---|")
        for action in parser._actions:
            value = action.metavar or ",".join(action.choices or ()) or action.dest.upper()
            spelling = " ".join([*action.option_strings, *[value] * (action.nargs != 0)])
            if not action.help:
                raise SystemExit(f"{name} {spelling} has no help.")
            yield f"| `{spelling}` | {action.help} |"
        yield ""


def pages() -> dict[Path, str]:
    return {
        path: path.read_text(encoding="utf-8").partition(MARK)[0] + MARK + "\n".join(["", *lines])
        for path, lines in {DOCS / "api.md": api(), DOCS / "commands.md": commands()}.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
