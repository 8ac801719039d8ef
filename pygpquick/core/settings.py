"""Validated options, and one clear message when they are wrong."""

import contextlib
import enum
import numbers
import typing
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import pydantic

from pygpquick.errors import InputError, brief, suggest

LARGEST = 2**60
SEED_LIMIT = 2**128
Count = Annotated[int, pydantic.Field(ge=1, le=LARGEST)]
Natural = Annotated[int, pydantic.Field(ge=0, le=LARGEST)]
Seed = Annotated[int, pydantic.Field(ge=0, lt=SEED_LIMIT)]
Share = Annotated[float, pydantic.Field(ge=0, le=1)]
Seconds = Annotated[float, pydantic.Field(ge=0)]
_WHOLE = (int, np.int64)
_NUMBERS = (int, float, Count | None, Natural | None, Seconds | None)
_LIKE_PYTHONS = (np.float64, np.int64, np.bool_, np.str_)  # Narrower types compute differently.


class SettingError(InputError):
    """A wrong setting. `key` is its path, such as ("operators", 0, "weight")."""

    def __init__(self, key: tuple[str | int, ...], problem: str) -> None:
        super().__init__(key, problem)
        self.key = key
        self.problem = problem

    def __str__(self) -> str:
        text = f"{'.'.join(map(str, self.key))}: {self.problem}" if self.key else self.problem
        return text.encode(errors="backslashreplace").decode()  # Pydantic needs valid Unicode.


@contextlib.contextmanager
def under(*key: str | int) -> Iterator[None]:
    """Blame any mistake found in this block on the setting at `key`."""
    try:
        yield
    except SettingError as error:
        raise SettingError(key + error.key, error.problem) from None
    except InputError as error:
        raise SettingError(key, str(error)) from None


class Settings(pydantic.BaseModel):
    """A block of options that knows no other keys and does not change."""

    model_config = pydantic.ConfigDict(
        extra="forbid", frozen=True, defer_build=True, allow_inf_nan=False, validate_default=True
    )

    @pydantic.model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        values = {}
        for key, value in given.items():
            key = _respell(key, cls.model_fields)
            field = cls.model_fields.get(key)
            if field is None and cls.model_config.get("extra") != "allow":
                raise SettingError((key,), f"Unknown key. {suggest(str(key), cls.model_fields)}")
            if isinstance(value, bool) and field and field.annotation in _NUMBERS:
                raise SettingError((key,), f"Give a number, not {str(value).lower()}.")
            if field and typing.get_origin(field.annotation) is Literal:
                value = _respell(value, typing.get_args(field.annotation))
            values[key] = value.item() if isinstance(value, np.generic) else value
        return values

    @classmethod
    def read(cls, given: Any) -> Self:
        """Validate what a user gave, raising a `SettingError` for the first thing wrong."""
        try:
            return cls.model_validate(given)
        except pydantic.ValidationError as errors:
            raise _explain(errors.errors()[0]) from None

    def plain(self) -> dict[str, Any]:
        """Every option, as data that YAML can hold and `read` takes back."""
        fields = {name: getattr(self, name) for name in type(self).model_fields}
        return as_plain(fields | (self.model_extra or {}))

    def as_setting(self) -> Any:
        """As a config records it."""
        return self.plain()


def _respell(word: Any, known: Collection[Any]) -> Any:
    """The known word that differs only in letter case, or in `-` for `_`; otherwise the same."""
    if not isinstance(word, str) or word in known:
        return word
    folded = word.lower().replace("-", "_")
    return next((each for each in known if str(each).lower() == folded), word)


def as_plain(value: Any, keep_types: bool = False) -> Any:
    """A copy made of YAML's own types where possible. `keep_types` spares tuples and paths."""
    if isinstance(value, Settings):
        return value.as_setting()
    if isinstance(value, Mapping):
        return {as_plain(key, True): as_plain(item, keep_types) for key, item in value.items()}
    if isinstance(value, list | tuple):
        items = [as_plain(item, keep_types) for item in value]
        return tuple(items) if keep_types and isinstance(value, tuple) else items
    if isinstance(value, _LIKE_PYTHONS):
        return value.item()
    if keep_types:
        return value
    if isinstance(value, str):  # such as a member of a StrEnum
        return str.__str__(value)
    if isinstance(value, set | frozenset):
        return sorted(map(as_plain, value), key=repr)
    if isinstance(value, enum.Enum):
        return value.value
    return str(value) if isinstance(value, Path) else value


def same(first: Any, second: Any) -> bool:
    """Whether two values are equal in type and order too. NaN is itself, and -0.0 is not 0.0."""
    if isinstance(first, _LIKE_PYTHONS):
        return same(first.item(), second)
    if isinstance(second, _LIKE_PYTHONS):
        return same(first, second.item())
    if type(first) is not type(second):
        return False
    if isinstance(first, dict):
        return same(list(first.items()), list(second.items()))
    if isinstance(first, list | tuple):
        return len(first) == len(second) and all(map(same, first, second))
    if isinstance(first, float):
        return first.hex() == second.hex()
    comparable = isinstance(first, int | str | Path | set | frozenset | Settings)
    return first is second or (comparable and first == second)


def _explain(error: Any) -> SettingError:
    key = tuple(error["loc"])
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, SettingError):
        return SettingError(key + cause.key, cause.problem)
    if cause is not None:
        return SettingError(key, str(cause))
    if error["type"] == "missing":
        return SettingError(key, "This key is required. Add it.")
    wanted = error["msg"].replace("Input should", "It should").split(", unable")[0]
    if error["type"] in ("model_type", "dict_type"):
        wanted = "It should be a block of `key: value` pairs"
    elif error["type"] == "tuple_type":
        wanted = "It should be a list"
    return SettingError(key, f"{wanted}, not {brief(error['input'])}.")


def whole_number(value: Any, what: str, least: int = 1) -> int:
    """A function's argument as an int, accepting a float such as 1e9 that is whole."""
    if type(value) in _WHOLE and value >= least:  # Testing for `Real` is slow.
        return int(value)
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not least <= value < float("inf") or value != int(value):
        raise InputError(f"{what} must be a whole number from {least} up, not {brief(value)}.")
    return int(value)


def default(value: Any, description: str | None = None) -> Any:
    """A field's default, written as a user would write it in a config."""
    return pydantic.Field(value, description=description)
