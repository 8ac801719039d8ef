"""What a setting's measures mean. Settings are compared only on those that mean the same.

An option is taken to change the meaning of every measure, unless it is listed here.
"""

from typing import Any

from pygpquick.evaluation.losses import FITNESSES
from pygpquick.problems.base import PROBLEMS
from pygpquick.sweeps.manifest import Entry

# Ways to solve a problem. The final model is still scored on all its rows, in their own units.
_REGRESSION_METHODS = ("avoid_poles", "linear_scaling", "precision", "rescale", "tuning")
_TABLE_METHODS = ("functions", "resample", "sample")
_OF_HITS = ("rescale",)
_OF_PROGRESS = ("avoid_poles", "resample", "sample")  # They change the errors in stats.csv.


def _methods(entry: Entry) -> tuple[str, ...]:
    """A user's own problem may have an option of the same name, which could mean anything."""
    if not all(f"problem.{name}" in entry.identity for name in _REGRESSION_METHODS):
        return ()
    return _REGRESSION_METHODS + (_TABLE_METHODS if entry.problem == "table" else ())


def _scoring_plugins(entry: Entry) -> list[str]:
    if entry.scoring_plugins is not None:
        return entry.scoring_plugins
    fitness = entry.identity.get("problem.fitness", "absolute")
    if PROBLEMS.is_built_in(entry.problem) and FITNESSES.is_built_in(str(fitness)):
        return []
    return [key for key in entry.files if key.startswith("plugins.")]


def of_error(entry: Entry) -> dict[str, Any]:
    """All that decides what a run's final error is, by dotted key. A file stands as its digest."""
    methods = _methods(entry)
    options = {
        key: value
        for key, value in entry.identity.items()
        if key.removeprefix("whole ").startswith("problem.") and key.split(".")[1] not in methods
    }
    digests = [entry.identity.get(key) for key in _scoring_plugins(entry)]
    return options | ({"plugins": digests} if digests else {})


def file_names(entry: Entry) -> dict[str, Any]:
    """Names for the digests in `of_error`."""
    return entry.files | {"plugins": [entry.files.get(key) for key in _scoring_plugins(entry)]}


def _chosen(entry: Entry, names: tuple[str, ...]) -> dict[str, Any]:
    return {
        name: entry.identity.get(f"problem.{name}") for name in names if name in _methods(entry)
    }


def of_hits(entry: Entry) -> dict[str, Any]:
    """What else decides whether a run has solved the problem."""
    return _chosen(entry, _OF_HITS)


def of_progress(entry: Entry) -> dict[str, Any]:
    """What else decides the error of a generation's best program."""
    return _chosen(entry, _OF_PROGRESS)
