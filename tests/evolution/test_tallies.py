"""A generation in one pass is the same as one in three steps."""

import pytest

import pygpquick as gp
from pygpquick.evolution.engine import Engine


def outcome(settings):
    config = {"population": {"size": 300}, "stop": {"generations": 12, "solved": False}, "seed": 4}
    result = gp.run(config | settings, progress=False)
    rows = [[row[key] for key in row if "second" not in key] for row in result.history]
    births = result.lineage and result.lineage.to_frame().to_csv()
    front = [model["program"] for model in result.summary.get("front", [])]
    return rows, result.best, result.operators, result.hall_of_fame, births, front


@pytest.mark.parametrize(
    "settings",
    [
        {"problem": "sextic"},
        {"problem": "ant", "hall_of_fame": 5, "lineage": True},
        {"problem": {"name": "parity", "bits": 3}, "selection": "lexicase"},
        {"problem": "quartic", "primitives": "ADD MUL X real(-1,1)", "tune": {"evaluations": 5}},
    ],
)
def test_one_pass_changes_nothing(settings, monkeypatch):
    passes, one_pass = [], Engine._advance_in_one_pass
    monkeypatch.setattr(Engine, "_advance_in_one_pass", lambda self: passes.append(one_pass(self)))
    quick = outcome(settings | {"threads": 3})
    assert passes
    monkeypatch.setattr(Engine, "_may_take_one_pass", lambda self: False)
    assert quick == outcome(settings | {"threads": 1})
