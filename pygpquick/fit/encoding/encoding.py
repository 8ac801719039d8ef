"""The rules that turn raw columns into a formula's inputs, and their stored form."""

from collections.abc import Collection, Iterable, Iterator
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pydantic

from pygpquick import migrations
from pygpquick.errors import InputError, brief
from pygpquick.fit.encoding.columns import Column, Kind, Rows
from pygpquick.fit.encoding.date_order import date_order
from pygpquick.fit.encoding.numbers import Notation, read_numbers
from pygpquick.fit.encoding.words import UNSEEN, level_finder, yes_or_no
from pygpquick.fit.tables.dates import read_date
from pygpquick.fit.tables.format import DateOrder
from pygpquick.fit.tables.table import Floats
from pygpquick.fit.tables.wording import counted

FORMAT = 2
_WANTED = {"number": "number", "yes_no": "yes or no", "date": "date", "category": "category"}


class Rule(pydantic.BaseModel):
    """How one raw column becomes inputs."""

    model_config = pydantic.ConfigDict(
        extra="forbid", frozen=True, defer_build=True, allow_inf_nan=False
    )

    column: str
    kind: Kind
    inputs: tuple[str, ...]  # one, unless they are indicators of categories
    categories: tuple[str, ...] = ()  # all that training saw; the first ones have the indicators
    loose: bool = False  # A category may be spelt in several ways.
    order: DateOrder | None = None
    first_year: int | None = pydantic.Field(default=None, ge=1000, le=9900)
    decimal: Literal[".", ","] = "."
    grouped: bool = False  # The other mark groups thousands.
    unit: str | None = ""  # the numbers' percent or currency sign; None if it is not known
    fill: float | None = None  # what a gap gives; with None, NaN

    @pydantic.model_validator(mode="after")
    def _has_inputs(self) -> Self:
        if not 1 <= len(self.inputs) <= (len(self.categories) if self.kind == "category" else 1):
            raise ValueError("The inputs do not suit the kind.")
        return self

    def __setstate__(self, state: dict[Any, Any]) -> None:
        fields = migrations.pickled_rule(state["__dict__"])
        super().__setstate__(Rule(**fields).__getstate__())

    @property
    def notation(self) -> Notation:
        return Notation(self.decimal, self.grouped, self.unit)

    def values(self, column: Column) -> Floats:
        """A number for each cell, or NaN. That of a category is its position."""
        key = (self.kind, self.categories, self.loose, self.order, self.first_year, self.notation)
        if key not in column.readings:
            column.readings[key] = self._read(column)
        return column.readings[key]

    def _read(self, column: Column) -> Floats:
        if self.kind == "category":
            return column.of_labels(level_finder(self.categories, self.loose))
        if self.kind == "yes_no":
            return column.of_labels(yes_or_no)
        if self.kind == "number":
            return read_numbers(column, self.notation)
        if column.declared == "date":
            return column.cells.stored
        order = self.order or date_order(column)
        return column.of_texts(lambda text: read_date(text, order, self.first_year))

    def meanings(self) -> Iterator[tuple[str, str]]:
        """Each input that is more than a column's number, and what it is."""
        column = brief(self.column, 200)
        gap = "" if self.fill is None else f"; a gap is {self.fill!r}"
        if self.kind == "category":
            for name, category in zip(self.inputs, self.categories, strict=False):
                yield name, f"1 where {column} is {brief(category, 200)}, and otherwise 0"
        elif self.kind == "yes_no":
            yield self.inputs[0], f"1 for yes or true, and 0 for no or false{gap}"
        elif self.kind == "date":
            yield self.inputs[0], f"a date, as days since 1970-01-01{gap}"
        elif gap:
            yield self.inputs[0], f"{self.fill!r} where it has a gap"


