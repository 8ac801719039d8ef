"""What a run gives back."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pygpquick.runner.history import History
from pygpquick.trees.tree import Tree
from pygpquick.version import __version__

FORMAT = 1  # of a run folder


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
