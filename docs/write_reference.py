"""Write reference.md from the settings, the registries, the commands' help and the docstrings."""

import argparse
import importlib
import inspect
import re
import typing
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pygpquick as gp
from pygpquick.builders.base import BUILDERS
from pygpquick.cli.main import COMMANDS
from pygpquick.config.schema import FIRST_KEYS, Config
from pygpquick.core.component import Component
from pygpquick.core.settings import Settings
from pygpquick.evolution.extra_statistics import STATISTICS
from pygpquick.evolution.selection import SELECTIONS
from pygpquick.io.yaml import write_document
from pygpquick.operators.edits import OPERATORS, Operator
from pygpquick.operators.points import POINTS
from pygpquick.problems.base import PROBLEMS
from pygpquick.problems.regression import Regression
from pygpquick.trees.functions import BUILT_IN

PAGE = Path(__file__).with_name("reference.md")
NAMES = """run resume Result Front History Stats Evolution Generation Lineage
    sweep SweepResult write_report
    problem Problem tune select InputError PrimitiveSet Tree Trees Program evaluate is_well_formed
    find_flaw Flaw random_tree random_trees ramped_half_and_half build_trees ParkMiller"""
# Members that only the package itself uses.
INTERNAL = """append line pieces used_opcodes returning with_seed with_entries tokens settings
    searches_at_the_end reserved_seconds as_model seed_as_evolved explain_model as_tree finalise
    has_case_errors_for has_built_in_loss
    hides_programs as_models confirms_solution forget_evaluators
    model_evaluator make_model_evaluator
    has_users_error decided_options error_of_model for_options
    definitions by_values changes_programs can_run make_evaluator file_options check_primitives"""
MADE_BY_US = (
    gp.Generation,
    gp.Lineage,
    gp.Result,
    gp.SweepResult,
    gp.Program,
    gp.Front,
    gp.Problem,
    gp.Trees,
)


def one_line(text: Any) -> str:
    return " ".join(str(text).split())


def shown(value: Any) -> str:
    """As a config would have it."""
    text = write_document([list(value) if isinstance(value, tuple) else value])
    if text.startswith("- -"):  # a list of blocks
        return "<br>".join(map(shown, value))
    return f"`{text.strip()[1:-1] if text.startswith('[') else text[2:].strip()}`"


def default_of(field: Any) -> str:
    return "required" if field.is_required() else shown(field.default)


def meaning_of(field: Any) -> str:
    meaning = field.description or ""
    if typing.get_origin(field.annotation) is typing.Literal:
        choices = typing.get_args(field.annotation)
        if not all(str(choice) in meaning for choice in choices):
            return f"One of {', '.join(map(shown, choices))}. {meaning}".strip()
    return meaning


def is_block(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Settings) and not issubclass(kind, Component)


