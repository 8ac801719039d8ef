"""A generation in one pass is the same as one in three steps."""

import math
import shutil

import pytest

import pygpquick as gp
from pygpquick.evolution.engine import Engine
from pygpquick.runner.checkpoints import RunWriter
from pygpquick.runner.folders import LOCK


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
    monkeypatch.setattr(
        Engine, "_advance_in_one_pass", lambda *given: passes.append(one_pass(*given))
    )
    quick = outcome(settings | {"threads": 3})
    assert passes
    monkeypatch.setattr(Engine, "_may_take_one_pass", lambda self: False)
    assert quick == outcome(settings | {"threads": 1})


def test_a_checkpoint_that_is_saved_as_the_next_generation_begins_resumes_alike(
    tmp_path, monkeypatch
):
    config = {"problem": "sextic", "population": {"size": 300}, "seed": 4, "threads": 3}
    config |= {"stop": {"generations": 12, "solved": False}}
    overlapped, one_pass = [], Engine._advance_in_one_pass

    def copying(engine, meanwhile):
        def report_and_copy():
            meanwhile()
            overlapped.append(tmp_path / str(len(overlapped)))
            shutil.copytree(tmp_path / "run", overlapped[-1], ignore=shutil.ignore_patterns(LOCK))

        one_pass(engine, meanwhile and report_and_copy)

    with monkeypatch.context() as patch:
        patch.setattr(Engine, "_advance_in_one_pass", copying)
        patch.setattr(RunWriter, "_is_due", lambda self, least_seconds: not least_seconds)
        patch.setattr("pygpquick.evolution.engine._QUICK_SECONDS", math.inf)
        whole = gp.run(config, out=tmp_path / "run")
    assert len(overlapped) == 12
    for folder in overlapped[::5]:
        resumed = gp.resume(folder)
        assert (resumed.best, resumed.operators) == (whole.best, whole.operators)
        assert resumed.history["median_error"].tolist() == whole.history["median_error"].tolist()
