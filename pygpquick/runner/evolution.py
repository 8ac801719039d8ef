"""`Evolution`: a run that the caller drives."""

from collections.abc import Iterator
from typing import Any

from pygpquick.config.schema import prepare
from pygpquick.runner.generation import Generation
from pygpquick.runner.history import Stats
from pygpquick.runner.loop import Run
from pygpquick.runner.results import Result


class Evolution:
    """The run that a config describes. Iterating over it gives each `Generation` in turn.

    `config` is a file, the name of a shipped config, or a dict. No file is written.
    """

    def __init__(self, config: Any) -> None:
        self._run = Run(prepare(config))

    def __iter__(self) -> Iterator[Generation]:
        while True:
            made: list[Stats] = []
            self._run.evolve(made.append, generations=1)
            if not made:
                return
            self._run.history.append(made[0])
            yield Generation(self._run.engine, made[0])

    @property
    def result(self) -> Result:
        """The outcome so far."""
        return self._run.result()
