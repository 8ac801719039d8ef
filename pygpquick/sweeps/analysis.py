"""A sweep's runs, summarised by setting and compared within each problem."""

import itertools
import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from pygpquick.sweeps import statistics
from pygpquick.sweeps.labels import describe
from pygpquick.sweeps.manifest import Entry, Manifest
from pygpquick.sweeps.outcomes import FAILED, Row
from pygpquick.sweeps.statistics import Estimate

# Options of a problem that are really ways to solve it: they leave its errors comparable.
_METHODS = (
    "avoid_poles",
    "functions",
    "linear_scaling",
    "precision",
    "rescale",
    "sample",
    "tuning",
)


class Sample(NamedTuple):
    """One setting's finished runs. Its `label` tells it from the others on its problem."""

    label: str
    entry: Entry
    runs: list[Row]
    failures: list[Row]

    def values(self, measure: str) -> list[float]:
        """A summary has no value where the value is not finite."""
        return [math.inf if run.get(measure) is None else run[measure] for run in self.runs]

    def median(self, measure: str) -> Estimate:
        return statistics.median(self.values(measure))

    @property
    def solved_at(self) -> list[int]:
        """The last generation of each run that solved the problem."""
        return [run["generations"] for run in self.runs if run["solved"]]

    @property
    def success(self) -> Estimate:
        return statistics.success_rate(len(self.solved_at), len(self.runs))

    @property
    def stops_when_solved(self) -> bool:
        """If not, nothing records the generation at which a run first solved the problem."""
        return bool(self.entry.identity.get("stop.solved"))

    @property
    def effort(self) -> int | None:
        population = self.entry.identity.get("population.size")
        if not self.stops_when_solved or not isinstance(population, int):
            return None
        return statistics.effort(self.solved_at, len(self.runs), population)


class Group(NamedTuple):
    """The settings that share a problem, and so can be compared."""

    title: str
    samples: list[Sample]

    @property
    def measures(self) -> list[str]:
        """The columns of results.csv on which its settings are compared. Lower is better."""
        runs = (run for sample in self.samples for run in sample.runs)
        tested = any(run.get("test_error") is not None for run in runs)
        return ["error", *["test_error"] * tested, "evaluations", "size"]


class Comparison(NamedTuple):
    first: str
    second: str
    measure: str
    a12: float
    p: float
    holm_p: float


def _problem_of(entry: Entry) -> dict[str, Any]:
    keys = [key for key in entry.identity if key.startswith("problem.")]
    return {key: entry.identity[key] for key in keys if key.split(".")[1] not in _METHODS}


def _titles(entries: Sequence[Entry]) -> Iterator[str]:
    """Each problem's name and files, with any option that tells it from a namesake."""
    seen = defaultdict(set)
    for entry in entries:
        for key, value in _problem_of(entry).items():
            seen[entry.problem, key].add(repr(value))
    for entry in entries:
        options = {
            key.removeprefix("problem."): entry.files.get(key, value)
            for key, value in _problem_of(entry).items()
            if key in entry.files or len(seen[entry.problem, key]) > 1
        }
        yield describe(options | {"name": entry.problem})


def group(manifest: Manifest, rows: Sequence[list[Row]]) -> list[Group]:
    members = defaultdict(list)
    for entry, own in zip(manifest.settings, rows, strict=True):
        members[json.dumps(_problem_of(entry), sort_keys=True)].append((entry, own))
    groups, titles = [], _titles([pairs[0][0] for pairs in members.values()])
    for title, pairs in zip(titles, members.values(), strict=True):
        axes = zip(*(entry.labels for entry, _ in pairs), strict=False)
        varies = [len(set(labels)) > 1 for labels in axes]
        samples = [
            Sample(
                ", ".join(itertools.compress(entry.labels, varies)) or entry.name,
                entry,
                [row for row in own if row["stop_reason"] != FAILED],
                [row for row in own if row["stop_reason"] == FAILED],
            )
            for entry, own in pairs
        ]
        groups.append(Group(title, samples))
    return groups


def compare(samples: Sequence[Sample], measure: str) -> list[Comparison]:
    """Test every pair of settings on one measure. These pairs are the family that Holm corrects."""
    pairs = list(itertools.combinations([sample for sample in samples if sample.runs], 2))
    tests = [statistics.mann_whitney(a.values(measure), b.values(measure)) for a, b in pairs]
    adjusted = statistics.holm([p for p, _ in tests])
    return [
        Comparison(a.label, b.label, measure, a12, p, holm_p)
        for (a, b), (p, a12), holm_p in zip(pairs, tests, adjusted, strict=True)
    ]
