"""Scoring programs by a user's simulation, compiled or in Python. Importing it imports Numba."""

import ctypes
import functools
import threading
from typing import Any

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.errors import InputError, brief
from pygpquick.evaluation.evaluator import (
    SCORER_RAISED,
    EvalContext,
    Evaluator,
    Score,
    python_scorer,
    record_others,
)
from pygpquick.evaluation.objectives import split_objectives, tuple_wanted
from pygpquick.interpreters.compiled_trees import CompiledTrees, decode_program, make_compiled_trees
from pygpquick.interpreters.program import Program
from pygpquick.interpreters.python_values import require_numbers, require_single_cases
from pygpquick.interpreters.signature import signatures_of, type_of_whole
from pygpquick.native.callbacks import WRONG, raise_kept
from pygpquick.native.frames import NativeProgram
from pygpquick.native.jit import Closure, invoke, kernel
from pygpquick.native.memory import address
from pygpquick.native.structs import Floats, Floats32, Ints, Struct, layout
from pygpquick.native.threads import Halted, peek
from pygpquick.native.user_functions import Part, WrongResult
from pygpquick.native.watching import watched
from pygpquick.plugins.compiled.errors import ONE_NUMBER, SimulationCall, simulation_interface
from pygpquick.plugins.compiled.parts import compile_users
from pygpquick.plugins.fitness import record_rows
from pygpquick.plugins.user_code import UserFunction, lock_for, without_warnings
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree, unchecked_tree

JUDGING_SEEDS = range(10)
_MOST_SHOWN = 500  # nodes of a program, in a message
_WANTED = "It must return an error, or an array with an error for each case."
_NO_TUPLES = "a tuple, but names only one objective"
_NAME_THEM = 'For several, register it with their names, as in objectives=("error", "fuel").'


class Simulation:
    """A user's function with its options. Its first call fixes the `count` of its errors."""

    def __init__(
        self, user: UserFunction, options: dict[str, Any], objectives: tuple[str, ...]
    ) -> None:
        self.user = user
        self.options = options
        self.objectives = objectives
        self.count = 0
        self.wanted = tuple_wanted(objectives) if objectives[1:] else _WANTED

    def evaluator(
        self, context: CompileContext[PrimitiveSet], expected: PrimitiveSet, resamples: bool
    ) -> Evaluator:
        kind = _CompiledEvaluator if self.user.is_compiled else _PythonEvaluator
        evaluator = kind(self, context, expected)
        evaluator.resamples = resamples
        evaluator.other_count = len(self.objectives) - 1
        return evaluator

    def failure(self, error: BaseException, tree: Tree, seed: int) -> InputError:
        return self.user.failure(error, f"failed {_occasion(tree, seed)}")

    def wrong_result(self, found: str, tree: Tree, seed: int, wanted: str = "") -> InputError:
        return self.user.refuse(
            f"returned {found}, {_occasion(tree, seed)}. {wanted or self.wanted}"
        )

    def require_count(self, count: int, tree: Tree, seed: int) -> None:
        if count == 0:
            raise self.wrong_result("an empty array", tree, seed)
        self.count = self.count or count
        if count != self.count:
            wanted = f"It must always return what it did at first: {_errors(self.count)}."
            raise self.wrong_result(_errors(count), tree, seed, wanted)


def _occasion(tree: Tree, seed: int) -> str:
    program = tree if tree.size <= _MOST_SHOWN else f"of {tree.size:,} nodes"
    return f"on the program {program} with seed {seed}"


def _errors(count: int) -> str:
    return "one number" if count == ONE_NUMBER else f"an array of length {count}"


class _SeededEvaluator(Evaluator):
    """Its scorer reads the seed from an array, which all threads share."""

    def __init__(self, context: CompileContext[PrimitiveSet], scorer: Struct, seed: Ints) -> None:
        super().__init__(context, scorer)
        self._seed = seed
        self._judging = threading.RLock()

    def draw_sample(self, key: int) -> None:
        self._seed[0] = key

    def judge(self, tree: Tree) -> Score:
        if not self.resamples:
            return super().judge(tree)
        total, others = 0.0, np.zeros(self.other_count)
        with self._judging, without_warnings():
            drawn = self._seed[0]
            try:
                for seed in JUDGING_SEEDS:
                    self._seed[0] = seed
                    evaluation = self.score(tree)
                    total += evaluation.error
                    others += evaluation.other_objectives
            finally:
                self._seed[0] = drawn
        return Score(total / len(JUDGING_SEEDS), total == 0, others / len(JUDGING_SEEDS))


class _PythonEvaluator(_SeededEvaluator):
    def __init__(
        self, simulation: Simulation, context: CompileContext[PrimitiveSet], expected: PrimitiveSet
    ) -> None:
        seed = np.zeros(1, np.int64)
        primitives = context.primitives

        def score(evaluation: Any) -> int:
            program = Program(unchecked_tree(evaluation.program.copy(), primitives), expected)
            # All simulations share a lock, as they may seed NumPy's one global generator.
            with lock_for("simulations"), without_warnings():
                errors, others = _simulate(simulation, program, int(seed[0]))
                record_rows(evaluation, errors)
                record_others(evaluation, others)
            return 0

        super().__init__(context, python_scorer(context, score), seed)


