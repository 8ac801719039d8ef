"""Reading out of an engine what a result reports."""

from typing import Any

import numpy as np

from pygpquick.evolution.archive import BEST, front_slots
from pygpquick.evolution.engine import Engine
from pygpquick.evolution.population import Population, column, copy_trees
from pygpquick.fitting.api import FinalModel
from pygpquick.native.threads import Halted, poll_in_python, watched
from pygpquick.trees.tree import Tree


def _model(engine: Engine, population: Population, slot: int) -> FinalModel:
    return FinalModel(
        copy_trees(population, np.array([slot]), engine.primitives)[0],
        float(population.objectives[slot, 0]),
        bool(column(population, "solved")[slot]),
    )


def _best_child(engine: Engine) -> FinalModel | None:
    """Of those that an unfinished generation has scored."""
    offspring = engine.state.offspring
    slots = engine.scored_children()
    if not slots.size:
        return None
    ranked = np.lexsort((column(offspring, "size")[slots], offspring.objectives[slots, 0]))
    return _model(engine, offspring, slots[ranked[0]])


def best_scored(engine: Engine, with_children: bool) -> FinalModel | None:
    """The run's best. Children's errors on a sample of the cases do not count."""
    state = engine.state
    found = [_model(engine, state.archive, BEST)] if state.generation >= 0 else []
    if with_children and not state.resamples and (child := _best_child(engine)):
        found.append(child)
    return min(found, key=lambda model: (model.error, model.tree.size), default=None)


def best_judged_child(engine: Engine) -> FinalModel | None:
    """For a run that resamples and has no generation yet: its best child, on the fixed cases."""
    if (child := _best_child(engine)) is None:
        return None
    halt = engine.state.halt
    halt[0] = 0
    try:
        judge = engine.evaluator.judge
        score = watched(lambda: judge(child.tree), halt, lambda: poll_in_python(halt), lambda: True)
    except Halted:
        return None
    return FinalModel(child.tree, *score)


def size_error_front(engine: Engine) -> list[Tree]:
    """The small programs whose error no smaller one matches, by rising size."""
    archive = engine.state.archive
    return list(copy_trees(archive, front_slots(archive), engine.primitives))


def operator_counts(engine: Engine) -> list[dict[str, Any]]:
    counts = engine.state.operators
    return [
        {
            "name": operator.name,
            "used": int(counts.used[index]),
            "improved": int(counts.improved[index]),
            "failed": int(counts.failed[index]),
        }
        for index, operator in enumerate(engine.config.operators)
    ]
