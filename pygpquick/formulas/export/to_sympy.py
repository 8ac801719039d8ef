"""A SymPy expression, and text from which `sympy.sympify` makes it again."""

import contextlib
import functools
import importlib
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from pygpquick.errors import InputError, how_to_install
from pygpquick.formulas.export.program import ExportedProgram
from pygpquick.formulas.export.tracing import ARGUMENTS, COMPARISONS, Traced, trace
from pygpquick.trees.branches import MAIN
from pygpquick.trees.functions import Rule
from pygpquick.trees.tokens import Primitive

_MAX_SYMPY_SIZE = 5_000
_EXACT = 2**53  # Whole numbers beyond this become floats, or repeated squaring would never end.
_HIGHEST_EXACT_POWER = 64  # SymPy raises a whole factor of the base to it.
_KEEP_PI = ("ADD", "SUB", "MUL", "DIV", "NEG", "INV", "SQUARE", "SQRT", "ROOT")
_ARITHMETIC = {"+": "add", "-": "sub", "*": "mul", "negate": "neg"}
_OPERATIONS = {">": "Gt", "<=": "Le", "&": "And", "|": "Or", "^": "Xor", "not": "Not"}
_OPERATIONS |= {"<": "Lt", "==": "Eq", "!=": "Ne", "abs": "Abs", "sqrt": "sqrt"}
_NAMED = {"SINE": "sin", "ROOT": "sqrt", "LN": "log", "MIN": "Min", "MAX": "Max"} | {
    name: name.lower() for name in ("SIN", "COS", "EXP", "TANH")
}


class _NestedTest(Exception):
    """A test holds a conditional. `Piecewise` would multiply out every combination of branches."""


class _Builder:
    """SymPy collects terms and factors. Its other rewriting is off: it can take for ever."""

    def __init__(self) -> None:
        try:
            self.sympy = importlib.import_module("sympy")
        except ImportError:
            raise InputError(f"This needs SymPy. {how_to_install('sympy')}") from None

    def number(self, value: float) -> Any:
        if not np.isfinite(value):
            raise InputError(
                f"Part of the tree is always {value}, which SymPy cannot carry through a formula. "
                "Export to infix instead."
            )
        if value == np.pi:
            return self.sympy.pi
        whole = value.is_integer() and abs(value) <= _EXACT
        return self.sympy.Integer(value) if whole else self.sympy.Float(value)

    def node(self, node: Primitive, arguments: list[Any]) -> Any:
        if node.value is not None:
            return self.number(node.value)
        if node.variable is not None:
            return self.sympy.Symbol(node.variable)
        rule = node.function and node.is_built_in and node.function.on_numbers
        if not rule:
            return self.sympy.Function(node.name)(*arguments)
        if all(argument.is_number for argument in arguments):
            with np.errstate(all="ignore"):
                value = self.number(float(rule(*(np.array([float(a)]) for a in arguments))[0]))
            if node.name not in _KEEP_PI or all(argument.is_Number for argument in arguments):
                return value
        result = self.unprotected(node.name, arguments)
        if result is None:
            try:
                result = self.term(trace(rule, node.arity, np.float64), arguments)
            except _NestedTest:
                return _by_name(node.name, rule)(*arguments)
        factor, rest = result.as_coeff_Mul()
        if factor.is_Rational and max(abs(factor.p), factor.q) > _EXACT:
            return self.sympy.Float(factor, 15) * rest
        return result

    def unprotected(self, name: str, arguments: list[Any]) -> Any:
        """The functions that SymPy knows better than by the steps of their definitions."""
        a, b = arguments[0], arguments[-1]
        if name == "DIV":
            return self.sympy.S.One if b.is_Number and b.is_zero else a / b
        if name == "INV":
            return 1 / a
        if name == "POW":
            is_high = b.is_Rational and abs(b) > _HIGHEST_EXACT_POWER
            return self.sympy.Pow(a, self.sympy.Float(b)) if is_high else a**b
        if name == "LOG":
            return self.sympy.log(self.sympy.Abs(a, evaluate=False), evaluate=False)
        if name in _NAMED:
            return getattr(self.sympy, _NAMED[name])(*arguments, evaluate=False)
        return None

    def term(self, term: Traced, arguments: list[Any]) -> Any:
        sympy, operation = self.sympy, term.operation
        if operation == "argument":
            return arguments[ARGUMENTS.index(term.value)]
        if operation == "number":
            return self.number(float(term.value))
        operands = [self.term(operand, arguments) for operand in term.operands]
        if operation in _ARITHMETIC:
            return getattr(operator, _ARITHMETIC[operation])(*operands)
        if operation in ("where", "astype"):
            test, yes, no = (*operands, sympy.S.One, sympy.S.Zero)[:3]
            if test in (sympy.true, sympy.false):
                return yes if test else no
            return sympy.Piecewise((yes, test), (no, True), evaluate=False)
        if operation in COMPARISONS and any(each.has(sympy.Piecewise) for each in operands):
            left, right = operands
            if operation == ">" and left.is_Piecewise and right == 0:
                values, tests = zip(*left.args, strict=True)
                if values == (1, 0):  # Logic applied to logic stays one Boolean formula.
                    return tests[0]
            raise _NestedTest
        known = all(each.is_Number or each in (sympy.true, sympy.false) for each in operands)
        return getattr(sympy, _OPERATIONS[operation])(*operands, evaluate=known)


