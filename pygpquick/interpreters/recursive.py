"""The definition of what a program means. Every faster interpreter is tested against this one."""

import contextlib
import sys
import threading
from collections.abc import Iterator, Mapping
from typing import Any, Protocol

import numpy as np

from pygpquick.errors import InputError
from pygpquick.trees.branches import MAIN
from pygpquick.trees.functions import Function
from pygpquick.trees.node_arrays import entries_in
from pygpquick.trees.tokens import Primitive
from pygpquick.trees.tree import Tree, stored_nodes

MAX_DEPTH = 2_000_000
_stack_lock = threading.RLock()


class World(Protocol):
    """What a program can see and do. `cases` holds the numbers of the cases being run."""

    dtype: Any

    def terminal(self, primitive: Primitive, cases: np.ndarray) -> np.ndarray: ...

    def sense(self, function: Function, cases: np.ndarray) -> np.ndarray:
        """For a conditional that asks the world: in which cases its first branch runs."""


class ColumnWorld:
    """The world of a program without side effects: a column of values for each variable."""

    def __init__(self, columns: Mapping[str, np.ndarray], dtype: Any) -> None:
        self.columns, self.dtype = columns, dtype

    def terminal(self, primitive: Primitive, cases: np.ndarray) -> np.ndarray:
        if primitive.variable is not None:
            return self.columns[primitive.variable][cases]
        return np.full(cases.size, primitive.value, self.dtype)

    def sense(self, function: Function, cases: np.ndarray) -> np.ndarray:
        raise InputError(f"{function.name} has no value on a table of numbers.")


def interpret(
    tree: Tree, world: World, count: int, callees: Mapping[str, Tree] | None = None
) -> np.ndarray:
    """The program's value on each of `count` cases. `callees` are the trees that it may call."""
    if tree.primitives.branches:
        return interpret(tree[MAIN], world, count, tree.trees)
    nodes = entries_in(stored_nodes(tree), tree.primitives)

    def value(cases: np.ndarray) -> np.ndarray:
        """Run the next subtree, left to right."""
        primitive = next(nodes)
        function = primitive.function
        if function is None:
            return world.terminal(primitive, cases)
        if function.is_call and callees:
            callee = callees[function.name]
            columns = {name: value(cases) for name in callee.primitives.variables}
            return interpret(callee, ColumnWorld(columns, world.dtype), cases.size, callees)
        conditional = function.test is not None or function.on_numbers is None
        arguments = []
        for _ in range(function.arity - 2 * conditional):
            arguments.append(value(cases))
        if function.on_numbers and not conditional:
            return function.on_numbers(*arguments)
        first = function.test(*arguments) if function.test else world.sense(function, cases)
        branches = []
        for chosen in (first, ~first):
            if chosen.any():
                branches.append((chosen, value(cases[chosen])))
            else:
                skip()
        result = np.empty(cases.size, branches[0][1].dtype)
        for chosen, values in branches:
            result[chosen] = values
        return result

    def skip() -> None:
        open_slots = 1
        while open_slots:
            open_slots += next(nodes).arity - 1

    if tree.depth > MAX_DEPTH:
        raise InputError(
            f"The recursive interpreter goes {MAX_DEPTH:,} levels deep, and this tree has "
            f"{tree.depth:,}. Use the vector interpreter, which has no limit."
        )
    with deeper_recursion(tree.depth), np.errstate(all="ignore"):
        return value(np.arange(count))


@contextlib.contextmanager
def deeper_recursion(depth: int) -> Iterator[None]:
    """Room for `depth` more calls. Python keeps calls between its own functions on the heap."""
    with _stack_lock:
        usual = sys.getrecursionlimit()
        sys.setrecursionlimit(usual + depth)
        try:
            yield
        finally:
            sys.setrecursionlimit(usual)
