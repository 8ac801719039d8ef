"""Calling a builder, an operator or a point chooser in Python."""

import ctypes
import functools
from typing import Any, ClassVar

import numpy as np

from pygpquick.builders.context import BuildContext, make_build_context
from pygpquick.builders.reals import draw_reals, with_drawn_reals, without_values
from pygpquick.builders.sampling import sampling_tables
from pygpquick.builders.uniform.api import require_tree, trial_trees
from pygpquick.builders.uniform.batches import GIANT
from pygpquick.core.component import CompileContext
from pygpquick.core.generator import StreamBits
from pygpquick.core.random import Drawing
from pygpquick.errors import brief
from pygpquick.native.callbacks import WRONG
from pygpquick.native.jit import kernel
from pygpquick.native.structs import Nodes, address_of
from pygpquick.operators.api import Edit
from pygpquick.operators.edits import FAILED, Variation
from pygpquick.plugins.tree_kernels import build_of_size, take_edit, take_tree, uniform_code
from pygpquick.plugins.user_code import UserFunction
from pygpquick.trees.node_arrays import as_stored
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree, place_of, tree_from_bytes, unchecked_tree
from pygpquick.trees.types import type_numbers

_WHOLE = (int, np.integer)
_take_tree = kernel(take_tree)
_draw_reals = kernel(draw_reals)


def _checked_tree(user: UserFunction, tree: Any, primitives: PrimitiveSet, wanted: str) -> Tree:
    if _is_opcodes(tree):
        with user.blamed("returned wrong opcodes"):
            return Tree(tree, primitives)
    if not isinstance(tree, Tree):
        raise user.refuse(
            f"returned {brief(tree)}. It must return {wanted}: use Tree(nodes, primitives) or "
            "Tree.parse(text, primitives)."
        )
    if tree.primitives is primitives:
        return tree
    with user.blamed("returned a tree over other primitives"):
        return tree.over(primitives)


def _is_opcodes(items: Any) -> bool:
    if isinstance(items, np.ndarray):
        return items.dtype.kind in "iu"
    return isinstance(items, list | tuple) and np.issubdtype(
        type(next(iter(items), None)), np.integer
    )


def _copy(nodes: Nodes, primitives: PrimitiveSet) -> Tree:
    """The function may keep it, after the kernel has reused the memory."""
    return tree_from_bytes(ctypes.string_at(nodes.address, nodes.size << nodes.wide), primitives, 0)


def bits_for(primitives: PrimitiveSet) -> StreamBits:
    """With these, `random_tree` over the run's set uses the run's own `uniform` builder."""
    bits = StreamBits()
    build = make_build_context(primitives, bits.stream)
    kinds = type_numbers(primitives.entries, primitives.returns)

    @functools.cache
    def code() -> int:
        return uniform_code(CompileContext(primitives))

    def build_uniform(size: int, wanted: PrimitiveSet) -> Tree | None:
        kind = kinds.get(wanted.returns)
        if kind is None or wanted != primitives.returning(wanted.returns):
            return None
        if size >= GIANT:
            require_tree(wanted, size)
        if not build_of_size.on_words(0, code(), address_of(build), kind, size):
            require_tree(wanted, size)
        return _copy(build.built, wanted)

    bits.build_uniform = build_uniform
    return bits


class PlainFunction:
    """A plain function with its options. `call` checks its result, and `do` does a kernel's job."""

    job_type: ClassVar[type[Drawing]] = Variation
    wanted: ClassVar[str]

    def __init__(
        self, user: UserFunction, options: dict[str, Any], primitives: PrimitiveSet
    ) -> None:
        self.user = user
        self.options = options
        self.primitives = primitives

    def do(self, job: Any, rng: np.random.Generator) -> int:
        raise NotImplementedError

    def try_out(self, rng: np.random.Generator) -> None:
        raise NotImplementedError


