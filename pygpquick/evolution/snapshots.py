"""An engine's whole state as plain numbers and arrays, and back.

Three groups of members are stored: the population, the parents that its unbuilt members need, and
the hall of fame. Each is a table with a row a member, and then every member's stored opcodes.
"""

import ctypes
from collections.abc import Iterator
from typing import Any

import numpy as np

from pygpquick.evolution import archive
from pygpquick.evolution.engine import Engine
from pygpquick.evolution.individual import BUILT, DROPPED
from pygpquick.evolution.population import put_nodes
from pygpquick.io.storage import SealedReader
from pygpquick.trees.checking import is_well_formed

_COUNTERS = ("generation", "births", "evaluations", "evaluated_nodes")
_WHOLE = ("size", "depth", "born", "parent", "start", "end", "solved")
_ROW = np.dtype([*((name, "<i8") for name in (*_WHOLE, "stored")), ("error", "<f8")])
_FIELDS = [*_WHOLE, "error"]


def _plain_arrays(engine: Engine) -> list[np.ndarray]:
    state, current = engine.state, engine.cohorts[0]
    counts = [state.used, state.improved, state.failed]
    return [*counts, state.elites, engine.margins, current.case_errors.reshape(-1)]


def _groups(engine: Engine) -> list[Any]:
    return [*(population.members for population in engine.cohorts), engine.hall]


def _stored_sizes(members: Any, parents: Any) -> np.ndarray:
    parent = members["parent"]
    insert = members["size"] - parents["size"][np.maximum(parent, 0)]
    insert += members["end"] - members["start"]
    return np.select([parent == BUILT, parent == DROPPED], [members["size"], 0], insert)


def counters(engine: Engine) -> dict[str, int]:
    return {name: getattr(engine.state, name) for name in _COUNTERS}


def arrays(engine: Engine) -> Iterator[Any]:
    """The state, a buffer at a time. They are views, good until the engine next advances."""
    if engine.state.generation < 0:
        return
    yield from _plain_arrays(engine)
    members, parents, hall = _groups(engine)
    needed = np.isin(np.arange(engine.state.count), members["parent"])
    sizes = [_stored_sizes(members, parents), parents["size"] * needed, hall["size"]]
    for group, stored in zip((members, parents, hall), sizes, strict=True):
        table = np.zeros(stored.size, _ROW)
        kept = needed if group is parents else slice(None)
        table["parent"], table["stored"] = BUILT, stored
        for name in _FIELDS:
            table[name][kept] = group[name][kept]
        yield table.view(np.uint8)
        addresses, lengths = group["storage"]["address"].tolist(), stored << engine.state.wide
        for address, length in zip(addresses, lengths.tolist(), strict=True):
            if length > 2**16:
                yield np.ctypeslib.as_array((ctypes.c_uint8 * length).from_address(address))
            elif length:
                yield ctypes.string_at(address, length)


def restore(engine: Engine, saved: dict[str, int], reader: SealedReader) -> None:
    """Load a state into a new engine. Kernels have no bounds checks, so every tree is checked."""
    state, primitives = engine.state, engine.primitives
    if saved["generation"] < 0:
        return
    for name in _COUNTERS:
        setattr(state, name, saved[name])
    state.current, state.other = engine.cohorts
    for array in _plain_arrays(engine):
        array[:] = reader.array(array.size, array.dtype)
    tables = []
    for group in _groups(engine):
        tables.append(table := reader.array(group["size"].size, _ROW))
        for name in _FIELDS:
            group[name][:] = table[name]
        for slot in np.flatnonzero(table["stored"]).tolist():
            nodes = reader.array(int(table["stored"][slot]), primitives.dtype)
            if not is_well_formed(nodes, primitives):
                raise reader.damaged("it holds a malformed tree")
            put_nodes(group, slot, nodes)
    if not _consistent(*tables) or not np.isin(state.elites, np.arange(state.count)).all():
        raise reader.damaged("its members do not fit together")
    state.is_elite[state.elites] = 1
    archive.survey(state, engine.census, False)


def _consistent(members: np.ndarray, parents: np.ndarray, hall: np.ndarray) -> bool:
    parent = members["parent"]
    if not ((parent >= DROPPED) & (parent < parents.size)).all():
        return False
    edits, edited = members[parent >= 0], parents[parent[parent >= 0]]
    return bool(
        (members["stored"] == _stored_sizes(members, parents)).all()
        and (members["size"] > 0).all()
        and all((g["stored"] == g["size"]).all() for g in (parents, hall))
        and all((g["parent"] == BUILT).all() for g in (parents, hall))
        and (edits["start"] >= 0).all()
        and ((edits["start"] <= edits["end"]) & (edits["end"] <= edited["size"])).all()
    )
