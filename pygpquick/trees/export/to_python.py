"""A module with `predict(X)`, which needs only NumPy."""

import math
import textwrap

from pygpquick.trees.branches import MAIN, Branch
from pygpquick.trees.export.program import ExportedProgram
from pygpquick.trees.export.python_encoding import FILL_GAPS, TAKE_TABLE, write_encoding
from pygpquick.trees.export.statements import (
    Definition,
    Language,
    calls,
    definitions,
    entry_point,
    name_in_code,
)
from pygpquick.trees.export.tracing import ARGUMENTS, Term

_MODULE = '''\
"""A program exported by pygpquick, computed in {dtype}."""

{imports}import numpy as np

{inputs}

{encoding}{functions}{trees}'''
_PREDICT = '''\
def {name}(X):
    """A float64 for each row of X, whose columns are {INPUTS} in that order."""
{take_table}    X = np.asarray(X, np.float64)
    if X.ndim == 1 and len({INPUTS}) <= 1:
        X = X[:, None]
    if X.ndim != 2 or ({INPUTS} and X.shape[1] != len({INPUTS})):
        raise ValueError(f"X needs a column for each of {{{INPUTS}}}; its shape is {{X.shape}}.")
    with np.errstate(all="ignore"):
        x = X.T.astype(np.{dtype})
{fill_gaps}{steps}        return np.broadcast_to({result}, len(X)).astype(np.float64)'''
_CALLS = {"abs": "abs({})", "sqrt": "np.sqrt({})", "where": "np.where({}, {}, {})"}
_SUFFIXES = {"astype": "{}.astype(np.{dtype})", "view": "{}.view(np.{dtype})", "look_up": "{}[{}]"}
_PREFIXES = {"negate": "-{}", "not": "~{}"}
_TEMPLATES = _CALLS | _SUFFIXES | _PREFIXES


def _spell(term: Term, operands: list[str]) -> str:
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


def _tree(branch: Branch, program: ExportedProgram) -> str:
    steps, result, _ = calls(
        program, "x[{}]", "v{}", lambda value: f"np.{program.dtype}([{value!r}])"
    )
    lines = [f"{slot} = {name}({given})" for slot, name, given in steps]
    if branch.is_called:
        heading = f"def {name_in_code(branch.name, is_tree=True)}(*x):"
        return "\n    ".join([heading, *lines, f"return {result}"])
    return _PREDICT.format(
        name=entry_point(branch.name),
        INPUTS=_inputs_name(branch.name),
        take_table="" if program.encoding is None else TAKE_TABLE,
        fill_gaps="" if program.encoding is None else FILL_GAPS,
        dtype=program.dtype,
        steps="".join(f"        {line}\n" for line in lines),
        result=result,
    )


def write(program: ExportedProgram) -> str:
    trees = program.each_tree()
    inputs = {branch.name: own.inputs for branch, own in trees if not branch.is_called}
    imports, encoding = "", ""
    if program.encoding is not None:
        imports, encoding = write_encoding(program.encoding, program.inputs)
    return _MODULE.format(
        imports=imports,
        encoding=encoding,
        dtype=program.dtype,
        inputs="".join(f"{_inputs_name(name)} = {each!r}\n" for name, each in inputs.items()),
        functions="".join(map(_function, definitions(program, _PYTHON))),
        trees="\n\n\n".join(_tree(*each) for each in trees),
    )
