"""Whatever a run accepts comes back equal from its own folder."""

import json
import math
import random
from pathlib import Path

import numpy as np
import pytest
import yaml

import pygpquick as gp
from pygpquick.config.raw import RawConfig, read_assignments
from pygpquick.config.schema import prepare
from pygpquick.runner import folders
from pygpquick.runner.api import reopen
from pygpquick.runner.checkpoints import identity
from pygpquick.sweeps.design import read_design
from tests.plugins.conftest import _forget_registrations  # noqa: F401

PLUGIN = """
import math
from pathlib import Path
import pygpquick as gp

@gp.register_problem(primitives="ADD MUL X 1")
def odd(
    tree, value=None, N=None, n=None, sizes=(3, (4, Path("a"))), costs={1: 0.5}, cap=math.inf,
    gap=math.nan, path="shortest", pair: tuple[int, ...] = (1,), tags: set[str] = (), seen=[],
):
    seen.append(tree)
    return tree.size + len(repr((value, sizes, costs, path)))

@gp.register_problem(primitives="ADD X")
def filed(tree, data=Path("absent"), more=None):
    return tree.size + len(data.read_bytes())

@gp.register_operator
def keep(tree, rng, builder=None):
    return tree

@gp.register_builder
def leaf(primitives, rng, first=None):
    return gp.Tree.parse("X", primitives)
"""
TEXTS = [
    *["", " ", "ADD", "add", "Name", "name", "weight", "extends", "path", "a.b", ".", "<<", "="],
    *["1", "007", "1e6", "1_0", "0x1F", "1:30", "-0.0", ".inf", ".NaN", "-.iNf", "2020-01-01"],
    *["null", "nULL", "~", "No", "tRue", "- a", "a: b", "a #b", "*a", "!path", "'", '"', "\\", "%"],
    *["é", "e\u0301", "İ", "日本", "😀", "\xa0", "a\xa0b", "\\\xa0", "\ufffd", "\ufeff", "\u2028"],
    *["\0", "\t", "\n", "a\r\nb", "\x1b", "\x7f", "\x85", "a \n b ", "seed: 0", "x y " * 60],
]
NUMBERS = [0, 1, -7, 2**64, -(10**500), 0.0, -0.0, 1.0, 1e22, 1e-7, 5e-324, 0.1 + 0.2]
OTHERS = [None, True, False, math.inf, -math.inf, Path("a b/C"), np.float64(0.1), np.int64(3)]
DEEP = json.loads("[" * 45 + "]" * 45)
FILE_NAMES = ["a b", "A.b.c", "1e6", "null", "#x", "~", "a: b", "é\xa0", "a\\b", "a\nb", " ", "'"]


@pytest.fixture
def base(tmp_path):
    (tmp_path / "plugin.py").write_text(PLUGIN)
    gp.plugins.load(tmp_path / "plugin.py")
    settings = {"seed": 1, "population": {"size": 8}, "stop": {"generations": 1}, "threads": 1}
    return {"plugins": [tmp_path / "plugin.py"], "problem": "odd", **settings}


def odd_value(rng, depth=3):
    kind = rng.choice([list, tuple, dict, dict, None, None]) if depth else None
    if kind is None:
        return rng.choice(rng.choice([TEXTS, NUMBERS, [*OTHERS, math.nan]]))
    items = [odd_value(rng, depth - 1) for _ in range(rng.randrange(4))]
    if kind is dict:
        keys = [TEXTS, TEXTS, NUMBERS, [*OTHERS, (1, "A")]]
        return {rng.choice(rng.choice(keys)): item for item in items}
    return kind(items)


def spelt(value):
    """Types, order, signs and NaN all show in a repr. NumPy's numbers count as Python's."""
    with np.printoptions(legacy="1.25"):
        return repr(value)


def saved_and_reopened(setup, folder):
    folder.mkdir()
    folders.copy_inputs(folder, setup)
    return reopen(folder, {})


def options(setup):
    config = setup.config
    return spelt([[*config.problem], config.operators[0].builder, config.init.first])


