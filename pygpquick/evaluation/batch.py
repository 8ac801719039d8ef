"""Programs that are scored together, somewhere other than on the engine's threads."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from pygpquick.trees.batch import Trees


class Recorder(Protocol):
    def __call__(
        self,
        start: int,
        errors: np.ndarray,
        solved: np.ndarray,
        case_errors: Any,
        others: np.ndarray,
    ) -> None:
        """Give their scores to the programs from number `start` on. `others` has a row for each,
        with the problem's objectives after the error."""


class Batch(NamedTuple):
    trees: Trees
    sample: int | None  # the key of the cases to use, if the run resamples
    cases: int  # 0 unless selection needs an error for each case
    record: Recorder
    tuning_keys: dict[int, int]  # of the random stream of each program that is to be tuned
    record_tuned: Callable[[int, bytes, int], None]  # before its score: its number, nodes and runs


# It records a score for each program. Or it raises `Halted`, and later gets those that are left.
BatchScorer = Callable[[Batch], None]
