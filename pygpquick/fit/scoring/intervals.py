"""Finding programs that may divide by zero between their cases, by interval arithmetic.

The range of each node is bounded from the ranges of its arguments (Keijzer 2003). The bounds may be
too wide, but never too narrow: a program that passes has no pole anywhere in the box of inputs.
"""

import math
from collections.abc import Mapping

import numpy as np

from pygpquick.evaluation.evaluator import EvalContext
from pygpquick.native.jit import Closure, helper, inlined, invoke, kernel
from pygpquick.native.memory import as_floats, is_real, reserve, value_place
from pygpquick.native.structs import Buffer, Floats, Ints, Nodes, Struct
from pygpquick.trees.primitives import PrimitiveSet, arity_table
from pygpquick.trees.tree import Tree, view_of

PENALTY = 2.0  # It multiplies the error, so a pole that the data really has can still win.
_MARGIN = 0.1  # of an input's range, on each side, for rows not yet seen
_VAST = 1e30
_RULES = ("ADD", "SUB", "MUL", "DIV", "INV", "NEG", "ABS", "SQUARE", "SQRT", "LOG", "EXP", "TANH")
_ADD, _SUB, _MUL, _DIV, _INV, _NEG, _ABS, _SQUARE, _SQRT, _LOG, _EXP, _TANH = range(len(_RULES))
_WAVE, _POWER, _CHOICE, _UNKNOWN = range(len(_RULES), len(_RULES) + 4)
_RULE_OF = (
    {name: rule for rule, name in enumerate(_RULES)}
    | {"ROOT": _SQRT, "LN": _LOG, "POW": _POWER}
    | dict.fromkeys(("SIN", "SINE", "COS"), _WAVE)
    | dict.fromkeys(("MIN", "MAX", "IF", "IFLTE"), _CHOICE)
)


class Box(Struct):
    """By opcode: a function's rule, and a terminal's range."""

    arity: Ints
    rule: Ints
    low: Floats
    high: Floats


def surroundings(column: np.ndarray) -> tuple[float, float]:
    """Where an input's unseen values are expected: a little beyond these, but of the same sign."""
    low, high = float(column.min()), float(column.max())
    margin = _MARGIN * (high - low)
    return (
        max(low - margin, low / 2) if low >= 0 else low - margin,
        min(high + margin, high / 2) if high <= 0 else high + margin,
    )


def make_box(primitives: PrimitiveSet, ranges: Mapping[str, tuple[float, float]]) -> Box:
    ends = [
        (entry.value or 0.0,) * 2 if entry.variable is None else ranges[entry.variable]
        for entry in primitives.entries
    ]
    low, high = np.array(ends).T.copy()
    names = (entry.name if entry.is_built_in else "" for entry in primitives.entries)
    rules = np.array([_RULE_OF.get(name, _UNKNOWN) for name in names])
    return Box(arity=arity_table(primitives).of, rule=rules, low=low, high=high)


@inlined
def _product(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    return min(min(a * c, a * d), min(b * c, b * d)), max(max(a * c, a * d), max(b * c, b * d))


@inlined
def _of_two(rule: int, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """The range for arguments in [a, b] and [c, d]."""
    if rule == _ADD:
        return a + c, b + d
    if rule == _SUB:
        return a - d, b - c
    if rule == _MUL:
        return _product(a, b, c, d)
    return (-math.inf, math.inf) if c <= 0 <= d else _product(a, b, 1 / d, 1 / c)


@inlined
def _of_one(rule: int, a: float, b: float) -> tuple[float, float]:
    least, most = max(max(a, -b), 0.0), max(-a, b)  # of the magnitude
    if rule == _SQUARE:
        return least * least, most * most
    if rule == _SQRT:
        return math.sqrt(least), math.sqrt(most)
    if rule == _LOG:
        return math.log(least), math.log(most)
    if rule == _EXP:
        return math.exp(a), math.exp(b)
    if rule == _TANH:
        return math.tanh(a), math.tanh(b)
    if rule == _INV:
        return _of_two(_DIV, 1.0, 1.0, a, b)
    if rule == _NEG:
        return -b, -a
    if rule == _ABS:
        return least, most
    return -1.0, 1.0  # a sine or cosine


@inlined
def _power(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """The range for a base in [a, b] and an exponent in [c, d]."""
    least, most = _of_one(_ABS, a, b)
    low = min(min(least**c, least**d), min(most**c, most**d))
    high = max(max(least**c, least**d), max(most**c, most**d))
    return -high if a < 0 and not (c == d and c % 2 == 0) else low, high


@helper
def has_pole(box: Box, program: Nodes, scratch: Buffer) -> bool:
    """Whether any node's range is unbounded."""
    lows = as_floats(reserve(scratch, 16 * program.size))
    highs = as_floats(scratch.address + 8 * program.size)
    top = -1
    for node in range(program.size - 1, -1, -1):
        opcode = program[node]
        arity, rule = box.arity[opcode], box.rule[opcode]
        if is_real(program, node):
            low = high = value_place(program, node)[0]
        elif arity == 0:
            low, high = box.low[opcode], box.high[opcode]
        elif rule <= _DIV:
            low, high = _of_two(rule, lows[top], highs[top], lows[top - 1], highs[top - 1])
        elif rule <= _WAVE:
            low, high = _of_one(rule, lows[top], highs[top])
        elif rule == _POWER:
            low, high = _power(lows[top], highs[top], lows[top - 1], highs[top - 1])
        elif rule == _CHOICE:  # It is one of its last two arguments.
            last = top - arity + 1
            low, high = min(lows[last], lows[last + 1]), max(highs[last], highs[last + 1])
        else:
            low, high = -_VAST, _VAST
        if not high - low < math.inf:
            return True
        top += 1 - arity
        lows[top], highs[top] = low, high
    return False


_has_pole = kernel(has_pole)


def compile_all() -> None:
    _has_pole.compile()


def may_have_pole(tree: Tree, ranges: Mapping[str, tuple[float, float]]) -> bool:
    owner = EvalContext()  # It frees the buffer.
    return _has_pole(make_box(tree.primitives, ranges), view_of(tree), owner.scratch)


class _Guard(Struct):
    code: int
    scorer: Closure
    box: Box


@kernel
def _score_with_penalty(guard: _Guard, evaluation: EvalContext) -> int:
    status = invoke(guard.scorer, evaluation)
    if has_pole(guard.box, evaluation.program, evaluation.scratch):
        evaluation.error *= PENALTY if evaluation.error > 0 else 1 / PENALTY
    return status


def guarded(scorer: Struct, box: Box) -> Struct:
    """A scorer that also penalises a program that may have a pole."""
    return _Guard(code=_score_with_penalty.address, scorer=scorer, box=box)
