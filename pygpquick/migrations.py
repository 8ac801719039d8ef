"""The one place that knows what earlier releases stored.

It works on plain data and imports nothing of the package, so every layer may call it.
"""

import base64
import codecs
import importlib
import importlib.abc
import json
import re
import sys
from collections.abc import Collection
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

# Folder format 1: names that were not yet functions, so that a variable needed no quotes.
_NEW_FUNCTIONS = "LT|LE|GT|GE|EQ|POW|ROOT|LN"
_NEW_FUNCTION = re.compile(rf"\b(?:{_NEW_FUNCTIONS})\b", re.IGNORECASE)
_AS_VARIABLE = re.compile(
    rf"""
    "(?:[^"\\]|\\.)*"                       # in quotes already
    | (?<!\w)\(\w+(?=\s+[-+]?[\w.("])       # a function, with its first argument to come
    | \b({_NEW_FUNCTIONS})\b(?![(/]|\s=\s)  # not a call, and not the name of a tree
    """,
    re.IGNORECASE | re.VERBOSE,
)
# Folder format 1 split a table with the random numbers of `split_seed` itself. This number
# is what has since been mixed into that seed, so mixing it in twice gives the old split.
_SPLIT_KEY = 0x0545F4914F6CDD1D
# It joined labels that were spelt nearly alike, and its years of two digits began in 1969.
_CONVERSION_1 = {"labels": "loose", "first_year": 1969}
# So did an encoding of format 1, which also passed over percent and currency signs.
_RULE_1: dict[str, dict[str, Any]] = {
    "category": {"loose": True},
    "date": {"first_year": 1969},
    "number": {"unit": None},
}


def program_text(text: str, variables: Collection[str] | None = None) -> str:
    """A program of format 1, with quotes round the variables whose names are now functions'."""

    def quoted(found: re.Match[str]) -> str:
        is_variable = found[1] and (variables is None or found[1] in variables)
        return f'"{found[1]}"' if is_variable else found[0]

    return _AS_VARIABLE.sub(quoted, text)


class _FormerName(str):
    """A primitive of format 1: a variable, unless one of the run's plugins defines it."""


def _sets_in(config: dict[str, Any]) -> list[dict[str, Any]]:
    """The blocks that list primitives."""
    trees = config.get("trees")
    blocks = [config, *(trees.values() if isinstance(trees, dict) else ())]
    return [b for b in blocks if isinstance(b, dict) and isinstance(b.get("primitives"), list)]


def split_seed(seed: Any) -> Any:
    """The `split_seed` that now holds out the rows which this one did in format 1."""
    return seed ^ _SPLIT_KEY if type(seed) is int else seed


def table_of_format_1(problem: dict[str, Any]) -> dict[str, Any]:
    """The options with which a table gives the inputs and the test rows that it did in format 1."""
    options: dict[str, Any] = {}
    if problem.get("name") == "table" and problem.get("test_share"):
        options["split_seed"] = split_seed(problem.get("split_seed", 0))
    if problem.get("name") == "table" and problem.get("convert"):
        options |= _CONVERSION_1
    return options


def run_config(config: dict[str, Any], folder_format: int) -> None:
    """Bring a run folder's settings up to date. `with_names_settled` must follow."""
    if folder_format > 1:
        return
    variables = set()
    for block in _sets_in(config):
        for index, token in enumerate(block["primitives"]):
            if isinstance(token, str) and _NEW_FUNCTION.fullmatch(token):
                block["primitives"][index] = _FormerName(token)
                variables.add(token)
    population, problem = config.get("population"), config.get("problem")
    if isinstance(population, dict) and population.get("seeds"):
        if variables:
            population["seeds"] = [program_text(str(s), variables) for s in population["seeds"]]
        population.setdefault("rescaled_seeds", True)  # how seeds ran before there was a choice
    if isinstance(problem, dict):
        problem |= table_of_format_1(problem)


def with_names_settled(value: Any, users_functions: Collection[str]) -> Any:
    """Finish `run_config`, now that the plugins have run."""
    if type(value) is _FormerName:
        return str(value) if value in users_functions else f'"{value}"'
    if type(value) is dict:
        return {key: with_names_settled(item, users_functions) for key, item in value.items()}
    if type(value) is list:
        return [with_names_settled(item, users_functions) for item in value]
    return value


def identity(settings: dict[str, Any], folder_format: int) -> dict[str, Any]:
    """What a checkpoint or a sweep recorded of its settings, by dotted key, as it would be now."""
    if folder_format > 1:
        return settings
    kept = {
        key: value
        for key, value in settings.items()
        if key.startswith("problem.") or not _NEW_FUNCTION.search(json.dumps([key, value]))
    }  # The others are spelt differently now, and cannot be compared.
    for option in ("encoding", "decimal", "header", "skip_lines"):
        if settings.get(f"problem.{option}") is None:  # It was guessed, and may now be needed.
            kept.pop(f"problem.{option}", None)
    if settings.get("population.seeds") and settings.get("problem.rescale"):
        kept.setdefault("population.rescaled_seeds", True)
    if settings.get("problem.name") == "table" and settings.get("problem.test_share"):
        kept["problem.split_seed"] = split_seed(settings.get("problem.split_seed", 0))
    return kept


def table_may_differ(header: dict[str, Any]) -> bool:
    """Whether a checkpoint's table was read by rules that have since been corrected."""
    return header.get("format", 1) == 1 and header["identity"].get("problem.name") == "table"


