"""Scoring one run's programs on a pool of workers, a chunk to a task."""

import heapq
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pygpquick.builders.uniform.api import trial_trees
from pygpquick.config.schema import RunSetup
from pygpquick.core.component import CompileContext
from pygpquick.errors import InputError
from pygpquick.evaluation.batch import Batch
from pygpquick.evaluation.evaluator import Evaluator
from pygpquick.evolution.tuning.api import TreeTuner
from pygpquick.evolution.tuning.tuner import IN_A_RUN
from pygpquick.native.callbacks import time_limit
from pygpquick.native.threads import Halted
from pygpquick.runner.randomness import setting_up
from pygpquick.trees.tree import Tree, stored_nodes, unchecked_tree
from pygpquick.workers.pool import Death, Pool, Task, Worker

# A chunk is long enough to be worth a message, and short enough that a halt loses little.
_LEAST_SECONDS, _USUAL_SECONDS, _MOST_SECONDS = 0.005, 0.2, 1.0
_MOST_NODES = 2**24  # in a chunk of more than one program
_MOST_SHOWN = 500  # nodes of a program, in a message


class Scores(NamedTuple):
    """Of a chunk's first programs. The rest were left for lack of time, or after a `failure`."""

    errors: np.ndarray
    solved: np.ndarray
    case_errors: np.ndarray
    other_objectives: np.ndarray
    tuned: list[tuple[int, bytes, int]]  # a program's number, its new nodes, and the runs it took
    seconds: float
    failure: str | None


def _evaluator(setup: RunSetup, worker: Worker, sample: int | None) -> Evaluator:
    if "evaluator" not in worker.kept:
        with setting_up(setup, worker, None), time_limit(setup.config.stop.seconds):
            context = CompileContext(setup.primitives)
            evaluator = worker.kept["evaluator"] = setup.config.problem.make_evaluator(context)
            if setup.config.problem.has_users_error and not evaluator.trials:
                evaluator.try_out(trial_trees(setup.primitives, 1, size=1)[0])
            if setup.config.tunes:
                cases = setup.config.selection.reads_cases and setup.config.problem.case_count
                worker.kept["tuner"] = TreeTuner(evaluator, cases, IN_A_RUN)
    if sample is not None and worker.kept.get("sample") != sample:
        worker.kept["evaluator"].draw_sample(sample)
        worker.kept["sample"] = sample
    return worker.kept["evaluator"]


def score_chunk(
    setup: RunSetup,
    worker: Worker,
    programs: list[tuple[bytes, int, int | None]],
    sample: int | None,
    cases: int,
) -> Scores:
    """In a worker. Each program is its nodes, its depth, and a key if it is to be tuned."""
    errors: list[float] = []
    solved, others = [], []
    case_errors = np.zeros((len(programs), cases), np.float32)
    tuned: list[tuple[int, bytes, int]] = []
    failure = None
    started = time.perf_counter()
    try:
        evaluator = _evaluator(setup, worker, sample)
        started = time.perf_counter()
        for (nodes, depth, key), row in zip(programs, case_errors, strict=True):
            opcodes = np.frombuffer(nodes, setup.primitives.dtype)
            tree = unchecked_tree(opcodes, setup.primitives, depth)
            if setup.config.problem.changes_programs:
                evaluation, tree = evaluator.score_changing(tree, row if cases else None)
                tuned.append((len(errors), stored_nodes(tree).tobytes(), 0))
            elif key is None or setup.config.tune is None:
                evaluation = evaluator.score(tree, row if cases else None)
            else:
                tuner, budget = worker.kept["tuner"], setup.config.tune.evaluations
                tree, runs = tuner.tune(tree, budget, key, row if cases else None)
                tuned.append((len(errors), stored_nodes(tree).tobytes(), runs))
                evaluation = tuner.evaluation
            errors.append(evaluation.error)
            solved.append(evaluation.solved)
            others.append(evaluation.other_objectives.copy())
            if time.perf_counter() - started > _MOST_SECONDS:
                break
    except InputError as error:
        failure = worker.for_sender(str(error))
    seconds = time.perf_counter() - started
    done = case_errors[: len(errors)]
    width = len(setup.config.problem.objective_names) - 1
    table = np.array(others, float).reshape(len(errors), width)
    return Scores(
        np.array(errors, float), np.array(solved, bool), done, table, tuned, seconds, failure
    )


