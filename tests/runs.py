"""Shared by the tests that do whole runs."""

import contextlib
import csv
import subprocess
import sys
from pathlib import Path

import pygpquick as gp
from pygpquick.config.schema import prepare
from pygpquick.evolution import selection
from pygpquick.native.threads import Halted
from pygpquick.runner import folders
from pygpquick.runner.checkpoints import writing
from pygpquick.runner.loop import Run
from tests.golden.digests import TIMINGS

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "pygpquick"]
SELECTIONS = [name for name, kind in selection.SELECTIONS.items() if not kind.reads_objectives]
MODELS = ["generational", "steady_state"]


def config(generations=10, size=60, model="generational", **more):
    population = {"size": size, "model": model, **more.pop("population", {})}
    stop = {"generations": generations, "solved": False}
    return {"seed": 1, "problem": "sextic", "population": population, "stop": stop, **more}


def big_trees(generations=8, **more):
    """Trees large enough that children exist as edits until they are wanted."""
    init = {"name": "uniform", "min_size": 501, "max_size": 4001}
    return config(generations, **{"size": 30, "init": init, "limits": {"size": None}, **more})


def untimed(rows):
    return [{key: value for key, value in row.items() if key not in TIMINGS} for row in rows]


def course(settings):
    """All that a seed should fix."""
    result = gp.run(settings)
    return untimed(result.history), result.best, result.error, result.operators


def saved_course(folder):
    with (folder / "stats.csv").open() as file:
        return untimed(csv.DictReader(file)), (folder / "best.txt").read_text()


def compile_for(settings):
    """Fill the cache from here. A new process would first compile every helper again."""
    Run(prepare(settings))


def command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options
    )


def score(problem, tree, case_errors=None):
    """All that the problem's scorer says of a tree."""
    return problem._evaluator_for(tree).score(tree, case_errors)


def stop_midway(settings, folder, generations, scores):
    """Leave a folder as a kill would, after so many generations and so many more evaluations."""
    setup = prepare(settings | {"threads": 1})
    folder.mkdir()
    folders.start(folder, setup)
    run = Run(setup)
    with writing(folder, run) as writer:
        run.evolve(writer.add, generations)
        run.engine.state.pause[0] = 1  # Each `advance` now ends after one score.
        for _ in range(scores):
            with contextlib.suppress(Halted):
                run.engine.advance()
        writer.save_progress()
    return folder
