"""Checkpoints of each version, and the other files of a run's or a sweep's folder."""

import functools
import json
import shutil
import struct
import zlib

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.fit.models.export import export_model
from pygpquick.fit.models.saved import load_model
from pygpquick.io import storage
from pygpquick.runner import checkpoint_file
from pygpquick.runner.history import COLUMNS, History, header
from pygpquick.sweeps.api import read_result
from pygpquick.sweeps.manifest import read_manifest
from tests.fuzzing.harness import must_succeed, mutate, mutate_json, mutate_sealed
from tests.fuzzing.test_trees import assert_well_formed
from tests.golden.cases import FIXTURES
from tests.runs import big_trees, stop_midway, untimed

LAST = {"stop.generations": 4, "threads": 1}
WORDS = [b"null", b"true", b"NaN", b"[]", b"{}", b"\n", b",", b"1.5", b"nan", b"#"]
ODD = {
    "i": [0, 1, 2, -1, -2, 256, 1025, 2**31, 2**62, 2**63 - 1, -(2**63)],
    "f": [0, -1, 1e-40, 3e38, -3e38, np.inf, -np.inf, np.nan],
    "u": [0, 1, 2, 4, 127, 255],
}
WIDE = ["ADD", "SIN", "IF", "X", *range(300)]
MADE = {  # What no fixture holds.
    "wide": big_trees(size=6, primitives=WIDE, evaluation="incremental", population={"elitism": 3}),
    "ant": big_trees(size=6, problem="ant", selection="proportionate"),
}


@pytest.fixture
def copy_with(tmp_path):
    """A fresh copy of a folder, in which one file has other contents."""

    def copy_with(source, name, data):
        shutil.rmtree(tmp_path / "copy", ignore_errors=True)
        (shutil.copytree(source, tmp_path / "copy") / name).write_bytes(data)
        return tmp_path / "copy"

    return copy_with


def mutate_gently(data, rng, samples, words):
    """Half of the time, one character. Hardly any larger change to these files is accepted."""
    if rng.random() < 0.5:
        return mutate(data, rng, samples, words)
    at = rng.randrange(len(data))
    return data[:at] + bytes([rng.choice(b"0123456789 #\n,.-e")]) + data[at + 1 :]


def arrays_read_by(function, monkeypatch):
    """The offset, length and type of each array that a function reads from a sealed file."""
    places = []
    read = storage.SealedReader.array

    def noting(reader, count, dtype):
        places.append((reader._file.tell(), count, np.dtype(dtype)))
        return read(reader, count, dtype)

    with monkeypatch.context() as patch:
        patch.setattr(storage.SealedReader, "array", noting)
        function()
    return [place for place in places[2:] if place[1]]  # The first two are the header.


def mutate_arrays(places, data, rng, samples, words):
    """Other values in a few arrays, at one index, so that they describe one individual."""
    if rng.random() < 0.3:
        return mutate_sealed(data, rng, samples, words)
    body = bytearray(data[:-4])
    tables = [place for place in places if place[2].kind != "u"]
    index = rng.randrange(rng.choice([6, 40, 10**4]))
    for _ in range(rng.choice([1, 1, 2, 3])):
        offset, count, dtype = rng.choice(rng.choice([places, tables, tables]))
        array = np.frombuffer(body, np.uint8 if dtype.kind == "b" else dtype, count, offset)
        array = array[rng.choice(dtype.names)] if dtype.names else array
        near = array[[index % count]] + np.array([1, -1]).astype(array.dtype)
        values = rng.choice([ODD[array.dtype.kind], near, array])
        array[index % count] = values[rng.randrange(len(values))]
    return bytes(body) + struct.pack("<I", zlib.crc32(body))


@pytest.mark.parametrize("name", [*sorted(path.name for path in FIXTURES.glob("run-*")), *MADE])
def test_checkpoints(fuzz, copy_with, tmp_path, monkeypatch, name):
    """A corrected checksum can make a valid checkpoint of another run. That run must be sound."""
    source = stop_midway(MADE[name], tmp_path / name, 2, 3) if name in MADE else FIXTURES / name
    good = (source / "checkpoint.gpc").read_bytes()

    def check(data):
        result = gp.resume(copy_with(source, "checkpoint.gpc", data), overrides=LAST)
        assert zlib.crc32(data[:-4]) == int.from_bytes(data[-4:], "little")
        assert result.stop_reason in ("generations", "solved")
        assert result.history["generation"].tolist() == list(range(result.generations + 1))
        assert result.error > -np.inf
        assert 0 <= result.seconds < np.inf
        assert all(0 < row.best_size <= row.max_size < 10**6 for row in result.history)
        assert_well_formed(result.best)
        with must_succeed():
            assert gp.resume(result.folder).best == result.best

    places = arrays_read_by(
        lambda: gp.resume(copy_with(source, "checkpoint.gpc", good), overrides=LAST), monkeypatch
    )
    fuzz(check, [good], WORDS, functools.partial(mutate_arrays, places), share=0.15)