class Building(PlainFunction):
    job_type = BuildContext
    wanted = "a Tree"

    def call(self, primitives: PrimitiveSet, rng: np.random.Generator) -> Tree:
        tree = self.user(primitives, rng, **self.options)
        if primitives.has_reals and _is_opcodes(tree):
            return self._with_reals(tree, primitives, rng)
        return _checked_tree(self.user, tree, primitives, self.wanted)

    def _with_reals(self, opcodes: Any, primitives: PrimitiveSet, rng: np.random.Generator) -> Tree:
        """As in compiled code, each real constant takes the stream's next draw."""
        bare = _checked_tree(self.user, opcodes, without_values(primitives), self.wanted)
        stored = as_stored(bare.nodes, np.nan, primitives)
        if isinstance(bits := rng.bit_generator, StreamBits):
            _draw_reals(sampling_tables(primitives), bits.stream, Nodes.of(stored))
            return unchecked_tree(stored, primitives)
        return unchecked_tree(with_drawn_reals(bare.nodes, primitives, rng), primitives)

    @functools.cached_property
    def _types(self) -> list[str]:
        return list(type_numbers(self.primitives.entries, self.primitives.returns))

    def do(self, job: Any, rng: np.random.Generator) -> int:
        tree = self.call(self.primitives.returning(self._types[job.wanted]), rng)
        return _take_tree.on_words(ctypes.addressof(job), *place_of(tree)[:2])

    def try_out(self, rng: np.random.Generator) -> None:
        self.call(self.primitives, rng)
        _take_tree.compile()


class Varying(PlainFunction):
    wanted = "a Tree, an Edit or None"

    def call(self, parents: list[Tree], rng: np.random.Generator) -> Edit | None:
        result = self.user(*parents, rng, **self.options)
        if result is None or self._is_plain_edit(result):
            return result
        if isinstance(result, Edit):
            with self.user.blamed("returned a wrong edit"):
                result = result.check()
                if result.parent.primitives is self.primitives:
                    return result
                result = result.apply()
        child = _checked_tree(self.user, result, self.primitives, self.wanted)
        return Edit(parents[0], 0, parents[0].size, child)

    def _is_plain_edit(self, edit: Any) -> bool:
        """Whether the kernel can check it, which is much quicker."""
        if type(edit) is not Edit or not (type(edit.parent) is type(edit.insert) is Tree):
            return False
        is_whole = isinstance(edit.start, _WHOLE) and isinstance(edit.end, _WHOLE)
        is_inside = is_whole and 0 <= edit.start < edit.end <= edit.parent.size
        return is_inside and edit.parent.primitives is edit.insert.primitives is self.primitives

    def do(self, job: Any, rng: np.random.Generator) -> int:
        parents = [_copy(job.parent, self.primitives)]
        if len(self.user.required) == 3:
            parents.append(_copy(job.donor, self.primitives))
        if (edit := self.call(parents, rng)) is None:
            return FAILED
        outcome = self._take(job, edit)
        return self._take(job, self._checked(edit)) if outcome == WRONG else outcome

    def _take(self, job: Any, edit: Edit) -> int:
        parent, insert = place_of(edit.parent)[:2], place_of(edit.insert)[:2]
        return take_edit.on_words(0, ctypes.addressof(job), *parent, edit.start, edit.end, *insert)

    def _checked(self, edit: Edit) -> Edit:
        with self.user.blamed("returned a wrong edit"):
            return edit.check()

    def try_out(self, rng: np.random.Generator) -> None:
        if edit := self.call(list(trial_trees(self.primitives, len(self.user.required) - 1)), rng):
            self._checked(edit)
        take_edit.compile()


class Choosing(PlainFunction):
    wanted = "the index of a node"

    def call(self, tree: Tree, rng: np.random.Generator) -> int:
        return self.user.checked_index(self.user(tree, rng, **self.options), tree.size, "a node")

    def do(self, job: Any, rng: np.random.Generator) -> int:
        return self.call(_copy(job.subject, self.primitives), rng)

    def try_out(self, rng: np.random.Generator) -> None:
        self.call(trial_trees(self.primitives, 1)[0], rng)