def test_odd_options_come_back_equal(base, tmp_path):
    rng = random.Random(5)
    for trial in range(150):
        value, upper, lower, first, builder = (odd_value(rng) for _ in range(5))
        # A problem's option that is a path by itself is a file to copy, as tested below.
        value, upper, lower = ([v] if isinstance(v, Path) else v for v in (value, upper, lower))
        given = {"value": value, "N": upper, "n": lower, "tags": ["a"]}
        config = base | {
            "problem": gp.problem("odd", **given) if trial % 2 else {"name": "odd", **given},
            "init": {"name": "leaf", "first": first},
            "operators": [{"name": "keep", "builder": builder}],
        }
        setup = prepare(config)
        if trial % 2:
            assert spelt(setup.config.problem.value) == spelt(value)
        back = saved_and_reopened(setup, tmp_path / str(trial))
        assert options(back) == options(setup)
        assert json.dumps(identity(back)) == json.dumps(identity(setup))


def test_odd_columns_and_file_names_come_back_equal(tmp_path):
    rng = random.Random(6)
    usable = [text for text in TEXTS if text.strip() and "\0" not in text]
    for trial, name in enumerate(FILE_NAMES * 3):
        columns = ["first", *rng.sample(usable, 3), "last"]
        header = ",".join('"' + column.replace('"', '""') + '"' for column in columns)
        rows = [",".join(str(rng.random()) for _ in columns) for _ in range(5)]
        (tmp_path / name).write_text("\n".join([header, *rows]), "utf-8")
        setup = prepare({"problem": {"name": "table", "path": tmp_path / name, "header": True}})
        back = saved_and_reopened(setup, tmp_path / f"run{trial}")
        assert back.config.problem.path == tmp_path / f"run{trial}" / "inputs" / name
        assert back.primitives.entries == setup.primitives.entries
        assert identity(back) == identity(setup)


def test_constants_keep_their_spelling(tmp_path):
    constants = ["-0", "0.0", "007", "1e3", "+2", "3.", ".5", "1e+22", "9" * 300, "1E-7"]
    setup = prepare({"problem": "quartic", "primitives": ["ADD", "X", *constants]})
    assert saved_and_reopened(setup, tmp_path / "run").primitives.names[2:] == tuple(constants)


def test_a_resumed_run_has_the_same_options(base, tmp_path):
    config = base | {"problem": {"name": "odd", "value": {"ADD": [{2: math.nan}], "a.b": ()}}}
    first = gp.run(config, out=tmp_path / "run")
    again = gp.resume(tmp_path / "run", overrides={"stop.generations": 2})
    whole = gp.run(config, overrides={"stop.generations": 2})
    assert list(again.history["best_error"]) == list(whole.history["best_error"])
    assert gp.run(tmp_path / "run", overrides={"stop.generations": 1}).error == first.error


@pytest.mark.parametrize("name", FILE_NAMES[:4])
def test_any_file_option_is_read_from_the_folder(base, tmp_path, name):
    (tmp_path / name).write_text("four")
    problem = {"name": "filed", "data": tmp_path / name, "more": tmp_path / "plugin.py"}
    back = saved_and_reopened(prepare(base | {"problem": problem}), tmp_path / "run")
    assert back.config.problem.data == tmp_path / "run" / "inputs" / name
    assert back.config.problem.more == tmp_path / "run" / "inputs" / "plugin.py"


