"""Telling whether a user's functions and data are those with which a stored run was made."""

import re
import sys
from collections import defaultdict
from types import FunctionType
from typing import Any

from pygpquick.core.registry import Components
from pygpquick.evaluation.losses import FITNESSES
from pygpquick.native.reachable import digest, names_in, reachable
from pygpquick.problems.base import PROBLEMS, Problem
from pygpquick.problems.regression import Regression
from pygpquick.trees.functions import FUNCTIONS

# For each component, such as "the problem 'park'": digests of its parts, by name.
Fingerprints = dict[str, dict[str, str]]
# How the name starts of a part that is a value which a scoring function reads. If that changes, it
# may be only a counter, a log or a clock. Any other part is code, data or a setting.
_VALUE = "value "
_WITHIN_CONTAINER = re.compile(r"/\d.*")
_SCORING = (PROBLEMS.kind, FITNESSES.kind, FUNCTIONS.kind)


def _of_function(function: Any, is_scoring: bool, is_in_plugin: bool) -> dict[str, str]:
    found = dict(reachable(function))
    functions = {way: each for way, each in found.items() if type(each) is FunctionType}
    python = sys.implementation.cache_tag  # Another version has other bytecode.
    namesakes = defaultdict(set)
    for way, each in functions.items():
        namesakes[each.__qualname__ if way else "itself"].add(digest(each))
    parts = {f"code {python} {name}": " ".join(sorted(own)) for name, own in namesakes.items()}
    if is_scoring:
        variables = defaultdict(list)
        for way, value in found.items():
            if type(value) is not FunctionType:
                variables[_VALUE + _WITHIN_CONTAINER.sub("", way)].append((way, digest(value)))
        return parts | {name: digest(repr(values)) for name, values in variables.items()}
    if is_in_plugin:  # The file's own digest covers the numbers that it states.
        return parts
    assigning = ("STORE_GLOBAL", "STORE_DEREF")
    assigned = {name for each in functions.values() for name in names_in(each.__code__, *assigning)}
    for way, value in found.items():
        reader, _, name = way.rpartition("/")
        if reader in functions and name not in assigned and isinstance(value, int | float):
            parts[f"number {way}"] = digest(value)
    return parts


def fingerprints(
    components: Components, by_plugin: list[Components], problem: Problem
) -> Fingerprints:
    found = {}
    for (kind, name), registration in components.items():
        is_in_plugin = any((kind, name) in added for added in by_plugin)
        parts = _of_function(registration.function, kind in _SCORING, is_in_plugin)
        found[f"the {kind} {name!r}"] = parts
    if isinstance(problem, Regression) and not PROBLEMS.is_built_in(problem.name):
        variables, X, y, _ = problem.train
        data = digest(repr([variables, digest(X, is_whole=True), digest(y, is_whole=True)]))
        found[f"the data of the problem {problem.name!r}"] = {"rows": data}
    return found


def without_state(start: Fingerprints, now: Fingerprints) -> Fingerprints:
    """A part that has changed while a run was going is the function's own state."""
    return {
        name: {key: part for key, part in parts.items() if now.get(name, {}).get(key) == part}
        for name, parts in start.items()
    }


def _differing(saved: Fingerprints, present: Fingerprints, in_values: bool) -> str | None:
    for name, parts in present.items():
        for key, part in saved.get(name, {}).items():
            if key.startswith(_VALUE) == in_values and parts.get(key, part) != part:
                return name
    return None


def scoring_component(present: Fingerprints) -> str:
    """The one to blame, if programs get other errors and no digest says why."""
    return next(name for kind in _SCORING for name in present if name.startswith(f"the {kind} "))


def edited(saved: Fingerprints, present: Fingerprints) -> str | None:
    """A component whose code or data is not as it was."""
    return _differing(saved, present, in_values=False)


def reading_other_values(saved: Fingerprints, present: Fingerprints) -> str | None:
    """A component that may now give other errors. Only scoring some programs again can tell."""
    return _differing(saved, present, in_values=True)
