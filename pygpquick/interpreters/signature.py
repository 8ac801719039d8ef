"""How a program is called."""

from typing import Any, NamedTuple

from pygpquick.trees.branches import MAIN
from pygpquick.trees.functions import Function
from pygpquick.trees.primitives import PrimitiveSet, each_tree, runnable_trees


class Signature(NamedTuple):
    """A tree is called with a world if `actions` is not None, and then with its inputs."""

    inputs: tuple[str, ...]
    actions: tuple[Function, ...] | None
    # The trees before it, which it may call, and whether each takes a world.
    earlier: tuple[tuple[str, bool], ...] = ()

    def as_type(self, trees: tuple[Any, ...] = ()) -> Any:
        """Its type in compiled code, with these named types as attributes. It imports Numba."""
        from pygpquick.native.programs import program_type

        functions = tuple(each.action for each in self.actions or ())
        return program_type(self.inputs, functions or None, trees)


Signatures = dict[str, Signature]  # by tree, in order. A single tree is `main`.


def _actions_of(primitives: PrimitiveSet) -> list[Function]:
    return [function for function in primitives.definitions if function and function.action]


def signatures_of(primitives: PrimitiveSet, expected: PrimitiveSet | None = None) -> Signatures:
    """For a set's trees. One that the `expected` set has too is called as it would be there."""
    actions = tuple(dict.fromkeys(_actions_of(expected or primitives) + _actions_of(primitives)))
    in_expected = signatures_of(expected) if expected else {}
    signatures: Signatures = {}
    for name, own, *_, is_called in each_tree(primitives):
        earlier = {each: bool(signature.actions) for each, signature in signatures.items()}
        inputs = own.variables
        has_world = bool(_actions_of(own))
        has_world |= any(entry.is_call and earlier.get(entry.name) for entry in own.entries)
        if name in in_expected and not is_called:
            inputs = in_expected[name].inputs
            has_world |= in_expected[name].actions is not None
        signatures[name] = Signature(inputs, actions if has_world else None, tuple(earlier.items()))
    return signatures


def type_of_whole(signatures: Signatures, primitives: PrimitiveSet) -> Any:
    """A program's type in compiled code. It is called as `main` is, and has the trees by name."""
    if not primitives.branches:
        return signatures[MAIN].as_type()
    runnable = runnable_trees(primitives)
    trees = [
        (name, each.as_type() if name in runnable else None) for name, each in signatures.items()
    ]
    return signatures.get(MAIN, Signature((), None)).as_type(tuple(trees))
