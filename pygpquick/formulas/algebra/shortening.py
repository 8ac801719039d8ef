"""`Tree.simplify`: identities first, and then truth tables or arithmetic, for each tree."""

from collections.abc import Mapping

import numpy as np

from pygpquick.errors import InputError
from pygpquick.formulas.algebra.arithmetic import MOST_NODES, Arithmetic
from pygpquick.formulas.algebra.identities import Identities
from pygpquick.formulas.algebra.subtrees import Subtrees, build
from pygpquick.formulas.algebra.truth_tables import MOST_INPUTS, TruthTables, is_boolean
from pygpquick.trees.branch_text import join
from pygpquick.trees.branches import MAIN
from pygpquick.trees.node_arrays import as_stored
from pygpquick.trees.primitives import PrimitiveSet, each_tree, extended
from pygpquick.trees.tokens import Primitive
from pygpquick.trees.tree import Tree, entries_of, unchecked_tree

MAX_SIZE = 100_000


def _key(entry: Primitive) -> tuple[object, str]:
    return entry.identity, entry.gives


def _opcodes(nodes: list[Primitive], primitives: PrimitiveSet) -> list[int | None]:
    """A constant that the set lacks becomes a real one, if it has those."""
    entries = list(enumerate(primitives.entries))
    known = {_key(entry): opcode for opcode, entry in entries}
    reals = {entry.gives: opcode for opcode, entry in reversed(entries) if entry.real_range}
    return [known.get(_key(n), None if n.value is None else reals.get(n.gives)) for n in nodes]


def _tree_of(programs: Mapping[str, list[Primitive]], primitives: PrimitiveSet) -> Tree:
    """From the nodes of each tree. What its set lacks is added at the end."""
    lacking = {}
    for name, own, *_ in each_tree(primitives):
        used = list({_key(node): node for node in dict.fromkeys(programs[name])}.values())
        pairs = zip(used, _opcodes(used, own), strict=True)
        lacking[name] = [node for node, opcode in pairs if opcode is None]
    if any(lacking.values()):
        primitives = extended(primitives, lacking)
    arrays = []
    for name, own, *_ in each_tree(primitives):
        values = np.array([node.value for node in programs[name]], float)
        arrays.append(as_stored(np.array(_opcodes(programs[name], own)), values, own))
    nodes = join(arrays, primitives) if primitives.branches else arrays[0]
    return unchecked_tree(nodes, primitives)


def shortened(tree: Tree) -> Tree:
    if tree.size > MAX_SIZE:
        raise InputError(
            f"simplify takes at most {MAX_SIZE:,} nodes, and this tree has {tree.size:,}. "
            "Simplify one of its subtrees."
        )
    branches, trees = each_tree(tree.primitives), tree.trees or {MAIN: tree}
    everything = [entry for branch in branches for entry in branch.primitives.entries]
    objects = {kind for each in everything if each.function for kind in each.function.value_types}
    is_logic = is_boolean(everything)
    programs: dict[str, list[Primitive]] = {}
    callees: dict[str, int] = {}
    for branch in branches:
        own = branch.primitives
        subtrees = Subtrees(own, everything)
        make = Identities(subtrees, objects).make
        root = build(entries_of(trees[branch.name]), make)
        if is_logic:
            used = set(subtrees.nodes(root))
            read = {node.variable for node in used}
            inputs = [name for name in own.variables if branch.is_called or name in read]
            logic = TruthTables(subtrees, inputs[:MOST_INPUTS], callees)
            if len(inputs) <= MOST_INPUTS and all(map(logic.can_find, used)):
                root = logic.reduce(root, own.entries)
                callees[branch.name] = logic.tables[root]
        elif subtrees[root].size <= MOST_NODES:
            root = Arithmetic(subtrees, own, make).reduce(root)
        programs[branch.name] = list(subtrees.nodes(root))
    return _tree_of(programs, tree.primitives)
