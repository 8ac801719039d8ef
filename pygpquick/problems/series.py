"""Regression on series or panels. Rows keep their order, so that no program sees the future."""

import math
from typing import Any

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.errors import InputError
from pygpquick.evaluation.losses import Fitness
from pygpquick.evaluation.metrics import mean_and_spread
from pygpquick.evaluation.series_evaluator import SeriesData, SeriesEvaluator
from pygpquick.problems.precision import relative_tolerance
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree

WARM_UP = (
    "For [series](problems.md#series-and-panels): how many first times no program is scored on."
)
PLAIN_TABLE = (
    "For series in a table, use `pygpquick run` and not `fit`: give `primitives`, and a plain "
    "`problem: {name: table, path: ...}`."
)
_WINDOWS_TO_WARM_UP, _MOST_WARM_UP = 2, 0.25  # of the longest window; of the training times


def longest_window(primitives: PrimitiveSet) -> int:
    entries = primitives.entries
    ends = [each.real_range or [each.value or 0] for each in entries if each.gives == "int"]
    return math.ceil(max((max(each) for each in ends), default=0))


class SeriesTask:
    """The first `warm_up` times are scored for no program, and the last `test_share` held out."""

    def __init__(
        self,
        data: SeriesData,
        fitness: Fitness,
        window: int,
        warm_up: int | None,
        test_share: float,
    ) -> None:
        times = len(data.target)
        end = times - round(test_share * times)
        if warm_up is None:
            warm_up = min(_WINDOWS_TO_WARM_UP * window, int(_MOST_WARM_UP * end))
        self._fitness, self._warm_up = fitness, warm_up
        self._train, self._test = data.between(warm_up, end), data.between(end, times)
        targets = self._train.target[~np.isnan(self._train.target)]
        if targets.size < 2:
            raise InputError(
                f"Of the {times:,} times, hardly any is left with a target to train on. Lower "
                "problem.warm_up or problem.test_share, or give more data."
            )
        self._tolerance = relative_tolerance(targets, mean_and_spread(targets)[1] or 1.0, "float64")

    def evaluator(self, context: CompileContext[PrimitiveSet]) -> SeriesEvaluator:
        return SeriesEvaluator(context, self._train, self._fitness, self._tolerance)

    def test_error(self, tree: Tree) -> float | None:
        if np.isnan(self._test.target).all():
            return None
        context = CompileContext(tree.primitives)
        return (
            SeriesEvaluator(context, self._test, self._fitness, self._tolerance).score(tree).error
        )

    def summary(self, tree: Tree) -> dict[str, Any]:
        end = len(self._train.target)
        return {
            "inputs": list(self._train.columns),
            "precision": "float64",
            "warm_up": self._warm_up,
            "train_rows": end,
            "test_rows": len(self._test.target) - end,
            "test_error": self.test_error(tree),
        }
