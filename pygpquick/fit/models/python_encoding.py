"""The part of an exported Python module that turns a table's raw columns into its inputs."""

import inspect
import textwrap
from types import ModuleType

from pygpquick.fit.encoding import Encoding, words
from pygpquick.fit.tables import dates
from pygpquick.fit.tables.cells import MISSING

_ENCODE = '''\
# For each input that the program reads: its position in INPUTS, its raw column, the kind of that
# column, the category or the order of a date, and what fills a gap.
RULES = (
{rules})
READERS = {{
{readers}}}
MISSING = {{
{missing}
}}


def encode(table):
    """X for a data frame, or a dict of columns. Inputs that the program does not read are 0."""
    X = np.zeros((len(table[next(iter(table))]), len(INPUTS)))
    for position, column, kind, detail, _ in RULES:
        X[:, position] = [read_cell(cell, column, kind, detail) for cell in table[column]]
    return X


def read_cell(cell, column, kind, detail):
    if str(cell).strip().lower() in MISSING:
        return np.nan
    value = READERS[kind](cell, detail)
    if value is None:
        raise ValueError(f"{{cell!r}} in column {{column!r}} cannot be read as a {{kind}}.")
    return value


'''
_READERS = {
    "number": "lambda cell, _: float(cell)",
    "yes_no": "lambda cell, _: yes_or_no(str(cell))",
    "date": "lambda cell, order: days_since_1970(str(cell), order)",
    "category": "lambda cell, category: category_key(str(cell)) == category_key(category)",
}
_HELPERS = {"yes_no": words, "category": words, "date": dates}
# Lines for `predict`: before it looks at X, and once it has the columns as `x`.
TAKE_TABLE = '    X = encode(X) if hasattr(X, "keys") else X  # a table\'s raw columns\n'
FILL_GAPS = """\
        for position, *_, fill in RULES:
            x[position, np.isnan(x[position])] = fill
"""


def write_encoding(encoding: Encoding, inputs: tuple[str, ...]) -> tuple[str, str]:
    """The imports that the code needs, and the code."""
    kinds = sorted({rule.kind for rule in encoding.rules})
    rules = []
    for rule in encoding.rules:
        fill = "np.nan" if rule.fill is None else repr(rule.fill)
        for name, detail in zip(rule.inputs, rule.categories or [rule.order], strict=False):
            fields = f"{inputs.index(name)}, {rule.column!r}, {rule.kind!r}, {detail!r}, {fill}"
            rules.append(f"    ({fields}),\n")
    missing = ", ".join(map(ascii, sorted({"nat", *map(str.lower, MISSING)})))
    code = _ENCODE.format(
        rules="".join(rules),
        readers="".join(f"    {kind!r}: {_READERS[kind]},\n" for kind in kinds),
        missing=textwrap.indent(textwrap.fill(missing, 88, break_on_hyphens=False), "    "),
    )
    imports: set[str] = set()
    for module in dict.fromkeys(_HELPERS[kind] for kind in kinds if kind in _HELPERS):
        needed, body = _source(module)
        imports.update(needed)
        code += body + "\n\n"
    return "".join(f"{line}\n" for line in sorted(imports)) + "\n" * bool(imports), code


def _source(module: ModuleType) -> tuple[list[str], str]:
    """The imports and the rest of one of our files, so that exported code reads cells as we do."""
    _, imports, body = inspect.getsource(module).split("\n\n", 2)
    return imports.splitlines(), body
