"""The options that settle what a table's file leaves ambiguous."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, field_validator

DateOrder = Literal["day_first", "month_first", "year_first"]

SPACES = " "
GIVE_ENCODING = "Save it as UTF-8, or give its encoding, as in --set problem.encoding=cp1252"
CHOOSE_DECIMAL = "Choose with --set problem.decimal=, or --set problem.decimal=."
_SEPARATOR_NAMES = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": SPACES,
    "spaces": SPACES,
    "pipe": "|",
}


class Expected(NamedTuple):
    """What is known of a table before it is opened."""

    names: Sequence[str] = ()  # that its header is likely to have
    is_trained: bool = False  # It holds rows to predict, and the rest is as in training.
    units: Sequence[str] = ()  # the cells between the header and the data
    decimal: str = "."
    separator: str | None = None
    sheet: str | int | None = None


class TableFormat(BaseModel):
    """How a table is written. Whatever is left as None is worked out from the file."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    separator: str | None = Field(
        default=None,
        description="What divides cells: comma, semicolon, tab, spaces, pipe, or one character.",
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark. The other mark may group thousands."
    )
    encoding: str | None = Field(
        default=None, description="The text encoding, such as utf-8, cp1251 or shift_jis."
    )
    header: bool | None = Field(default=None, description="Whether a row names the columns.")
    skip_lines: int | None = Field(
        default=None, ge=0, description="How many lines at the top of the file to pass over."
    )
    sheet: str | int | None = Field(
        default=None, description="The name of a workbook's sheet, or of a file in a zip archive."
    )
    dates: DateOrder | None = Field(default=None, description="How to read 01/02/03.")
    first_year: int | None = Field(
        default=None,
        ge=1000,
        le=9900,
        description="The first of the hundred years that a year of two digits may mean.",
    )

    @field_validator("separator")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        if given is None:
            return None
        separator = _SEPARATOR_NAMES.get(given.lower(), given)
        if len(separator) != 1 or separator.isalnum() or separator in '"\r\n\0.+-':
            raise ValueError("Give comma, semicolon, tab, spaces, pipe or one punctuation mark.")
        return separator

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, given: str | None) -> str | None:
        try:
            "a".encode("utf-8" if given is None else given)
        except (LookupError, ValueError):
            raise ValueError("Give a text encoding, such as utf-8, cp1251 or shift_jis.") from None
        return given
