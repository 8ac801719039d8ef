import numpy as np
import pytest

import pygpquick as gp
from pygpquick.config.raw import RawConfig
from pygpquick.sweeps.design import read_design
from pygpquick.sweeps.labels import slug
from tests.sweeps.support import SMALL


def design(**sweep):
    return read_design(SMALL | {"sweep": sweep})


def names(design):
    return [", ".join(choice.label for choice in each.choices) for each in design.settings]


def test_variants_are_crossed_with_the_grid():
    made = design(
        repeats=2,
        variants={"plain": None, "fierce": {"selection.size": 20, "limits": {"size": 50}}},
        grid={"population": {"size": np.array([10, 40])}},
    )
    assert names(made)[1:3] == ["plain, population.size=40", "fierce, population.size=10"]
    configs = [setting.setup.config for setting in made.settings]
    assert [(c.selection.size, c.limits.size, c.population.size) for c in configs] == [
        (7, 200, 10),
        (7, 200, 40),
        (20, 50, 10),
        (20, 50, 40),
    ]
    assert list(made.seeds) == [5, 6]


def test_a_key_inside_a_block_applies_to_each_block():
    made = design(grid={"init.max_depth": [3], "init": ["full", {"name": "grow", "min_depth": 1}]})
    inits = [setting.setup.config.init for setting in made.settings]
    assert [(i.name, i.min_depth, i.max_depth) for i in inits] == [("full", 2, 3), ("grow", 1, 3)]
    assert made.settings[1].choices[1].cell == "grow(min_depth=1)"
    assert names(made)[1] == "init.max_depth=3, init=grow"


def test_namesakes_are_told_apart_by_their_options():
    made = design(grid={"init": [{"name": "grow", "max_depth": depth} for depth in (3, 4)]})
    assert names(made) == ["init=grow(max_depth=3)", "init=grow(max_depth=4)"]


def test_seeds_can_be_listed():
    made = design(grid={"seed": [9, 2]})
    assert (len(made.settings), made.seeds, made.is_drawn) == (1, [9, 2], False)


def test_settings_share_their_data(tmp_path):
    (tmp_path / "t.csv").write_text("x,y\n" + "".join(f"{x},{x * x}\n" for x in range(9)))
    design = read_design(SMALL | {"problem": {"name": "table", "path": tmp_path / "t.csv"}})
    first, *others = (setting.setup.config.problem.train for setting in design.settings)
    assert others and all(other is first for other in others)


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        (None, "has no sweep"),
        ({"repeat": 3}, "Did you mean 'repeats'"),
        ({"repeats": 0}, "sweep.repeats"),
        ({"repeats": 10**15}, "most is 1,000,000"),
        ({"grid": {f"k{n}": [1, 2] for n in range(200)}}, "over 10,000 settings"),
        ({"grid": {"limits.size": range(1, 10**15)}}, "over 10,000 settings"),
        ({"grid": {"limits.size": 5}}, "Give a list"),
        ({"grid": {"limits.size": []}}, "Give a list"),
        ({"grid": {"limits.size": [50, 50]}}, "listed twice"),
        ({"grid": {"limits.sise": [50]}}, "Did you mean 'size'"),
        ({"grid": {"population.size": [50, -1]}}, "setting 'population.size=-1'"),
        ({"grid": {"population.seeds": [["(ADD"]]}}, "population.seeds"),
        ({"grid": {"sweep.repeats": [1, 2]}}, "same `sweep`"),
        ({"grid": {"seed": [1, 2]}, "repeats": 2}, "run twice"),
        ({"grid": {"seed": [2**128]}}, "below 2"),
        ({"variants": {"a": {"seed": 3}}}, "same `seed`"),
        ({"variants": {"a": 3}}, "sweep.variants.a"),
        ({"variants": ["a"]}, "sweep.variants"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(sweep, message, tmp_path):
    with pytest.raises(gp.InputError, match=message):
        gp.sweep(SMALL | {"sweep": sweep}, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_mistake_names_its_line(tmp_path):
    path = tmp_path / "s.yaml"
    path.write_text("problem: ant\nsweep:\n  grid:\n    selection.size:\n      - 2\n      - 0\n")
    with pytest.raises(gp.InputError, match=r"s\.yaml, line 6: selection\.size"):
        read_design(path)


def test_an_override_that_the_grid_would_undo_is_refused():
    with pytest.raises(gp.InputError, match="would undo"):
        read_design(RawConfig.of(SMALL).set({"population.size": 9}))
    assert (
        len(read_design(RawConfig.of(SMALL).set({"sweep.grid.population.size": [9]})).settings) == 1
    )


@pytest.mark.parametrize("name", ["study-init", "study-bloat"])
def test_the_studies_are_valid_and_repeatable(name):
    made = read_design(name)
    assert len(made.seeds) >= 30 and not made.is_drawn


def test_any_name_makes_a_plain_folder():
    assert [slug(1, name) for name in ("../../A b", "日本", "x" * 999)] == [
        "01-a-b",
        "01",
        "01-" + "x" * 40,
    ]
