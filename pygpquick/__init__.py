"""Fast tree genetic programming, from five nodes to billions."""

import importlib
import typing

from pygpquick.native import collector

with collector.paused():
    from pygpquick import bindings, migrations, operators  # noqa: F401
    from pygpquick.builders.base import build_trees
    from pygpquick.builders.ramped import ramped_half_and_half
    from pygpquick.builders.uniform.api import random_tree, random_trees
    from pygpquick.core.random import ParkMiller
    from pygpquick.errors import InputError
    from pygpquick.evolution.select_function import select
    from pygpquick.evolution.tuning.api import tune
    from pygpquick.interpreters.api import evaluate
    from pygpquick.interpreters.program import Program
    from pygpquick.plugins import (
        register_action,
        register_builder,
        register_fitness,
        register_operator,
        register_point_chooser,
        register_primitive,
        register_problem,
        register_selection,
        register_simulation,
        register_statistic,
    )
    from pygpquick.problems.base import Problem, problem
    from pygpquick.runner.api import resume, run
    from pygpquick.runner.evolution import Evolution
    from pygpquick.runner.generation import Generation
    from pygpquick.runner.history import History, Stats
    from pygpquick.runner.lineage import Lineage
    from pygpquick.runner.results import Front, Result
    from pygpquick.trees.batch import Trees
    from pygpquick.trees.checking import Flaw, find_flaw, is_well_formed
    from pygpquick.trees.primitives import PrimitiveSet
    from pygpquick.trees.tree import Tree
    from pygpquick.version import __version__

    collector.promote_all()

# A single run needs none of these, and starts sooner without them.
_ON_FIRST_USE = {"SweepResult": "sweeps.api", "sweep": "sweeps.api", "write_report": "reports"}
if typing.TYPE_CHECKING:
    from pygpquick.reports import write_report
    from pygpquick.sweeps.api import SweepResult, sweep
else:

    def __getattr__(name: str) -> object:
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_ON_FIRST_USE[name]}"), name)

    def __dir__() -> list[str]:
        return [*globals(), *_ON_FIRST_USE]


__all__ = [
    "Evolution",
    "Flaw",
    "Front",
    "Generation",
    "History",
    "InputError",
    "Lineage",
    "ParkMiller",
    "PrimitiveSet",
    "Problem",
    "Program",
    "Result",
    "Stats",
    "SweepResult",
    "Tree",
    "Trees",
    "__version__",
    "build_trees",
    "evaluate",
    "find_flaw",
    "is_well_formed",
    "operators",
    "problem",
    "ramped_half_and_half",
    "random_tree",
    "random_trees",
    "register_action",
    "register_builder",
    "register_fitness",
    "register_operator",
    "register_point_chooser",
    "register_primitive",
    "register_problem",
    "register_selection",
    "register_simulation",
    "register_statistic",
    "resume",
    "run",
    "select",
    "sweep",
    "tune",
    "write_report",
]
