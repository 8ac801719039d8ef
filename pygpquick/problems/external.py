"""The problem of a caller who scores programs in a loop of their own."""

from typing import Any

from pygpquick.core.component import CompileContext
from pygpquick.errors import InputError
from pygpquick.evaluation.evaluator import Evaluator, python_scorer
from pygpquick.problems.base import PROBLEMS, Problem
from pygpquick.trees.functions import Function
from pygpquick.trees.primitives import PrimitiveSet


@PROBLEMS.register("external")
class External(Problem):
    """Your own loop scores the programs, through `Evolution.ask` and `tell`."""

    @property
    def primitives(self) -> PrimitiveSet:
        raise InputError('It has no primitives of its own. Give some, as in primitives: "ADD X 1".')

    @property
    def case_count(self) -> int:
        return 1

    @property
    def has_users_error(self) -> bool:
        return True

    def can_run(self, function: Function | None) -> bool:
        return True

    def check_primitives(self, primitives: PrimitiveSet) -> PrimitiveSet:
        return primitives.with_entries(lambda entry, _: entry._replace(definition=entry.function))

    def make_evaluator(self, context: CompileContext[PrimitiveSet]) -> Evaluator:
        def refuse(evaluation: Any) -> int:
            raise InputError(
                "Only you can score the external problem. Make a `pygpquick.Evolution` of this "
                "config, and use its `ask` and `tell`."
            )

        return Evaluator(context, python_scorer(context, refuse))
