"""Programs with actions, in Python. It defines what they mean, and tests the compiled interpreter.

An action gets the world, and a function for each of its arguments. Any other function has its
arguments run from left to right, except that a conditional runs only one of its last two.
"""

import functools
import numbers
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any

import numpy as np

from pygpquick.errors import InputError, brief
from pygpquick.interpreters.recursive import deeper_recursion
from pygpquick.trees.functions import Function
from pygpquick.trees.tokens import Primitive
from pygpquick.trees.tree import Tree, entries_of

Node = Callable[[Any, tuple[float, ...]], float]  # of the world and the inputs
_FRAMES_PER_LEVEL = 6  # ours, and room for those of an action's own helpers
_SHALLOW = 60  # levels that Python's usual recursion limit allows
_WITHIN_STACK = 1000  # levels that any thread's stack can hold
_LEVEL_BYTES, _SPARE_BYTES = 2048, 2**23  # of a thread's stack
_PAGE_BYTES = 2**16  # Some systems take only whole pages for a stack.
_stack_size_lock = threading.Lock()


def _action_node(function: Function, arguments: list[Node]) -> Node:
    action: Any = getattr(function.action, "py_func", function.action)

    def bind(argument: Node, world: Any, inputs: tuple[float, ...]) -> Callable[[], float]:
        return lambda: argument(world, inputs)

    def run(world: Any, inputs: tuple[float, ...]) -> float:
        value = action(world, *[bind(argument, world, inputs) for argument in arguments])
        if value is None:
            return 0.0
        if type(value) is not float and not isinstance(value, numbers.Real | np.bool_):
            raise InputError(
                f"The action {function.name} returned {brief(value)}. It must return a number or "
                "nothing."
            )
        return float(value)

    return run


def _conditional_node(test: Callable[..., bool], arguments: list[Node]) -> Node:
    *tested, first, second = arguments

    def run(world: Any, inputs: tuple[float, ...]) -> float:
        chosen = first if test(*[argument(world, inputs) for argument in tested]) else second
        return chosen(world, inputs)

    return run


def _function_node(apply: Callable[..., float], arguments: list[Node]) -> Node:
    return lambda world, inputs: apply(*[argument(world, inputs) for argument in arguments])


def _call_node(callee: Node, arguments: list[Node]) -> Node:
    return lambda world, inputs: callee(world, tuple([each(world, inputs) for each in arguments]))


def _terminal_node(entry: Primitive, names: tuple[str, ...]) -> Node:
    if entry.variable is None:
        value: Any = entry.value
        return lambda world, inputs: value
    index = names.index(entry.variable)
    return lambda world, inputs: inputs[index]


def make_interpreter(
    tree: Tree,
    names: tuple[str, ...],
    on_floats: Callable[[Function], Callable[..., float]],
    callees: Mapping[str, Node],
) -> Node:
    """The tree as a function of a world and the inputs that have these names."""
    nodes: list[Node] = []  # A deep tree keeps them all, so that they are freed without recursion.
    stack: list[Node] = []
    for entry in reversed(entries_of(tree)):
        function = entry.function
        arguments = [stack.pop() for _ in range(entry.arity)]
        if function is None:
            nodes.append(_terminal_node(entry, names))
        elif function.is_call:
            nodes.append(_call_node(callees[function.name], arguments))
        elif function.action:
            nodes.append(_action_node(function, arguments))
        elif function.test:
            nodes.append(_conditional_node(function.test, arguments))
        else:
            nodes.append(_function_node(on_floats(function), arguments))
        stack.append(nodes[-1])
    if tree.depth <= _SHALLOW:
        return stack[0]
    return functools.partial(_run_deep, nodes, tree.depth)


def _run_deep(nodes: list[Node], depth: int, world: Any, inputs: tuple[float, ...]) -> float:
    with deeper_recursion(_FRAMES_PER_LEVEL * depth):
        if depth <= _WITHIN_STACK:
            return nodes[-1](world, inputs)
        outcome: Future[float] = Future()

        def run() -> None:
            try:
                outcome.set_result(nodes[-1](world, inputs))
            except BaseException as error:
                outcome.set_exception(error)

        pages = (_SPARE_BYTES + _LEVEL_BYTES * depth) // _PAGE_BYTES
        with _stack_size_lock:
            usual = threading.stack_size(pages * _PAGE_BYTES)
            try:
                threading.Thread(target=run, daemon=True).start()
            finally:
                threading.stack_size(usual)
        return outcome.result()
