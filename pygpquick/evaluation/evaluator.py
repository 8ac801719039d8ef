"""How kernels ask a problem for a program's error."""

import ctypes
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.evaluation.batch import BatchScorer
from pygpquick.interpreters.api import depth_bound
from pygpquick.interpreters.cases import Cases
from pygpquick.interpreters.long_rows import has_long_rows, is_worth_expecting, share_subtrees
from pygpquick.interpreters.subtree_store import make_wanted
from pygpquick.interpreters.vector import Interpreter, compute, reserve_vectors
from pygpquick.native.jit import Closure, helper, inlined, invoke, kernel
from pygpquick.native.memory import address
from pygpquick.native.structs import Buffer, Floats, Floats32, Ints32, Nodes, Struct
from pygpquick.native.threads import Halted
from pygpquick.trees.primitives import PrimitiveSet, arity_table
from pygpquick.trees.scans import Arities
from pygpquick.trees.tree import Tree, stored_nodes, unchecked_tree, view_of

SCORER_RAISED = -1  # what a scorer returns after an exception in a user's function


class EvalContext(Struct):
    """What one thread needs to evaluate programs.

    The `scorer` is the problem's fitness function, a kernel `(scorer, evaluation) -> 0`. It reads
    the program's `values` if there is an `interpreter` to compute them, and otherwise the
    `program` itself. It sets `error` and `solved`, and any `other_objectives`.
    """

    scorer: Closure
    interpreter: Interpreter
    arities: Arities
    program: Nodes
    depth: int  # the program's, or more
    is_scoring: bool  # whether the thread is inside the scorer
    values: int  # the address of the program's value on each case
    error: float
    solved: bool
    other_objectives: Floats  # those that the problem names after the error
    case_errors: Floats32  # if not null, the scorer fills it too
    executed: int  # nodes run, each on every case, by a scorer that runs programs itself
    outputs: Buffer  # holds the values; a scorer that runs programs itself may use it
    scratch: Buffer  # for the scorer


@inlined
def score_values(evaluation: EvalContext, values: int) -> None:
    """Call the scorer. An error that is not finite becomes infinity, the worst."""
    evaluation.values = values
    evaluation.is_scoring = True
    status = invoke(evaluation.scorer, evaluation)
    evaluation.is_scoring = False
    if status == SCORER_RAISED:
        raise Halted
    if not abs(evaluation.error) < math.inf:
        evaluation.error = math.inf
        evaluation.solved = False


@helper
def evaluate_program(evaluation: EvalContext, program: Nodes, depth: int) -> None:
    """Run and score a whole program."""
    evaluation.program = program
    evaluation.depth = depth
    values = 0
    interpreter = evaluation.interpreter
    if address(interpreter):
        if address(interpreter.shares_subtrees):  # It gives 0 for a program that it does not take.
            values = invoke(interpreter.shares_subtrees, interpreter, program.address, program.size)
        if values == 0:
            values = reserve_vectors(evaluation.outputs, interpreter.row_bytes)
            compute(interpreter, program, depth, values)
    else:
        evaluation.executed += program.size
    score_values(evaluation, values)


_evaluate_program = kernel(evaluate_program)


def python_scorer(context: CompileContext[PrimitiveSet], score: Callable[[Any], int]) -> Closure:
    """A scorer that calls a Python function with the fields of the `EvalContext`."""
    return context.callbacks.closure(EvalContext, score, failed=SCORER_RAISED)


def record_others(evaluation: Any, others: Floats) -> None:
    """For a `python_scorer`: give the objectives after the error."""
    ctypes.memmove(evaluation.other_objectives, others.ctypes.data, others.nbytes)


class Score(NamedTuple):
    error: float
    solved: bool
    other_objectives: Floats


class UsersLoss(NamedTuple):
    scorer: Struct  # of float64 values
    floor: float  # what a perfect program scores
    floors: Floats32 | None  # the same by case, if the loss gives errors by case


class ResidualRows(NamedTuple):
    """The cases of a regression in float64. The arrays follow any new sample."""

    cases: Cases
    targets: Floats
    weights: Floats | None
    power: int  # of each absolute residual
    fits_line: bool
    users: UsersLoss | None = None  # if that is the loss instead


