import subprocess
import sys

import pytest

import pygpquick as gp
from pygpquick.config.raw import RawConfig, read_assignments
from pygpquick.config.schema import prepare
from pygpquick.core import shipped
from pygpquick.io.yaml import read_document, write_document

BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 38))
DEEP = "a0: &a0 [x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}]\n" for n in range(1, 600))


@pytest.fixture
def write(tmp_path):
    def write(text, name="run.yaml", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("populaton: {size: 5}", r"line 2: populaton: Unknown key. Did you mean 'population'"),
        ("population:\n  size: 0", r"line 3: population.size: .* greater than or equal to 1"),
        ("population: {size: 1.5}", r"population.size: It should be a valid integer"),
        ("population: {size: true}", r"Give a number"),
        ("population: {size: 1e15}", r"population.size: The population needs .* GB"),
        ("population: {size: 5, elitism: 5}", r"elitism: It leaves no room"),
        ("population: {seeds: ['(ADD X']}", r"line 2: population.seeds.0"),
        (
            "population: {seeds: [(ADD X X)]}\nlimits: {depth: 1}\ninit: {min_size: 1}",
            "over limits",
        ),
        ("population: 500", r"block of `key: value` pairs"),
        ("seed: 1\nseed: 2", r"line 3: The key 'seed' is repeated.*line 2"),
        ("seed: -1", r"line 2: seed"),
        ("primitives: [ADD, MULL, X]", r"line 2: primitives: 'MULL' .* Did you mean 'MUL'"),
        ("primitives: [ADD, MUL]", r"line 2: primitives: The set has no terminals"),
        ("primitives: absent.dat", r"line 2: primitives: .*absent.dat"),
        ("init: {min_size: 4, max_size: 4}", r"init.min_size: .* nearest sizes are 3 and 5"),
        ("init: {min_size: 31}\nlimits: {size: 20}", r"line 3: limits.size: It is 20"),
        ("init: {name: full, min_depth: 5}\nlimits: {depth: 3}", r"line 3: limits.depth"),
        ("operators:\n- {name: copy, weight: 0}", r"operators: No operator has a weight"),
        ("operators:\n- copy\n- {name: hoist_mutation, rate: 1}", r"line 4: operators.1.rate"),
        ("selection: tornament", r"Did you mean 'tournament'"),
        ("limits: {memory: lots}", r"limits.memory: Give an amount such as 8GB"),
        ("limits: {memory: 1.2.3GB}", r"limits.memory: Give an amount such as 8GB"),
        ("extends: absent.yaml", r"line 2: extends: .*absent.yaml is neither"),
        ("extends: run.yaml", r"loop"),
        ("stop:\n\tgenerations: 5", r"line 3: .* not tabs"),
        ("seed: [1", r"not valid YAML"),
        ("seed: !!python/object/apply:os.getpid []", r"line 2: The tag"),
        ("seed: &loop [*loop]", r"expands past"),
        ("---\nseed: 1", r"second document"),
        (BOMB, r"expands past"),
        (DEEP, r"expands past"),
        ("seed: " + "[" * 100_000, r"(expands past|nesting depth)"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_names_its_place_and_cause(write, line, message):
    with pytest.raises(gp.InputError, match=rf"run\.yaml.*{message}|{message}.*run\.yaml"):
        prepare(write(f"problem: sextic\n{line}\n"))


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({}, "problem: This key is required"),
        (
            {"problem": "ant", "selection": "lexicase"},
            "selection: lexicase needs an error for each",
        ),
        ({"problem": "ant", "evaluation": "incremental"}, "must run whole programs"),
        ("sexic", "Did you mean 'sextic'"),
        (7, "A config is a path"),
    ],
)
def test_other_mistakes(config, message):
    with pytest.raises(gp.InputError, match=message):
        prepare(config)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_config_as_people_type_it(write, encoding):
    text = "# café\r\n\r\nProblem: Sextic\r\nPOPULATION: {Size: 1_000, model: Steady-State}\r\n"
    text += "stop: {generations: 1e6, solved: No}\r\nlimits: {memory: 1.5 GiB, size: ~}\r\n"
    config = prepare(write(text, encoding=encoding)).config
    assert (config.population.size, config.population.model) == (1000, "steady_state")
    assert (config.stop.generations, config.stop.solved) == (10**6, False)
    assert (config.limits.memory, config.limits.size) == (3 * 2**29, None)


