"""The distinct subtrees of a program, numbered, so that comparing two takes no recursion."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from pygpquick.trees.functions import FLOAT
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tokens import Primitive, read_primitive

SEQUENCES = ("PROG2", "PROG3", "PROG4")
Arguments = tuple[int, ...]
Make = Callable[[Primitive, Arguments], int]


class Subtree(NamedTuple):
    root: Primitive
    arguments: Arguments
    size: int
    is_pure: bool  # Running it changes nothing, and it does not read a world.


def built_in_name(entry: Primitive) -> str:
    return entry.name if entry.is_built_in else ""


def _computes(entry: Primitive) -> bool:
    function = entry.function
    return bool(function and not function.action and (function.on_numbers or function.on_values))


def _acts(entry: Primitive) -> bool:
    """An action, the ant's test, and a function that is known only by its arity may do anything."""
    return entry.is_function and not entry.is_call and not _computes(entry)


class Subtrees(list[Subtree]):
    """Those of a tree over `primitives`. `everything` has the entries of all its fellow trees too.

    The ant's moves are variables. So are those of any set that a caller interprets in that way,
    and what gives it away is a PROGn, or a function that nothing here can run.
    """

    def __init__(self, primitives: PrimitiveSet, everything: list[Primitive]) -> None:
        self._numbers: dict[tuple[Primitive, Arguments], int] = {}
        self._variables_act = any(
            built_in_name(entry) in SEQUENCES
            or (_acts(entry) and not (entry.function and entry.function.action))
            for entry in everything
        )
        self._calls_act = self._variables_act or any(map(_acts, everything))
        constants = [entry for entry in primitives.entries if entry.value is not None]
        self._constants = {(entry.value, entry.gives): entry for entry in constants}
        self._has_constants = {FLOAT, *(entry.gives for entry in constants)}

    def add(self, root: Primitive, arguments: Arguments = ()) -> int:
        number = self._numbers.setdefault((root, arguments), len(self))
        if number == len(self):
            if root.variable is not None:
                acts = self._variables_act
            else:
                acts = self._calls_act if root.is_call else _acts(root)
            size = 1 + sum(self[each].size for each in arguments)
            is_pure = not acts and all(self[each].is_pure for each in arguments)
            self.append(Subtree(root, arguments, size, is_pure))
        return number

    def constant(self, value: float, kind: str = FLOAT) -> int | None:
        """None if that type is not float, and the set has no constant of it."""
        if (value, kind) not in self._constants:
            if kind not in self._has_constants:
                return None
            spelt = int(value) if value.is_integer() and abs(value) < 1e15 else value
            self._constants[value, kind] = read_primitive(spelt)._replace(gives=kind)
        return self.add(self._constants[value, kind])

    def nodes(self, number: int) -> Iterator[Primitive]:
        """A subtree in prefix order."""
        to_come = [number]
        while to_come:
            subtree = self[to_come.pop()]
            yield subtree.root
            to_come += reversed(subtree.arguments)


def build(nodes: Iterable[Primitive], make: Make) -> int:
    """Call `make` for each node of a prefix list, after its arguments. Return the root's number."""
    stack: list[int] = []
    for node in reversed(list(nodes)):
        stack.append(make(node, tuple([stack.pop() for _ in range(node.arity)])))
    return stack[0]
