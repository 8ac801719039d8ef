"""Refusing a resume after which a run's files would no longer describe one run."""

import functools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from pygpquick import migrations
from pygpquick.config.fingerprints import (
    edited,
    reading_other_values,
    scoring_component,
)
from pygpquick.config.schema import Stop
from pygpquick.errors import InputError
from pygpquick.evolution.archive import BEST, front_slots
from pygpquick.evolution.population import copy_trees
from pygpquick.native.callbacks import time_limit
from pygpquick.runner import folders
from pygpquick.runner.history import History
from pygpquick.runner.loop import Run
from pygpquick.trees.tree import Tree

IF_UNCHANGED = "If it has not, set checkpoint.check_functions to false."
_SCORED_AGAIN = 8  # programs
_REPEATS = 12  # of a score that differs, to tell a noisy function from a changed one


def _scored_programs(run: Run, most: int = _SCORED_AGAIN) -> list[tuple[Tree, float]]:
    """The best program and some others, with their errors on the cases that stay fixed."""
    engine, state = run.engine, run.engine.state
    if state.generation >= 0:
        group, slots = state.archive, np.append(BEST, front_slots(state.archive)[::-1])
    else:
        group, slots = state.offspring, engine.scored_children()
        if state.resamples:
            return []
    slots = slots[:most]
    trees = copy_trees(group, slots, engine.primitives) if slots.size else []
    return list(zip(trees, group.objectives[slots, 0].tolist(), strict=True))


def _has_changed(
    error_of: Callable[[Tree], float], scores: Iterable[tuple[Tree, float, float]]
) -> bool:
    """Whether some program's error is not the stored one, and not by chance."""
    changed = [(tree, now) for tree, then, now in scores if not np.isclose(now, then, 1e-9, 0)]
    repeats = (error_of(tree) == now for tree, now in changed[:1] for _ in range(_REPEATS))
    return bool(changed) and all(repeats)


def trial_errors(run: Run) -> dict[str, float]:
    """What the programs that were tried before the run scored. They show a change in a file."""
    return {str(tree): error for tree, error in run.engine.evaluator.trials.items()}


def changed_component(header: dict[str, Any], run: Run) -> str | None:
    """A user's component that is not what it was for the checkpoint which the run has loaded."""
    config, evaluator = run.setup.config, run.engine.evaluator
    saved, present = header.get("fingerprints", {}), run.setup.fingerprints()
    if not config.checkpoint.check_functions:
        return None
    if name := edited(saved, present):
        return name

    def judged(tree: Tree) -> float:
        work = functools.partial(evaluator.judge, tree)
        return evaluator.context.callbacks.in_time(work, "Scoring a stored program").error

    with time_limit(config.stop.seconds):
        stored = header.get("trials", {})
        trials = [
            (t, stored[str(t)], now) for t, now in evaluator.trials.items() if str(t) in stored
        ]
        if _has_changed(evaluator.error_in_time, trials):
            return scoring_component(present)
        if name := reading_other_values(saved, present):
            scores = ((tree, then, judged(tree)) for tree, then in _scored_programs(run))
            return name if _has_changed(judged, scores) else None
    return None


def _has_constants(tree: Tree) -> bool:
    return any(tree.primitives.entries[opcode].value is not None for opcode in tree.nodes)


def require_same_table(folder: Path, header: dict[str, Any], run: Run) -> None:
    """Stored programs keep their errors only if the table gives the rows that it gave then.

    A program whose constants were tuned as it was scored may score otherwise in any case.
    """
    scored = _scored_programs(run, most=256) if migrations.table_may_differ(header) else []
    rounding = 1e-9 * max((then for _, then in scored if then < np.inf), default=0.0)
    for tree, then in scored:
        if run.setup.config.problem.changes_programs and _has_constants(tree):
            continue
        if not np.isclose(run.engine.evaluator.judge(tree).error, then, 1e-6, rounding):
            raise InputError(
                f"The release that began the run in {folder} read other rows or values from its "
                "table than this one does. Finish the run with that release, or start a new one."
            )


def require_stop_ahead(folder: Path, run: Run, earlier: Stop) -> None:
    """New conditions must not be ones that would have stopped the run before now."""
    stop, generation = run.setup.config.stop, run.engine.state.generation
    if generation <= 0:
        return
    if stop.generations is not None and stop.generations < generation:
        raise InputError(
            f"stop.generations is {stop.generations:,}, but the run in {folder} has reached "
            f"generation {generation:,}. Give the last generation of the whole run."
        )
    evaluations = run.engine.state.evaluations
    if stop.evaluations is not None and stop.evaluations <= evaluations:
        before = History.read(folder / folders.STATS)[generation - 1].evaluations
        if stop.evaluations <= before:
            raise InputError(
                f"stop.evaluations is {stop.evaluations:,}, but the run in {folder} has made "
                f"{evaluations:,}. Give the budget of the whole run."
            )
    stopped_later = not earlier.solved or earlier.after_solved > stop.after_solved
    if stop.solved and stopped_later and run.is_solved:
        raise InputError(
            f"The run in {folder} has gone on past a solution, so it cannot now stop at that. "
            "Leave stop.solved and stop.after_solved as they were."
        )
