"""A table as encoded inputs to predict from."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from pygpquick.errors import InputError
from pygpquick.fit.encoding.columns import Column
from pygpquick.fit.encoding.encoding import Encoding, Rule
from pygpquick.fit.tables.cells import number_in
from pygpquick.fit.tables.format import CHOOSE_DECIMAL, Expected, TableFormat
from pygpquick.fit.tables.layout import Layout
from pygpquick.fit.tables.names import find_column
from pygpquick.fit.tables.sources import open_table
from pygpquick.fit.tables.table import Floats
from pygpquick.fit.tables.wording import about, counted, listed


def read_encoded(
    path: Path,
    encoding: Encoding,
    format: TableFormat,
    columns: Sequence[str],
    needed: Collection[str],
    trained: TableFormat | None = None,
) -> tuple[Floats, list[str]]:
    """The `needed` inputs of every row, in the encoding's order, and notes.

    `columns` are the training table's, and `trained` the options that it was read with.
    """
    trained = trained or TableFormat()
    if trained.decimal:  # An encoding may have been stored without it.
        marked = (rule.model_copy(update={"decimal": trained.decimal}) for rule in encoding.rules)
        encoding = encoding._replace(rules=tuple(marked))
    names = [rule.column for rule in encoding.rules]
    decimal = "," if any(rule.decimal == "," for rule in encoding.rules) else "."
    expected = Expected(names, True, encoding.units, decimal, trained.separator, trained.sheet)
    source = open_table(path, format, expected)
    rules = encoding.only(needed).rules
    with about(path):
        places = _places(source.layout, encoding, list(columns), rules)
        pairs = list(zip(rules, places, strict=True))
        table = source.read([at for rule, at in pairs if rule.kind != "number" or rule.grouped])
        table.require(places)
        found = [Column(r.column, table.columns[at], table.lines, table.decimal) for r, at in pairs]
        suited = (_suited(rule, column, format) for rule, column in zip(rules, found, strict=True))
        X, notes = Encoding(tuple(suited)).apply(found, np.arange(len(table.lines)))
    if source.layout.header is None:
        table.notes.append("The table has no header, so its columns were matched by position.")
    return X, table.notes + notes


def _suited(rule: Rule, column: Column, format: TableFormat) -> Rule:
    """Training's rule, but for what the options say, and a decimal mark that the table proves."""
    if rule.kind == "date":
        order, first_year = format.dates or rule.order, format.first_year or rule.first_year
        return rule.model_copy(update={"order": order, "first_year": first_year})
    if rule.kind != "number" or column.decimal is None:
        return rule
    if rule.grouped and column.decimal != rule.decimal and not format.decimal:
        is_ambiguous = column.of_texts(lambda text: (n := number_in(text)) and n.is_ambiguous) == 1
        if is_ambiguous.any():
            why = "has one value by training's decimal mark, and another by this table's."
            raise column.refusal(is_ambiguous, f"{why} {CHOOSE_DECIMAL}")
    return rule.model_copy(update={"decimal": column.decimal, "grouped": True})


def _places(
    layout: Layout, encoding: Encoding, columns: list[str], needed: Sequence[Rule]
) -> list[int]:
    """Where the needed columns are: by name, or without a header by position.

    The target, if absent, is one of the training table's columns that give no input.
    """
    names = [rule.column for rule in encoding.rules]
    if layout.header is not None:
        return [find_column(rule.column, layout.names, names) for rule in needed]
    spare = [column for column in columns if column not in names]
    orders = [columns, names, *([name for name in columns if name != gone] for gone in spare)]
    matches = {
        tuple(map(order.index, names))
        for order in orders
        if len(order) == layout.width and set(names) <= set(order)
    }
    if len(matches) > 1:
        kinds = [rule.kind == "number" for rule in encoding.rules]
        matches = {match for match in matches if [at in layout.numeric for at in match] == kinds}
    if len(matches) != 1:
        raise InputError(
            f"the table has no header, and its {counted(layout.width, 'column')} "
            f"cannot be matched to the inputs {listed(names)}. Add a first row of column names."
        )
    places = dict(zip(names, matches.pop(), strict=True))
    return [places[rule.column] for rule in needed]