@pytest.mark.parametrize("name", ["config.yaml", "stats.csv"])
def test_a_resume_gives_the_same_run_or_none(fuzz, copy_with, name):
    source = FIXTURES / "run-v1"
    good = (source / name).read_bytes()
    whole = gp.resume(copy_with(source, name, good), overrides=LAST)

    def check(data):
        result = gp.resume(copy_with(source, name, data), overrides=LAST)
        rows = untimed(result.history)
        if result.stop_reason == "generations":
            assert (result.best, len(rows)) == (whole.best, 5)
        assert rows[3:] == untimed(whole.history)[3 : len(rows)]

    fuzz(check, [good], WORDS, mutate_gently, share=0.6)


def test_history(fuzz, file_of):
    def check(data):
        history = History.read(file_of(data))
        header, *lines = [line for line in data.split(b"\n")[:-1] if line.strip()] or [b""]
        assert len(history) == len(lines)
        names = header.decode("utf-8-sig").strip().split(",")
        for row, line in zip(history, lines, strict=True):
            cells = dict(zip(names, line.decode("latin-1").split(","), strict=True))
            assert row == {name: float(cells[name].strip()) for name in COLUMNS}
        assert history["max_size"].tolist() == [row.max_size for row in history]

    fuzz(check, [(FIXTURES / "run-v1-unbuilt/stats.csv").read_bytes()], WORDS)


@pytest.mark.parametrize("name", ["summary.json", "config.yaml", "best.txt"])
def test_a_saved_model(fuzz, copy_with, name):
    source = FIXTURES / "run-v1-steady-lexicase"

    def check(data):
        model = load_model(copy_with(source, name, data))
        assert_well_formed(model.tree)
        assert set(model.tree.primitives.variables) <= set(model.inputs)
        assert export_model(model, "python")

    how = mutate_json if name.endswith(".json") else mutate_gently
    fuzz(check, [(source / name).read_bytes()], WORDS, how, share=0.3)


@pytest.mark.parametrize("name", ["sweep.json", "runs/01-selection-size-2/seed-1/summary.json"])
def test_a_sweeps_results(fuzz, copy_with, name):
    source = FIXTURES / "sweep-v1"

    def check(data):
        folder = copy_with(source, name, data)
        manifest = read_manifest(folder)
        result = read_result(folder, manifest)
        assert str(result)
        for row in result.rows:
            summary = json.loads((folder / row["folder"] / "summary.json").read_bytes())
            assert row["evaluations"] == summary["evaluations"]
        if len(result.rows) < 2:
            raise gp.InputError("A run counts as unfinished, so the sweep would resume it.")

    fuzz(check, [(source / name).read_bytes()], WORDS, mutate_json, share=0.3)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("population.valid", 0),  # A copy of it would be evaluated as an edit of nothing.
        ("population.solved", 2),
        ("population.objectives", -np.inf),
        ("least_error", 1e9),
        ("seconds", np.inf),
        ("stats_bytes", len(header())),  # A generation's row would go missing.
        ("stats_bytes", np.inf),
        ("identity", [1]),
    ],
)
def test_what_no_run_writes_is_refused_whatever_the_checksum(copy_with, name, value):
    source = FIXTURES / "run-v2-unbuilt"
    data = (source / "checkpoint.gpc").read_bytes()
    start = 16 + int.from_bytes(data[12:16], "little")
    header, body, offset = json.loads(data[16:start]), bytearray(data[start:-4]), 0
    for listed, dtype, shape in header["arrays"]:
        array = np.frombuffer(body, dtype.replace("b1", "u1"), np.prod(shape), offset)
        if listed == name:
            array[0] = value
        offset += array.nbytes
    if name in header:
        header[name] = value
    folder = copy_with(source, "checkpoint.gpc", b"")
    storage.write_sealed(folder / "checkpoint.gpc", checkpoint_file.FORMAT, header, [body], False)
    with pytest.raises(gp.InputError, match=r"damaged|not as it was"):
        gp.resume(folder)


@pytest.mark.parametrize("cell", [b"inf", b"40.5", b"4#0", b"40,1"])
def test_a_count_that_is_not_one_is_refused(file_of, cell):
    data = (FIXTURES / "run-v1-unbuilt/stats.csv").read_bytes()
    with pytest.raises(gp.InputError, match="not as the run wrote it"):
        History.read(file_of(data.replace(b"\n0,40,", b"\n0,%b," % cell)))
