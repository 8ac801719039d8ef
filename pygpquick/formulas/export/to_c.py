"""A C99 file with `double predict(const double *x)`."""

from typing import Any

import numpy as np

from pygpquick.formulas.export.program import ExportedProgram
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
from pygpquick.trees.branches import Branch
from pygpquick.trees.tokens import quote, visible

_FILE = """\
// A program exported by pygpquick, computed in {dtype}. Compile it without -ffast-math.

#include <math.h>
#include <stdint.h>

// A fused multiply-add would round differently.
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("fp-contract=off")
#else
#pragma STDC FP_CONTRACT OFF
#endif

{functions}{trees}"""
_PREDICT = """\
// The value for one row of inputs.
{inputs}double {name}(const double *x)
{{
{steps}    return (double){result};
}}"""
_TYPES = {"bool": "int", "float32": "float", "float64": "double"}
_CALLS = ("abs", "sqrt")
_TEMPLATES = {
    "abs": "fabs{f}({})",
    "sqrt": "sqrt{f}({})",
    "where": "{} ? {} : {}",
    "negate": "-{}",
    "not": "!{}",
    "look_up": "{}[{}]",
    "astype": "({type}){}",
    "view": "((union {{ {source} from; {type} to; }}){{{}}}).to",
}


def _type(dtype: np.dtype[Any]) -> str:
    return _TYPES.get(dtype.name, f"{dtype.name}_t")


def _number(value: Any, dtype: np.dtype[Any]) -> str:
    if dtype.kind == "u":
        return f"{value}u"
    if dtype.kind == "i":
        return f"{dtype.name.upper()}_MIN" if value == np.iinfo(dtype).min else str(value)
    with np.errstate(over="ignore"):  # In float32, a constant may be infinite.
        digits = str(dtype.type(value))
    return digits.replace("inf", "INFINITY") if "inf" in digits else digits + _suffix(dtype)


def _suffix(dtype: np.dtype[Any]) -> str:
    return "f" if dtype == np.float32 else ""


def _spell(term: Traced, operands: list[str]) -> str:
    operation, kind = term.operation, _type(term.dtype)
    if operation == "number":
        return _number(term.value, term.dtype)
    if operation == "table":
        return f"{{\n{table_rows(term.value)}\n    }}"
    if term.dtype.kind == "i" and operation in ("+", "-", "*", "<<"):  # Only unsigned may overflow.
        return f"({kind})((u{kind}){operands[0]} {operation} {operands[1]})"
    template = _TEMPLATES.get(operation, f"{{}} {operation} {{}}")
    source = _type(term.operands[0].dtype)
    return template.format(*operands, type=kind, source=source, f=_suffix(term.dtype))


_C = Language(
    _spell,
    is_open=lambda term: term.operation not in (*_CALLS, "number", "look_up", "view", "astype"),
    binds=lambda term: term.operation not in (*_CALLS, "view"),
)


def _function(definition: Definition, real: str) -> str:
    function, steps, result = definition
    arguments = ARGUMENTS[: function.arity]
    body = [
        f"static const {_type(term.dtype)} {name}[] = {text};"
        if term.operation == "table"
        else f"const {_type(term.dtype)} {name} = {text};"
        for name, term, text in steps
    ]
    if result in arguments:
        body += [f"(void){name};" for name in arguments if name != result]
    lines = [
        f"// {function.meaning}",
        f"static {real} gp_{function.name}({', '.join(f'{real} {name}' for name in arguments)})",
        "{",
        *(f"    {line}" for line in [*body, f"return {result};"]),
    ]
    return "\n".join(lines) + "\n}\n\n"


def _describe_inputs(program: ExportedProgram) -> str:
    """A name is quoted, so no line is broken or ends in a backslash, and each stays a comment."""
    meanings = program.additions.meanings
    return "".join(
        f"// x[{at}] is {quote(name)}{f': {visible(meanings[name])}' if name in meanings else ''}\n"
        for at, name in enumerate(program.inputs)
    )


def _tree(branch: Branch, program: ExportedProgram) -> str:
    real = _type(program.dtype)
    column = "x{}" if branch.is_called else "x[{}]" if real == "double" else "(float)x[{}]"
    steps, result, slots = calls(
        program, column, "v[{}]", lambda value: _number(value, program.dtype)
    )
    lines = program.additions.after_reading.splitlines()
    lines += [f"{slot} = gp_{name}({given});" for slot, name, given in steps]
    parameters = [f"x{index}" for index in range(len(program.inputs))]
    if branch.is_called:
        lines[:0] = [f"(void){name};" for name in parameters]
    elif not any("x[" in line for line in [*lines, result]):
        lines.insert(0, "(void)x;")
    if slots:
        lines.insert(0, f"{real} v[{slots}];")
    body = "".join(f"    {line}\n" for line in lines)
    if branch.is_called:
        declared = ", ".join(f"{real} {name}" for name in parameters) or "void"
        name = name_in_code(branch.name, is_tree=True)
        return f"{real} gp_{name}({declared})\n{{\n{body}    return {result};\n}}"
    return _PREDICT.format(
        name=entry_point(branch.name),
        inputs=_describe_inputs(program),
        steps=body,
        result=result,
    )


def write(program: ExportedProgram) -> str:
    real = _type(program.dtype)
    functions = "".join(_function(each, real) for each in definitions(program, _C))
    trees = "\n\n".join(_tree(*each) for each in program.each_tree())
    code = _FILE.format(dtype=program.dtype, functions=functions, trees=trees)
    return code + program.additions.ending
