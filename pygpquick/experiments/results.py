"""What a run gives back."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pygpquick.errors import InputError
from pygpquick.evolution.engine import Engine
from pygpquick.experiments.history import History, Stats
from pygpquick.trees.batch import Trees
from pygpquick.trees.tree import Tree
from pygpquick.version import __version__

FORMAT = 1  # of a run folder
_COPIED_NODES = 2**24  # A population up to this size is copied as its generation is handed out.


class Generation:
    """One step of an `Evolution`: its `stats`, and its `population` with their `errors`."""

    def __init__(self, engine: Engine, stats: Stats) -> None:
        self.stats = stats
        self.errors: np.ndarray = engine.cohorts[0].errors.copy()
        self._engine, self._best = engine, engine.census.best
        self._population = (
            engine.population() if engine.census.total_size <= _COPIED_NODES else None
        )

    @property
    def population(self) -> Trees:
        if self._population is None:
            moved_on = self._engine.colony.births != (self.stats.generation + 1) * self.errors.size
            if moved_on or not self._engine.is_whole:
                raise InputError(
                    "This population was too big to keep. Read it before the next generation."
                )
            self._population = self._engine.population()
        return self._population

    @property
    def best(self) -> Tree:
        """This generation's lowest error; of equals, the smallest."""
        return self.population[self._best]


@dataclass(frozen=True)
class Result:
    """A run's outcome. `best` is None only if it stopped before generation 0 was complete."""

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
    _facts: dict[str, Any] = field(default_factory=dict, repr=False)
    _files: dict[str, str] = field(default_factory=dict, repr=False)

    @property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds. An error that is not finite is None."""
        names = ("seed", "solved", "error", "generations", "evaluations", "seconds", "stop_reason")
        summary = {"format": FORMAT, "version": __version__}
        summary |= {name: getattr(self, name) for name in names}
        summary |= {"size": self.best and self.best.size, "depth": self.best and self.best.depth}
        return _finite(summary | {"operators": self.operators} | self._facts)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
