"""The model in a run folder, read without its data."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pygpquick.config.raw import RawConfig
from pygpquick.errors import InputError, brief
from pygpquick.fit.encoding import Encoding
from pygpquick.fit.scoring.class_scores import tree_count, trees_of
from pygpquick.runner import folders
from pygpquick.trees.tree import Tree


class SavedModel(NamedTuple):
    tree: Tree  # over just the primitives that it uses
    inputs: tuple[str, ...]  # the columns of X, in order
    precision: str
    columns: tuple[str, ...]  # every column of the training table
    problem: dict[str, Any]  # the run's options for it
    encoding: Encoding | None = None  # how the inputs come from the columns, if the run converted
    classes: tuple[str, ...] = ()  # the labels, if it is a classifier


def _names(summary: dict[str, Any], key: str, otherwise: tuple[str, ...]) -> tuple[str, ...]:
    names = summary.get(key, otherwise)
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ValueError(key)
    return tuple(names)


def read_encoding(summary: Mapping[str, Any]) -> Encoding | None:
    stored = summary.get("input_encoding")
    return None if stored is None else Encoding.read(stored)


def _front_member(folder: Path, summary: dict[str, Any], size: int) -> dict[str, Any]:
    front = summary.get("front")
    members = [each for each in front if isinstance(each, dict)] if isinstance(front, list) else []
    for member in members:
        if member.get("size") == size:
            if member.get("chosen") or isinstance(member.get("program"), str):
                return member
            raise InputError(
                f"{folder} holds that model only as a rounded formula. Write its results again "
                f"with `pygpquick resume {folder}`."
            )
    sizes = ", ".join(brief(member.get("size")) for member in members)
    advice = f"Choose from {sizes}." if members else "It has just one, so leave out --size."
    raise InputError(f"{folder} has no model of {size} nodes. {advice}")


def load_model(folder: Path, size: int | None = None) -> SavedModel:
    """The run's chosen model, or the one on its front that has `size` nodes."""
    summary = folders.read_summary(folder)
    member = {"chosen": True} if size is None else _front_member(folder, summary, size)
    tree = folders.read_best(folder) if member.get("chosen") else None
    try:
        tree = tree or Tree.parse(str(member["program"]))
        encoding = read_encoding(summary)
    except InputError as error:
        raise InputError(f"{folder / folders.SUMMARY}: {error}") from None
    problem = RawConfig.of(folder / folders.CONFIG).data.get("problem")
    problem = problem if isinstance(problem, dict) else {}
    precision = summary.get("precision", problem.get("precision", "float64"))
    precision = member.get("precision", precision)
    try:
        inputs = _names(summary, "inputs", tree.primitives.variables)
        columns = _names(summary, "columns", inputs)
        if precision not in ("float32", "float64") or set(tree.primitives.variables) - set(inputs):
            raise ValueError
        if encoding is not None and encoding.inputs != inputs:
            raise ValueError
        classes = _names(summary, "classes", ())
        if len(classes) == 1 or (classes and tree_count(len(classes)) != len(trees_of(tree))):
            raise ValueError
    except ValueError:
        raise InputError(
            f"{folder / folders.SUMMARY} does not describe the run's best program. Write both "
            f"again with `pygpquick resume {folder}`."
        ) from None
    return SavedModel(tree, inputs, precision, columns, problem, encoding, classes)
