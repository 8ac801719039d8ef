"""A function's keyword defaults, as the options of a component that configs can name."""

import inspect
import math
import typing
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pydantic

from pygpquick.core.component import Component
from pygpquick.plugins.user_code import UserFunction

# A config turns a problem's `path` into a Path, even for a function that wants text.
_Text = typing.Annotated[
    str, pydantic.BeforeValidator(lambda value: str(value) if isinstance(value, Path) else value)
]


def _is_plain(value: Any) -> bool:
    """Whether a config file could hold the value."""
    if type(value) in (list, tuple):
        return all(map(_is_plain, value))
    if type(value) is dict:
        return all(map(_is_plain, value.items()))
    return value is None or isinstance(value, int | float | str | Path)


def _options(user: UserFunction) -> list[inspect.Parameter]:
    named = [each for each in user.parameters if each.kind != each.POSITIONAL_ONLY]
    return [each for each in named if _is_plain(each.default)]


def _kind(user: UserFunction, option: inspect.Parameter) -> Any:
    """The annotation if there is one that can be checked, or else whatever is like the default."""
    value = option.default
    if isinstance(value, float) and not math.isfinite(value):
        return typing.Annotated[float, pydantic.AllowInfNan()]
    try:
        kind = typing.get_type_hints(user.function, include_extras=True)[option.name]
        pydantic.TypeAdapter(kind).validate_python(value)
        return kind
    except (NameError, KeyError, TypeError, ValueError, pydantic.PydanticUserError):
        pass
    if type(value) is int:
        return typing.Annotated[Any, pydantic.AfterValidator(_number)]  # `scale=1` may become 0.5.
    return next((kind for kind in (bool, float, str, Path) if isinstance(value, kind)), Any)


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"It should be a number, not {value!r}.")
    return value


def chosen_options(user: UserFunction, component: Component) -> dict[str, Any]:
    return {option.name: getattr(component, option.name) for option in _options(user)}


def add_component(
    base: type[Component], user: UserFunction, reserved: Collection[str] = (), **constants: Any
) -> None:
    """Register a subclass of `base` for the function, with these class variables."""
    taken = {"name", "user", *base.model_fields, *dir(base), *constants, *reserved}
    fields: dict[str, Any] = {}
    for option in _options(user):
        if option.name in taken or option.name.startswith(("_", "model_")):
            raise user.refuse(
                f"has an option {option.name!r}, which is a reserved name. Rename it."
            )
        kind = _kind(user, option)
        fields[option.name] = (_Text if kind is str else kind, option.default)
    cls = pydantic.create_model(user.name, __base__=base, __doc__=user.meaning, **fields)
    for name, value in {"user": user, **constants}.items():
        setattr(cls, name, value)
    base.registry.register(user.name, built_in=False)(cls)
