"""An evaluator of the rows of a data set."""

from pygpquick.core.component import CompileContext
from pygpquick.evaluation.evaluator import Evaluator
from pygpquick.interpreters.cases import Cases
from pygpquick.native.structs import Floats, Ints, Struct
from pygpquick.trees.primitives import PrimitiveSet


class RowsEvaluator(Evaluator):
    """An evaluator of regression cases, with the `targets` and `weights` that its scorer reads."""

    def __init__(
        self,
        context: CompileContext[PrimitiveSet],
        scorer: Struct,
        cases: Cases,
        targets: Floats,
        weights: Floats | None = None,
    ) -> None:
        super().__init__(context, scorer, cases)
        self.cases: Cases
        self.targets = targets
        self.weights = weights

    def take_rows(self, whole: "RowsEvaluator", rows: Ints) -> None:
        """Replace these cases with as many of another's. No thread is scoring."""
        self.cases.copy_from(whole.cases, rows)
        self.targets[:] = whole.targets[rows]
        if self.weights is not None and whole.weights is not None:
            self.weights[:] = whole.weights[rows] / whole.weights[rows].mean()
