"""A formula for LaTeX's math mode, with the amsmath package."""

import re

from pygpquick.formulas.export.notation import (
    ANY,
    ATOM,
    POWER,
    PRODUCT,
    SIGNED,
    SUM,
    Form,
    Notation,
    form,
    write_formulas,
)
from pygpquick.formulas.export.program import ExportedProgram, protection_note
from pygpquick.io.latex import ESCAPES
from pygpquick.trees.tokens import Primitive, visible

_OPEN, _CLOSE = r"\left(", r"\right)"
_BAR, _END_BAR = r"\left|", r"\right|"
_IF = r"\operatorname{if}" + _OPEN
_THEN_ELSE = (r" \text{ then } ", ANY, r" \text{ else } ", ANY, _CLOSE)
_SIGNS = {"LT": "<", "LE": r"\le", "GT": ">", "GE": r"\ge", "EQ": "="}
_FUNCTIONS = {
    "ADD": form(SUM, SUM, " + ", SUM),
    "SUB": form(SUM, SUM, " - ", PRODUCT),
    "MUL": form(PRODUCT, PRODUCT, r" \cdot ", PRODUCT),
    "DIV": form(SIGNED, r"\frac{", ANY, "}{", ANY, "}"),
    "ADD4": form(SUM, SUM, " + ", SUM, " + ", SUM, " + ", SUM),
    "NEG": form(SIGNED, "-", PRODUCT),
    "ABS": form(ATOM, _BAR, ANY, _END_BAR),
    "INV": form(SIGNED, r"\frac{1}{", ANY, "}"),
    "SQUARE": form(POWER, ATOM, "^{2}"),
    "SQRT": form(POWER, r"\sqrt{" + _BAR, ANY, _END_BAR + "}"),
    "LOG": form(POWER, r"\ln" + _BAR, ANY, _END_BAR),
    "POW": form(POWER, ATOM, "^{", ANY, "}"),
    "ROOT": form(POWER, r"\sqrt{", ANY, "}"),
    "LN": form(POWER, r"\ln" + _OPEN, ANY, _CLOSE),
    "SINE": form(POWER, r"\sin" + _OPEN, ANY, _CLOSE),
    **{f: form(POWER, rf"\{f.lower()}{_OPEN}", ANY, _CLOSE) for f in ("SIN", "COS", "EXP", "TANH")},
    **{f: form(POWER, rf"\{f.lower()}{_OPEN}", ANY, ", ", ANY, _CLOSE) for f in ("MIN", "MAX")},
    **{f: form(ATOM, r"\left[", SUM, f" {sign} ", SUM, r"\right]") for f, sign in _SIGNS.items()},
    "IF": form(ATOM, _IF, SUM, " > 0", *_THEN_ELSE),
    "IFLTE": form(ATOM, _IF, SUM, r" \le ", SUM, *_THEN_ELSE),
}


def _name(node: Primitive) -> str:
    if node.variable is None:
        return rf"\text{{{node.name.translate(ESCAPES)}}}"
    if letter := re.fullmatch("([A-Za-z])([0-9]*)", node.variable):
        return f"{letter[1]}_{{{letter[2]}}}" if letter[2] else letter[1]
    text = visible(node.variable).translate(ESCAPES)
    return rf"\text{{{text}}}" if node.name == node.variable else rf"\text{{``{text}''}}"


def _number(digits: str) -> Form:
    mantissa, _, exponent = digits.partition("e")
    if exponent:
        return form(PRODUCT, rf"{mantissa} \cdot 10^{{{int(exponent)}}}")
    return form(ATOM, digits)


def write(program: ExportedProgram) -> str:
    notation = Notation(_FUNCTIONS, _name, _number, (_OPEN, _CLOSE), r"\pi")
    formula = " \\\\\n".join(write_formulas(program, notation))
    note = protection_note(program.tree)
    return f"% {note}\n{formula}" if note else formula
