"""An engine's whole state as counters, named arrays and trees.

Three groups of individuals are stored: the population, the parents that its unbuilt individuals
need, and the archive. `GROUP.FIELD` names an array with an entry for each. After the arrays come
the opcodes of every individual, group by group; `GROUP.stored` says how many each has.
"""

import ctypes
from collections.abc import Iterator
from typing import Any

import numpy as np

from pygpquick.evolution.engine import Engine
from pygpquick.evolution.individual import BUILT, DROPPED, UNBUILT
from pygpquick.evolution.population import Population, column

Arrays = dict[str, np.ndarray]
COUNTERS = ("generation", "births", "evaluations", "evaluated_nodes")
FIELDS = ("form", "size", "depth", "born", "parent", "start", "end", "valid", "solved")
_COPIED_BYTES = 2**16  # A larger tree is written from where it lies.


def groups(engine: Engine) -> dict[str, Population]:
    state = engine.state
    return {"population": state.population, "parents": state.offspring, "archive": state.archive}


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


def arrays(engine: Engine) -> Arrays:
    """Everything but the counters and the opcodes."""
    if engine.state.generation < 0:
        return {}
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
    if engine.is_within_generation:
        named["selection.prepared"] = engine.prepared
    for name, table in tables.items():
        table["stored"] = stored_sizes(table, parents["size"])
        named |= {f"{name}.{field}": array for field, array in table.items()}
    return named


def opcodes(engine: Engine, named: Arrays) -> Iterator[Any]:
    """Each individual's stored opcodes. They are views, good until the engine next advances."""
    for name, group in groups(engine).items():
        if f"{name}.stored" not in named:
            continue
        addresses = column(group, "storage")["address"].tolist()
        lengths = (named[f"{name}.stored"] << group.wide).tolist()
        for address, length in zip(addresses, lengths, strict=True):
            if length > _COPIED_BYTES:
                yield np.ctypeslib.as_array((ctypes.c_uint8 * length).from_address(address))
            elif length:
                yield ctypes.string_at(address, length)
