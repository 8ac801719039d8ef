"""Loading a snapshot into a new engine. Kernels have no bounds checks, so all of it is checked."""

from collections.abc import Callable

import numpy as np

from pygpquick.errors import InputError
from pygpquick.evolution import snapshots
from pygpquick.evolution.archive import BEST
from pygpquick.evolution.engine import Engine
from pygpquick.evolution.individual import BUILT, DROPPED, UNBUILT, insert_of, tree_of
from pygpquick.evolution.population import Population, column, copy_trees, put_nodes
from pygpquick.evolution.snapshots import Arrays
from pygpquick.evolution.statistics import compute_stats
from pygpquick.evolution.survival import signs_of
from pygpquick.native.jit import kernel
from pygpquick.native.memory import span
from pygpquick.trees.batch import Trees
from pygpquick.trees.checking import arity_flaw
from pygpquick.trees.depth import (
    DepthScan,
    depth_of,
    depth_of_pieces,
    make_depth_scan,
)
from pygpquick.trees.node_arrays import has_right_values, opcodes_of
from pygpquick.trees.primitives import arity_table
from pygpquick.trees.scans import Arities, subtree_end

_MOST = 2**60


class Inconsistent(Exception):
    """A snapshot that no engine with these settings could have made. The message says how."""


def _require(condition: object, problem: str) -> None:
    if not np.all(condition):  # type: ignore[call-overload]
        raise Inconsistent(problem)


def _fill(target: np.ndarray, saved: Arrays, name: str) -> None:
    array = saved.get(name)
    if array is None or array.shape != target.shape or array.dtype != target.dtype:
        raise Inconsistent(f"its array {name} does not suit the run")
    if array.dtype == bool:
        _require(array.view(np.uint8) <= 1, f"its array {name} holds more than true and false")
    elif array.size:
        least = array.min()
        may_overflow = array.dtype == np.float32
        _require(least > -np.inf or (may_overflow and least < 0), f"its array {name} is wrong")
    target[:] = array


def restore_trees(
    engine: Engine, name: str, stored: np.ndarray, read: Callable[[int], np.ndarray]
) -> None:
    """Load the opcodes of one group. `read(count)` gives the next individual's."""
    group = snapshots.groups(engine)[name]
    _require(stored.shape == (group.size,), "it holds the wrong number of individuals")
    for slot in np.flatnonzero(stored).tolist():
        nodes = read(int(stored[slot]))
        _require(not arity_flaw(opcodes_of(nodes), engine.primitives), "it holds a malformed tree")
        _require(has_right_values(nodes, engine.primitives), "it holds a malformed tree")
        put_nodes(group, slot, nodes)


def restore(engine: Engine, counters: dict[str, int], saved: Arrays) -> None:
    """Load all but the opcodes, which `restore_trees` has loaded."""
    state = engine.state
    _restore_counters(engine, counters)
    if "injected.sizes" in saved:
        _restore_injected(engine, saved["injected.sizes"], saved["injected.nodes"])
    if "injected.entered" in saved:
        _fill(entered := np.zeros(1, np.int64), saved, "injected.entered")
        _require(0 <= entered[0] <= len(engine.injection.waiting), "its counts are wrong")
        engine.injection.entered = int(entered[0])
    if state.generation < 0:
        return
    for name, array in snapshots.run_arrays(engine).items():
        _fill(array, saved, name)
    _require(np.isin(state.elite.slots, np.arange(state.population.size)), "its elite is wrong")
    state.elite.holds[state.elite.slots] = 1
    for name, group in snapshots.groups(engine).items():
        for field, array in snapshots.group_arrays(group).items():
            _fill(array, saved, f"{name}.{field}")
    _check_groups(engine, saved)
    compute_stats(state.population, engine.stats)

    least_error = np.zeros(1)
    _fill(least_error, saved, "least_error")
    state.least_error = least_error[0]
    _require(state.resamples or state.least_error <= state.population.errors, "an error is wrong")
    signs = signs_of(np.append(state.population.errors, state.archive.objectives[:, 0]))
    if "signs" in saved:
        _fill(signs, saved, "signs")
    state.scored_above_zero, state.scored_below_zero = signs.tolist()
    if engine.judge:
        engine.judge.found_in[0] = column(state.archive, "born")[BEST] // state.population.size
        if "found_in" in saved:
            _fill(engine.judge.found_in, saved, "found_in")
    if engine.is_within_generation:
        prepared = engine.config.selection.prepare(state.population, engine.primitives).copy()
        _fill(prepared, saved, "selection.prepared")
        engine.prepared = prepared


