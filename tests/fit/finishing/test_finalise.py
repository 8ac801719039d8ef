"""A run's summary and files are computed when they are read, and behave as plain values."""

import copy
import dataclasses
import pickle

import pytest

import pygpquick as gp
from pygpquick.evaluation import metrics
from pygpquick.problems import finalisers
from tests.golden.cases import FIXTURES
from tests.runs import config


def spy(monkeypatch, module, name):
    calls = []
    original = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a, **k: calls.append(a) or original(*a, **k))
    return calls


def test_nothing_is_predicted_until_it_is_read_and_then_only_once(monkeypatch):
    calls = spy(monkeypatch, metrics, "evaluate_inputs")
    result = gp.run(config(3))
    assert result.error < 1 and repr(result) and not calls
    assert result.summary["front"] and calls
    calls.clear()
    assert result.summary["front"] and not calls
    assert result.files["predictions.csv"].count("\n") == 1 + 48 and len(calls) == 1


@pytest.mark.parametrize("option", ["linear_scaling", "avoid_poles", "tuning"])
def test_the_front_waits_even_when_the_model_is_scored_again(monkeypatch, option):
    calls = spy(monkeypatch, finalisers, "describe_front")
    result = gp.run(config(3, problem={"name": "sextic", option: True}))
    assert not calls
    (chosen,) = (entry for entry in result.summary["front"] if entry["chosen"])
    assert chosen["error"] == result.error and len(calls) == 1


def test_a_result_that_is_read_late_tells_of_its_own_generation():
    evolution = gp.Evolution(config(12))
    early = [evolution.result for generation in evolution if generation.stats.generation == 2]
    expected = gp.run(config(2))
    assert evolution.result.best != expected.best
    assert (early[0].extra_summary, early[0].files) == (expected.extra_summary, expected.files)


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda result: pickle.loads(pickle.dumps(result))]
)
def test_an_unread_result_is_copied_as_plain_values(duplicate):
    result = gp.run(config(3))
    twin = duplicate(result)
    assert type(twin.extra_summary) is type(twin.files) is dict
    assert twin.summary == result.summary and "front" in twin.summary
    assert twin.files == result.files and "predictions.csv" in twin.files


def test_asdict_gives_plain_values():
    assert type(dataclasses.asdict(gp.run(config(1)))["extra_summary"]) is dict


def test_a_released_result_gets_the_fields_new_names():
    result = pickle.loads((FIXTURES / "pickles-v1/result.pickle").read_bytes())
    fields = {field.name for field in dataclasses.fields(result)}
    assert set(vars(result)) == fields - {"as_models"} and result.as_models is None