class Encoding(NamedTuple):
    """A rule for each raw column that gives inputs."""

    rules: tuple[Rule, ...]
    units: tuple[str, ...] = ()  # the cells between the training table's header and its data

    @classmethod
    def of_numbers(cls, names: Iterable[str]) -> "Encoding":
        """For a model of whose columns only the names are known."""
        return cls(tuple(Rule(column=n, kind="number", inputs=(n,), unit=None) for n in names))

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(name for rule in self.rules for name in rule.inputs)

    def meanings(self) -> dict[str, str]:
        """What each input is, unless it is simply a column's number."""
        return {name: meaning for rule in self.rules for name, meaning in rule.meanings()}

    def only(self, inputs: Collection[str]) -> "Encoding":
        """The rules for just these inputs, which need no other columns."""
        rules = []
        for rule in self.rules:
            if kept := [at for at, name in enumerate(rule.inputs) if name in inputs]:
                order = sorted(range(len(rule.categories)), key=lambda at: at not in kept)
                changes = {
                    "inputs": tuple(rule.inputs[at] for at in kept),
                    "categories": tuple(rule.categories[at] for at in order),
                }
                rules.append(rule.model_copy(update=changes))
        return Encoding(tuple(rules), self.units)

    def apply(
        self, columns: Iterable[Column], rows: Rows | None = None
    ) -> tuple[Floats, list[str]]:
        """The inputs of some rows or of all, as (rows, inputs), and notes on cells that were odd.

        Columns are found by name. A gap in a column that has no `fill` gives NaN.
        """
        named = {column.name: column for column in columns}
        if rows is None:
            rows = np.arange(max(map(len, named.values()), default=0))
        X = np.empty((len(rows), len(self.inputs)), order="F")
        to = iter(X.T)
        notes: list[str] = []
        gap_counts = []
        for rule in self.rules:
            if (column := named.get(rule.column)) is None:
                raise InputError(f"There is no column {brief(rule.column)}. Add it.")
            values = rule.values(column)
            _require_kind(rule, column, values)
            values = values[rows]
            gaps = np.isnan(values)
            notes += _odd_cells(rule, column, rows, values)
            gap_counts.append((rule, int(np.count_nonzero(gaps))))
            for at in range(len(rule.inputs)):
                encoded = next(to)
                encoded[:] = values == at if rule.kind == "category" else values
                encoded[gaps] = np.nan if rule.fill is None else rule.fill
        return X, [*notes, *_filled(gap_counts)]

    def plain(self) -> dict[str, Any]:
        """Data for JSON, which `read` takes back."""
        rules = [rule.model_dump(mode="json", exclude_defaults=True) for rule in self.rules]
        return {"format": FORMAT, "rules": rules} | ({"units": [*self.units]} if self.units else {})

    @classmethod
    def read(cls, data: Any) -> "Encoding":
        try:
            if data["format"] > FORMAT:
                raise InputError("It was written by a newer pygpquick. Upgrade pygpquick.")
            rules = map(Rule.model_validate, migrations.encoding_rules(data))
            return cls(tuple(rules), tuple(map(str, data.get("units", ()))))
        except (LookupError, TypeError, pydantic.ValidationError):
            raise InputError("Its encoding of the columns is damaged.") from None


def _require_kind(rule: Rule, column: Column, values: Floats) -> None:
    if np.isnan(values).all() and not (empty := column.is_empty).all():
        held = "numbers" if column.holds_numbers else "text"
        raise InputError(
            f"Column {brief(column.name)} holds {held}, such as "
            f"{column.example(int(np.argmin(empty)))}. Give it a {_WANTED[rule.kind]} in each row."
        )


def _odd_cells(rule: Rule, column: Column, rows: Rows, values: Floats) -> Iterator[str]:
    name = brief(column.name)
    if rule.kind == "category" and len(unseen := rows[values == UNSEEN]):
        yield (
            f"Column {name} has a category that training never saw in "
            f"{counted(len(unseen), 'row')}, such as {column.example(unseen.min())}. "
            "Every indicator of the column is 0 there."
        )
    gaps = rows[np.isnan(values)]
    if not len(gaps):
        return
    if len(odd := gaps[~column.is_empty[gaps]]):
        yield (
            f"Column {name} has something other than a {_WANTED[rule.kind]} in "
            f"{counted(len(odd), 'row')}, such as {column.example(odd.min())}. That is a gap."
        )
    if rule.fill is None:
        yield (
            f"Kept {counted(len(gaps), 'row')} with no {_WANTED[rule.kind]} in {name}: "
            f"{column.places(gaps)}. Training had no gaps there, so they are not filled."
        )


def _filled(gaps: list[tuple[Rule, int]]) -> Iterator[str]:
    for is_category, how in ((False, "the training rows' median"), (True, "0 in each indicator")):
        columns = [
            f"{brief(rule.column)} ({counted(count, 'row')})"
            for rule, count in gaps
            if count and rule.fill is not None and (rule.kind == "category") == is_category
        ]
        if columns:
            more = f" and {len(columns) - 10:,} more columns" if len(columns) > 10 else ""
            yield f"Filled gaps with {how}: {', '.join(columns[:10])}{more}."