def _deadly(tree: Tree) -> str:
    program = tree if tree.size <= _MOST_SHOWN else f"of {tree.size:,} nodes"
    return (
        f"Every worker that was given the program {program} died. Your function may crash on it, "
        "or run short of memory."
    )


class _Chunks:
    """What is left of a batch, handed out in order."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._ends = np.cumsum(batch.trees.sizes)
        self.left = [(0, len(batch.trees))]  # a heap of ranges
        self.failure: tuple[float, str] = (math.inf, "")  # of the first program that failed

    def take(self, wanted: Callable[[int], int]) -> Task | None:
        """`wanted` says how many to take from a range of some length."""
        if not self.left or self.left[0][0] >= self.failure[0]:
            return None
        batch = self._batch
        start, end = heapq.heappop(self.left)
        fitting = int(np.searchsorted(self._ends, self._ends[start] + _MOST_NODES))
        cut = min(end, fitting, start + wanted(end - start))
        self._put_back(cut, end)
        programs = [
            (stored_nodes(tree).tobytes(), tree.depth, batch.tuning_keys.get(index))
            for index, tree in enumerate(batch.trees[start:cut], start)
        ]
        return Task((start, cut), 0, score_chunk, (programs, batch.sample, batch.cases))

    def _put_back(self, start: int, end: int) -> None:
        if start < end:
            heapq.heappush(self.left, (start, end))

    def record(self, task: Task, outcome: Any) -> None:
        start, end = task.key
        if outcome is not Death.GUILTY:
            for index, nodes, runs in outcome.tuned:
                self._batch.record_tuned(start + index, nodes, runs)
            self._batch.record(
                start, outcome.errors, outcome.solved, outcome.case_errors, outcome.other_objectives
            )
            start += outcome.errors.size
            self._put_back(start, end)
            if outcome.failure:
                self.failure = min(self.failure, (start, outcome.failure))
        elif end - start == 1:
            self.failure = min(self.failure, (start, _deadly(self._batch.trees[start])))
        else:
            for index in range(start, end):  # One of them is to blame.
                self._put_back(index, index + 1)


class PoolScorer:
    """An evaluator's `score_batch`.

    When the run `should_pause`, the chunks that are out are waited for. When it `should_halt`,
    they are given up, and so is the pool.
    """

    def __init__(self, pool: Pool) -> None:
        self.should_pause: Callable[[], bool] = lambda: False
        self.should_halt: Callable[[], bool] = lambda: False
        self.has_scored = False
        self._pool = pool
        self._seconds_each = math.inf

    def start_workers(self) -> None:
        """Have each worker set up and compile now, rather than against the clock."""
        tasks = [Task(None, 0, score_chunk, ([], None, 0))] * self._pool.size()
        for _, outcome in self._pool.outcomes(lambda: tasks.pop() if tasks else None):
            if outcome is Death.GUILTY:
                raise InputError(
                    "A worker died each time that it set up the problem. Your function may crash "
                    "in it, or memory may be short."
                )

    def _chunk_size(self, left: int) -> int:
        """Chunks shrink as the batch runs out, so that the workers finish together."""
        fair = left / (2 * max(self._pool.size(), 1))
        least, most = (seconds / self._seconds_each for seconds in (_LEAST_SECONDS, _USUAL_SECONDS))
        return max(1, int(min(max(fair, least), most)))

    def _watch(self) -> None:
        if self.should_halt():
            raise Halted

    def __call__(self, batch: Batch) -> None:
        chunks = _Chunks(batch)
        has_progressed = False

        def next_task() -> Task | None:
            return None if has_progressed and self.should_pause() else chunks.take(self._chunk_size)

        for task, outcome in self._pool.outcomes(next_task, self._watch, suspects_first=True):
            chunks.record(task, outcome)
            if outcome is not Death.GUILTY and outcome.errors.size:
                self.has_scored = has_progressed = True
                self._seconds_each = max(outcome.seconds / outcome.errors.size, 1e-7)
        if chunks.left and chunks.left[0][0] < chunks.failure[0]:
            raise Halted
        if message := chunks.failure[1]:
            raise InputError(message)
