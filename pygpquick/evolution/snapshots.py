"""An engine's whole state as counters, named arrays and trees.

Three groups of individuals are stored: the population, the parents that its unbuilt individuals
need, and the archive. A front and a hall of fame are further ones. `GROUP.FIELD` names an array
with an entry for each. After the arrays come the opcodes of every individual, group by group;
`GROUP.stored` says how many each has.

Of a generation that is not finished, only the children's scores are stored, as `offspring.FIELD`.
Breeding again gives the same children, and a checksum makes sure of that.
"""

import ctypes
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pygpquick.evolution.engine import Engine
from pygpquick.evolution.individual import BUILT, DROPPED, UNBUILT
from pygpquick.evolution.population import Population, column
from pygpquick.native.structs import NODE_RECORD
from pygpquick.trees.tree import stored_nodes

Arrays = dict[str, np.ndarray]
COUNTERS = ("generation", "births", "evaluations", "evaluated_nodes")
FIELDS = ("form", "size", "depth", "born", "parent", "start", "end", "valid", "solved")
_COPIED_BYTES = 2**16  # A larger tree is written from where it lies.


def groups(engine: Engine) -> dict[str, Population]:
    state = engine.state
    usual = {"population": state.population, "parents": state.offspring, "archive": state.archive}
    others = {"front": engine.front and engine.front.members, "hall_of_fame": engine.hall_of_fame}
    return usual | {name: group for name, group in others.items() if group}


def counters(engine: Engine) -> dict[str, int]:
    return {name: getattr(engine.state, name) for name in COUNTERS}


def run_arrays(engine: Engine) -> Arrays:
    """The engine's own arrays that belong to no group. Writing to them changes it."""
    state = engine.state
    return {
        "operators.used": state.operators.used,
        "operators.improved": state.operators.improved,
        "operators.failed": state.operators.failed,
        "elite": state.elite.slots,
        "population.case_errors": state.population.case_errors,
    }


def group_arrays(group: Population) -> Arrays:
    """By field. Writing to them changes the group."""
    return {field: column(group, field) for field in FIELDS} | {"objectives": group.objectives}


def stored_sizes(group: Arrays, parent_sizes: np.ndarray) -> np.ndarray:
    """How many opcodes each individual holds: its tree, or the subtree that its edit inserts."""
    is_unbuilt = group["form"] == UNBUILT
    parent_size = parent_sizes[np.where(is_unbuilt, group["parent"], 0)]
    inserted = group["size"] - parent_size + group["end"] - group["start"]
    return np.select([is_unbuilt, group["form"] == DROPPED], [inserted, 0], group["size"])


def offspring_scores(engine: Engine) -> Arrays:
    """Writing to them changes the offspring."""
    offspring = engine.state.offspring
    return {
        "offspring.valid": column(offspring, "valid"),
        "offspring.solved": column(offspring, "solved"),
        "offspring.evaluated_nodes": column(offspring, "evaluated_nodes"),
        "offspring.objectives": offspring.objectives,
        "offspring.case_errors": offspring.case_errors,
    }


def offspring_records(engine: Engine) -> list[np.ndarray]:
    """With real constants: the nodes that each child stores. Writing to them changes it."""
    offspring = engine.state.offspring
    stored = stored_sizes(group_arrays(offspring), column(engine.state.population, "size"))
    places = zip(column(offspring, "storage")["address"].tolist(), stored.tolist(), strict=True)
    return [
        np.frombuffer(
            (ctypes.c_uint8 * (size * NODE_RECORD.itemsize)).from_address(at), NODE_RECORD
        )
        for at, size in places
        if size
    ]


def offspring_checksum(engine: Engine) -> np.ndarray:
    state = engine.state
    table = group_arrays(state.offspring)
    stored = stored_sizes(table, column(state.population, "size"))
    edits = np.stack([table[field] for field in ("size", "parent", "start", "end")])
    checksum = zlib.crc32(edits.tobytes())
    if engine.primitives.has_reals:  # Scoring may have tuned their values.
        pieces: Iterable[Any] = (each["opcode"].tobytes() for each in offspring_records(engine))
    else:
        pieces = _opcodes_of(state.offspring, stored)
    for piece in pieces:
        checksum = zlib.crc32(piece, checksum)
    return np.array([checksum], np.int64)


def arrays(engine: Engine) -> Arrays:
    """Everything but the counters and the opcodes."""
    named = _finished_arrays(engine) if engine.state.generation >= 0 else {}
    if waiting := engine.injection.waiting:
        named["injected.sizes"] = np.array([tree.size for tree in waiting])
        named["injected.nodes"] = np.concatenate(list(map(stored_nodes, waiting))).view(np.uint8)
        if engine.injection.entered is not None:
            named["injected.entered"] = np.array([engine.injection.entered])
    if engine.scored_children().size:
        named |= offspring_scores(engine) | {"offspring.checksum": offspring_checksum(engine)}
        if engine.primitives.has_reals:
            named["offspring.values"] = np.concatenate(offspring_records(engine))["value"].copy()
            named["offspring.tuning_runs"] = engine.state.tuning_runs
    return named


def _finished_arrays(engine: Engine) -> Arrays:
    tables = {name: group_arrays(group) for name, group in groups(engine).items()}
    population = tables["population"]
    is_needed = np.zeros(engine.state.population.size, bool)
    is_needed[population["parent"][population["form"] == UNBUILT]] = True
    parents = {field: np.zeros_like(array) for field, array in tables["parents"].items()}
    for field, array in parents.items():
        array[is_needed] = tables["parents"][field][is_needed]
    parents["form"][:] = BUILT
    tables["parents"] = parents

    named = run_arrays(engine) | {"least_error": np.array([engine.state.least_error])}
    named["signs"] = np.array([engine.state.scored_above_zero, engine.state.scored_below_zero])
    if engine.judge:
        named["found_in"] = engine.judge.found_in
    if engine.is_within_generation:
        named["selection.prepared"] = engine.prepared
    for name, table in tables.items():
        table["stored"] = stored_sizes(table, parents["size"])
        named |= {f"{name}.{field}": array for field, array in table.items()}
    return named


def opcodes(engine: Engine, named: Arrays) -> Iterator[Any]:
    """Each individual's stored opcodes. They are views, good until the engine next advances."""
    for name, group in groups(engine).items():
        if f"{name}.stored" in named:
            yield from _opcodes_of(group, named[f"{name}.stored"])


def _opcodes_of(group: Population, stored: np.ndarray) -> Iterator[Any]:
    addresses = column(group, "storage")["address"].tolist()
    for address, length in zip(addresses, (stored << group.wide).tolist(), strict=True):
        if length > _COPIED_BYTES:
            yield np.ctypeslib.as_array((ctypes.c_uint8 * length).from_address(address))
        elif length:
            yield ctypes.string_at(address, length)
