"""Refusing a resume after which a run's files would no longer describe one run."""

from pathlib import Path

import numpy as np

from pygpquick.config.fingerprints import Fingerprints, edited, reading_other_values
from pygpquick.config.schema import Stop
from pygpquick.errors import InputError
from pygpquick.evolution.archive import BEST, front_slots
from pygpquick.evolution.population import copy_trees
from pygpquick.runner import folders
from pygpquick.runner.history import History
from pygpquick.runner.loop import Run
from pygpquick.trees.tree import Tree

_SCORED_AGAIN = 8  # programs
_REPEATS = 3  # of a score that differs, to tell a noisy function from a changed one


def _scored_programs(run: Run) -> list[tuple[Tree, float]]:
    """The best program and some others, with their errors on the cases that stay fixed."""
    engine, state = run.engine, run.engine.state
    if state.generation >= 0:
        group, slots = state.archive, np.append(BEST, front_slots(state.archive)[::-1])
    else:
        group, slots = state.offspring, engine.scored_children()
        if state.resamples:
            return []
    slots = slots[:_SCORED_AGAIN]
    trees = copy_trees(group, slots, engine.primitives) if slots.size else []
    return list(zip(trees, group.objectives[slots, 0].tolist(), strict=True))


def _scores_differently(run: Run) -> bool:
    def error_of(tree: Tree) -> float:
        return run.engine.evaluator.judge(tree).error

    changed = [
        (tree, error)
        for tree, stored in _scored_programs(run)
        if not np.isclose(error := error_of(tree), stored, rtol=1e-9, atol=0)
    ]
    repeats = (error_of(tree) == error for tree, error in changed for _ in range(_REPEATS))
    return bool(changed) and all(repeats)


def changed_component(saved: Fingerprints, run: Run) -> str | None:
    """A user's component that is not what it was for the checkpoint which the run has loaded."""
    present = run.setup.fingerprints()
    if name := edited(saved, present):
        return name
    name = reading_other_values(saved, present)
    return name if name and _scores_differently(run) else None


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
