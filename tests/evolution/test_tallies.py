"""A generation in one pass is the same as one in three steps."""

import math
import shutil
import time

import numpy as np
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


def test_saving_between_overlapping_generations_loses_nothing_and_is_not_timed(
    tmp_path, monkeypatch
):
    config = {"problem": "sextic", "population": {"size": 300}, "seed": 4, "threads": 3}
    config |= {"stop": {"generations": 12, "solved": False}}
    copies, add, clock, waited = [], RunWriter.add, time.perf_counter, [0]

    def add_and_copy(writer, stats):
        add(writer, stats)
        waited[0] += 1000
        if writer._run.owes_row:
            copies.append(tmp_path / str(stats.generation))
            shutil.copytree(tmp_path / "run", copies[-1], ignore=shutil.ignore_patterns(LOCK))

    with monkeypatch.context() as patch:
        patch.setattr(time, "perf_counter", lambda: clock() + waited[0])
        patch.setattr(RunWriter, "add", add_and_copy)
        patch.setattr(RunWriter, "_is_due", lambda self, least_seconds: not least_seconds)
        patch.setattr("pygpquick.evolution.engine._QUICK_SECONDS", math.inf)
        whole = gp.run(config, out=tmp_path / "run")
    assert len(copies) == 12 and whole.seconds < 1000
    for folder in copies[0], copies[5], copies[11]:
        resumed = gp.resume(folder)
        assert (resumed.best, resumed.operators) == (whole.best, whole.operators)
        assert resumed.history["median_error"].tolist() == whole.history["median_error"].tolist()


@pytest.mark.parametrize("threads", [1, 3])
def test_tallies_agree_with_the_population_and_the_births(threads):
    def check(generation):
        sizes, errors, row = generation.population.sizes, generation.errors, generation.stats
        depths = [program.depth for program in generation.population]
        assert (row.best_error, row.median_error) == (errors.min(), np.median(errors))
        assert row.best_size == sizes[errors == errors.min()].min()
        assert row.best_share == np.mean(errors == errors.min())
        assert (row.mean_size, row.max_size) == (sizes.mean(), sizes.max())
        assert (row.mean_depth, row.max_depth) == (np.mean(depths), max(depths))
        seen.append(errors.min())

    config = {"problem": "sextic", "population": {"size": 300}, "seed": 4, "lineage": True}
    seen = []
    result = gp.run(config, threads=threads, overrides={"stop.generations": 12}, callback=check)
    assert len(seen) == 13 and result.error == min(seen)
    births = result.lineage.to_frame()
    used = births.operator.value_counts()
    assert all(each["used"] == used[each["name"]] for each in result.operators)
    is_better = births.error < births.parent.map(births.error)
    improved = births.operator[is_better].value_counts()
    assert all(each["improved"] == improved[each["name"]] for each in result.operators)
