"""The checkpoint file: a sealed file that holds an engine's snapshot.

In version 2 the header lists each array's name, type and shape, so a feature can add arrays
without a new version. The arrays follow in that order, and then the opcodes. Version 3 is the
same, for a set with real constants: each node is a record of its opcode and its value.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pygpquick import migrations
from pygpquick.errors import InputError
from pygpquick.evolution import snapshots
from pygpquick.evolution.archive import BEST
from pygpquick.evolution.engine import Engine
from pygpquick.evolution.individual import BUILT, DROPPED, UNBUILT
from pygpquick.evolution.population import allocate_case_errors
from pygpquick.evolution.restore import Inconsistent, restore, restore_scores, restore_trees
from pygpquick.io import storage
from pygpquick.native.watching import watched

FORMAT = storage.FileFormat("checkpoint", b"\x89GPCHKP\n", 3)
WORKING_BYTES = 140  # for each individual, while a checkpoint is written
_WORTH_CLAIMING = 2**22  # A smaller checkpoint opens under any limit.
_TYPES = ("<i8", "<f8", "<f4", "|b1", "|u1")


def write(path: Path, engine: Engine, header: dict[str, Any], durable: bool) -> None:
    named = snapshots.arrays(engine)
    listed = [[name, array.dtype.str, array.shape] for name, array in named.items()]
    header = header | {"counters": snapshots.counters(engine), "arrays": listed}
    contents = itertools.chain(map(np.ravel, named.values()), snapshots.opcodes(engine, named))
    kind = FORMAT if engine.primitives.has_reals else FORMAT._replace(version=2)
    storage.write_sealed(path, kind, header, contents, durable)


def read_header(path: Path) -> dict[str, Any]:
    """Unverified, and empty if it cannot be read. Loading the file will say why."""
    with contextlib.suppress(OSError, ValueError, RecursionError), path.open("rb") as file:
        return storage.SealedReader(file, path, FORMAT).header
    return {}


def make_room_for_told_cases(engine: Engine, path: Path) -> None:
    """Only its checkpoint knows how many cases the caller of `tell` has."""
    with contextlib.suppress(LookupError, TypeError, ValueError):  # Loading will say what is wrong.
        shapes = {name: shape for name, _, shape in read_header(path)["arrays"]}
        rows, cases = shapes.get("population.case_errors") or shapes["offspring.case_errors"]
        if rows * cases <= path.stat().st_size:
            for population in (engine.state.population, engine.state.offspring):
                allocate_case_errors(population, cases)


@contextlib.contextmanager
def reading_into(engine: Engine, path: Path) -> Iterator[storage.SealedReader]:
    """Open a checkpoint, so that its header can be checked, and then load it into a new engine."""
    try:
        with storage.read_sealed(path, FORMAT) as reader:
            yield reader
            if reader.left > _WORTH_CLAIMING:  # Case errors are read, and then copied.
                engine.memory.claim(reader.left + engine.state.population.case_errors.nbytes)
            read = _read_version_1 if reader.version == 1 else _read_version_2
            named = read(engine, reader)
            restore(engine, reader.header["counters"], named)
        restoring = functools.partial(restore_scores, engine, named)
        watched(restoring, engine.state.halt, abandon=engine.abandon, caller=engine.caller)
    except Inconsistent as problem:
        raise reader.damaged(str(problem)) from None
    except MemoryError:
        raise InputError(
            f"{path} does not fit in the {engine.memory.limit / 1e6:,.0f} MB that the run may use. "
            "Raise limits.memory, or use a larger machine."
        ) from None


def _read_trees(engine: Engine, reader: storage.SealedReader, name: str, stored: Any) -> None:
    largest = int(stored.max(initial=0)) << engine.primitives.wide
    if reader.left > _WORTH_CLAIMING and 0 < largest <= reader.left:
        engine.memory.expect_tree(largest)
        if not engine.memory.has_room(reader.left + reader.left // 32):  # with spare capacity
            raise MemoryError
    read = functools.partial(reader.array, dtype=engine.primitives.dtype)
    restore_trees(engine, name, stored, read)


def _read_version_2(engine: Engine, reader: storage.SealedReader) -> snapshots.Arrays:
    named = {}
    for name, dtype, shape in reader.header["arrays"]:
        if dtype not in _TYPES or not all(type(length) is int for length in shape):
            raise Inconsistent("it lists an array of an unknown kind")
        named[name] = reader.array(math.prod(shape), dtype).reshape(shape)
    for name in snapshots.groups(engine):
        if f"{name}.stored" in named:
            _read_trees(engine, reader, name, named[f"{name}.stored"])
    return named


def _read_version_1(engine: Engine, reader: storage.SealedReader) -> snapshots.Arrays:
    """The arrays come in a fixed order. Each group is a table of rows, and then its opcodes."""
    if reader.header["counters"]["generation"] < 0:
        return {}
    state = engine.state
    named = {
        f"operators.{count}": reader.array(state.operators.count, "<i8")
        for count in ("used", "improved", "failed")
    }
    named["elite"] = reader.array(state.elite.count, "<i8")
    named["selection.prepared"] = reader.array(state.population.cases, "<f4").astype(np.float64)
    shape = state.population.case_errors.shape
    named["population.case_errors"] = reader.array(math.prod(shape), "<f4").reshape(shape)
    for name, group in snapshots.groups(engine).items():
        rows = reader.array(group.size, migrations.CHECKPOINT_1_ROW)
        _read_trees(engine, reader, name, rows["stored"])
        table = migrations.checkpoint_1_group(rows, BUILT, DROPPED, UNBUILT)
        named |= {f"{name}.{field}": array for field, array in table.items()}
    named["least_error"] = named["archive.objectives"][BEST]
    return named
