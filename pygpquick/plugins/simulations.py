"""A user's simulation, as a problem: it calls a program, and says how badly that did."""

import functools
from typing import TYPE_CHECKING, Any

from pygpquick.builders.uniform.api import trial_trees
from pygpquick.core.component import CompileContext
from pygpquick.core.settings import default
from pygpquick.evaluation.evaluator import Evaluator
from pygpquick.evaluation.objectives import read_returned_names
from pygpquick.plugins.options import add_component, chosen_options
from pygpquick.plugins.problems import GivenPrimitives, ProblemWithPrimitives
from pygpquick.plugins.user_code import UserFunction, decorator
from pygpquick.trees.functions import Function
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree

if TYPE_CHECKING:
    from pygpquick.plugins.simulation_scorers import Simulation


def register_simulation(
    function: Any = None,
    name: str | None = None,
    *,
    primitives: Any = None,
    types: Any = None,
    returns: Any = None,
    trees: Any = None,
    objectives: Any = None,
) -> Any:
    """Make a problem of `function(program, seed) -> error`, or an array with one for each case.

    `program` is called as `Tree.compile()` is, with the variables of `primitives` in order. Under
    `numba.njit` the function runs compiled, on all threads. Its keyword defaults are the problem's
    options, beside `resample`, which gives each generation a new seed. `types`, `returns` and
    `trees` are as for a `PrimitiveSet`. With `objectives`, such as ("error", "fuel"), it returns a
    tuple of them.
    """
    keywords = {"primitives": primitives, "types": types, "returns": returns, "trees": trees}
    add = functools.partial(_add, keywords=keywords, objectives=objectives)
    return decorator("simulation", add, function, name)


def _add(user: UserFunction, keywords: dict[str, Any], objectives: Any) -> None:
    user.require_arguments("program, seed")
    with user.blamed("has a wrong setting"):
        given = GivenPrimitives.of(keywords)
        names = read_returned_names(objectives)
    if given is None:
        raise user.refuse('needs primitives, as in primitives="ADD MUL X 1".')
    add_component(_SimulationProblem, user, _given=given, objective_names=names)


class _SimulationProblem(ProblemWithPrimitives):
    resample: bool = default(False, "Give each generation a new seed. Otherwise it is always 0.")

    @functools.cached_property
    def _simulation(self) -> "Simulation":
        from pygpquick.plugins.simulation_scorers import Simulation  # It imports Numba.

        return Simulation(self.user, chosen_options(self.user, self), self.objective_names)

    @functools.cached_property
    def _trial_errors(self) -> set[float]:
        """Of one program, scored twice. That also tells how many errors the simulation returns."""
        primitives = self.check_primitives(self.primitives)
        evaluator = self.make_evaluator(CompileContext(primitives))
        return {evaluator.error_in_time(trial_trees(primitives, 1)[0]) for _ in range(2)}

    def _count(self) -> int:
        _ = self._trial_errors
        return self._simulation.count

    @property
    def is_repeatable_simulation(self) -> bool:
        return len(self._trial_errors) == 1

    @property
    def case_count(self) -> int:
        return max(self._count(), 1)

    @property
    def has_case_errors(self) -> bool:  # type: ignore[override]
        return self._count() > 0

    def can_run(self, function: Function | None) -> bool:
        return function is not None and bool(
            function.on_one_case or function.action or function.on_values or function.by_column
        )

    def make_evaluator(self, context: CompileContext[PrimitiveSet]) -> Evaluator:
        return self._simulation.evaluator(context, self.primitives, self.resample)

    def error(self, tree: Tree | str) -> float:
        try:
            return super().error(tree)
        except KeyboardInterrupt:
            self.forget_evaluators()
            raise
