"""`pareto_parsimony` in runs. `test_selection.py` has its exact chances."""

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.config.schema import prepare
from pygpquick.runner.loop import Run
from tests.runs import big_trees, config, course, saved_course, stop_midway

SELECTION = {"name": "pareto_parsimony"}


def test_costs_count_flexible_nodes_thrice_and_rank_each_kind_of_root_apart():
    costs = {
        "X": 0.1,
        "(ADD X (SUB X X))": 1e6 + 0.5,  # the same error
        "(ADD X 100)": 1.5,
        "(ADD X (ADD 100 100))": 2.9,
        "(MUL 100 100)": 0.7,
        "(SQRT (ADD X 100))": 0.6,
        "(EXP (EXP 100))": np.inf,
    }
    settings = config(0, len(costs), selection=SELECTION, population={"seeds": list(costs)})
    setup = prepare(settings | {"primitives": "ADD SUB MUL SQRT EXP LOG X 100"})
    engine = Run(setup).engine
    engine.advance()
    found = setup.config.selection.prepare(engine.state.population, setup.primitives)
    assert found.tolist() == pytest.approx(list(costs.values()))


def test_the_cheapest_share_and_the_elite_stay_in_their_slots():
    setup = prepare(config(selection=SELECTION, operators=[{"name": "insert_mutation"}]))
    engine = Run(setup).engine
    engine.advance()
    errors = engine.state.population.errors.copy()
    engine.advance()
    kept = {*np.argsort(engine.prepared, kind="stable")[:18], *engine.state.elite.slots}
    assert engine.state.evaluations == 120 - len(kept)
    assert all(engine.state.population.errors[slot] == errors[slot] for slot in kept)


def test_survivors_leave_room_for_a_child():
    selection = SELECTION | {"survivors": 0.99, "parsimony": 1000}
    settings = config(5, 4, selection=selection, operators=[{"name": "insert_mutation"}])
    settings["population"]["elitism"] = 3
    assert gp.run(settings).evaluations == 9


@pytest.mark.parametrize(
    "settings",
    [
        config(4, model="steady_state"),
        config(4, trees={"F": "ADD MUL a 1", "main": "ADD MUL F X"}),
        big_trees(4),
    ],
    ids=["steady state", "several trees", "big trees"],
)
def test_threads_and_resuming_change_nothing(settings, tmp_path):
    settings = settings | {"selection": SELECTION}
    assert course(settings | {"threads": 1}) == course(settings | {"threads": 2})
    gp.run(settings, out=tmp_path / "whole")
    gp.resume(stop_midway(settings, tmp_path / "run", 2, 7))
    assert saved_course(tmp_path / "run") == saved_course(tmp_path / "whole")
