"""A module with `predict(X)`, which needs only NumPy."""

import math

from pygpquick.formulas.export.program import ExportedProgram, used
from pygpquick.formulas.export.statements import (
    Definition,
    Language,
    calls,
    definitions,
    entry_point,
    name_in_code,
    table_rows,
)
from pygpquick.formulas.export.tracing import ARGUMENTS, Traced
from pygpquick.trees.branches import MAIN, Branch

_MODULE = '''\
"""A program exported by pygpquick, computed in {dtype}."""

{imports}
import numpy as np

{inputs}

{by_name}{preamble}{functions}{trees}'''
# It matches names as `pygpquick predict` does, by `find_column` in fit/tables/names.py.
_BY_NAME = '''\
def labels_of(table):
    if hasattr(table, "columns"):
        return list(table.columns)
    if isinstance(table, np.ndarray):
        return list(table.dtype.names or ())
    return list(table) if hasattr(table, "keys") and not hasattr(table, "ndim") else []


def has_names(X):
    """Whether X names its columns. A data frame's default labels, 0, 1, 2, are no names."""
    labels = labels_of(X)
    is_numbered = labels == list(range(len(labels)))
    return not is_numbered or (bool(labels) and hasattr(X, "keys") and not hasattr(X, "ndim"))


def row_count(table):
    return len(table) if hasattr(table, "shape") else len(table[labels_of(table)[0]])


def folded(name):
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def column_named(table, name, names):
    """The column of this name, or else the one like it that has none of the other names."""
    labels = labels_of(table)
    found = [label for label in labels if str(label).strip() == name] or [
        label for label in labels if folded(label) == folded(name) and label not in names
    ]
    if len(found) != 1:
        raise ValueError(f"The table needs one column {name!r}. Its columns are {labels}.")
    if len(table[found[0]]) != row_count(table):
        raise ValueError("The columns differ in length. Give each a value for every row.")
    return table[found[0]]


def in_order(table, names, read):
    """X for a table with names. Only the columns at the positions in `read` are needed."""
    X = np.zeros((row_count(table), len(names)))
    for position in read:
        X[:, position] = np.asarray(column_named(table, names[position], names), np.float64)
    return X


'''
_TAKE_BY_NAME = "    X = in_order(X, {INPUTS}, {read}) if has_names(X) else X\n"
_UNLESS_GAPS = "np.where(np.isnan(x[{read}]).any(axis=0), np.nan, {result})"
_PREDICT = '''\
def {name}(X):
    """A float64 for each row of X, whose columns are {INPUTS}: by name, or in that order."""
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
        return f"np.array([\n{table_rows(term.value)}\n    ], np.{term.dtype})"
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
    variables = {entry.variable for entry in used(program.tree)}
    read = [at for at, name in enumerate(program.inputs) if name in variables]
    by_name = _TAKE_BY_NAME.format(INPUTS=_inputs_name(inputs_of), read=read)
    if program.additions.after_reading:  # It has filled the gaps that can be.
        result = _UNLESS_GAPS.format(read=read, result=result)
    return _PREDICT.format(
        name=entry_point(branch.name),
        INPUTS=_inputs_name(inputs_of),
        before_reading=program.additions.before_reading or by_name,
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
    imports = {"import unicodedata", *program.additions.imports.splitlines()}
    in_order = sorted(imports, key=lambda line: (line.startswith("from"), line))
    return _MODULE.format(
        imports="".join(f"{line}\n" for line in in_order),
        by_name=_BY_NAME,
        preamble=program.additions.preamble,
        dtype=program.dtype,
        inputs="".join(f"{_inputs_name(name)} = {each!r}\n" for name, each in inputs.items()),
        functions="".join(map(_function, definitions(program, _PYTHON))),
        trees="\n\n\n".join(code) + program.additions.ending,
    )
