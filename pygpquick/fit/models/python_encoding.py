"""The part of an exported Python module that turns a table's raw columns into its inputs."""

import inspect
from types import ModuleType

from pygpquick.fit.encoding import Encoding, words
from pygpquick.fit.encoding.encoding import Rule
from pygpquick.fit.tables import cells, dates

_ENCODE = '''\
# For each raw column that the program reads: its kind, how it was written in training, the
# positions in INPUTS of its inputs, and what fills a gap.
RULES = (
{rules})
COLUMNS = {columns!r}


def encode(table):
    """X for a data frame, or a dict of columns. Inputs that the program does not read are 0."""
    X = np.zeros((row_count(table), len(INPUTS)))
    for column, kind, written, positions, _ in RULES:
        read = READERS[kind](*written)
        found = column_named(table, column, COLUMNS)
        if kind == "number" and "%" not in written and np.asarray(found).dtype.kind in "biuf":
            values = np.asarray(found, np.float64)
        else:
            values = np.array([read_cell(cell, column, kind, read) for cell in found], np.float64)
        for level_number, position in enumerate(positions):
            encoded = values == level_number if kind == "category" else values
            X[:, position] = np.where(np.isfinite(values), encoded, np.nan)
    return X


def read_cell(cell, column, kind, read):
    if cell is None or (not isinstance(cell, str) and str(cell) in ("nan", "NaT", "<NA>")):
        return np.nan
    try:
        value = read(cell)
    except ValueError as error:
        raise ValueError(f"{{cell!r}} in column {{column!r}} {{error.args[0]}}.") from None
    if value is None and not is_missing(str(cell)):
        raise ValueError(f"{{cell!r}} in column {{column!r}} cannot be read as a {{kind}}.")
    return value


def number_reader(decimal, grouped, unit):
    def read(cell):
        if isinstance(cell, str):
            number = number_in(cell)
            return read_number(number, cell, decimal, grouped, unit) if number else None
        if isinstance(cell, datetime.time):
            cell = datetime.datetime.combine(datetime.date.min, cell, None) - datetime.datetime.min
        if isinstance(cell, (datetime.timedelta, np.timedelta64)):
            cell = np.timedelta64(cell) / np.timedelta64(1, "D")
        check_unit(cell, "", unit)
        return float(cell)

    return read


def category_reader(levels, is_loose):
    position = level_finder(levels, is_loose)
    return lambda cell: position(str(cell))


READERS = {{
{readers}}}


'''
_READERS = {
    "number": "number_reader",
    "yes_no": "lambda: lambda cell: yes_or_no(str(cell))",
    "date": "lambda *written: lambda cell: read_date(str(cell), *written)",
    "category": "category_reader",
}
_HELPERS = {"yes_no": words, "category": words, "date": dates}
# Lines for `predict`: before it looks at X, and once it has the columns as `x`.
TAKE_TABLE = "    X = encode(X) if has_names(X) else X  # a table's raw columns\n"
FILL_GAPS = """\
        for *_, positions, fill in RULES:
            x[positions] = np.where(np.isnan(x[positions]), fill, x[positions])
"""


def _written(rule: Rule) -> tuple[object, ...]:
    """The arguments of its reader."""
    return {
        "number": tuple(rule.notation),
        "yes_no": (),
        "date": (rule.order, rule.first_year),
        "category": (rule.categories, rule.loose),
    }[rule.kind]


def write_encoding(
    encoding: Encoding, inputs: tuple[str, ...], columns: tuple[str, ...]
) -> tuple[str, str]:
    """The imports that the code needs, and the code. `columns` are all that gave inputs."""
    kinds = sorted({rule.kind for rule in encoding.rules})
    rules = []
    for rule in encoding.rules:
        fill = "np.nan" if rule.fill is None else repr(rule.fill)
        positions = list(map(inputs.index, rule.inputs))
        fields = f"{rule.column!r}, {rule.kind!r}, {_written(rule)!r}, {positions}, {fill}"
        rules.append(f"    ({fields}),\n")
    readers = "".join(f"    {kind!r}: {_READERS[kind]},\n" for kind in kinds)
    code = _ENCODE.format(rules="".join(rules), columns=columns, readers=readers)
    imports = {"import datetime"}
    for module in dict.fromkeys([cells, *(_HELPERS[kind] for kind in kinds if kind in _HELPERS)]):
        needed, body = _source(module)
        imports.update(needed)
        code += body + "\n\n"
    return "".join(f"{line}\n" for line in sorted(imports)), code


def _source(module: ModuleType) -> tuple[list[str], str]:
    """The imports and the rest of one of our files, so that exported code reads cells as we do."""
    _, imports, body = inspect.getsource(module).split("\n\n", 2)
    if body.startswith("from pygpquick"):  # What it imports is copied too.
        body = body.split("\n\n", 1)[1]
    return imports.splitlines(), body
