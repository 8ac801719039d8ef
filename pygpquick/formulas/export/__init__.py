"""Trees as formulas, code and graphs. Each format is a module, and `FORMATS` names them."""

from collections.abc import Callable
from typing import NamedTuple

from pygpquick.errors import InputError, brief, suggest
from pygpquick.formulas.export import to_c, to_dot, to_infix, to_latex, to_python, to_sympy
from pygpquick.formulas.export.program import ExportedProgram, prepare_export, protection_note
from pygpquick.formulas.export.to_infix import infix
from pygpquick.trees.tree import Tree

__all__ = ["FORMATS", "LONGEST_FORMULA", "export", "infix", "protection_note"]

LONGEST_FORMULA = 1000  # nodes that a summary or a report writes out


class ExportFormat(NamedTuple):
    write: Callable[[ExportedProgram], str]
    needs_note: bool = False  # It leaves protection out, and has no comments in which to say so.
    is_code: bool = False  # It says itself what its inputs are.


FORMATS = {
    "infix": ExportFormat(to_infix.write, needs_note=True),
    "latex": ExportFormat(to_latex.write),
    "sympy": ExportFormat(to_sympy.write, needs_note=True),
    "python": ExportFormat(to_python.write, is_code=True),
    "c": ExportFormat(to_c.write, is_code=True),
    "dot": ExportFormat(to_dot.write),
}


def export(tree: Tree, to: str) -> str:
    """The text of a tree in a format, with no line feed at its end."""
    if not isinstance(to, str) or to.lower() not in FORMATS:
        raise InputError(f"There is no format {brief(to)}. {suggest(str(to), FORMATS)}")
    return FORMATS[to.lower()].write(prepare_export(tree))
