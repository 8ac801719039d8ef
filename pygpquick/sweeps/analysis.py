"""A sweep's runs, summarised by setting and compared within each problem."""

import itertools
import json
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from pygpquick.sweeps import meanings, statistics
from pygpquick.sweeps.labels import describe
from pygpquick.sweeps.manifest import Entry, Manifest
from pygpquick.sweeps.outcomes import FAILED, HYPERVOLUME, REFERENCE, Row
from pygpquick.sweeps.statistics import Estimate

Meaning = Callable[[Entry], dict[str, Any]]
Member = tuple[Entry, list[Row]]  # a setting, and its runs
MOST_COMPARED = 40  # settings of a problem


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
    """Settings whose final errors mean the same, and so can be compared."""

    title: str
    samples: list[Sample]

    def _agree(self, meaning: Meaning) -> bool:
        return len({_spelling(meaning, sample.entry) for sample in self.samples}) <= 1

    @property
    def finished(self) -> list[Sample]:
        """The settings that have a finished run."""
        return [sample for sample in self.samples if sample.runs]

    @property
    def shares_hits(self) -> bool:
        """Whether success and effort can be compared too."""
        return self._agree(meanings.of_hits)

    @property
    def shares_progress(self) -> bool:
        """Whether the errors of each generation can be compared too."""
        return self._agree(meanings.of_progress)

    @property
    def reference_points(self) -> set[str | None]:
        """Those of its runs' hypervolumes, as text. A run with one objective has None."""
        return {run.get(REFERENCE) for sample in self.samples for run in sample.runs}

    @property
    def reference_point(self) -> str | None:
        """The one that all its runs share, if they have the same objectives and several."""
        points = self.reference_points
        return points.pop() if len(points) == 1 else None

    @property
    def measures(self) -> list[str]:
        """The columns of results.csv on which its settings are compared.

        Lower is better, except for hypervolume.
        """
        runs = (run for sample in self.samples for run in sample.runs)
        tested = any(run.get("test_error") is not None for run in runs)
        # A run that stops when solved counts the evaluations that its own kind of hit took.
        counted = self.shares_hits or not any(each.stops_when_solved for each in self.samples)
        usual = ["error", *["test_error"] * tested, *["evaluations"] * counted, "size"]
        return usual + [HYPERVOLUME] * bool(self.reference_point)


class Comparison(NamedTuple):
    """A row of comparisons.csv."""

    problem: str
    first: str
    second: str
    measure: str
    a12: float
    p: float
    holm_p: float


def _spelling(meaning: Meaning, entry: Entry) -> str:
    return json.dumps(meaning(entry), sort_keys=True)


def _split(members: Sequence[Member], meaning: Meaning) -> list[list[Member]]:
    parts = defaultdict(list)
    for member in members:
        parts[_spelling(meaning, member[0])].append(member)
    return list(parts.values())


def _title_options(entries: Sequence[Entry]) -> list[dict[str, Any]]:
    """Each problem's name and files, with whatever tells it from a namesake."""
    namesakes = Counter(entry.problem for entry in entries)
    holders = Counter(
        (entry.problem, key, repr(value))
        for entry in entries
        for key, value in meanings.of_error(entry).items()
    )
    titles = []
    for entry in entries:
        names = meanings.file_names(entry)
        options = {
            key.removeprefix("problem."): names.get(key, value)
            for key, value in meanings.of_error(entry).items()
            if not key.startswith("whole ")
            and (
                key in entry.files
                or holders[entry.problem, key, repr(value)] < namesakes[entry.problem]
            )
        }
        titles.append(options | {"name": entry.problem})
    counts = Counter(map(describe, titles))  # Two files may have one name.
    return [
        title | {"setting": entry.name} if counts[describe(title)] > 1 else title
        for title, entry in zip(titles, entries, strict=True)
    ]


def _group(options: dict[str, Any], members: Sequence[Member]) -> Group:
    axes = zip(*(entry.labels for entry, _ in members), strict=False)
    varies = [len(set(labels)) > 1 for labels in axes]
    samples = [
        Sample(
            ", ".join(itertools.compress(entry.labels, varies)) or entry.name,
            entry,
            [row for row in own if row["stop_reason"] != FAILED],
            [row for row in own if row["stop_reason"] == FAILED],
        )
        for entry, own in members
    ]
    return Group(describe(options), samples)


def group(manifest: Manifest, rows: Sequence[list[Row]]) -> list[Group]:
    """A group for each problem. Where its settings differ in what a hit is, one follows for each
    kind of hit, so every setting is in exactly one group that `shares_hits`."""
    problems = _split(list(zip(manifest.settings, rows, strict=True)), meanings.of_error)
    titles = _title_options([members[0][0] for members in problems])
    groups = []
    for options, members in zip(titles, problems, strict=True):
        groups.append(_group(options, members))
        if not groups[-1].shares_hits:
            for part in _split(members, meanings.of_hits):
                groups.append(_group(options | meanings.of_hits(part[0][0]), part))
    return groups


def every_sample(groups: Sequence[Group]) -> list[Sample]:
    """Each setting, once."""
    return [sample for group in groups if group.shares_hits for sample in group.samples]


def _compare_on(group: Group, measure: str) -> list[Comparison]:
    """These pairs are the family that Holm's method corrects."""
    pairs = list(itertools.combinations(group.finished, 2))
    tests = [statistics.mann_whitney(a.values(measure), b.values(measure)) for a, b in pairs]
    adjusted = statistics.holm([p for p, _ in tests])
    return [
        Comparison(group.title, a.label, b.label, measure, a12, p, holm_p)
        for (a, b), (p, a12), holm_p in zip(pairs, tests, adjusted, strict=True)
    ]


def compare(group: Group) -> list[tuple[Comparison, ...]]:
    """For each pair of settings, a test on each measure. Too many settings get none."""
    if not 1 < len(group.finished) <= MOST_COMPARED:
        return []
    return list(zip(*(_compare_on(group, measure) for measure in group.measures), strict=True))


def as_rows(pairs: Iterable[tuple[Comparison, ...]]) -> list[dict[str, Any]]:
    return [test._asdict() for tests in pairs for test in tests]
