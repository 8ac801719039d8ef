"""Whole runs with types, and with several trees."""

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.cli.main import main
from tests.runs import MODELS, config, course, saved_course
from tests.typed_sets import is_well_typed

TYPED = {
    "problem": "quartic",
    "primitives": "ADD MUL IF LT NOT X 1 1:bool",
    "types": {
        "IF": "bool float float -> float",
        "LT": "float float -> bool",
        "NOT": "bool -> bool",
    },
}
ADFS = {
    "problem": {"name": "parity", "bits": 4},
    "trees": {
        "ADF0": {
            "primitives": ["AND", "OR", "NAND", "NOR", "ARG0", "ARG1"],
            "limits": {"size": 15},
        },
        "main": ["AND", "OR", "NAND", "NOR", "ADF0", "D0", "D1", "D2", "D3"],
    },
}
REGRESSION_ADFS = {"problem": "quartic", "trees": {"F": "MUL ADD A B", "main": "F ADD X"}}
BIG = {"init": {"min_size": 900, "max_size": 1400}, "limits": {"size": 3000}}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "settings",
    [TYPED, ADFS, TYPED | BIG, REGRESSION_ADFS | BIG],
    ids=["typed", "ADFs", "big typed", "big ADFs"],
)
def test_a_seed_fixes_the_run_at_any_threads_and_across_a_resume(tmp_path, model, settings):
    whole = gp.run(config(6, 30, model, threads=1, **settings), out=tmp_path / "whole")
    gp.run(config(2, 30, model, threads=2, **settings), out=tmp_path / "parts")
    gp.resume(tmp_path / "parts", overrides={"stop.generations": 6})
    assert saved_course(tmp_path / "parts") == saved_course(tmp_path / "whole")
    assert is_well_typed(whole.best.nodes, whole.best.primitives)
    problem = settings["problem"]
    problem = gp.problem(problem) if isinstance(problem, str) else gp.problem("parity", bits=4)
    assert problem.error(gp.Tree.load(tmp_path / "whole/best.txt")) == whole.error


def test_incremental_evaluation_changes_nothing_with_types():
    runs = [
        course(config(5, 30, evaluation=how, **TYPED, **BIG)) for how in ("full", "incremental")
    ]
    assert runs[0] == runs[1]


def test_each_tree_keeps_to_its_own_limits_or_else_the_run_s():
    sizes = []
    for generation in gp.Evolution(config(20, 60, limits={"size": 31}, **ADFS)):
        sizes += [(tree["ADF0"].size, tree["main"].size) for tree in generation.population]
    assert np.max(sizes, axis=0).tolist() == [15, 31]


def test_linear_scaling_works_with_types():
    result = gp.run(config(3, **TYPED | {"problem": {"name": "quartic", "linear_scaling": True}}))
    data = gp.problem("quartic").train
    assert abs(gp.evaluate(result.best, data.X) - data.y).mean() == pytest.approx(
        result.error, rel=1e-4
    )


def test_the_commands_take_a_run_of_several_trees(tmp_path, capsys):
    (tmp_path / "a.yaml").write_text(
        "problem: quartic\nseed: 1\nstop: {generations: 2}\n"
        "trees:\n  Fn: [MUL, ADD, A, B]\n  main:\n    Primitives: [Fn, ADD, X]\n"
    )
    folder = str(tmp_path / "run")
    assert (
        main(
            ["run", str(tmp_path / "a.yaml"), "--out", folder, "--set", "trees.main.limits.size=5"]
        )
        == 0
    )
    assert (
        "Fn(A, B) = " in capsys.readouterr().out
        and "Fn" in (tmp_path / "run/report.html").read_text()
    )
    assert gp.Tree.load(tmp_path / "run/best.txt")["main"].size <= 5
    (tmp_path / "x.csv").write_text("X\n1\n2\n")
    for command in (
        ["export", folder, "--to", "c"],
        ["predict", folder, str(tmp_path / "x.csv")],
        ["check", f"{folder}/best.txt"],
    ):
        assert main(command) == 0


CHAIN = {f"F{level}": f"ADD A {f'F{level - 1}' * bool(level)}" for level in range(7)}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (TYPED | {"population": {"seeds": ["(ADD X (LT X 1))"]}}, "seeds.*LT gives the type bool"),
        (TYPED | {"returns": "bool", "init": {"min_size": 99_999, "max_size": 99_999}}, "20,000"),
        (
            {
                "problem": "quartic",
                "primitives": "LT X",
                "types": {"LT": "float float -> bool"},
                "returns": "bool",
                "init": {"max_size": 2},
            },
            "nearest size is 3",
        ),
        (TYPED | {"init": {"over": "shapes"}}, "only for an untyped set"),
        (
            TYPED | {"problem": {"name": "quartic", "tuning": True}},
            "tuning does not work with types",
        ),
        (ADFS | {"primitives": "AND D0"}, "With `trees`"),
        (ADFS | {"evaluation": "incremental"}, "Several trees are run whole"),
        (ADFS | {"init": {"min_size": 21}}, "trees.ADF0.limits.size"),
        (
            ADFS | {"population": {"seeds": ["ADF0 = " + "OR ARG0 " * 9 + "ARG1\nmain = D0"]}},
            "size of 19",
        ),
        (ADFS | {"problem": "ant"}, "runs a single tree"),
        (
            ADFS | {"trees": {"F": "AND A B", "main": "OR D0"}},
            "scores main, but this set has F, main",
        ),
        (ADFS | {"trees": {"F": "SIN A", "main": "F D0"}}, "The tree F: .* cannot run SIN"),
        (ADFS | {"trees": {"F": "OR A B", "main": "F D9"}}, "'D9' is neither"),
        (REGRESSION_ADFS | {"trees": CHAIN | {"main": "F6 X"}}, "calls within calls could run"),
        (
            REGRESSION_ADFS | {"problem": {"name": "quartic", "linear_scaling": True}},
            "several trees",
        ),
    ],
)
def test_a_mistake_is_refused_before_any_work(settings, message, tmp_path):
    with pytest.raises(gp.InputError, match=message):
        gp.run(settings, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