def test_extends_merges_blocks_and_keeps_paths_relative_to_their_file(write):
    write("ADD X 7", "base/set.dat")
    base = "problem: sextic\nprimitives: set.dat\ninit: {max_size: 9}\nstop: {seconds: 5}"
    write(base, "base/base.yaml")
    setup = prepare(write("extends: base/base.yaml\ninit: {name: grow}\nstop: {generations: 3}"))
    assert setup.primitives.names == ("ADD", "X", "7")
    assert setup.config.init.plain() == {"name": "grow", "min_depth": 2, "max_depth": 6}
    assert (setup.config.stop.seconds, setup.config.stop.generations) == (5, 3)


def test_set_reaches_into_lists_and_shorthand():
    assignments = ["init.max_depth=4", "init.name=full", "operators.0.weight=1e3", "limits.size="]
    assignments += ["operators.subtree_mutation.point=leaves", "problem.cases=7"]
    config = prepare(RawConfig.of({"problem": "sextic"}).set(read_assignments(assignments))).config
    assert (config.init.name, config.init.max_depth, config.limits.size) == ("full", 4, None)
    assert (config.operators[0].weight, config.operators[1].point.name) == (1000, "leaves")
    assert config.problem.cases == 7


@pytest.mark.parametrize("assignment", ["size", "=3", "operators.5.weight=1", "stop.generation=1"])
def test_a_wrong_assignment_is_blamed(assignment):
    with pytest.raises(gp.InputError, match=r"^--set"):
        prepare(RawConfig.of("sextic").set(read_assignments([assignment])))


def test_text_that_looks_like_something_else_survives_writing():
    data = {"words": ["1e6", "1_0", "no", "NULL", "tRue", "", "0x1F", "2020-01-01", "é: #"]}
    data["numbers"] = [1e-7, 1e22, 3, -0.5, None, True]
    assert read_document(write_document(data), "text").data == data


@pytest.mark.parametrize("name", shipped.configs())
def test_every_shipped_config_runs_and_its_resolved_form_is_stable(name, tmp_path):
    raw = RawConfig.of(name)
    if name == "classify":
        (tmp_path / "t.csv").write_text("x,y\n" + "1,0\n2,1\n3,1\n" * 3)
        raw = raw.set({"problem.path": tmp_path / "t.csv"})
    if raw.data.get("problem", {}).get("name") == "table" and "path" not in raw.data["problem"]:
        raw = raw.set({"problem.path": next(shipped.CONFIGS.glob("*.csv"))})
    setup = prepare(raw.set({"population.size": 20, "stop.generations": 2, "stop.solved": False}))
    assert prepare(setup.resolved()).resolved() == setup.resolved()
    assert len(gp.run(setup.resolved()).history) == 3


def test_help_and_mistakes_do_not_import_numba():
    script = """
import sys
from pygpquick.cli.main import COMMANDS, main
for command in COMMANDS:
    try:
        main([command, "--help"])
    except SystemExit as exit:
        assert exit.code == 0
for mistake in ["population.sise=3", "primitives=[ADD,Y]", "limits.size=2", "init.min_size=0"]:
    assert main(["run", "sextic", "--set", mistake]) == 2
assert not {"numba", "matplotlib", "scipy", "sklearn", "dask"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_plain_run_imports_no_table_reader_exporter_or_cluster():
    script = "import sys, pygpquick as gp; gp.run('sextic', seed=1).error; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    unneeded = "data.tables.reading", "data.encoding", "trees.export", "workers.cluster"
    assert not {f"pygpquick.{name}" for name in unneeded} & set(imported)
