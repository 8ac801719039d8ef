"""Writing out the weights and powers that scoring fits to a program, as a formula."""

from pygpquick.fit.scoring.term_evaluator import FittedProgram, TermEvaluator
from pygpquick.fit.scoring.term_regression import keeps_sign
from pygpquick.fit.scoring.terms import IDENTITY, SQUARE
from pygpquick.formulas.algebra.formulas import Formula, Symbols, formula_of
from pygpquick.trees.tree import Tree


def _raised(factor: Formula, power: float, is_positive: bool) -> Formula:
    if is_positive:
        return ["POW", *factor, power]
    if keeps_sign(power):
        return ["MUL", *factor, "POW", "ABS", *factor, power - 1]
    return ["POW", "ABS", *factor, power]


def with_weights(
    tree: Tree, fitted: FittedProgram, evaluator: TermEvaluator, symbols: Symbols
) -> Formula:
    """The fitted model, up to a scale and an offset."""
    tuned = [
        token if isinstance(token, str) else constant
        for token, constant in zip(formula_of(tree), fitted.constants.tolist(), strict=True)
    ]
    total: Formula = [fitted.intercept]
    factors = [
        _raised([symbols.inputs[name]], power, evaluator.cases.row_of(name).min() >= 0)
        for name, power in fitted.powers.items()
        if power
    ]
    for term in fitted.terms:
        if term.coefficient and term.is_factor:
            factors.append(
                _raised(tuned[term.start : term.end], term.coefficient, term.is_positive)
            )
        elif term.coefficient:
            total = ["ADD", *total, "MUL", term.coefficient, *tuned[term.start : term.end]]
    if fitted.link == IDENTITY:
        return total
    if fitted.link == SQUARE:
        return ["SQRT", *total]
    product: Formula = ["MUL"] * len(factors)
    for factor in factors:
        product += factor
    return [*product, "EXP", *total]
