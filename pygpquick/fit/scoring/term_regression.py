"""A scorer that first fits the program: its terms' coefficients, and the constants inside them.

For given constants the coefficients follow from linear least squares. So Levenberg-Marquardt need
move only the constants, which is variable projection (Golub and Pereyra; Kaufman). The program
keeps their tuned values, and children start from there. An ordinary one takes the set's nearest.
"""

import math

from pygpquick.builders.sampling import SamplingTables, nearest_constant
from pygpquick.evaluation.evaluator import SCORER_RAISED, EvalContext
from pygpquick.evolution.tuning.derivatives import differentiate
from pygpquick.evolution.tuning.levenberg_marquardt import Search, minimise
from pygpquick.evolution.tuning.node_values import (
    NodeValues,
    constant_at,
    is_constant,
    load,
    row_of,
    run_subtree,
    set_constant,
)
from pygpquick.evolution.tuning.normal_equations import (
    NormalEquations,
    add_column,
    add_derivative,
    combine,
    explained,
    padded_cases,
    solve,
)
from pygpquick.fit.scoring.relative_error import RelativeError, doubt, score_relative
from pygpquick.fit.scoring.terms import IDENTITY, LINKS, LOGARITHM, MOST_TERMS, Terms, find_terms
from pygpquick.interpreters.loops import OPERANDS, RESULT
from pygpquick.native.jit import Closure, helper, inlined, invoke, kernel, pointer_cast
from pygpquick.native.memory import address, as_floats, is_real, value_place
from pygpquick.native.routines import call_routine
from pygpquick.native.structs import Floats, Ints, Struct

MOST_CONSTANTS = 32  # Later ones stay as they are.
ROWS = 1 + 2 * MOST_TERMS  # the result, the factors' logarithms, and the terms' adjoints
_LINK_COUNT = len(LINKS)
_CANCELLING = 1e-9  # A smaller share of the target's squares cannot be had by subtraction.
_ROUNDING = 1e-26  # the share that is left of an exact fit


class Link(Struct):
    """The equations for one function of the target. They start with columns that all programs have:
    the target, ones, and for a product the logarithms of inputs."""

    equations: NormalEquations
    shared: int  # how many those are
    inputs: Ints  # by column: the address of that input if it is not always positive, or 0
    total: float  # the weighted sum of the target's squares
    inverse: int  # the loop that undoes the link function


_as_link = pointer_cast(Link)


class TermRegression(Struct):
    """One thread's scorer."""

    code: int
    loss: Closure  # scores the fitted values
    cases: int
    search: Search  # Its parameters are the program's constants.
    tables: SamplingTables  # null to leave the program's constants as they are
    links: Ints  # for constant noise, and then for proportional
    tries_constant: bool
    relative: RelativeError  # null unless proportional noise is tried
    logarithm: int  # a loop
    instruction: Ints
    rows: Floats
    # The program in hand.
    values: NodeValues
    terms: Terms
    link: Link
    is_relative: bool
    constant_nodes: Ints
    constant_terms: Ints


@inlined
def _row(regression: TermRegression, index: int) -> Floats:
    return as_floats(address(regression.rows) + index * regression.link.equations.row_bytes)


@inlined
def _apply(regression: TermRegression, loop: int, source: Floats, result: Floats) -> None:
    regression.instruction[OPERANDS] = address(source)
    regression.instruction[RESULT] = address(result)
    call_routine(loop, regression.instruction, 0, regression.link.equations.row_bytes)


@inlined
def _find_constants(regression: TermRegression) -> None:
    terms, values = regression.terms, regression.values
    count = 0
    for term in range(terms.without_constants, terms.count):
        for node in range(terms.nodes[term], values.ends[terms.nodes[term]]):
            if is_constant(values, node) and count < MOST_CONSTANTS:
                regression.constant_nodes[count] = node
                regression.constant_terms[count] = term
                regression.search.point[count] = constant_at(values, node)
                count += 1
    regression.search.count = count


@helper
def _run_terms(regression: TermRegression, again: bool) -> None:
    """`again` runs only what has constants."""
    terms = regression.terms
    for term in range(terms.without_constants if again else 0, terms.count):
        run_subtree(regression.values, terms.nodes[term], again)
        if terms.is_factor[term]:
            column = row_of(regression.values, terms.nodes[term])
            _apply(regression, regression.logarithm, column, _row(regression, 1 + term))


@helper
def _fit_coefficients(regression: TermRegression, first: int) -> float:
    """Return the weighted sum of squared residuals. The terms before `first` have not changed."""
    terms, link = regression.terms, regression.link
    equations = link.equations
    equations.count = link.shared + first
    for term in range(first, terms.count):
        column = row_of(regression.values, terms.nodes[term])
        if terms.is_factor[term]:
            column = _row(regression, 1 + term)
        if not add_column(equations, address(column), 0.0):
            return math.inf
    solve(equations, 0)
    squares = link.total - explained(equations, equations.targets)
    if squares < _CANCELLING * link.total:
        fitted, target = _row(regression, 0), as_floats(equations.columns[0])
        combine(equations, fitted)
        squares = 0.0
        for case in range(padded_cases(equations)):
            residual = fitted[case] - target[case]
            squares += equations.weights[case] * residual * residual
    return squares


