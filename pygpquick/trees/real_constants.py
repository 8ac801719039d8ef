"""Making a tree's ordinary constants real ones, so that they can take any value."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from pygpquick.trees.batch import Trees, unchecked_trees
from pygpquick.trees.branches import Branch
from pygpquick.trees.functions import FLOAT
from pygpquick.trees.node_arrays import as_stored, read_constants, values_of
from pygpquick.trees.primitives import PrimitiveSet, changed_entries, constant_table, each_tree
from pygpquick.trees.tokens import Primitive, read_primitive
from pygpquick.trees.tree import Tree, known_depth, stored_nodes, unchecked_tree

_REAL = read_primitive("real(-1,1)")


@functools.lru_cache(maxsize=64)
def _freeing(
    primitives: PrimitiveSet, only_floats: bool, definitions: object
) -> tuple[PrimitiveSet, np.ndarray]:
    """A set in which a `real` stands in for the constants of each type that has none, and the
    opcode there of each old one. Sets that differ only in their constants give the same."""

    def is_freed(entry: Primitive) -> bool:
        is_ordinary = entry.value is not None and not entry.real_range
        return is_ordinary and (entry.gives == FLOAT or not only_floats)

    def entries_for(branch: Branch) -> list[Primitive]:
        own = branch.primitives.entries
        kinds = {each.gives for each in own if is_freed(each)}
        kinds -= {each.gives for each in own if each.real_range}
        kept = [each for each in own if not (is_freed(each) and each.gives in kinds)]
        return kept + [_REAL._replace(gives=kind) for kind in sorted(kinds)]

    new = changed_entries(primitives, entries_for)
    table = [0] * bool(new.branches)
    for before, after in zip(each_tree(primitives), each_tree(new), strict=True):
        entries = list(enumerate(after.primitives.entries, after.offset))
        same = {(entry.identity, entry.gives): opcode for opcode, entry in entries}
        reals = {entry.gives: opcode for opcode, entry in reversed(entries) if entry.real_range}
        table += [
            reals[entry.gives] if is_freed(entry) else same[entry.identity, entry.gives]
            for entry in before.primitives.entries
        ]
    return new, np.array(table)


def with_real_constants(tree: Tree) -> Tree:
    """The same program, in which every constant of the type float is a real one."""
    return _with_values(tree, values_of(stored_nodes(tree), tree.primitives), only_floats=True)


def with_constants(self: Tree, constants: Any) -> Tree:
    """The tree with other values for its `constants`. All of them become real constants."""
    is_constant = constant_table(self.primitives).is_constant[self.nodes]
    values = np.full(self.size, np.nan)
    values[is_constant] = read_constants(constants, int(is_constant.sum()))
    return _with_values(self, values, only_floats=False)


def _with_values(tree: Tree, values: np.ndarray, only_floats: bool) -> Tree:
    new, table = _freeing(tree.primitives, only_floats, tree.primitives.definitions)
    return unchecked_tree(as_stored(table[tree.nodes], values, new), new, known_depth(tree))


def over_one_set(trees: Sequence[Tree]) -> Trees:
    """Untyped programs over several sets, with the same names for their trees if they have any."""
    entries: dict[str, dict[object, Primitive]] = {}
    for primitives in {tree.primitives: None for tree in trees}:
        for name, own, *_ in each_tree(primitives):
            named = {each.identity: each for each in own.entries if each.value is None}
            entries.setdefault(name, {}).update(named)
    shared = changed_entries(
        trees[0].primitives, lambda each: [*entries[each.name].values(), _REAL]
    )
    nodes = np.concatenate([stored_nodes(tree.over(shared)) for tree in trees])
    offsets = np.cumsum([0, *(tree.size for tree in trees)])
    return unchecked_trees(nodes, offsets, np.zeros(len(trees), np.int64), shared)
