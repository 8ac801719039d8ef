"""Reading a program as a list of terms, whose coefficients linear least squares can find.

The function at its root decides what the terms are, and what they are fitted to.

| root      | the model                           | is linear in w for |
|-----------|-------------------------------------|--------------------|
| a product | exp(w0) * x1**w1 * ... * t1**wk ... | log(abs(y))        |
| SQRT, of a sum | sqrt(w0 + w1 * t1 + ...)       | y**2               |
| any other | w0 + w1 * t1 + ...                  | y                  |

The third column is the link function of generalised linear models. In a product, each input has a
power without being named, and the terms of the sum under an EXP have weights.
"""

from collections.abc import Sequence

import numpy as np

from pygpquick.native.jit import helper, inlined
from pygpquick.native.structs import Ints, Nodes, Struct
from pygpquick.trees.primitives import PrimitiveSet

IDENTITY, LOGARITHM, SQUARE = LINKS = range(3)
MOST_TERMS = 32
_SUMS = ("ADD", "SUB", "ADD4", "NEG")
_OTHER, _SUM, _ROOT_OF_SUM, _PRODUCT, _ROOT, _EXPONENTIAL = range(6)  # what a function is


def has_products(primitives: PrimitiveSet) -> bool:
    """Powers are fitted only in a set that could itself write them, with EXP and LOG."""
    return {"EXP", "LOG"} <= set(primitives.names)


def function_roles(primitives: PrimitiveSet) -> Ints:
    """By opcode, for `link_of` and `find_terms`."""
    roles = dict.fromkeys(_SUMS, _SUM) | {"SQRT": _ROOT_OF_SUM}
    if has_products(primitives):
        roles |= dict.fromkeys(["MUL", "DIV", "INV", "SQUARE"], _PRODUCT)
        roles |= {"SQRT": _ROOT, "EXP": _EXPONENTIAL}
    return np.array([roles.get(name, _OTHER) for name in primitives.names])


@inlined
def link_of(roles: Ints, program: Nodes | Ints) -> int:
    role = roles[program[0]]
    if role in (_ROOT, _ROOT_OF_SUM) and roles[program[1]] == _SUM:
        return SQUARE
    return LOGARITHM if role >= _PRODUCT else IDENTITY


class Terms(Struct):
    """The terms of one program. Those without constants come first."""

    roles: Ints
    has_power: Ints  # by opcode: whether it is an input that every product raises to a power
    most: int  # Later terms are left out of the model.
    link: int
    count: int
    without_constants: int
    nodes: Ints  # the root of each
    is_factor: Ints  # whether its coefficient is a power, and not a weight


def _make_terms(roles: Ints, has_power: Ints, most: int) -> Terms:
    nodes, is_factor = np.zeros((2, most), np.int64)
    return Terms(roles=roles, has_power=has_power, most=most, nodes=nodes, is_factor=is_factor)


def make_terms(primitives: PrimitiveSet, inputs_with_powers: list[str]) -> Terms:
    has_power = [entry.variable in inputs_with_powers for entry in primitives.entries]
    return _make_terms(function_roles(primitives), np.array(has_power, np.int64), MOST_TERMS)


def make_summands(names: Sequence[object], most: int) -> Terms:
    """For reading every program as a plain sum. `names` are by opcode."""
    roles = np.array([_SUM if name in _SUMS else _OTHER for name in names])
    return _make_terms(roles, np.zeros_like(roles), most)


@inlined
def _add_term(terms: Terms, node: int, is_factor: bool, has_constants: bool) -> None:
    place = terms.count
    if not has_constants:
        place = terms.without_constants
        terms.nodes[terms.count] = terms.nodes[place]
        terms.is_factor[terms.count] = terms.is_factor[place]
        terms.without_constants += 1
    terms.nodes[place], terms.is_factor[place] = node, is_factor
    terms.count += 1


@helper
def find_terms(terms: Terms, program: Nodes | Ints, ends: Ints, constants: Ints) -> None:
    """Pass over the functions that only join terms. Any other subtree is one, unless it is a lone
    constant or an input that has a power already.

    By node, `ends` has the end of its subtree, and `constants` how many of those it holds.
    """
    terms.link = link_of(terms.roles, program)
    terms.count = terms.without_constants = 0
    node = 1 if terms.link == SQUARE else 0
    end_of_sum = 0 if terms.link == LOGARITHM else program.size
    while node < program.size and terms.count < terms.most:
        role, is_factor = terms.roles[program[node]], node >= end_of_sum
        joins_terms = role >= _PRODUCT if is_factor else role == _SUM
        if joins_terms:
            if role == _EXPONENTIAL:
                end_of_sum = ends[node]
            node += 1
            continue
        has_constants, is_leaf = constants[node] > 0, ends[node] == node + 1
        if not (is_leaf and has_constants) and not (is_factor and terms.has_power[program[node]]):
            _add_term(terms, node, is_factor, has_constants)
        node = ends[node]
