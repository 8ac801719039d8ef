"""A module with `predict(X)`, which needs only NumPy."""

import math
import textwrap

from pygpquick.formulas.export.program import ExportedProgram
from pygpquick.formulas.export.statements import (
    Definition,
    Language,
    calls,
    definitions,
    entry_point,
    name_in_code,
)
from pygpquick.formulas.export.tracing import ARGUMENTS, Traced
from pygpquick.trees.branches import MAIN, Branch

_MODULE = '''\
"""A program exported by pygpquick, computed in {dtype}."""

{imports}import numpy as np

{inputs}

{preamble}{functions}{trees}'''
_PREDICT = '''\
def {name}(X):
    """A float64 for each row of X, whose columns are {INPUTS} in that order."""
{before_reading}    X = np.asarray(X, np.float64)
    if X.ndim == 1 and len({INPUTS}) <= 1:
        X = X[:, None]
    if X.ndim != 2 or ({INPUTS} and X.shape[1] != len({INPUTS})):
        raise ValueError(f"X needs a column for each of {{{INPUTS}}}; its shape is {{X.shape}}.")
    with np.errstate(all="ignore"):
        x = X.T.astype(np.{dtype})
{after_reading}{steps}        return np.broadcast_to({result}, len(X)).astype(np.float64)'''
_CALLS = {"abs": "abs({})", "sqrt": "np.sqrt({})", "where": "np.where({}, {}, {})"}
_SUFFIXES = {"astype": "{}.astype(np.{dtype})", "view": "{}.view(np.{dtype})", "look_up": "{}[{}]"}
_PREFIXES = {"negate": "-{}", "not": "~{}"}
_TEMPLATES = _CALLS | _SUFFIXES | _PREFIXES


def _spell(term: Traced, operands: list[str]) -> str:
    if term.operation == "number":
        return "np.inf" if term.value == math.inf else repr(term.value)
    if term.operation == "table":
        rows = textwrap.fill(", ".join(map(hex, term.value.tolist())), 88)
        return f"np.array([\n{textwrap.indent(rows, ' ' * 8)}\n    ], np.{term.dtype})"
    template = _TEMPLATES.get(term.operation, f"{{}} {term.operation} {{}}")
    return template.format(*operands, dtype=term.dtype)


_PYTHON = Language(
    _spell,
    is_open=lambda term: term.operation not in (*_CALLS, *_SUFFIXES, "number"),
    binds=lambda term: term.operation not in _CALLS,
)


def _function(definition: Definition) -> str:
    function, steps, result = definition
    lines = [
        f"def {function.name}({', '.join(ARGUMENTS[: function.arity])}):",
        f'"""{function.meaning}"""',
        *(f"{name} = {text}" for name, _, text in steps),
        f"return {result}",
    ]
    return "\n    ".join(lines) + "\n\n\n"


def _inputs_name(tree: str) -> str:
    return "INPUTS" if tree == MAIN else f"INPUTS_{tree}"


def _tree(branch: Branch, program: ExportedProgram, inputs_of: str) -> str:
    steps, result, _ = calls(
        program, "x[{}]", "v{}", lambda value: f"np.{program.dtype}([{value!r}])"
    )
    lines = [f"{slot} = {name}({given})" for slot, name, given in steps]
    if branch.is_called:
        heading = f"def {name_in_code(branch.name, is_tree=True)}(*x):"
        return "\n    ".join([heading, *lines, f"return {result}"])
    return _PREDICT.format(
        name=entry_point(branch.name),
        INPUTS=_inputs_name(inputs_of),
        before_reading=program.additions.before_reading,
        after_reading=program.additions.after_reading,
        dtype=program.dtype,
        steps="".join(f"        {line}\n" for line in lines),
        result=result,
    )


def write(program: ExportedProgram) -> str:
    trees = program.each_tree()
    inputs = {branch.name: own.inputs for branch, own in trees if not branch.is_called}
    inputs = {MAIN: program.inputs} if program.are_scores else inputs
    code = (
        _tree(branch, own, MAIN if program.are_scores else branch.name) for branch, own in trees
    )
    return _MODULE.format(
        imports=program.additions.imports,
        preamble=program.additions.preamble,
        dtype=program.dtype,
        inputs="".join(f"{_inputs_name(name)} = {each!r}\n" for name, each in inputs.items()),
        functions="".join(map(_function, definitions(program, _PYTHON))),
        trees="\n\n\n".join(code) + program.additions.ending,
    )