def _simulate(simulation: Simulation, program: Program, seed: int) -> tuple[Floats, Floats]:
    """The simulation's errors, in an array of one dimension, and its other objectives."""
    tree = program.tree
    try:
        outcome = simulation.user.function(program, seed, **simulation.options)
    except (Exception, SystemExit) as error:
        raise simulation.failure(error, tree, seed) from error
    others = np.zeros(0)
    if simulation.objectives[1:]:
        if not (parts := split_objectives(outcome, len(simulation.objectives))):
            raise simulation.wrong_result(brief(outcome), tree, seed)
        outcome, others = parts
    elif isinstance(outcome, tuple):
        raise simulation.wrong_result(_NO_TUPLES, tree, seed, f"{_WANTED} {_NAME_THEM}")
    try:
        errors = np.asarray(outcome)
    except Exception:
        errors = np.array(None)
    if errors.dtype.kind not in "biuf":
        raise simulation.wrong_result(brief(outcome), tree, seed)
    if errors.ndim > 1:
        raise simulation.wrong_result(f"an array of shape {errors.shape}", tree, seed)
    simulation.require_count(errors.size if errors.ndim else ONE_NUMBER, tree, seed)
    return errors.astype(np.float64).ravel(), others


class _Scorer(Struct):
    """Each thread has its own."""

    code: int
    trees: CompiledTrees
    seed: Ints
    count: int
    simulation: Part
    call: SimulationCall
    check: Closure  # in Python, for a call that raised an exception or gave another count


@kernel
def _score(scorer: _Scorer, evaluation: EvalContext) -> int:
    call = scorer.call
    program = call.program
    decode_program(scorer.trees, evaluation.program, evaluation.depth)
    call.seed = scorer.seed[0]
    call.case_errors = evaluation.case_errors
    call.room = scorer.count if address(evaluation.case_errors) else 0
    is_wrong = invoke(scorer.simulation, call) == WRONG
    if is_wrong or call.count != scorer.count or call.count == 0:
        invoke(scorer.check, scorer)
    if peek(program.halt):  # A failure sets it too. The simulation may have caught `Halted`.
        return SCORER_RAISED
    evaluation.error = call.error
    evaluation.solved = call.error == 0
    return 0


def _check(simulation: Simulation, primitives: PrimitiveSet, scorer: Any) -> int:
    part: Any = layout(Part).memory.from_address(scorer.simulation)
    call: Any = layout(SimulationCall).memory.from_address(scorer.call)
    program: Any = layout(NativeProgram).memory.from_address(call.program)
    tree = unchecked_tree(program.nodes.copy(), primitives)
    try:
        raise_kept((ctypes.c_int64 * 3).from_address(part.exception))
    except Halted:
        return 0
    except (Exception, SystemExit) as error:
        raise simulation.failure(error, tree, call.seed) from error
    simulation.require_count(call.count, tree, call.seed)
    return 0


def _compile(simulation: Simulation, kind: Any) -> Part:
    user, count = simulation.user, len(simulation.objectives)
    try:
        return compile_users(user, simulation_interface(kind, count), simulation.options)
    except WrongResult as result:
        if result.is_tuple and count == 1:
            raise user.refuse(f"returns {_NO_TUPLES}. {_WANTED} {_NAME_THEM}") from None
        raise user.refuse(f"returns {result}. {simulation.wanted}") from None


class _CompiledEvaluator(_SeededEvaluator):
    is_users_machine_code = True

    def __init__(
        self, simulation: Simulation, context: CompileContext[PrimitiveSet], expected: PrimitiveSet
    ) -> None:
        primitives = context.primitives
        require_numbers(primitives)
        require_single_cases(primitives)
        self._simulation = simulation
        self._signatures = signatures_of(primitives, expected)
        kind = type_of_whole(self._signatures, primitives)
        self._part = _compile(simulation, kind)
        check = functools.partial(_check, simulation, primitives)
        self._check = context.callbacks.closure(_Scorer, check, is_rare=True)
        super().__init__(context, Closure(code=_score.address), np.zeros(1, np.int64))

    def make_context(self) -> EvalContext:
        trees = make_compiled_trees(self.context.primitives, self._signatures, self.context.halt)
        evaluation = super().make_context()
        call = SimulationCall(program=trees.whole, other_objectives=evaluation.other_objectives)
        part = Part(
            code=self._part.code, options=self._part.options, exception=np.zeros(3, np.int64)
        )
        evaluation.scorer = _Scorer(  # type: ignore[assignment]
            code=_score.address,
            trees=trees,
            seed=self._seed,
            count=self._simulation.count,
            simulation=part,
            call=call,
            check=self._check,
        )
        return evaluation

    def score(self, tree: Tree, case_errors: Floats32 | None = None) -> EvalContext:
        """Compiled code does not see Ctrl-C, so the main thread leaves it to another."""
        work = functools.partial(super().score, tree, case_errors)
        if threading.current_thread() is not threading.main_thread():
            return work()
        return watched(work, self.context.halt, abandon=lambda: True)
