"""An `Evolution` with a folder, with workers, and with injected programs."""

import gc
import json
import os
import signal

import numpy as np
import pytest

import pygpquick as gp

BASE = {
    "seed": 2,
    "problem": "quartic",
    "population": {"size": 40},
    "lineage": True,
    "stop": {"generations": 6, "solved": False},
}
MODELS = {
    "generational": {},
    "steady": {"population": {"size": 40, "model": "steady_state", "elitism": 1}},
    "nsga2": {"objectives": ["error", "size"], "survival": "nsga2"},
}
SOLUTION = "X + X * (X + X * (X + X * X))"


def births(result):
    return result.lineage.to_frame().to_csv()


def advance(evolution, last):
    for generation in evolution:
        if generation.stats.generation == last:
            break
    return generation


def test_it_leaves_the_folder_that_a_run_does(tmp_path):
    whole = gp.run(BASE, out=tmp_path / "run")
    evolution = gp.Evolution(BASE, out=tmp_path / "steps", workers=2)
    assert [generation.stats.generation for generation in evolution] == list(range(7))
    assert (evolution.result.folder, births(evolution.result)) == (
        tmp_path / "steps",
        births(whole),
    )
    assert sorted(os.listdir(tmp_path / "steps")) == sorted(os.listdir(tmp_path / "run"))
    summary = json.loads((tmp_path / "steps" / "summary.json").read_text())
    assert summary | {"seconds": 0} == whole.summary | {"seconds": 0}
    assert list(evolution) == []


def test_leaving_the_loop_saves_the_run_and_frees_the_folder(tmp_path):
    evolution = gp.Evolution(BASE, out=tmp_path)
    advance(evolution, 1)
    advance(evolution, 3)
    other = gp.Evolution.resume(tmp_path)
    assert [generation.stats.generation for generation in other] == [4, 5, 6]
    assert (len(other.result.history), births(other.result)) == (7, births(gp.run(BASE)))
    with pytest.raises(gp.InputError, match="has gone on without this Evolution"):
        list(evolution)


def test_the_folder_is_locked_within_the_loop_and_never_overwritten(tmp_path):
    evolution = gp.Evolution(BASE, out=tmp_path)
    with pytest.raises(gp.InputError, match="already holds a run"):
        gp.Evolution(BASE, out=tmp_path)
    for _ in evolution:
        with pytest.raises(gp.InputError, match="Another process is writing"):
            gp.resume(tmp_path)
        break