def summary(stored: dict[str, Any]) -> dict[str, Any]:
    """A run's `summary.json`, with programs that can be parsed."""
    if stored["format"] == 1:
        for key in ("front", "pareto_front"):
            for member in stored[key] if isinstance(stored.get(key), list) else ():
                if isinstance(member, dict) and isinstance(member.get("program"), str):
                    member["program"] = program_text(member["program"])
    return stored


def encoding_rules(stored: dict[str, Any]) -> list[dict[str, Any]]:
    """The rules of a summary's `input_encoding`, as the present format has them."""
    if stored["format"] > 1:
        return list(stored["rules"])
    return [_RULE_1.get(rule["kind"], {}) | rule for rule in stored["rules"]]


def pickled_rule(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields of a rule in a pickled estimator."""
    return encoding_rules({"format": 2 if "unit" in fields else 1, "rules": [fields]})[0]


def is_stored_input(path: Path) -> bool:
    """Whether a file is a run's own copy of its table, its trail or a plugin."""
    folder = path.absolute().parent
    return folder.name == "inputs" and folder.with_name("stats.csv").exists()


def text_options(path: Path, encoding: str | None = None, head: bytes = b"") -> dict[str, Any]:
    """How to decode a file: as UTF-8, unless it has a stated encoding.

    Format 1 guessed. So a run's copy is read as it was then, which for UTF-8 is the same.
    A compressed file needs the `head` of what it holds.
    """
    if encoding or not is_stored_input(path):
        return {"encoding": encoding or "utf-8-sig"}
    with open(path, "rb") as file:
        head = head or file.read(2**16)
    for wide in ("utf-32", "utf-16"):
        for order in ("-le", "-be"):
            if head.startswith("\ufeff".encode(wide + order)):
                return {"encoding": wide}
    text = head.decode("utf-8", "replace")
    if text.count("\ufffd") > sum(not each.isascii() for each in text) / 2:
        return {"encoding": "cp1252", "errors": "pygpquick.cp1252"}
    return {"encoding": "utf-8-sig", "errors": "pygpquick.cp1252"}


def _as_cp1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("pygpquick.cp1252", _as_cp1252)


def unlisted_report(folder: Path) -> list[str]:
    """The files of a report from before they were listed. Its page holds a copy of each figure."""
    page = folder / "report.html"
    if not page.is_file() or b"Written by pygpquick 0.1.0." not in (text := page.read_bytes()):
        return []
    names = [page.name] + ["comparisons.csv"] * (b"comparisons.csv" in text)
    for figure in folder.glob("figures/*.svg"):
        if figure.is_file() and base64.b64encode(figure.read_bytes()) + b'"' in text:
            names += [f"figures/{figure.stem}.{kind}" for kind in ("svg", "pdf", "png")]
    return [name for name in names if (folder / name).is_file()]


# A checkpoint of version 1 has such a row for each individual.
_CHECKPOINT_1_FIELDS = ("size", "depth", "born", "parent", "start", "end", "solved", "stored")
CHECKPOINT_1_ROW = np.dtype([*((name, "<i8") for name in _CHECKPOINT_1_FIELDS), ("error", "<f8")])


def checkpoint_1_group(rows: np.ndarray, built: int, dropped: int, unbuilt: int) -> dict[str, Any]:
    """Those rows as the arrays of version 2, given the numbers of an individual's three forms."""
    table = {field: rows[field] for field in _CHECKPOINT_1_FIELDS}
    marks = [rows["parent"] == -1, rows["parent"] == -2]  # in place of a parent's slot
    table["form"] = np.select(marks, [built, dropped], unbuilt)
    table["solved"] = rows["solved"] != 0
    table["valid"] = np.ones(len(rows), bool)
    table["objectives"] = rows["error"][:, None]
    return table


def result_state(state: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a pickled `Result`. The first release's also lack a `front`."""
    renamed = {"_facts": "extra_summary", "_files": "files"}
    later: dict[str, Any] = {"objectives": ("error",), "statistics": {}, "hall_of_fame": ()}
    later |= {"lineage": None, "kept_population": None}
    return later | {renamed.get(k, k): value for k, value in state.items()}


# Modules that pickles name, and where their classes are now.
_MOVED = {
    "pygpquick.data": "pygpquick.fit",
    "pygpquick.data.encoding": "pygpquick.fit.encoding",
    "pygpquick.data.encoding.encoding": "pygpquick.fit.encoding.encoding",
    "pygpquick.models": "pygpquick.fit.models",
    "pygpquick.models.carrying": "pygpquick.fit.models.carrying",
    "pygpquick.models.estimators": "pygpquick.fit.models.estimators",
    "pygpquick.workers.packing": "pygpquick.runner.packing",
    "pygpquick.streams": "pygpquick.core.random",
    "pygpquick.operators.library": "pygpquick.operators.api",
    "pygpquick.experiments": "pygpquick.runner",
    "pygpquick.experiments.history": "pygpquick.runner.history",
    "pygpquick.experiments.results": "pygpquick.runner.results",
}
# Within an estimator's pickle of a user's function: what registers it, and where that is now.
MOVED_NAMES = {("pygpquick.plugins.problems", "_add_fitness"): "pygpquick.plugins.fitness"}


class _MovedModules(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports a module by its former name, when a pickle asks for it."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        present = importlib.import_module(_MOVED[module.__name__])
        vars(module)["__getattr__"] = lambda name: getattr(present, name)


sys.meta_path.append(_MovedModules())
