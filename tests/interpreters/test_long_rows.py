"""Keeping subtrees on many cases changes nothing but the work done."""

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.core.component import CompileContext
from pygpquick.interpreters import long_rows
from pygpquick.interpreters.subtree_store import make_wanted
from pygpquick.native.threads import Halted

FUNCTIONS = "ADD SUB MUL DIV SIN EXP LOG IFLTE X"


def generations(evaluation, constants, precision="float32", **more):
    config = {
        "problem": {"name": "sextic", "cases": 2100, "precision": precision},
        "primitives": f"{FUNCTIONS} {constants}",
        "population": {"size": 150},
        "limits": {"size": 60},
        "stop": {"generations": 8},
        "evaluation": evaluation,
        "seed": 3,
    }
    return [(each.errors.tolist(), each.stats) for each in gp.Evolution(config | more)]


@pytest.mark.parametrize("rows", [64, 1024])
@pytest.mark.parametrize(
    "arguments",
    [("uniform(-1,1)", "float32", {"threads": 2}), ("real(-1,1)", "float64", {"tune": {}})],
)
def test_a_run_has_the_same_errors_for_less_work(arguments, rows, monkeypatch):
    monkeypatch.setattr(long_rows, "_ROWS", rows)
    *given, more = arguments
    more = more | {"reuse_scores": False}
    full, shared = (generations(each, *given, **more) for each in ("full", "auto"))
    assert [errors for errors, _ in shared] == [errors for errors, _ in full]
    if "tune" not in more:
        last = shared[-1][1]
        assert last.executed_gpops_per_second < 0.5 * last.equivalent_gpops_per_second


MANY = {"problem": {"name": "sextic", "cases": 8200}, "reuse_scores": False}


@pytest.mark.parametrize(
    "more",
    [
        {"threads": 2},
        {"population": {"size": 150, "model": "steady_state"}},
        {"limits": {"size": 3000}, "init": {"min_size": 900, "max_size": 1100}},
    ],
)
@pytest.mark.parametrize("rows", [64, 1024])
def test_expecting_programs_changes_no_error(more, rows, monkeypatch):
    monkeypatch.setattr(long_rows, "_ROWS", rows)
    more = MANY | {"stop": {"generations": 3}} | more
    full, shared = (generations(each, "uniform(-1,1)", **more) for each in ("full", "auto"))
    assert [errors for errors, _ in shared] == [errors for errors, _ in full]


def test_expecting_programs_spares_work_and_leaves_none_wanted(monkeypatch):
    def share_executed():
        last = generations("auto", "uniform(-1,1)", threads=1, **MANY)[-1][1]
        return last.executed_gpops_per_second / last.equivalent_gpops_per_second

    wanted = make_wanted()
    monkeypatch.setattr("pygpquick.evaluation.evaluator.make_wanted", lambda: wanted)
    expecting = share_executed()
    assert not wanted.any()
    monkeypatch.setattr("pygpquick.evaluation.evaluator.is_worth_expecting", lambda cases: False)
    assert expecting < share_executed()


def test_a_halted_program_leaves_no_unfinished_row():
    problem = gp.problem("sextic", cases=3000)
    tree = gp.Tree.parse("SIN EXP MUL X X")
    context = CompileContext(tree.primitives)
    evaluator = problem.make_evaluator(context)
    evaluation = evaluator.context_with_store(2**20)
    expected = evaluator.run(evaluation, tree).error  # Next time, it is worth keeping.
    context.halt[0] = 1
    with pytest.raises(Halted):
        evaluator.run(evaluation, tree)
    context.halt[0] = 0
    assert [evaluator.run(evaluation, tree).error for _ in range(3)] == [expected] * 3
    _, X, y, _ = problem.train
    assert expected == pytest.approx(np.mean(abs(np.sin(np.exp(X[:, 0] ** 2)) - y)))
