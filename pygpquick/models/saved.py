"""The model in a run folder, read without its data."""

from pathlib import Path
from typing import Any, NamedTuple

from pygpquick.config.raw import RawConfig
from pygpquick.errors import InputError
from pygpquick.runner import folders
from pygpquick.trees.tree import Tree


class SavedModel(NamedTuple):
    tree: Tree  # over just the primitives that it uses
    inputs: tuple[str, ...]  # the columns of X, in order
    precision: str
    columns: tuple[str, ...]  # every column of the training table
    problem: dict[str, Any]  # the run's options for it


def _names(summary: dict[str, Any], key: str, otherwise: tuple[str, ...]) -> tuple[str, ...]:
    names = summary.get(key, otherwise)
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ValueError(key)
    return tuple(names)


def load_model(folder: Path) -> SavedModel:
    summary, tree = folders.read_summary(folder), folders.read_best(folder)
    problem = RawConfig.of(folder / folders.CONFIG).data.get("problem")
    problem = problem if isinstance(problem, dict) else {}
    precision = summary.get("precision", problem.get("precision", "float64"))
    try:
        inputs = _names(summary, "inputs", tree.primitives.variables)
        columns = _names(summary, "columns", inputs)
        if precision not in ("float32", "float64") or set(tree.primitives.variables) - set(inputs):
            raise ValueError
    except ValueError:
        raise InputError(
            f"{folder / folders.SUMMARY} does not describe the run's best program. Write both "
            f"again with `pygpquick resume {folder}`."
        ) from None
    return SavedModel(tree, inputs, precision, columns, problem)
