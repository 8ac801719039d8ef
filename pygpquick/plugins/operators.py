"""A user's builders, operators and point choosers, which kernels reach by calling Python."""

from typing import Any, ClassVar

import numpy as np

from pygpquick import operators
from pygpquick.builders.base import Builder
from pygpquick.builders.context import BuildContext, make_room
from pygpquick.builders.uniform.api import trial_trees
from pygpquick.core.component import CompileContext
from pygpquick.core.random import generator_at
from pygpquick.errors import brief
from pygpquick.native.jit import Closure, invoke, kernel
from pygpquick.native.memory import paste
from pygpquick.native.structs import Nodes, Struct
from pygpquick.operators.api import Edit
from pygpquick.operators.compiled_operator import SHARED_OPTIONS
from pygpquick.operators.edits import FAILED, OPERATORS, UNCHANGED, Operator, Variation, replace
from pygpquick.operators.points import Point
from pygpquick.plugins.options import add_component, chosen_options
from pygpquick.plugins.user_code import UserFunction, decorator
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree, unchecked_tree, view_of
from pygpquick.trees.types import type_numbers


def register_builder(function: Any = None, name: str | None = None) -> Any:
    """Make `function(primitives, rng) -> Tree` a builder. Its keyword defaults are its options.

    `rng` is a NumPy Generator. Draw from nothing else, and a seed will still fix the run.
    """
    return decorator("builder", _add_builder, function, name)


def register_operator(function: Any = None, name: str | None = None) -> Any:
    """Make `function(tree, rng)` a mutation, or `function(tree, donor, rng)` a crossover.

    It returns the child, an `Edit`, or None to be asked again; limits are enforced for it. Its
    keyword defaults are its options, and it also appears in `pygpquick.operators`.
    """
    return decorator("operator", _add_operator, function, name)


def register_point_chooser(function: Any = None, name: str | None = None) -> Any:
    """Make `function(tree, rng) -> index of a node` a choice for an operator's `point`.

    Its keyword defaults are its options.
    """
    return decorator("point chooser", _add_point_chooser, function, name)


def _add_point_chooser(user: UserFunction) -> None:
    user.require_arguments("tree, rng")
    add_component(_UsersPoint, user)


def _add_builder(user: UserFunction) -> None:
    user.require_arguments("primitives, rng")
    add_component(_UsersBuilder, user)


def _add_operator(user: UserFunction) -> None:
    parents = user.require_arguments("tree, rng", "tree, donor, rng") - 1
    if user.name in vars(operators) and user.name not in OPERATORS:
        raise user.refuse("has a name that pygpquick.operators uses. Give it another.")
    add_component(_UsersOperator, user, SHARED_OPTIONS, parents=parents)


def _checked_tree(user: UserFunction, tree: Any, primitives: PrimitiveSet, wanted: str) -> Tree:
    if not isinstance(tree, Tree):
        raise user.refuse(
            f"returned {brief(tree)}. It must return {wanted}: use Tree(nodes, primitives) or "
            "Tree.parse(text, primitives)."
        )
    with user.blamed("returned a tree over other primitives"):
        return tree.over(primitives)


@kernel
def _take_tree(build: BuildContext, tree: Nodes) -> int:
    if tree.size > build.limits.size:
        return 0
    paste(make_room(build, tree.size), 0, tree)
    return 1


@kernel
def _take_edit(variation: Variation, start: int, insert: Nodes) -> int:
    kept = make_room(variation.build, insert.size)
    paste(kept, 0, insert)
    return replace(variation, start, kept)


class _UsersBuilder(Builder):
    user: ClassVar[UserFunction]

    def to_native(self, context: CompileContext[PrimitiveSet]) -> Struct:
        user, primitives, options = self.user, context.primitives, chosen_options(self.user, self)

        types = list(type_numbers(primitives.entries, primitives.returns))

        def call(rng: np.random.Generator, kind: int = 0) -> Tree:
            wanted = primitives.returning(types[kind])
            return _checked_tree(user, user(wanted, rng, **options), wanted, "a Tree")

        def run(build: Any) -> int:
            tree = call(generator_at(build.stream), build.wanted)
            return _take_tree(build, view_of(tree))

        context.callbacks.try_out(call, np.random.default_rng(0), what=user.who)
        _take_tree.compile()
        return context.callbacks.closure(BuildContext, run)


class _Forwarding(Struct):
    """It starts as an `Operator` does."""

    code: int
    weight: float
    callback: Closure


@kernel
def _forward(operator: _Forwarding, variation: Variation) -> int:
    return invoke(operator.callback, variation)


class _UsersOperator(Operator):
    user: ClassVar[UserFunction]

    def to_native(self, context: CompileContext[PrimitiveSet]) -> Struct:
        user, primitives, options = self.user, context.primitives, chosen_options(self.user, self)

        def vary(parents: list[Tree], rng: np.random.Generator) -> Edit | None:
            result = user(*parents, rng, **options)
            if isinstance(result, Edit):
                with user.blamed("returned a wrong edit"):
                    if result.parent is parents[0]:
                        return result.check()
                    result = result.apply()
            if result is None:
                return None
            child = _checked_tree(user, result, primitives, "a Tree, an Edit or None")
            return Edit(parents[0], 0, parents[0].size, child)

        def run(variation: Any) -> int:
            # Copies, because the function may keep them after the kernel has reused the memory.
            views = (variation.parent, variation.donor)[: self.parents]
            parents = [unchecked_tree(view.copy(), primitives) for view in views]
            edit = vary(parents, generator_at(variation.stream))
            if edit is None:
                return FAILED
            if edit.start == 0 and edit.insert == parents[0]:
                return UNCHANGED
            return _take_edit(variation, edit.start, view_of(edit.insert))

        trial = list(trial_trees(primitives, self.parents)), np.random.default_rng(0)
        context.callbacks.try_out(vary, *trial, what=user.who)
        _take_edit.compile()
        callback = context.callbacks.closure(Variation, run)
        return _Forwarding(code=_forward.address, weight=self.weight, callback=callback)


class _UsersPoint(Point):
    user: ClassVar[UserFunction]

    def to_native(self, context: CompileContext[PrimitiveSet]) -> Struct:
        user, primitives, options = self.user, context.primitives, chosen_options(self.user, self)

        def choose(tree: Tree, rng: np.random.Generator) -> int:
            return user.checked_index(user(tree, rng, **options), tree.size, "a node")

        def run(variation: Any) -> int:
            tree = unchecked_tree(variation.subject.copy(), primitives)
            return choose(tree, generator_at(variation.stream))

        trial = trial_trees(primitives, 1)[0], np.random.default_rng(0)
        context.callbacks.try_out(choose, *trial, what=user.who)
        return context.callbacks.closure(Variation, run, failed=0)  # Every tree has a node 0.
