"""How compiled builders, operators and point choosers are called."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numba import extending, types

from pygpquick.builders.context import BuildContext, make_room
from pygpquick.builders.reals import draw_reals
from pygpquick.core.component import CompileContext
from pygpquick.native.callbacks import WRONG
from pygpquick.native.jit import Closure, inlined, invoke
from pygpquick.native.structs import Nodes, Struct
from pygpquick.native.user_functions import Interface, WrongResult
from pygpquick.native.user_types import array_view, constructor
from pygpquick.operators.edits import FAILED, Variation, type_at
from pygpquick.plugins import tree_kernels
from pygpquick.plugins.calling import guarded
from pygpquick.plugins.compiled.evaluating import let_evaluate
from pygpquick.plugins.compiled.parts import InPython, compile_explained
from pygpquick.plugins.compiled.rng import as_generator
from pygpquick.plugins.compiled.selection import require_index
from pygpquick.plugins.compiled.trees import (
    EditType,
    PrimitivesType,
    TreePart,
    TreeType,
    has_reals,
    is_opcodes,
    is_tree,
)
from pygpquick.plugins.tree_kernels import take_tree
from pygpquick.plugins.user_code import UserFunction
from pygpquick.trees.primitives import PrimitiveSet


@extending.register_jitable
def _build_from(build: BuildContext, opcodes: Any, kind: int) -> bool:
    """Make `built` of some integers, if they are a tree of that type."""
    if not is_tree(build, opcodes, kind):
        return False
    built = make_room(build, len(opcodes))
    for node in range(built.size):
        built[node] = opcodes[node]
    return True


def _take_built_tree(part: TreePart, build: BuildContext, tree: Any) -> int:
    if tree is None:
        return WRONG
    return take_tree(build, tree.nodes.ctypes.data, tree.nodes.size)


def _take_built_opcodes(part: TreePart, build: BuildContext, opcodes: Any) -> int:
    if opcodes is None or not _build_from(build, opcodes, build.wanted):
        return WRONG
    draw_reals(build.tables, build.stream, build.built)
    return take_tree(build, build.built.address, build.built.size)


@inlined
def _take_whole(part: TreePart, variation: Variation, address: int, size: int) -> int:
    parent = variation.parent
    return invoke(
        part.take_edit, variation, parent.address, parent.size, 0, parent.size, address, size
    )


def _take_child(part: TreePart, variation: Variation, child: Any) -> int:
    if child is None:
        return FAILED
    return _take_whole(part, variation, child.nodes.ctypes.data, child.nodes.size)


def _take_opcodes(part: TreePart, variation: Variation, opcodes: Any) -> int:
    if opcodes is None:
        return FAILED
    build = variation.build
    if not _build_from(build, opcodes, type_at(variation, variation.parent, 0)):
        return WRONG
    if has_reals(build, opcodes):
        return WRONG
    return _take_whole(part, variation, build.built.address, build.built.size)


def _take_edit(part: TreePart, variation: Variation, edit: Any) -> int:
    if edit is None:
        return FAILED
    parent, insert = edit.parent.nodes, edit.insert.nodes
    return invoke(
        part.take_edit, variation,
        parent.ctypes.data, parent.size,
        edit.start, edit.end,
        insert.ctypes.data, insert.size,
    )  # fmt: skip


def _take_nothing(part: TreePart, variation: Variation, nothing: None) -> int:
    return FAILED


def _take_point(part: TreePart, variation: Variation, node: Any) -> int:
    if node is None or not 0 <= node < variation.subject.size:
        return WRONG
    return int(node)


def _builder_taker(returned: Any) -> Any:
    kind = returned.type if isinstance(returned, types.Optional) else returned
    if isinstance(kind, TreeType):
        return _take_built_tree
    if is_opcodes(kind):
        return _take_built_opcodes
    raise WrongResult(returned)


def _operator_taker(returned: Any) -> Any:
    kind = returned.type if isinstance(returned, types.Optional) else returned
    takers = {EditType: _take_edit, TreeType: _take_child, types.NoneType: _take_nothing}
    if is_opcodes(kind):
        return _take_opcodes
    if type(kind) in takers:
        return takers[type(kind)]
    raise WrongResult(returned)


def _point_taker(returned: Any) -> Any:
    require_index(returned)
    return _take_point


@functools.cache
def _interfaces(dtype: np.dtype[Any]) -> dict[str, Interface]:
    make_set, make_tree = constructor(PrimitivesType(dtype)), constructor(TreeType(dtype))
    nodes_view = array_view(TreeType(dtype).members["nodes"])
    stride = dtype.itemsize

    @inlined
    def tree(part: TreePart, variation: Variation, nodes: Nodes) -> Any:
        return make_tree((nodes_view(nodes.address, (nodes.size,), stride), part, variation.build))

    def builder(part: TreePart, build: BuildContext) -> Any:
        return make_set((part, build, build.wanted)), as_generator(build.stream)

    def mutation(part: TreePart, variation: Variation) -> Any:
        return tree(part, variation, variation.parent), as_generator(variation.stream)

    def crossover(part: TreePart, variation: Variation) -> Any:
        parent = tree(part, variation, variation.parent)
        return parent, tree(part, variation, variation.donor), as_generator(variation.stream)

    def point(part: TreePart, variation: Variation) -> Any:
        return tree(part, variation, variation.subject), as_generator(variation.stream)

    return {
        "builder": Interface(TreePart, BuildContext, builder, _builder_taker, dtype),
        "mutation": Interface(TreePart, Variation, mutation, _operator_taker, dtype),
        "crossover": Interface(TreePart, Variation, crossover, _operator_taker, dtype),
        "point": Interface(TreePart, Variation, point, _point_taker, dtype),
    }


def compiled_closure(
    role: str,
    user: UserFunction,
    options: Mapping[str, Any],
    context: CompileContext[PrimitiveSet],
    in_python: InPython,
    wanted: str,
) -> Struct:
    interface = _interfaces(context.primitives.dtype)[role]
    part, explain = compile_explained(user, interface, options, context, in_python, wanted)
    for name in ("end_of_subtree", "build_of_size", "take_edit"):
        setattr(part, name, Closure(code=getattr(tree_kernels, name).address))
    part.uniform_code = tree_kernels.uniform_code(context)
    let_evaluate(part, user.function, context.primitives)
    return guarded(context, part, explain)
