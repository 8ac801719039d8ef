"""YAML configs, `--set` and gp.ini."""

import re
import warnings

import pytest

from pygpquick import InputError
from pygpquick.config.gp_ini import read_parameters
from pygpquick.config.raw import RawConfig, read_assignments
from pygpquick.config.recording import config_text
from pygpquick.config.schema import prepare
from pygpquick.io.yaml import read_document, write_document
from tests.fuzzing.harness import must_succeed

CONFIGS = [
    b"""extends: quartic
seed: 1  # a remark
primitives: [ADD, MUL, X, 0.5]
Population: {size: 40, model: steady_state, seeds: ["(ADD X X)"]}
init: &small {name: uniform, max_size: 9}
operators:
  - {name: subtree_crossover, weight: 90, point: koza}
  - name: subtree_mutation
    builder: {<<: *small, min_size: 3}
limits: {size: 200, depth: null, memory: 2GB}
""",
    b"problem: {name: sextic, cases: 20}\nselection: lexicase\nstop: {seconds: 1e3}\n",
    b"problem: ant\ninit: {name: mixed, first: grow}\nsweep:\n  grid: {population.size: [5, 6]}\n",
]
YAML_WORDS = [
    *b"&a *a *small <<: !!str !!int !int !tuple !path --- ? | > ~ null true .nan [] {}".split(),
    *(b"\n%b: " % key for key in b"extends plugins primitives problem seed name threads".split()),
    *[b"!tuple [1]", b"!path a", b"!int 1: 2, ", b'"\\0"', b'"~\\0"', b"name: ", b"path: ", b"- "],
]
INI = (
    b"% a run\npPopSize       : 4000\npMaxExpr = 80\npTournSize:3 ; few\npMaxAge : 70\npTrace : 1\n"
)
READ_INTO = {
    "pPopSize": ("population", "size"),
    "pMaxExpr": ("limits", "size"),
    "pTournSize": ("selection", "size"),
    "pMaxAge": ("population", "max_age"),
}


def assert_repeatable(setup, file_of):
    with must_succeed():
        path = file_of(config_text(setup.resolved()).encode(), "again.yaml")
        assert repr(prepare(path).resolved()) == repr(setup.resolved())


def test_yaml(fuzz):
    def check(data):
        value = read_document(data.decode(errors="replace"), "text").data
        with must_succeed():
            assert repr(read_document(write_document([value]), "again").data) == repr([value])

    fuzz(check, CONFIGS, YAML_WORDS)


def test_configs(fuzz, file_of):
    def check(data):
        assert_repeatable(prepare(file_of(data, "run.yaml")), file_of)

    fuzz(check, CONFIGS, YAML_WORDS)


def test_assignments(fuzz, file_of):
    def check(data):
        changes = read_assignments([data.decode(errors="surrogateescape")])
        assert_repeatable(prepare(RawConfig.of({"problem": "quartic"}).set(changes)), file_of)

    samples = [b"population.size=30", b"operators.1.builder={name: grow}", b"primitives=ADD X 1"]
    fuzz(check, [*samples, b"operators.subtree_crossover.weight=5"], [b".0", b".name", b".a"])


def test_a_key_that_is_not_unicode_is_refused():
    with pytest.raises(InputError, match="Unknown key"):
        prepare({"problem": "quartic", "se\udcd4d": 1})


def test_gp_ini(fuzz, file_of):
    file_of(b"ADD X", "prim.dat")

    def check(data):
        path = file_of(data, "gp.ini")
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always")
            config = read_parameters(path).data
        said = " ".join(str(remark.message) for remark in remarks)
        for name, (block, key) in READ_INTO.items():
            line = re.search(rb"(?m)^ *%b[ :=]+(\d+)$" % name.encode(), data)
            if line and config[block][key] != int(line[1]):
                assert re.search(rf"ends the file before .*\b{name} \(line", said), (
                    "silently ignored"
                )
        assert_repeatable(prepare(path), file_of)

    fuzz(check, [INI, INI.partition(b"\n")[2]], [b"\n\n", b"\npMuteWt : 0\n", b"\npInitExpr:9"])
