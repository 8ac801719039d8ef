"""Where a run's objectives come from, and the settings that cannot work with several."""

from typing import TYPE_CHECKING

import numpy as np

from pygpquick.core.settings import SettingError
from pygpquick.errors import suggest
from pygpquick.evaluation.objectives import BUILT_IN
from pygpquick.evolution.population import DEPTH, SIZE
from pygpquick.native.structs import Ints
from pygpquick.problems.base import Problem
from pygpquick.problems.external import External
from pygpquick.problems.regression import Regression

if TYPE_CHECKING:
    from pygpquick.evolution.settings import EvolutionConfig


def scored_objectives(config: "EvolutionConfig", problem: Problem) -> list[str]:
    """Those after the error that the problem's scorer gives, or that the caller tells."""
    is_told = isinstance(problem, External)
    names = config.objective_names(problem) if is_told else problem.objective_names
    return [name for name in names[1:] if name not in BUILT_IN]


def objective_sources(config: "EvolutionConfig", problem: Problem) -> Ints:
    """As a `Population` has them."""
    known = {name: index for index, name in enumerate(scored_objectives(config, problem))}
    known |= {"size": SIZE, "depth": DEPTH}
    names = config.objective_names(problem)[1:]
    for name in names:
        if name not in known:
            raise SettingError(
                ("objectives",),
                f"The {problem.name} problem has no objective {name!r}. {suggest(name, known)}",
            )
    return np.array([known[name] for name in names], np.int64)


def check_objectives(config: "EvolutionConfig", problem: Problem) -> None:
    if config.survival:
        _check_survival(config)
    if not objective_sources(config, problem).size:
        advice = "needs several objectives. Add `objectives: [error, size]`."
        if config.survival:
            raise SettingError(("survival",), f"{config.survival} {advice}")
        if config.selection.reads_objectives:
            raise SettingError(("selection",), f"{config.selection.name} {advice}")
    elif config.population.model == "steady_state":
        raise SettingError(
            ("population", "model"),
            "The steady state has only one objective. Use generational, or `objectives: [error]`.",
        )
    elif isinstance(problem, Regression) and problem.tuning:
        raise SettingError(
            ("problem", "tuning"),
            "It makes a model of its own, which would not be on the front of several "
            "objectives. Turn it off, or leave `objectives` out.",
        )


def _check_survival(config: "EvolutionConfig") -> None:
    if config.population.elitism:
        raise SettingError(
            ("population", "elitism"), "nsga2 always keeps the best. Leave this out, or give 0."
        )
    if config.population.mate_radius:
        raise SettingError(
            ("population", "mate_radius"),
            "With nsga2 a child may take any slot, so slots have no neighbours. Give 0.",
        )
    for index, operator in enumerate(config.operators):
        if operator.anneal is not None:
            raise SettingError(
                ("operators", index, "anneal"),
                "With nsga2 a child already competes with its parent. Leave this out.",
            )
