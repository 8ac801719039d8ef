"""A user's builders, operators and point choosers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pygpquick import operators
from pygpquick.builders.base import Builder
from pygpquick.core.component import CompileContext
from pygpquick.native.structs import Struct
from pygpquick.operators.compiled_operator import SHARED_OPTIONS
from pygpquick.operators.edits import OPERATORS, Operator
from pygpquick.operators.points import Point
from pygpquick.plugins.calling import python_closure, with_rng
from pygpquick.plugins.options import add_component, chosen_options
from pygpquick.plugins.plain_operators import Building, Choosing, PlainFunction, Varying, bits_for
from pygpquick.plugins.user_code import UserFunction, decorator
from pygpquick.trees.primitives import PrimitiveSet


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


def _closure(
    component: Any, role: str, plain: type[PlainFunction], context: CompileContext[PrimitiveSet]
) -> Struct:
    user, primitives = component.user, context.primitives
    options = chosen_options(user, component)

    def in_python(user: UserFunction) -> Callable[[Any], int]:
        return with_rng(plain(user, options, primitives).do, bits_for(primitives))

    if user.is_compiled:
        from pygpquick.plugins.compiled.operators import compiled_closure

        return compiled_closure(role, user, options, context, in_python, plain.wanted)
    rng = np.random.Generator(bits_for(primitives))
    context.callbacks.try_out(plain(user, options, primitives).try_out, rng, what=user.who)
    return python_closure(context, plain.job_type, in_python(user))


class _UsersBuilder(Builder):
    def to_native(self, context: CompileContext[PrimitiveSet]) -> Struct:
        return _closure(self, "builder", Building, context)


class _UsersOperator(Operator):
    def to_native(self, context: CompileContext[PrimitiveSet]) -> Struct:
        return _closure(self, "mutation" if self.parents == 1 else "crossover", Varying, context)


class _UsersPoint(Point):
    def to_native(self, context: CompileContext[PrimitiveSet]) -> Struct:
        return _closure(self, "point", Choosing, context)