@pytest.mark.parametrize(
    "value",
    [np.arange(3), [np.float32(0.1)], {"f": len}, "\udc80", 10**5000, b"x", DEEP, {1, 2}],
    ids=lambda value: type(value).__name__,
)
def test_what_cannot_come_back_is_refused_only_with_a_folder(base, tmp_path, value):
    config = base | {"operators": [{"name": "keep", "builder": value}]}
    message = r"operators\.0\.builder.*cannot hold this value"
    with pytest.raises(gp.InputError, match=message):
        gp.run(config, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
    with pytest.raises(gp.InputError, match=message):
        gp.sweep(config | {"sweep": {"repeats": 2}}, out=tmp_path / "sweep")
    assert gp.run(config).generations == 1


def test_a_default_written_with_text_keys_is_the_default(base):
    """The first release wrote it so."""
    setup = prepare(base | {"problem": {"name": "odd", "costs": {"1": 0.5}}})
    assert setup.config.problem.costs == {1: 0.5}


def test_ordinary_options_need_no_tags(base, tmp_path):
    saved_and_reopened(prepare(base | {"problem": {"name": "odd", "costs": {}}}), tmp_path / "run")
    problem = yaml.safe_load((tmp_path / "run/config.yaml").read_text())["problem"]
    assert (problem["sizes"], problem["pair"], problem["cap"]) == ([3, [4, "a"]], [1], math.inf)


@pytest.mark.parametrize(
    ("assignment", "expected"),
    [
        ("Problem.VALUE.Add=5", {"ADD": 1, "name": "x", "a.b": 2, 3: 4, "Add": 5}),
        ("problem.value.name=y", {"ADD": 1, "name": "y", "a.b": 2, 3: 4}),
        ("problem.value={name: y, Z: 0}", {"ADD": 1, "name": "y", "a.b": 2, 3: 4, "Z": 0}),
        ("problem.value.a.b=5", {"ADD": 1, "name": "x", "a.b": 5, 3: 4}),
        ("problem.value.3=5", {"ADD": 1, "name": "x", "a.b": 2, 3: 5}),
        ("problem.value.007=5", {"ADD": 1, "name": "x", "a.b": 2, 3: 4, "007": 5}),
        ("problem.value=plain", "plain"),
    ],
)
def test_set_reaches_inside_an_option(base, tmp_path, assignment, expected):
    text = "Problem: {Name: odd, value: {ADD: 1, name: x, a.b: 2, !int 3: 4}}"
    (tmp_path / "run.yaml").write_text(text)
    raw = RawConfig.of(tmp_path / "run.yaml").set(read_assignments([assignment]))
    assert prepare(raw).config.problem.value == expected


def test_a_grid_reaches_inside_an_option(base):
    design = read_design(base | {"sweep": {"grid": {"problem.value.ADD": [1, 2]}}})
    assert [each.setup.config.problem.value for each in design.settings] == [{"ADD": 1}, {"ADD": 2}]


def test_different_options_have_different_identities(base):
    values = [{}, {"a": {}}, {"a": 1}, {"a": 1.0}, {"A": 1}, {"a.b": 1}, {"a": {"b": 1}}, {1: 1}]
    values += [{"1": 1}, {"a": 1, "b": 1}, {"b": 1, "a": 1}, [{1: 1}], [{"1": 1}], None]
    identities = [
        identity(prepare(base | {"problem": {"name": "odd", "value": v}})) for v in values
    ]
    assert len({json.dumps(each, sort_keys=True) for each in identities}) == len(values)


def test_a_key_added_to_an_option_stops_a_resume(base, tmp_path):
    gp.run(base | {"problem": {"name": "odd", "value": {"a": 1}}}, out=tmp_path / "run")
    path = tmp_path / "run/config.yaml"
    path.write_text(path.read_text().replace("{a: 1}", "{a: 1, b: 2}"))
    with pytest.raises(gp.InputError, match=r"problem\.value has changed"):
        gp.resume(tmp_path / "run")


def test_our_own_keys_merge_in_any_letter_case(tmp_path):
    (tmp_path / "a.yaml").write_text("Problem: {Name: sextic, CASES: 9}\nStop: {Seconds: 5}")
    (tmp_path / "b.yaml").write_text("Extends: a.yaml\nproblem: {Cases: 7}\nSTOP: {solved: false}")
    config = prepare(tmp_path / "b.yaml").config
    assert (config.problem.cases, config.stop.seconds, config.stop.solved) == (7, 5, False)
    (tmp_path / "b.yaml").write_text("problem: sextic\nseed: 1\nSeed: 2")
    with pytest.raises(gp.InputError, match=r"line 3: seed: It is repeated"):
        prepare(tmp_path / "b.yaml")
