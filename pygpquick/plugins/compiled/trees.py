"""`Tree`, `PrimitiveSet`, `Edit` and `random_tree` in compiled code.

A tree there is an array of opcodes that cannot be changed. Every way to make one checks it, so all
are well formed and well typed.
"""

import operator
from typing import Any

import numpy as np
from numba import extending, from_dtype, types

from pygpquick.builders.context import BuildContext
from pygpquick.builders.uniform.api import random_tree
from pygpquick.errors import InputError
from pygpquick.native.jit import Closure, invoke, nodes_at
from pygpquick.native.memory import address, is_real, is_same, move, reserve_ints, value_place
from pygpquick.native.structs import NODE_RECORD
from pygpquick.native.user_functions import Part
from pygpquick.native.user_types import (
    GeneratorType,
    Record,
    array_view,
    constructor,
    define_record,
    emit_record,
    member,
    pointer_to,
)
from pygpquick.operators.api import Edit
from pygpquick.trees.depth import depth_of
from pygpquick.trees.tree import Tree

_NOT_A_TREE = "The nodes are not a tree of the type that is wanted."
_WRONG_CONSTANTS = "Give a finite value for each constant. Only real ones may change."
_arities_at = array_view(types.Array(types.int64, 1, "C", readonly=True))


class TreePart(Part):
    """With the kernels of `tree_kernels.py`, which so need not be compiled into each function."""

    end_of_subtree: Closure
    build_of_size: Closure
    take_edit: Closure
    uniform_code: int
    # For `evaluating.py`.
    variables: int
    on_float32_rows: Closure
    on_float64_rows: Closure


_SET = {"part": pointer_to(TreePart), "build": pointer_to(BuildContext)}