@functools.cache
def _by_name(name: str, rule: Rule) -> Any:
    """A function that SymPy does not look into, but that `lambdify` and `evalf` can compute."""
    from sympy.utilities.lambdify import implemented_function

    return implemented_function(name, lambda *xs: rule(*(np.asarray(x, float) for x in xs))[()])


@contextlib.contextmanager
def _within_sympys_depth() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise InputError("The tree is too deep for SymPy. Export to infix instead.") from None


def expression(program: ExportedProgram) -> Any:
    if program.tree.size > _MAX_SYMPY_SIZE:
        raise InputError(
            f"Export to SymPy takes at most {_MAX_SYMPY_SIZE:,} nodes, and this tree has "
            f"{program.tree.size:,}. Export to infix instead."
        )
    builder = _Builder()
    trees = {branch.name: own for branch, own in program.each_tree()}
    if MAIN not in trees:
        raise InputError(
            f"SymPy takes one formula, and the program has no tree main. Take one of its trees, as "
            f"in tree[{next(reversed(trees))!r}], or export to infix."
        )
    budget = [_MAX_SYMPY_SIZE]

    def expand(own: ExportedProgram, parameters: dict[str | None, Any]) -> Any:
        """A call is replaced by the formula of its tree."""
        budget[0] -= own.tree.size
        if budget[0] < 0:
            raise InputError("With its calls expanded, it is too big for SymPy. Export to infix.")
        stack: list[Any] = []
        for node in reversed(own.nodes()):
            arguments = [stack.pop() for _ in range(node.arity)]
            if node.is_call and len(trees) > 1:
                callee = trees[node.name]
                stack.append(expand(callee, dict(zip(callee.inputs, arguments, strict=True))))
            elif node.variable in parameters:
                stack.append(parameters[node.variable])
            else:
                stack.append(builder.node(node, arguments))
        return stack[0]

    with _within_sympys_depth():
        return expand(trees[MAIN], {})


def write(program: ExportedProgram) -> str:
    if program.are_scores:  # The log-odds, or a list with each class's score.
        scores = [write(own._replace(are_scores=False)) for _, own in program.each_tree()]
        return f"[{', '.join(scores)}]" if scores[1:] else scores[0]
    formula = expression(program)
    from sympy.core.function import AppliedUndef
    from sympy.printing.str import StrPrinter

    class Printer(StrPrinter):
        """Quotes every name, since `E`, `gamma` or `a b` would be read as something else."""

        def _print_Symbol(self, symbol: Any) -> str:
            return f"Symbol({symbol.name!r})"

        def _print_Function(self, call: Any) -> str:
            if not isinstance(call, AppliedUndef):
                return super()._print_Function(call)
            return f"Function({call.name!r})({self.stringify(call.args, ', ')})"

        def _print_Xor(self, xor: Any) -> str:  # sympify reads ^ as a power.
            return f"Xor({self.stringify(xor.args, ', ')})"

        def _print_Float(self, number: Any) -> str:
            return repr(float(number)) if 1e-307 < abs(number) < 1e308 else str(number)

    with _within_sympys_depth():
        return Printer({"order": "none"}).doprint(formula)
