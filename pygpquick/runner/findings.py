"""Reading out of an engine what a result reports."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pygpquick.evaluation.objectives import BUILT_IN
from pygpquick.evolution.archive import BEST, front_slots
from pygpquick.evolution.births import unfinished_birth
from pygpquick.evolution.engine import Engine
from pygpquick.evolution.hall_of_fame import ranked_slots
from pygpquick.evolution.individual import SMALL
from pygpquick.evolution.pareto import non_dominated
from pygpquick.evolution.population import Population, column, copy_trees
from pygpquick.evolution.resampling import judged_population
from pygpquick.native.callbacks import TooSlow
from pygpquick.native.threads import ABANDONED
from pygpquick.problems.base import FinalModel
from pygpquick.runner.lineage import Lineage
from pygpquick.runner.results import FrontMember, HallMember
from pygpquick.trees.tree import Tree

_FAVOURED = 150


def _model(engine: Engine, population: Population, slot: int) -> FinalModel:
    return FinalModel(
        copy_trees(population, np.array([slot]), engine.primitives)[0],
        float(population.objectives[slot, 0]),
        bool(column(population, "solved")[slot]),
        birth=int(column(population, "born")[slot]),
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
    if engine.state.halt[0] == ABANDONED:
        return None
    engine.state.halt[0] = 0
    try:
        evaluator = engine.evaluator
        score = evaluator.context.callbacks.in_time(lambda: evaluator.judge(child.tree), "Judging")
    except TooSlow:
        return None
    if engine.front:
        with contextlib.suppress(MemoryError):
            judged = judged_population([child.tree], [score], engine.front.members)
            column(judged, "born")[0] = child.birth
            engine.front.offer(judged)
    return child._replace(error=score.error, solved=score.solved)


def final_front(
    engine: Engine,
    names: tuple[str, ...],
    with_children: bool,
    finalise: Callable[[FinalModel], FinalModel],
) -> list[tuple[FinalModel, FrontMember]]:
    """With several objectives: each non-dominated program as it evolved, and as it is reported.

    Finalising may add scaling, or score on more rows. So the objectives are taken after it.
    """
    if engine.front is None:
        return []
    state = engine.state
    children = engine.scored_children()
    if state.resamples or not with_children:
        children = children[:0]
    groups = engine.front.members, state.offspring
    found = []
    for group, slots in zip(groups, engine.front.merged(state.offspring, children), strict=True):
        for slot in slots:
            evolved = _model(engine, group, slot)
            final = finalise(evolved)
            values = dict(zip(names, group.objectives[slot].tolist(), strict=True))
            values |= {name: getattr(final.tree, name) for name in BUILT_IN if name in names}
            values["error"] = final.error if math.isfinite(final.error) else math.inf
            found.append((evolved, FrontMember(final.tree, tuple(values.values()))))
    points = np.array([member.objectives for _, member in found], float).reshape(-1, len(names))
    sizes = np.array([member.program.size for _, member in found], np.int64)
    return [found[row] for row in non_dominated(points, sizes)]


def hall_of_fame(
    engine: Engine, final: FinalModel, finalise: Callable[[FinalModel], FinalModel]
) -> list[HallMember]:
    """Its programs as a result reports them. The run's own answer is among them."""
    if engine.hall_of_fame is None:
        return []
    slots = ranked_slots(engine.hall_of_fame).tolist()
    models = [final, *(finalise(_model(engine, engine.hall_of_fame, slot)) for slot in slots)]
    errors = {model.tree: model.error for model in reversed(models) if model.error < math.inf}
    trees = dict.fromkeys(model.tree for model in models if model.tree in errors)
    ranked = sorted(trees, key=lambda tree: (errors[tree], tree.size))
    return [HallMember(tree, errors[tree]) for tree in ranked[: engine.hall_of_fame.size]]


def lineage(engine: Engine, rows: np.ndarray, best: FinalModel | None) -> Lineage:
    state, names = engine.state, [operator.name for operator in engine.config.operators]
    birth = best.birth if best else -1
    if birth < len(rows):
        return Lineage(rows, state.population.size, names, birth)
    slot = int(np.flatnonzero(column(state.offspring, "born") == birth)[0])
    return Lineage(rows, state.population.size, names, birth, unfinished_birth(state, slot))


def size_error_front(engine: Engine) -> list[Tree]:
    """The small programs whose error no smaller one matches, by rising size."""
    archive = engine.state.archive
    return list(copy_trees(archive, front_slots(archive), engine.primitives))


def favoured_programs(engine: Engine) -> list[Tree]:
    """The small programs that the selection method would keep, with its favourites first."""
    population, selection = engine.state.population, engine.config.selection
    if engine.state.generation < 0:
        return []
    slots = selection.surviving_slots(selection.prepare(population, engine.primitives))
    if slots is None:
        return []
    slots = slots[column(population, "size")[slots] <= SMALL][:_FAVOURED]
    return list(copy_trees(population, slots, engine.primitives))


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