class PrimitivesType(Record):
    """`kind` is the number of the type that the set returns."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = np.dtype(dtype)
        self.members = _SET | {"kind": types.int64}
        super().__init__(f"PrimitiveSet({self.dtype})")


class TreeType(Record):
    def __init__(self, dtype: Any) -> None:
        self.dtype = np.dtype(dtype)
        is_bare = self.dtype != NODE_RECORD  # Otherwise the array steps over the values.
        opcode = from_dtype(self.dtype) if is_bare else types.int64
        self.members = {"nodes": types.Array(opcode, 1, "C" if is_bare else "A", True)} | _SET
        super().__init__(f"Tree({self.dtype})")

    def unify(self, context: Any, other: Any) -> Any:
        """So that a function may return a tree on one line, and an edit on another."""
        return other if other == EditType(self) else None


class EditType(Record):
    def __init__(self, tree: TreeType) -> None:
        self.members = {"parent": tree, "start": types.int64, "end": types.int64, "insert": tree}
        super().__init__(f"Edit({tree.dtype})")


define_record(PrimitivesType, *_SET, "kind")
define_record(TreeType, "nodes", *_SET)
define_record(EditType, "parent", "start", "end", "insert")


@extending.lower_cast(TreeType, EditType)
def _tree_as_edit(context: Any, builder: Any, kind: TreeType, edit: EditType, tree: Any) -> Any:
    """The edit that replaces all of a tree with itself."""
    nodes = member(context, builder, kind, tree, "nodes")
    size = member(context, builder, kind.members["nodes"], nodes, "nitems")
    return emit_record(context, builder, edit, [tree, size.type(0), size, tree])


@extending.register_jitable
def _nodes_of(tree: Any) -> Any:
    return nodes_at(tree.nodes.ctypes.data, tree.nodes.size, tree.build.tables.wide)


def _allocator(dtype: np.dtype[Any]) -> Any:
    """For compiled code: a function that makes room for so many nodes."""
    if dtype == NODE_RECORD:
        return extending.register_jitable(lambda count: np.empty(2 * count, np.int64)[::2])
    return extending.register_jitable(lambda count: np.empty(count, dtype))


@extending.overload_attribute(TreeType, "constants", strict=False)
def _constants(tree: Any) -> Any:
    def constants(tree: Any) -> Any:
        nodes, tables = _nodes_of(tree), tree.build.tables
        values, count = np.empty(nodes.size), 0
        for node in range(nodes.size):
            rank = tables.constant_rank[nodes[node]]
            if is_real(nodes, node):
                values[count], count = value_place(nodes, node)[0], count + 1
            elif rank >= 0:
                values[count], count = tables.constant_values[rank], count + 1
        return values[:count]

    return constants


@extending.overload_attribute(TreeType, "size", strict=False)
@extending.overload(len, strict=False)
def _size(tree: Any) -> Any:
    return (lambda tree: tree.nodes.size) if isinstance(tree, TreeType) else None


@extending.overload_attribute(TreeType, "depth", strict=False)
def _depth(tree: Any) -> Any:
    def depth(tree: Any) -> int:
        return depth_of(tree.build.depth_scan, _nodes_of(tree))

    return depth


@extending.overload_attribute(TreeType, "primitives", strict=False)
def _primitives(tree: Any) -> Any:
    make = constructor(PrimitivesType(tree.dtype))
    return lambda tree: make((tree.part, tree.build, tree.build.tables.type_of[tree.nodes[0]]))


@extending.overload_attribute(PrimitivesType, "arities", strict=False)
def _arities(primitives: Any) -> Any:
    def arities(primitives: Any) -> Any:
        table = primitives.build.tables.arities
        return _arities_at(address(table.of), (table.count,), 8)

    return arities


@extending.overload(len, strict=False)
def _count(primitives: Any) -> Any:
    if not isinstance(primitives, PrimitivesType):
        return None
    return lambda primitives: primitives.build.tables.arities.count


@extending.overload(operator.eq, strict=False)
def _equal(one: Any, other: Any) -> Any:
    if isinstance(one, PrimitivesType) and one == other:
        return lambda one, other: one.kind == other.kind
    if isinstance(one, TreeType) and one == other:
        return lambda one, other: is_same(_nodes_of(one), _nodes_of(other))
    return None


@extending.overload(operator.ne, strict=False)
def _unequal(one: Any, other: Any) -> Any:
    if not isinstance(one, TreeType | PrimitivesType) or one != other:
        return None
    return lambda one, other: not one == other  # noqa: SIM201


@extending.overload_method(TreeType, "subtree", strict=False)
def _subtree(tree: Any, start: Any) -> Any:
    make = constructor(tree)

    def subtree(tree: Any, start: Any) -> Any:
        nodes, first = tree.nodes, np.int64(start)
        if first != start or not 0 <= first < nodes.size:
            raise InputError("The tree has no such node.")
        end = invoke(tree.part.end_of_subtree, tree.build, nodes.ctypes.data, nodes.size, first)
        return make((nodes[first:end], tree.part, tree.build))

    return subtree


@extending.register_jitable
def is_tree(build: BuildContext, opcodes: Any, kind: int) -> bool:
    """Whether any sequence of integers is one tree of a type."""
    arities, types = build.tables.arities, build.tables.types
    wanted = reserve_ints(build.scratch, 1)  # a stack of the types of the open slots
    wanted[0], open_slots = kind, 1
    for node in range(len(opcodes)):
        opcode = np.int64(opcodes[node])
        if open_slots == 0 or not 0 <= opcode < arities.count:
            return False
        open_slots -= 1
        if types.gives[opcode] != wanted[open_slots]:
            return False
        wanted = reserve_ints(build.scratch, open_slots + arities.of[opcode])
        for argument in range(arities.of[opcode] - 1, -1, -1):
            wanted[open_slots] = types.takes[types.takes_from[opcode] + argument]
            open_slots += 1
    return open_slots == 0


def is_opcodes(kind: Any) -> bool:
    is_row = isinstance(kind, types.List | types.UniTuple) or getattr(kind, "ndim", 0) == 1
    return is_row and isinstance(kind.dtype, types.Integer)


@extending.register_jitable
def has_reals(build: BuildContext, opcodes: Any) -> bool:
    for node in range(len(opcodes)):  # noqa: SIM110 (compiled code has no generators)
        if build.tables.real_widths[opcodes[node]] > 0:
            return True
    return False


@extending.register_jitable
def _give_constants(tree: Any, constants: Any) -> None:
    nodes, tables, count = _nodes_of(tree), tree.build.tables, 0
    for node in range(nodes.size):
        rank, takes_value = tables.constant_rank[nodes[node]], tables.real_widths[nodes[node]] > 0
        if rank < 0 and not takes_value:
            continue
        if count == len(constants) or not np.isfinite(constants[count]):
            raise InputError(_WRONG_CONSTANTS)
        if takes_value:
            value_place(nodes, node)[0] = constants[count]
        elif constants[count] != tables.constant_values[rank]:
            raise InputError(_WRONG_CONSTANTS)
        count += 1
    if count != len(constants):
        raise InputError(_WRONG_CONSTANTS)


@extending.overload(Tree, strict=False)
def _tree(nodes: Any, primitives: Any, constants: Any = None) -> Any:
    if not is_opcodes(nodes) or not isinstance(primitives, PrimitivesType):
        return None
    make, allocate = constructor(TreeType(primitives.dtype)), _allocator(primitives.dtype)

    def tree(nodes: Any, primitives: Any, constants: Any = None) -> Any:
        if not is_tree(primitives.build, nodes, primitives.kind):
            raise InputError(_NOT_A_TREE)
        new = make((allocate(len(nodes)), primitives.part, primitives.build))
        copy = _nodes_of(new)
        for node in range(len(nodes)):
            copy[node] = nodes[node]
        if constants is not None:
            _give_constants(new, constants)
        elif has_reals(primitives.build, nodes):
            raise InputError(_WRONG_CONSTANTS)
        return new

    return tree


@extending.overload(random_tree, strict=False)
def _random_tree(size: Any, primitives: Any, rng: Any) -> Any:
    if not isinstance(primitives, PrimitivesType) or not isinstance(rng, GeneratorType):
        return None
    make, allocate = constructor(TreeType(primitives.dtype)), _allocator(primitives.dtype)

    def tree(size: Any, primitives: Any, rng: Any) -> Any:
        part, build, count = primitives.part, primitives.build, np.int64(size)
        is_built = invoke(part.build_of_size, part.uniform_code, build, primitives.kind, count)
        if not is_built or count != size:
            raise InputError("No tree has that size.")
        nodes = allocate(count)
        move(nodes.ctypes.data, build.built.address, count << build.tables.wide)
        return make((nodes, part, build))

    return tree


@extending.overload(Edit, strict=False)
def _edit(parent: Any, start: Any, end: Any, insert: Any) -> Any:
    is_whole = isinstance(start, types.Integer) and isinstance(end, types.Integer)
    if not isinstance(parent, TreeType) or not is_whole:
        return None
    make = constructor(EditType(parent))

    def of_tree(parent: Any, start: Any, end: Any, insert: Any) -> Any:
        return make((parent, start, end, insert))

    def of_opcodes(parent: Any, start: Any, end: Any, insert: Any) -> Any:
        return make((parent, start, end, Tree(insert, parent.subtree(start).primitives)))

    if insert == parent:
        return of_tree
    return of_opcodes if is_opcodes(insert) else None
