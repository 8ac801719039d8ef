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
from pygpquick.trees.primitives import PrimitiveSet, each_tree, extended
from pygpquick.trees.tokens import Primitive
from pygpquick.trees.tree import Tree, unchecked_tree

MAX_SIZE = 100_000


def _key(entry: Primitive) -> tuple[object, str]:
    return entry.identity, entry.gives


def _tree_of(programs: Mapping[str, list[Primitive]], primitives: PrimitiveSet) -> Tree:
    """From the nodes of each tree. What its set lacks is added at the end."""
    lacking = {}
    for branch in each_tree(primitives):
        known = set(map(_key, branch.primitives.entries))
        used = {_key(node): node for node in dict.fromkeys(programs[branch.name])}
        lacking[branch.name] = [node for key, node in used.items() if key not in known]
    if any(lacking.values()):
        primitives = extended(primitives, lacking)
    arrays = []
    for name, own, *_ in each_tree(primitives):
        opcodes = {_key(entry): opcode for opcode, entry in enumerate(own.entries)}
        arrays.append(np.array([opcodes[_key(node)] for node in programs[name]], own.dtype))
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
        root = build((own.entries[opcode] for opcode in trees[branch.name].nodes.tolist()), make)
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
