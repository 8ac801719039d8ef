"""A formula on one line, with Python's operators and precedence."""

import keyword

from pygpquick.core.settings import whole_number
from pygpquick.formulas.export.notation import (
    ANY,
    ATOM,
    POWER,
    PRODUCT,
    SIGNED,
    SUM,
    Notation,
    form,
    write_formulas,
)
from pygpquick.formulas.export.program import ExportedProgram, prepare_export
from pygpquick.trees.tokens import Primitive, quote
from pygpquick.trees.tree import Tree

_COMPARISONS = {"LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "=="}
_FUNCTIONS = {
    "ADD": form(SUM, SUM, " + ", PRODUCT),
    "SUB": form(SUM, SUM, " - ", PRODUCT),
    "MUL": form(PRODUCT, PRODUCT, " * ", SIGNED),
    "DIV": form(PRODUCT, PRODUCT, " / ", SIGNED),
    "ADD4": form(SUM, SUM, " + ", PRODUCT, " + ", PRODUCT, " + ", PRODUCT),
    "NEG": form(SIGNED, "-", SIGNED),
    "INV": form(PRODUCT, "1 / ", SIGNED),
    "SQUARE": form(POWER, ATOM, "**2"),
    "POW": form(POWER, ATOM, "**", ATOM),
    "ROOT": form(ATOM, "sqrt(", ANY, ")"),
    "LN": form(ATOM, "log(", ANY, ")"),
    "SINE": form(ATOM, "sin(", ANY, ")"),
    **{f: form(ATOM, f"{f.lower()}(", ANY, ")") for f in ("ABS", "SIN", "COS", "EXP", "TANH")},
    **{f: form(ATOM, f"{f.lower()}(abs(", ANY, "))") for f in ("SQRT", "LOG")},
    **{f: form(ATOM, f"{f.lower()}(", ANY, ", ", ANY, ")") for f in ("MIN", "MAX")},
    **{name: form(ATOM, "(", SUM, f" {sign} ", SUM, ")") for name, sign in _COMPARISONS.items()},
    "IF": form(ATOM, "where(", SUM, " > 0, ", ANY, ", ", ANY, ")"),
    "IFLTE": form(ATOM, "where(", SUM, " <= ", SUM, ", ", ANY, ", ", ANY, ")"),
}


def _name(node: Primitive) -> str:
    reserved = keyword.iskeyword(node.name) or node.name in ("where", "pi")
    return quote(node.name) if reserved and not node.arity else node.name


NOTATION = Notation(_FUNCTIONS, _name, lambda digits: form(ATOM, digits), ("(", ")"), "pi")


def write(program: ExportedProgram) -> str:
    return "\n".join(write_formulas(program, NOTATION))


def infix(tree: Tree, digits: int | None = None) -> str:
    """A tree as a formula. Constants are exact, or have `digits` digits."""
    digits = None if digits is None else min(whole_number(digits, "digits"), 17)
    return "; ".join(write_formulas(prepare_export(tree), NOTATION, digits))