def restore_scores(engine: Engine, saved: Arrays) -> None:
    """After `restore`, take up a generation that was not finished. This calls users' operators."""
    if "offspring.checksum" not in saved:
        return
    _require(not engine.is_steady or engine.state.generation < 0, "it has children out of turn")
    engine.breed_again()
    if not np.array_equal(saved["offspring.checksum"], snapshots.offspring_checksum(engine)):
        return  # An operator has a random generator of its own, so these are other children.
    scores = snapshots.offspring_scores(engine)
    is_valid_copy = scores["offspring.valid"].copy()
    for name, array in scores.items():
        _fill(array, saved, name)
    is_scored = scores["offspring.valid"] & ~is_valid_copy
    sizes = column(engine.state.offspring, "size")
    _require(scores["offspring.valid"] >= is_valid_copy, "its children's scores are wrong")
    _require(scores["offspring.evaluated_nodes"] == sizes * is_scored, "its counts are wrong")
    if engine.primitives.has_reals:
        _restore_tuned(engine, saved)


def _restore_tuned(engine: Engine, saved: Arrays) -> None:
    _fill(engine.state.tuning_runs, saved, "offspring.tuning_runs")
    _require(engine.state.tuning_runs >= 0, "its counts are wrong")
    values, start = saved.get("offspring.values", np.zeros(0)), 0
    for nodes in snapshots.offspring_records(engine):
        own = values[start : start + nodes.size]
        _require(own.shape == nodes.shape, "its children's constants are wrong")
        nodes["value"], start = own, start + nodes.size
        _require(has_right_values(nodes, engine.primitives), "its children's constants are wrong")


def _restore_injected(engine: Engine, sizes: np.ndarray, opcodes: np.ndarray) -> None:
    primitives = engine.primitives
    try:
        offsets = np.cumsum([0, *sizes])
        trees = Trees(opcodes.view(primitives.dtype), offsets, None, primitives)
        engine.injection.waiting = list(trees)
    except (InputError, ValueError, TypeError):
        raise Inconsistent("it holds a malformed tree") from None


def _restore_counters(engine: Engine, counters: dict[str, int]) -> None:
    state = engine.state
    for name in snapshots.COUNTERS:
        value = counters[name]
        least = -1 if name == "generation" else 0
        _require(type(value) is int and least <= value < _MOST, f"its count of {name} is wrong")
        setattr(state, name, value)
    extra_births = state.births - (state.generation + 1) * state.population.size
    most = state.population.size if engine.is_steady and state.generation >= 0 else 0
    _require(0 <= extra_births <= most, "its births and generations disagree")


def _check_groups(engine: Engine, saved: Arrays) -> None:
    problem = "its individuals do not fit together"
    groups = snapshots.groups(engine)
    tables = {name: snapshots.group_arrays(group) for name, group in groups.items()}
    population, parents, archive, *fronts = tables.values()
    forms = [BUILT] if engine.is_steady or engine.config.survival else [BUILT, UNBUILT, DROPPED]
    _require(np.isin(population["form"], forms), problem)
    _require(parents["form"] == BUILT, problem)
    for kept in (archive, *fronts):
        _require((kept["form"] == BUILT) & (kept["size"] >= 0), problem)
    _require(population["size"] > 0, problem)
    _require(population["valid"] | engine.state.resamples, problem)
    _require(archive["size"][BEST] > 0, problem)
    by_size = np.flatnonzero(archive["size"])[1:]
    _require(archive["size"][by_size] == by_size, problem)

    edit = {field: array[population["form"] == UNBUILT] for field, array in population.items()}
    _require((edit["parent"] >= 0) & (edit["parent"] < parents["size"].size), problem)
    parent_size = parents["size"][edit["parent"]]
    _require((edit["start"] >= 0) & (edit["start"] <= edit["end"]), problem)
    _require((edit["start"] < parent_size) & (edit["end"] <= parent_size), problem)

    arities = arity_table(engine.primitives)
    depth_scan = make_depth_scan(arities)
    for name, table in tables.items():
        _require(saved[f"{name}.stored"] == snapshots.stored_sizes(table, parents["size"]), problem)
    for group in groups.values():
        _require(_edits_and_depths_are_right(group, arities, depth_scan), problem)
        if engine.primitives.is_typed:
            has_tree = (column(group, "size") > 0) & (column(group, "form") != DROPPED)
            for slot in np.flatnonzero(has_tree)[:, None]:
                is_right = copy_trees(group, slot, engine.primitives).all_well_formed()
                _require(is_right, "it holds an ill-typed tree")


@kernel
def _edits_and_depths_are_right(group: Population, arities: Arities, scan: DepthScan) -> bool:
    for slot in range(group.size):
        individual = group.individuals[slot]
        if individual.form == BUILT and individual.size:
            if individual.depth != depth_of(scan, tree_of(individual, group.wide)):
                return False
        elif individual.form == UNBUILT:
            parent = tree_of(group.parents[individual.parent], group.wide)
            insert = insert_of(individual, group.parents[individual.parent], group.wide)
            start, end = individual.start, individual.end
            if end != (subtree_end(arities, parent, start) if insert.size else start):
                return False
            pieces = span(parent, 0, start), insert, span(parent, end, parent.size)
            if individual.depth != depth_of_pieces(scan, pieces, individual.depth):
                return False
    return True
