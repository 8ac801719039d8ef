"""The model in a run folder, read without its data."""

from pathlib import Path
from typing import NamedTuple

from pygpquick.experiments import folders
from pygpquick.experiments.drafts import Draft
from pygpquick.trees.tree import Tree


class Model(NamedTuple):
    tree: Tree
    inputs: tuple[str, ...]  # the columns of X, in order
    precision: str
    offset: float = 0.0
    slope: float = 1.0


def load_model(folder: Path) -> Model:
    tree, summary = folders.read_best(folder), folders.read_summary(folder)
    problem = Draft.of(folder / folders.CONFIG).data["problem"]
    inputs = tuple(summary.get("inputs", tree.primitives.variables))
    return Model(tree, inputs, problem.get("precision", "float64"))