def key_rows(fields: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for name in dict.fromkeys([*(key for key in FIRST_KEYS if key in fields), *fields]):
        field = fields[name]
        for kind in filter(is_block, typing.get_args(field.annotation)):  # It may be left out.
            yield f"| `{prefix}{name}` | {default_of(field)} | {meaning_of(field)} |"
            yield from key_rows(kind.model_fields, f"{prefix}{name}.")
        if any(map(is_block, typing.get_args(field.annotation))):
            continue
        if is_block(field.annotation):
            yield from key_rows(field.annotation.model_fields, f"{name}.")
        else:
            yield f"| `{prefix}{name}` | {default_of(field)} | {meaning_of(field)} |"


def keys(fields: Mapping[str, Any]) -> str:
    return "\n".join(["| key | default | meaning |", "|---|---|---|", *key_rows(fields)])


def own_fields(cls: Any, base: Any) -> dict[str, Any]:
    return {name: each for name, each in cls.model_fields.items() if name not in base.model_fields}


def options(fields: Mapping[str, Any], explained: set[str]) -> Iterator[str]:
    """An option that several components share is explained once."""
    for name, field in fields.items():
        meaning = meaning_of(field)
        yield f"`{name}: {default_of(field)[1:]} {'' if meaning in explained else meaning}".strip()
        explained.add(meaning)


def components(entries: Mapping[str, Any], base: Any = Component) -> str:
    lines = ["| name | what it does | options |", "|---|---|---|"]
    explained: set[str] = set()
    for name, cls in entries.items():
        listed = "<br>".join(options(own_fields(cls, base), explained))
        lines.append(f"| `{name}` | {one_line(inspect.getdoc(cls))} | {listed} |")
    return "\n".join(lines)


def operators() -> Iterator[str]:
    explained: set[str] = set()
    for name, cls in sorted(OPERATORS.items(), key=lambda item: (item[1].parents, item[0])):
        listed = " ".join(options(own_fields(cls, Operator), explained))
        text = f"**`{name}`**. {one_line(inspect.getdoc(cls))} {listed}".strip()
        yield f"{text}\n\n![{name}](images/{name}.svg)"


def functions() -> Iterator[str]:
    yield from ("| name | value |", "|---|---|")
    yield from (f"| `{each.name}/{each.arity}` | {each.meaning} |" for each in BUILT_IN.values())


def commands() -> Iterator[str]:
    explained = set()
    for name in COMMANDS:
        module = importlib.import_module(f"pygpquick.cli.{name}")
        parser = argparse.ArgumentParser(add_help=False)
        module.add_arguments(parser)
        rows, repeated = [], []
        for action in parser._actions:
            value = action.metavar or ",".join(action.choices or ()) or action.dest.upper()
            spelling = " ".join([*action.option_strings, *[value] * (action.nargs != 0)])
            if not action.help:
                raise SystemExit(f"{name} {spelling} has no help.")
            if action.option_strings and (spelling, action.help) in explained:
                repeated.append(f"`{action.option_strings[0]}`")
            else:
                rows.append(f"- `{spelling}`: {action.help}")
            explained.add((spelling, action.help))
        also = [f"- as above: {', '.join(repeated)}"] if repeated else []
        yield "\n".join([f"**`pygpquick {name}`**. {one_line(module.__doc__)}", "", *rows, *also])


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
    yield from re.findall(r"`\w+`", "".join(re.findall(r"(?m)^- .*?:", str(inspect.getdoc(cls)))))
    for name, value in (vars(cls) if cls is gp.Problem else found).items():
        if name[0] == "_" or name in INTERNAL.split():
            continue
        if isinstance(value, property):
            yield f"`{name}`"
        elif inspect.isfunction(value) or isinstance(value, classmethod):
            yield f"`{name}{signature(getattr(cls, name))}`"


def entry(name: str, thing: Any) -> str:
    is_called = inspect.isfunction(thing) or inspect.isfunction(thing.__init__)
    call = signature(thing) if is_called and thing not in MADE_BY_US else ""
    summary = one_line(str(inspect.getdoc(thing)).partition("\n\n")[0])
    listed = ", ".join(members(thing)) if inspect.isclass(thing) else ""
    return f"- `gp.{name}{call}`: {summary}" + (f" It has {listed}." if listed else "")


def python() -> Iterator[str]:
    yield from (entry(name, getattr(gp, name)) for name in NAMES.split())
    yield entry("operators.Edit", gp.operators.Edit)
    yield entry("operators.anneal", gp.operators.anneal)
    yield entry("plugins.load", gp.plugins.load)
    for name in gp.__all__:
        if name.startswith("register_"):
            yield f"- `gp.{name}{signature(getattr(gp, name))}`"


def page() -> str:
    problems = {name: cls for name, cls in PROBLEMS.items() if name != "table"}
    parts = [
        "# Reference",
        "<!-- write_reference.py writes this page. -->",
        "## Config keys",
        keys(Config.model_fields),
        "## Problems",
        components(problems, Regression),
        "Koza's set is `ADD SUB MUL DIV SIN COS EXP LOG`. Every regression problem also takes:",
        keys(Regression.model_fields),
        "The problem `table` predicts one column of a [file](fit.md#tables). It adds:",
        keys(own_fields(PROBLEMS["table"], Regression)),
        "## Functions",
        "The arguments are a, b, c and d, and the number after a name is its arity.",
        "\n".join(functions()),
        "## Builders",
        components(BUILDERS),
        "## Selection methods",
        components(SELECTIONS),
        "## Operators",
        f"Each is a function such as `gp.operators.copy{signature(gp.operators.copy)}`, and a "
        "crossover takes a `donor` after the `tree`. In a config, each also takes `weight` and "
        "`anneal`. What it removes is orange, and what it puts in is blue.",
        *operators(),
        "## Point choosers",
        components(POINTS),
        "## Statistics",
        components(STATISTICS),
        "## Commands",
        "Results go to standard output, and all else to standard error. The exit status is 2 for a "
        "mistake, 1 if runs of a sweep failed or `check` found a flaw, and 130 or 143 after Ctrl-C "
        "or SIGTERM.",
        *commands(),
        "## Python",
        "After `import pygpquick as gp`, `help` tells more of each. An `rng` is a seed, a NumPy "
        "`Generator`, or `None` for a fresh seed. [Fit](fit.md#scikit-learn) has the estimators.",
        "\n".join(python()),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