@pytest.mark.linux
def test_after_ctrl_c_it_is_saved_and_can_go_on(tmp_path):
    calls = []

    def error(tree):
        calls.append(tree)
        if len(calls) == 100:
            os.kill(os.getpid(), signal.SIGINT)
        return abs(tree.size - 12)

    gp.register_problem(error, "twelve_nodes", primitives="ADD X")
    config = BASE | {"problem": "twelve_nodes"}
    evolution = gp.Evolution(config, out=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        list(evolution)
    assert (tmp_path / "best.txt").exists()
    list(evolution)
    assert births(evolution.result) == births(gp.run(config))


def rows_of(trees):
    x = np.linspace(-1, 1, 5)
    return abs(gp.evaluate(trees, x) - x**3 - 1)


@pytest.mark.parametrize("model", ["generational", "steady"])
def test_ask_and_tell_are_saved_and_resumed(model, tmp_path):
    config = BASE | MODELS[model] | {"problem": "external", "primitives": "ADD MUL X 1"}
    config |= {"selection": "lexicase", "reuse_scores": True}

    def drive(evolution, times):
        for _ in range(times):
            if trees := evolution.ask():
                evolution.tell(rows_of(trees))
        return evolution

    whole = drive(gp.Evolution(config | {"reuse_scores": False}), 999).result
    drive(gp.Evolution(config, out=tmp_path), 3).ask()
    gc.collect()
    assert births(drive(gp.Evolution.resume(tmp_path), 999).result) == births(whole)
    assert (tmp_path / "summary.json").exists()


@pytest.mark.parametrize("model", MODELS)
def test_injected_programs_enter_the_next_generation(model):
    evolution = gp.Evolution(BASE | MODELS[model])
    before = advance(evolution, 2)
    solution = gp.Tree.parse(SOLUTION)
    assert before.stats.best_error > 0.01
    evolution.inject([solution, "SIN(X)"])
    after = advance(evolution, 3)
    assert (after.best, len(after.population)) == (solution, 40)
    list(evolution)
    frame = evolution.result.lineage.to_frame()
    injected = frame[frame["operator"] == "inject"]
    assert injected[["generation", "parent", "size"]].values.tolist() == [[3, -1, 13], [3, -1, 2]]
    assert injected["error"].iloc[1] == gp.problem("quartic").error("SIN(X)")


def test_the_elite_keeps_its_place_and_generation_0_takes_programs_too():
    evolution = gp.Evolution(BASE)
    evolution.inject(SOLUTION)
    assert advance(evolution, 0).best == gp.Tree.parse(SOLUTION)
    evolution.inject(["X"] * 39)
    assert sorted(tree.size for tree in advance(evolution, 1).population) == [1] * 39 + [13]


@pytest.mark.parametrize("model", MODELS)
def test_programs_that_wait_survive_a_resume(model, tmp_path):
    results = []
    for out in (None, tmp_path):
        with gp.Evolution(BASE | MODELS[model], out=out) as evolution:
            advance(evolution, 2)
            evolution.inject([SOLUTION, "X"])
        results.append(gp.resume(out) if out else (list(evolution) and evolution.result))
    assert births(results[0]) == births(results[1])
    assert "inject" in births(results[1])


@pytest.mark.parametrize(
    ("programs", "message"),
    [
        (["X", "Y"], "'Y' cannot be injected"),
        (["X", 3], "takes Trees or their text, not 3"),
        (["X", " + ".join("X" * 150)], "over limits.size"),
        (["X"] * 40, "room for 39 injected programs"),
        ([gp.Tree.parse("X + 0.123456789")], "give all of them one set"),
    ],
)
def test_nothing_of_a_wrong_injection_enters(programs, message):
    config = BASE | {"primitives": "ADD X uniform(0,1)"}
    evolution = gp.Evolution(config)
    with pytest.raises(gp.InputError, match=message):
        evolution.inject(programs)
    list(evolution)
    assert births(evolution.result) == births(gp.run(config))


def test_programs_injected_in_the_last_generation_enter_when_the_run_is_extended(tmp_path):
    with gp.Evolution(BASE, out=tmp_path / "run") as evolution:
        list(evolution)
        evolution.inject(SOLUTION)
    extended = gp.resume(tmp_path / "run", overrides={"stop.generations": 7})
    assert extended.best == gp.Tree.parse(SOLUTION)


@pytest.mark.parametrize("model", MODELS)
def test_an_injection_after_ask_leaves_that_batch_alone_across_a_resume(model, tmp_path):
    config = BASE | MODELS[model] | {"problem": "external", "primitives": "ADD MUL X"}
    with gp.Evolution(config, out=tmp_path / "run") as evolution:
        evolution.tell([tree.size for tree in evolution.ask()])
        asked = evolution.ask()
        evolution.inject(SOLUTION)
    with gp.Evolution.resume(tmp_path / "run") as resumed:
        assert resumed.ask() == asked
        resumed.tell([tree.size for tree in asked])
        assert gp.Tree.parse(SOLUTION) in resumed.ask()


def test_a_statistic_cannot_change_what_the_callback_sees():
    @gp.register_statistic
    def lowest(generation):
        generation.errors.sort()
        return generation.errors[0]

    def check(generation):
        seen.append(generation.errors[0] == gp.problem("quartic").error(generation.population[0]))

    seen = []
    gp.run(BASE | {"statistics": ["lowest"]}, callback=check)
    assert seen == [True] * 7
