"""What a run gives back."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from pygpquick import migrations
from pygpquick.errors import InputError
from pygpquick.io import markup
from pygpquick.io.frames import data_frame
from pygpquick.runner.history import History
from pygpquick.runner.lineage import Lineage
from pygpquick.trees.batch import Trees
from pygpquick.trees.tree import Tree
from pygpquick.version import __version__

FORMAT = 2  # of a run folder
_LONGEST_IN_SUMMARY = 400  # nodes of a program


class FrontMember(NamedTuple):
    """A program that no other dominates. `objectives` are in the order of the config's."""

    program: Tree
    objectives: tuple[float, ...]


class HallMember(NamedTuple):
    """One of a run's best distinct programs."""

    program: Tree
    error: float


class Front(list[FrontMember]):
    """A list of a run's non-dominated programs, by rising error: its Pareto front.

    Each member has a `program`, and a tuple of `objectives` in the order of the config's.
    """

    def __init__(
        self, members: Iterable[FrontMember] = (), objectives: tuple[str, ...] = ("error",)
    ) -> None:
        super().__init__(members)
        self.objectives = objectives

    def to_frame(self) -> Any:
        """A pandas data frame, with a column for each objective, and `program` for the `Tree`."""
        rows = [[*objectives, program] for program, objectives in self]
        return data_frame(rows, columns=[*self.objectives, "program"])

    def _repr_html_(self) -> str:
        from pygpquick.runner.display import front_html

        return markup.display(front_html(self))


@dataclass(frozen=True)
class Result:
    """A run's outcome.

    - `best`: the best program of the whole run, or None if the run stopped before any was scored.
    - `error`, `solved`: its error, and whether it solves the problem.
    - `seed`, `generations`, `evaluations`, `seconds`: what the run used.
    - `stop_reason`: why it ended, or None if it has not.
    - `history`: a `History` of the generations.
    - `operators`: for each, its `name`, and how often it was `used`, `improved` and `failed`.
    - `front`: a `Front`, with `best` first. `objectives` names its numbers.
    - `population`: the last generation's programs, as `Trees`.
    - `hall_of_fame`: the best distinct programs, each with a `program` and an `error`.
    - `lineage`: a `Lineage`, or None.
    - `statistics`: the last generation's value of each of the config's.
    - `folder`: where its files are, or None.
    - `extra_summary`, `files`: what the problem adds to `summary` and to the folder, by name.
    """

    best: Tree | None
    error: float
    solved: bool
    seed: int
    generations: int
    evaluations: int
    seconds: float
    stop_reason: str | None
    history: History = field(repr=False)
    operators: list[dict[str, Any]] = field(repr=False)
    folder: Path | None = None
    extra_summary: Mapping[str, Any] = field(default_factory=dict, repr=False)
    files: Mapping[str, str] = field(default_factory=dict, repr=False)
    objectives: tuple[str, ...] = field(default=("error",), repr=False)
    front: Front = field(default_factory=Front, repr=False)
    hall_of_fame: Sequence[HallMember] = field(default=(), repr=False)
    lineage: Lineage | None = field(default=None, repr=False, compare=False)
    statistics: Mapping[str, float] = field(default_factory=dict, repr=False)
    kept_population: Trees | None = field(default=None, repr=False, compare=False)
    as_models: Callable[[Trees], tuple[Trees, Any]] | None = field(
        default=None, repr=False, compare=False
    )

    @functools.cached_property
    def population(self) -> Trees:
        if self.kept_population is None:
            raise InputError(
                "This population was too big to keep, or is from an earlier release. Read "
                "generation.population in a callback."
            )
        return self.as_models(self.kept_population)[0] if self.as_models else self.kept_population

    @property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds. An error that is not finite is None."""
        names = ("seed", "solved", "error", "generations", "evaluations", "seconds", "stop_reason")
        summary = {"format": FORMAT, "version": __version__}
        summary |= {name: getattr(self, name) for name in names}
        summary |= {"size": self.best and self.best.size, "depth": self.best and self.best.depth}
        if self.objectives[1:]:
            front = [
                {
                    "objectives": list(objectives),
                    "program": str(program) if program.size <= _LONGEST_IN_SUMMARY else None,
                }
                for program, objectives in self.front
            ]
            summary |= {"objectives": list(self.objectives), "pareto_front": front}
        if self.statistics:
            summary["statistics"] = dict(self.statistics)
        if self.lineage is not None:
            summary["birth"] = self.lineage.best
        return _finite(summary | {"operators": self.operators} | dict(self.extra_summary))

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self) | {"extra_summary": dict(self.extra_summary), "files": dict(self.files)}
        if self.as_models and self.kept_population is not None:
            state["kept_population"] = self.population
        return state | {"as_models": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(migrations.result_state(state))
        vars(self).setdefault("front", front_of_one(self.best, self.error))

    def _repr_html_(self) -> str:
        from pygpquick.runner.display import result_html

        return markup.display(result_html(self))


def front_of_one(best: Tree | None, error: float) -> Front:
    """The front of a run whose only objective is the error."""
    return Front([FrontMember(best, (error,))] if best and error < math.inf else [])


class ResultNotSaved(OSError):
    """A run has its `result`, but could not write it to its folder."""

    result: Result


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