class Evaluator:
    """A problem made ready for one primitive set: its scorer, and the cases to run programs on.

    One that `resamples` scores each generation on other cases, and has fixed ones to `judge` on.
    The engine calls the scorer on its own threads, unless there is a `score_batch`. That scores
    programs anywhere else: on workers, or in the caller's own loop.
    """

    score_batch: BatchScorer | None = None
    resamples = False
    runs_programs_itself = False  # whether its scorer does, though it has `cases`
    is_users_machine_code = False  # whether its scorer is, and so may never return
    has_columns = False  # whether it runs functions of whole columns
    other_count = 0  # of the objectives that the scorer gives after the error

    def __init__(
        self, context: CompileContext[PrimitiveSet], scorer: Struct, cases: Cases | None = None
    ) -> None:
        self.context = context
        self.scorer = scorer
        self.cases = cases
        self.trials: dict[Tree, float] = {}  # the errors that `try_out` has found
        self.idle_tuners: list[Any] = []  # for `gp.tune`

    def make_context(self) -> EvalContext:
        """Each thread needs its own."""
        cases = None if self.runs_programs_itself else self.cases
        return EvalContext(
            scorer=self.scorer,
            interpreter=cases and cases.interpreter(self.context.halt),
            arities=arity_table(self.context.primitives),
            other_objectives=np.zeros(self.other_count),
        )

    @property
    def gains_by_subtrees(self) -> bool:
        """Whether a run does well to keep their values."""
        if self.cases is None or self.runs_programs_itself or self.resamples or self.score_batch:
            return False
        return has_long_rows(self.cases)

    @property
    def gains_by_expecting(self) -> bool:
        """Whether it pays to tell its stores of a generation's programs, before any is run."""
        return self.has_columns or bool(self.cases and is_worth_expecting(self.cases))

    @functools.cached_property
    def _wanted(self) -> Ints32:
        return make_wanted()

    def context_with_store(self, most_bytes: int) -> EvalContext:
        """One that keeps the values of subtrees, in so much memory."""
        evaluation = self.make_context()
        share_subtrees(evaluation.interpreter, self.context.primitives, most_bytes, self._wanted)
        return evaluation

    def context_for_trees(self) -> EvalContext:
        """One whose scorer never changes a program."""
        return self.make_context()

    def residual_rows(self) -> ResidualRows | None:
        """If the error comes from how far a program's values are from some targets."""
        return None

    def draw_sample(self, key: int) -> None:
        """From now on, every context scores on the sample that `key` names. No thread is scoring.

        The key is from 2**16 to 2**31 - 1, and comes from the run's seed and the generation.
        """
        raise NotImplementedError

    def judge(self, tree: Tree) -> Score:
        """The score on cases that stay fixed. No thread is scoring."""
        evaluation = self.score(tree)
        return Score(evaluation.error, evaluation.solved, evaluation.other_objectives)

    def score(self, tree: Tree, case_errors: Floats32 | None = None) -> EvalContext:
        """Evaluate one tree from Python. The outcome is in the context that comes back."""
        evaluation = self.context_for_trees()
        if case_errors is not None:
            evaluation.case_errors = case_errors
        return self.run(evaluation, tree)

    @functools.cached_property
    def _changing_context(self) -> EvalContext:
        return self.make_context()

    def score_changing(self, tree: Tree, case_errors: Floats32 | None) -> tuple[EvalContext, Tree]:
        """Score a tree as the engine would, and give it back as the scorer has left it."""
        evaluation, nodes = self._changing_context, stored_nodes(tree).copy()
        if case_errors is not None:
            evaluation.case_errors = case_errors
        with self.context.callbacks:
            _evaluate_program(evaluation, Nodes.of(nodes), depth_bound(tree))
        return evaluation, unchecked_tree(nodes, tree.primitives)

    def try_out(self, tree: Tree) -> None:
        """Score a program before a run, so that a mistake in a user's function shows at once."""
        if tree not in self.trials:
            self.trials[tree] = self.error_in_time(tree)

    def error_in_time(self, tree: Tree) -> float:
        what = f"Scoring the program {tree}"
        return self.context.callbacks.in_time(lambda: self.score(tree).error, what)

    def run(self, evaluation: EvalContext, tree: Tree) -> EvalContext:
        try:
            _evaluate_program(evaluation, view_of(tree), depth_bound(tree))
        finally:
            self.context.callbacks.raise_failure()
        return evaluation


def evaluator_calling(
    error: Callable[[Tree], float], context: CompileContext[PrimitiveSet]
) -> Evaluator:
    def score(evaluation: Any) -> int:
        evaluation.error = error(unchecked_tree(evaluation.program.copy(), context.primitives))
        return 0

    return Evaluator(context, python_scorer(context, score))
