"""Passing each stretch of plain arithmetic in a program through `simplify`.

Whatever lies below such a stretch, such as a conditional or a call, counts there as a variable.
"""

import math

from pygpquick.formulas.algebra.formulas import Formula, Symbols, constants, substitute
from pygpquick.formulas.algebra.simplify import simplify
from pygpquick.formulas.algebra.subtrees import Arguments, Make, Subtrees, build, built_in_name
from pygpquick.trees.functions import FLOAT
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tokens import Primitive

MOST_NODES = 2000
_MOST_LEVELS = 60  # `simplify` recurses.
_POWER_LEVELS = 15  # for a POW, or an EXP over a LOG: writing a power may repeat its base
_WAVES = ("SIN", "SINE", "COS")  # No logarithm comes out from under these.
_ARITHMETIC = """ADD SUB MUL DIV ADD4 NEG ABS INV SQUARE SQRT ROOT POW SIN SINE COS EXP LOG LN TANH
    MIN MAX""".split()  # noqa: SIM905


def _is_arithmetic(node: Primitive) -> bool:
    return built_in_name(node) in _ARITHMETIC and node.gives == FLOAT and not node.takes


class Arithmetic:
    """`make` builds each node of the results."""

    def __init__(self, subtrees: Subtrees, primitives: PrimitiveSet, make: Make) -> None:
        self._subtrees = subtrees
        self._functions = PrimitiveSet([*filter(_is_arithmetic, primitives.entries), 0])
        self._make = make
        self._own = {entry.name: entry for entry in primitives.entries if entry.value is None}

    def reduce(self, number: int) -> int:
        def make(root: Primitive, arguments: Arguments) -> int:
            ends_stretches = not _is_arithmetic(root)
            parts = tuple(map(self._shorter, arguments)) if ends_stretches else arguments
            return self._make(root, parts)

        return self._shorter(build(self._subtrees.nodes(number), make))

    def _read(self, number: int, leaves: dict[str, int]) -> Formula:
        """The stretch that starts at a subtree, down to a depth limit. It names its leaves."""
        formula: Formula = []
        to_come = [(number, 1, False)]
        while to_come:
            number, level, in_exponent = to_come.pop()
            root, arguments, *_ = self._subtrees[number]
            if _is_arithmetic(root) and level <= _MOST_LEVELS:
                formula.append(root.name)
                is_power = root.name == "POW" or (root.name in ("LOG", "LN") and in_exponent)
                level += _POWER_LEVELS if is_power else 1
                in_exponent = root.name == "EXP" or (in_exponent and root.name not in _WAVES)
                to_come += [(each, level, in_exponent) for each in reversed(arguments)]
            elif root.value is not None:
                formula.append(root.value)
            else:  # Terms are sorted by these names.
                name = f"leaf{number:07}" if root.variable is None else f"input_{root.variable}"
                leaves[name] = number
                formula.append(name)
        return formula

    def _function(self, wanted: Primitive) -> Primitive | None:
        """None if the set has that name with another meaning, or with other types."""
        function = self._own.get(wanted.name, wanted)
        return function if _is_arithmetic(function) else None

    def _shorter(self, number: int) -> int:
        subtrees = self._subtrees
        if not (_is_arithmetic(subtrees[number].root) and subtrees[number].is_pure):
            return number
        leaves: dict[str, int] = {}
        formula = self._read(number, leaves)
        symbols = Symbols(self._functions, list(leaves))
        spelt = substitute(formula, {name: [token] for name, token in symbols.inputs.items()})
        formula = simplify(spelt, symbols)
        if len(formula) >= subtrees[number].size or not all(map(math.isfinite, constants(formula))):
            return number
        stack: list[int] = []
        for token in reversed(formula):
            node = symbols.primitive(token)
            if node.variable is not None:
                stack.append(leaves[node.variable])
            elif node.value is not None and (found := subtrees.constant(node.value)) is not None:
                stack.append(found)
            elif function := self._function(node):
                stack.append(self._make(function, tuple([stack.pop() for _ in range(node.arity)])))
            else:
                return number
        return stack[0] if subtrees[stack[0]].size < subtrees[number].size else number
