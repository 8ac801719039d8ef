"""Validated options, and one clear message when they are wrong."""

import contextlib
import numbers
import typing
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import pydantic

from pygpquick.errors import InputError, brief, suggest

LARGEST = 2**60
Count = Annotated[int, pydantic.Field(ge=1, le=LARGEST)]
Natural = Annotated[int, pydantic.Field(ge=0, le=LARGEST)]
Share = Annotated[float, pydantic.Field(ge=0, le=1)]
Seconds = Annotated[float, pydantic.Field(ge=0)]
_NUMBERS = (int, float, Count | None, Natural | None, Seconds | None)


class SettingError(InputError):
    """A wrong setting. `key` is its path, such as ("operators", 0, "weight")."""

    def __init__(self, key: tuple[str | int, ...], problem: str) -> None:
        super().__init__(key, problem)
        self.key, self.problem = key, problem

    def __str__(self) -> str:
        return f"{'.'.join(map(str, self.key))}: {self.problem}" if self.key else self.problem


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
        return _plain(fields | (self.model_extra or {}))


def _respell(word: Any, known: Collection[Any]) -> Any:
    """The known word that differs only in letter case, or in `-` for `_`; otherwise the same."""
    if not isinstance(word, str) or word in known:
        return word
    folded = word.lower().replace("-", "_")
    return next((each for each in known if str(each).lower() == folded), word)


def _plain(value: Any) -> Any:
    if isinstance(value, Settings):
        return value.plain()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value


def _explain(error: Any) -> SettingError:
    key, cause = tuple(error["loc"]), error.get("ctx", {}).get("error")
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
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not least <= value < float("inf") or value != int(value):
        raise InputError(f"{what} must be a whole number from {least} up, not {brief(value)}.")
    return int(value)


def default(value: Any, description: str | None = None) -> Any:
    """A field's default, written as a user would write it in a config."""
    return pydantic.Field(value, description=description)