@inlined
def _add_derivatives(regression: TermRegression, damping: float) -> bool:
    """Add a column for each constant."""
    values, equations = regression.values, regression.link.equations
    for index in range(regression.search.count):
        term = regression.constant_terms[index]
        if index == 0 or term != regression.constant_terms[index - 1]:
            root, seed = regression.terms.nodes[term], _row(regression, 1 + MOST_TERMS + term)
            coefficient, row = (
                equations.coefficients[regression.link.shared + term],
                row_of(values, root),
            )
            if regression.terms.is_factor[term]:
                for case in range(padded_cases(equations)):
                    seed[case] = coefficient / row[case] if row[case] != 0 else 0.0
            else:
                for case in range(padded_cases(equations)):
                    seed[case] = coefficient
            differentiate(values, root, address(seed), False)
        column = values.adjoints[regression.constant_nodes[index]]
        if not add_derivative(equations, column, damping):
            return False
    return True


@helper
def _squares_at(regression: TermRegression, constants: Floats) -> float:
    for index in range(regression.search.count):
        set_constant(regression.values, regression.constant_nodes[index], constants[index])
    _run_terms(regression, True)
    return _fit_coefficients(regression, regression.terms.without_constants)


@inlined
def _tune_constants(regression: TermRegression, squares: float) -> None:
    """The derivatives come after the terms' columns, so a step allows for how the coefficients
    will follow. Afterwards they are taken off again."""
    search, equations = regression.search, regression.link.equations
    linear = equations.count
    search.least_loss = _ROUNDING * regression.link.total
    if minimise(search, equations, regression, _squares_at, _add_derivatives, squares):
        _squares_at(regression, search.point)
    equations.count = linear
    solve(equations, 0)


@inlined
def keeps_sign(power: float) -> bool:
    """Whether a factor's power is near an odd number."""
    return 0.75 < abs(power) % 2 < 1.25


@helper
def _restore_sign(result: Floats, factor: Floats, power: float, cases: int) -> None:
    """Logarithms lose a factor's sign, and its zeros."""
    if_negative = -1.0 if keeps_sign(power) else 1.0
    if_zero = 0.0 if power > 0 else 1.0
    for case in range(cases):
        unless_positive = if_negative if factor[case] < 0 else if_zero
        result[case] *= 1.0 if factor[case] > 0 else unless_positive


@inlined
def _predict(regression: TermRegression, result: Floats) -> None:
    terms, link = regression.terms, regression.link
    powers, cases = link.equations.coefficients, padded_cases(link.equations)
    combine(link.equations, result)
    if terms.link != IDENTITY:
        _apply(regression, link.inverse, result, result)
    if terms.link == LOGARITHM:
        for column in range(link.shared):
            if link.inputs[column]:
                _restore_sign(result, as_floats(link.inputs[column]), powers[column], cases)
        for term in range(terms.count):
            if terms.is_factor[term]:
                factor = row_of(regression.values, terms.nodes[term])
                _restore_sign(result, factor, powers[link.shared + term], cases)


@inlined
def _choose_noise(regression: TermRegression) -> float:
    """Fit the coefficients under each model of the noise, and keep the lower squares."""
    usual, squares = regression.link, math.inf
    if regression.tries_constant:
        squares = _fit_coefficients(regression, 0)
    regression.is_relative = False
    if address(regression.relative):
        regression.link = _as_link(regression.links[_LINK_COUNT + regression.terms.link])
        other = _fit_coefficients(regression, 0)
        factor = doubt(math.sqrt(max(other, 1e-300) / regression.cases) / regression.relative.size)
        regression.is_relative = other * factor * factor < squares
        if regression.is_relative:
            return other
        regression.link = usual
    return squares


@kernel
def score_fitted(regression: TermRegression, evaluation: EvalContext) -> int:
    """A program that solves the problem has no error, so that of two such the smaller wins. With
    more fitted numbers than half the cases, an exact fit proves nothing."""
    values = regression.values
    load(values, evaluation.program)
    find_terms(regression.terms, values.program, values.ends, values.constants)
    regression.link = _as_link(regression.links[regression.terms.link])
    _find_constants(regression)
    result = _row(regression, 0)
    _run_terms(regression, False)
    squares = _choose_noise(regression)
    if squares < math.inf:
        if regression.search.count:
            _tune_constants(regression, squares)
        _predict(regression, result)
    else:
        result[0] = math.nan
    if address(regression.tables):
        for index in range(regression.search.count):
            node = regression.constant_nodes[index]
            if is_real(values.program, node):
                value_place(values.program, node)[0] = constant_at(values, node)
            else:
                values.program[node] = nearest_constant(
                    regression.tables, constant_at(values, node)
                )
    evaluation.values = address(result)
    if regression.is_relative:
        _apply(regression, regression.logarithm, result, _row(regression, 1))
        score_relative(regression.relative, result, _row(regression, 1), evaluation)
    elif invoke(regression.loss, evaluation) == SCORER_RAISED:
        return SCORER_RAISED
    fitted = regression.link.equations.count - 1 + regression.search.count
    evaluation.solved = evaluation.solved and 2 * fitted <= regression.cases
    if evaluation.solved:
        evaluation.error = 0.0
    return 0


@kernel
def read_tuned(regression: TermRegression, constants: Floats, ends: Ints, lowest: Floats) -> None:
    """After a score: each node's constant, and each term's end and lowest value."""
    values, terms = regression.values, regression.terms
    for node in range(values.program.size):
        constants[node] = constant_at(values, node) if is_constant(values, node) else 0.0
    for term in range(terms.count):
        row = row_of(values, terms.nodes[term])
        ends[term], lowest[term] = values.ends[terms.nodes[term]], row[0]
        for case in range(values.interpreter.row_bytes // 8):
            lowest[term] = min(lowest[term], row[case])
