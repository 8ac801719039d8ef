"""Tuning one tree from Python: `gp.tune`, and what a worker does for a run."""

import functools
from typing import Any

from pygpquick.core.random import Rng, key_from
from pygpquick.core.settings import LARGEST, whole_number
from pygpquick.errors import InputError, brief
from pygpquick.evaluation.evaluator import EvalContext, Evaluator, evaluate_program
from pygpquick.evolution.tuning.levenberg_marquardt import Schedule
from pygpquick.evolution.tuning.tuner import THOROUGHLY, Tuner, make_tuner
from pygpquick.interpreters.api import depth_bound
from pygpquick.native.jit import invoke, kernel
from pygpquick.native.structs import Floats32, Nodes
from pygpquick.native.watching import watched
from pygpquick.problems.base import Problem
from pygpquick.problems.external import External
from pygpquick.trees.real_constants import with_real_constants
from pygpquick.trees.tree import Tree, known_depth, stored_nodes, unchecked_tree

NO_SCORER = "Tuning scores programs itself, and only you can score the external problem."
_BRIEF_OPERATIONS = 10**10  # Longer work goes to another thread, so that Ctrl-C is seen.


@kernel
def _score_and_tune(
    tuner: Tuner, evaluation: EvalContext, nodes: Nodes, depth: int, key: int
) -> int:
    evaluate_program(evaluation, nodes, depth)
    return invoke(tuner, evaluation, key)


class TreeTuner:
    """For one caller at a time. After `tune`, `evaluation` has the tuned tree's scores."""

    def __init__(self, evaluator: Evaluator, cases: int, schedule: Schedule) -> None:
        self.evaluation = evaluator.context_for_trees()
        self._context = evaluator.context
        self._tuner = make_tuner(evaluator, 0, cases, schedule)

    def tune(
        self, tree: Tree, budget: int, key: int, case_errors: Floats32 | None = None
    ) -> tuple[Tree, int]:
        """The tuned tree, and how many runs it took after the first."""
        nodes = stored_nodes(tree).copy()
        self._tuner.budget = budget
        if case_errors is not None:
            self.evaluation.case_errors = case_errors
        try:
            runs = _score_and_tune(
                self._tuner, self.evaluation, Nodes.of(nodes), depth_bound(tree), key
            )
        finally:
            self._context.callbacks.raise_failure()
        return unchecked_tree(nodes, tree.primitives, known_depth(tree)), runs


def tune(tree: Tree | str, problem: Any, *, evaluations: int = 1000, rng: Rng = None) -> Tree:
    """The tree with its constants tuned, so that `problem.error` is no higher than it was.

    Ordinary constants of the type float become real ones. The program is run at most `evaluations`
    times. `rng` matters only to the search without derivatives.
    """
    problem = problem if isinstance(problem, Problem) else Problem.read(problem)
    budget = min(whole_number(evaluations, "evaluations"), LARGEST) - 1
    if isinstance(problem, External):
        raise InputError(NO_SCORER)
    if not isinstance(tree, Tree | str):
        raise InputError(f"tune takes a Tree or its text, not {brief(tree)}.")
    tree, key = problem.as_tree(tree), key_from(rng)
    free = with_real_constants(tree)
    if not free.primitives.has_reals:
        return tree
    evaluator = problem.model_evaluator(free)
    try:
        tuner = evaluator.idle_tuners.pop()
    except IndexError:
        tuner = TreeTuner(evaluator, 0, THOROUGHLY)
    work = functools.partial(tuner.tune, free, budget, key)
    cases = evaluator.cases.count if evaluator.cases else 0
    if evaluator.is_users_machine_code or budget * tree.size * cases > _BRIEF_OPERATIONS:
        context = evaluator.context
        try:
            tuned, _ = watched(
                work, context.halt, abandon=lambda: True, caller=context.callbacks.caller
            )
        except KeyboardInterrupt:
            problem.forget_evaluators()
            raise
    else:
        tuned, _ = work()
    evaluator.idle_tuners.append(tuner)
    return tuned
