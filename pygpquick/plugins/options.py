"""A function's keyword defaults, as the options of a component that configs can name."""

import contextlib
import copy
import functools
import inspect
import json
import math
import typing
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pydantic

from pygpquick.core.component import Component
from pygpquick.core.settings import as_plain, same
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
    if isinstance(value, list | tuple | dict):
        return typing.Annotated[Any, pydantic.AfterValidator(functools.partial(_restore, value))]
    return next((kind for kind in (bool, float, str, Path) if isinstance(value, kind)), Any)


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"It should be a number, not {value!r}.")
    return value


def _restore(default: Any, value: Any) -> Any:
    """The default as a config file spells it is the default, with its tuples and paths."""
    spellings = [as_plain(default)]
    with contextlib.suppress(TypeError, ValueError):
        spellings.append(json.loads(json.dumps(spellings[0])))  # with text for its keys
    is_default = any(same(value, spelling) for spelling in spellings)
    return copy.deepcopy(default) if is_default else value


class _Unrecordable:
    """Stands for a value that its option's own checks would change if it were given again."""


class _WithOptions(Component):
    """A user's component. It records its options before the function has a chance to alter them."""

    user: typing.ClassVar[UserFunction]

    @functools.cached_property
    def _recorded_options(self) -> dict[str, Any]:
        return {option.name: self._recorded(option.name) for option in _options(self.user)}

    def _recorded(self, name: str) -> Any:
        """The simplest data from which an option gets its present value."""
        value = getattr(self, name)
        for keep_types in (False, True):
            data = as_plain(value, keep_types)
            with contextlib.suppress(ValueError, TypeError):
                if same(getattr(self.model_validate({name: data}), name), value):
                    return data
        return _Unrecordable() if same(data, value) and _is_plain(data) else value

    def plain(self) -> dict[str, Any]:
        fields = type(self).model_fields
        recorded = self._recorded_options
        shared = {name: as_plain(getattr(self, name)) for name in fields if name not in recorded}
        return {"name": self.name, **shared, **recorded}


def chosen_options(user: UserFunction, component: Component) -> dict[str, Any]:
    component.plain()  # Record them first.
    return {option.name: getattr(component, option.name) for option in _options(user)}


def component_class(
    base: type[Component], user: UserFunction, reserved: Collection[str] = (), **constants: Any
) -> Any:
    """A subclass of `base` for the function, with these class variables."""
    taken = {"name", "user", *base.model_fields, *dir(base), *constants, *reserved}
    fields: dict[str, Any] = {}
    for option in _options(user):
        if option.name in taken or option.name.startswith(("_", "model_")):
            raise user.refuse(
                f"has an option {option.name!r}, which is a reserved name. Rename it."
            )
        kind = _kind(user, option)
        fields[option.name] = (_Text if kind is str else kind, option.default)
    cls = pydantic.create_model(
        user.name, __base__=(_WithOptions, base), __doc__=user.meaning, **fields
    )
    for name, value in {"user": user, **constants}.items():
        setattr(cls, name, value)
    cls.name = user.name
    return cls


def add_component(
    base: type[Component], user: UserFunction, reserved: Collection[str] = (), **constants: Any
) -> None:
    base.registry.add(user.name, component_class(base, user, reserved, **constants), built_in=False)
