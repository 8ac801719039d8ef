"""Seeds bring their own constants, and are in the table's units."""

import json
import re

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.config.schema import prepare
from tests.runs import config, course, saved_course

RNG = np.random.default_rng(1)
A, B, TIME = RNG.uniform(100, 900, 12), RNG.uniform(1e3, 9e3, 12), 1.7e9 + RNG.uniform(0, 60, 12)


def seeded(*seeds, generations=0, **more):
    return config(generations, **{"size": 20, "population": {"seeds": list(seeds)}, **more})


def on_table(folder, y, *seeds, problem=(), **more):
    table = np.stack([A, B, TIME, y], 1)
    np.savetxt(folder / "t.csv", table, delimiter=",", header="a,b,t,y", comments="")
    problem = {"name": "table", "path": folder / "t.csv", "rescale": True, **dict(problem)}
    return seeded(*seeds, problem=problem, **more)


def test_only_constants_that_are_lacking_are_added():
    settings = {"primitives": ["ADD", "MUL", "X", "-2", "1"]}
    assert len(prepare(seeded("X^2 - 2 * X + 1", "(ADD X 1.0)", **settings)).primitives) == 5
    setup = prepare(seeded("X - 0.37", "(MUL 2.5 (ADD X -0.37))", "pi", **settings))
    assert setup.primitives.names[5:] == ("-0.37", "2.5", "3.141592653589793")
    assert str(setup.seed_trees[0]) == "(ADD X -0.37)"
    assert prepare(setup.resolved()).resolved() == setup.resolved()


def test_a_formula_gives_the_run_that_its_prefix_form_does():
    runs = [course(seeded(text, generations=3)) for text in ("X*X + 7.5", "ADD MUL X X 7.5")]
    assert runs[0] == runs[1]


def test_they_join_random_constants_whatever_the_seed():
    setup = prepare(seeded("X + 12.5", primitives=["ADD", "X", "uniform(0, 1, 254)"]))
    other = setup.changed(seed=2)
    assert other.primitives != setup.primitives
    assert other.primitives == prepare(setup.for_any_seed().resolved() | {"seed": 2}).primitives
    assert (other.primitives.wide, str(other.seed_trees[0])) == (1, "(ADD X 12.5)")


def test_each_of_several_trees_gets_its_own():
    trees = {"F": "MUL a", "main": "ADD F X"}
    setup = prepare(seeded("F(a) = 3 * a; main = F(X) + 4", trees=trees))
    assert [own.names[-1] for own in setup.primitives.trees.values()] == ["3", "4"]


@pytest.mark.parametrize(
    ("seed", "message"),
    [
        ("X + 7 * Y", "seeds.0: line 1, column 9: 'Y' is not in the set"),
        ("(ADD 7 Y)", "'Y' is not in the set"),
        ("(ADD 7 X 8)", "ADD takes 2 arguments"),
        ("tanh(X) + 7", "'tanh' is not in the set"),
        ("X + 7 + 7 + 7", "size of 7 is over limits.size"),
    ],
)
def test_a_wrong_seed_is_named(seed, message):
    with pytest.raises(gp.InputError, match=message):
        prepare(seeded(seed, limits={"size": 5}))


@pytest.mark.parametrize("linear_scaling", [False, True])
@pytest.mark.parametrize(
    ("seed", "y"),
    [
        ("(DIV a (ADD b 50))", A / (B + 50)),
        ("1e6 + (t - 1.7e9) * (3 - a / 7)", 1e6 + (TIME - 1.7e9) * (3 - A / 7)),
    ],
    ids=["ratio", "far origins"],
)
def test_a_seed_is_in_the_tables_units(seed, y, linear_scaling, tmp_path):
    result = gp.run(on_table(tmp_path, y, seed, problem={"linear_scaling": linear_scaling}))
    assert result.history[0].best_error < 1e-5 * y.std()
    assert result.error < 1e-9 * y.std()


def test_a_seed_may_outgrow_the_limit_as_it_is_rescaled(tmp_path):
    settings = on_table(tmp_path, A * B, "a * b", limits={"size": 3}, init={"max_size": 3})
    gp.run(settings | {"stop": {"generations": 2, "solved": False}}, out=tmp_path / "run")
    assert gp.resume(tmp_path / "run", overrides={"stop.generations": 4}).error < 1e-6


def test_a_set_that_cannot_change_units_gets_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="reads the rescaled columns.*Add MUL"):
        setup = prepare(on_table(tmp_path, A + B, "a + b", problem={"functions": "ADD"}))
    assert str(setup.seed_trees[0]) == "(ADD a b)"


@pytest.mark.parametrize("is_older", [False, True])
def test_a_folder_resumes_into_the_run_that_it_began(is_older, tmp_path):
    settings = on_table(tmp_path, A / (B + 50), "(DIV a (ADD b 50))", generations=1)
    settings["population"]["rescaled_seeds"] = is_older
    gp.run(settings, out=tmp_path / "whole", overrides={"stop.generations": 3})
    gp.run(settings, out=tmp_path / "run")
    if is_older:
        path = tmp_path / "run/config.yaml"
        text, count = re.subn(r",?\s*rescaled_seeds: true", "", path.read_text())
        assert count == 1
        path.write_text(text.replace("format 2", "format 1"))
    gp.resume(tmp_path / "run", overrides={"stop.generations": 3})
    assert saved_course(tmp_path / "run") == saved_course(tmp_path / "whole")


def test_an_older_sweep_goes_on_only_with_its_own_meaning(tmp_path):
    as_then = {"precision": "float32"}
    settings = on_table(tmp_path, A / B, "a / b", problem=as_then, sweep={"repeats": 1})
    older = {"population.rescaled_seeds": True}
    rows = gp.sweep(settings, out=tmp_path / "out", overrides=older).rows
    path = tmp_path / "out/sweep.json"
    manifest = json.loads(path.read_text())
    del manifest["settings"][0]["identity"]["population.rescaled_seeds"]
    path.write_text(json.dumps(manifest | {"format": 1}))
    with pytest.raises(gp.InputError, match="rescaled_seeds is True"):
        gp.sweep(settings, out=tmp_path / "out")
    assert gp.sweep(settings, out=tmp_path / "out", overrides=older).rows == rows


def test_a_fitted_models_functions_are_written_in_the_sets_own(tmp_path):
    seed = "(ADD (MUL (POW a 1.37) (ROOT b)) (NEG (MUL (LN b) (ABS (SUB a 500)))))"
    y = A**1.37 * B**0.5 - np.log(B) * abs(A - 500)
    functions = "ADD SUB MUL DIV SQUARE SQRT LOG EXP"
    settings = on_table(tmp_path, y, seed, problem={"functions": functions, "rescale": False})
    setup = prepare(settings)
    assert {e.name for e in setup.primitives.entries if e.arity} == set(functions.split())
    np.testing.assert_allclose(gp.evaluate(setup.seed_trees[0], {"a": A, "b": B, "t": TIME}), y)
    assert prepare(setup.resolved()).seed_trees == setup.seed_trees
    with pytest.raises(gp.InputError, match="'POW' is not in the set"):
        prepare(on_table(tmp_path, y, seed, problem={"functions": "ADD MUL"}))
