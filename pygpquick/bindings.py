"""What lower layers offer by name, and higher ones provide. Each is imported when first used.

So the core never imports `fit/`, and a run that needs nothing of it loads nothing of it.
"""

from typing import Any

from pygpquick.evaluation.losses import FITNESSES
from pygpquick.evolution.selection import SELECTIONS
from pygpquick.interpreters.program import Program
from pygpquick.io import markup
from pygpquick.operators.edits import OPERATORS
from pygpquick.problems.base import PROBLEMS
from pygpquick.problems.regression import Regression
from pygpquick.trees.real_constants import with_constants
from pygpquick.trees.tree import Tree

PROBLEMS.add_elsewhere("table", "pygpquick.fit.table_problem")
for _name in ("lexicase", "epsilon_lexicase"):
    SELECTIONS.add_elsewhere(_name, "pygpquick.evolution.lexicase")
SELECTIONS.add_elsewhere("pareto_parsimony", "pygpquick.fit.pareto_parsimony")
# Many users have losses of their own with these names.
for _loss in ("huber", "quantile", "poisson"):
    FITNESSES.add_elsewhere(_loss, "pygpquick.plugins.losses", is_replaceable=True)
for _loss in ("pearson", "spearman"):
    FITNESSES.add_elsewhere(_loss, "pygpquick.plugins.correlations", is_replaceable=True)
OPERATORS.add_elsewhere("weight_mutation", "pygpquick.fit.weight_mutation")


def _with_fitting(problem: type[Regression]) -> type[Regression]:
    from pygpquick.fit.regression import with_fitting

    return with_fitting(problem)


def _compile(self: Tree) -> Program:
    """The tree as a function of its set's variables, for Python and for `numba.njit` code."""
    return Program(self)


def _simplify(self: Tree) -> Tree:
    """A program that is no larger, with the same variables and, up to rounding and protection,
    the same values. Its set is this one, with whatever else it needs at the end."""
    from pygpquick.formulas.algebra.shortening import shortened

    return shortened(self)


def _export(self: Tree, to: str) -> str:
    """The program as "infix", "latex", "sympy", "python", "c" or "dot" text."""
    from pygpquick.formulas.export import export

    return export(self, to)


def _to_sympy(self: Tree) -> Any:
    """The program as a SymPy expression, without the protection of DIV, INV and LOG."""
    from pygpquick.formulas.export import program, to_sympy

    return to_sympy.expression(program.prepare_export(self))


def _repr_html(self: Tree) -> str:
    from pygpquick.formulas.display import tree_html

    return markup.display(tree_html(self))


Regression.with_fitting = _with_fitting
_METHODS = {"compile": _compile, "simplify": _simplify, "export": _export, "to_sympy": _to_sympy}
_METHODS |= {"with_constants": with_constants, "_repr_html_": _repr_html}
for _name, _method in _METHODS.items():
    _method.__name__, _method.__qualname__ = _name, f"Tree.{_name}"
    setattr(Tree, _name, _method)
