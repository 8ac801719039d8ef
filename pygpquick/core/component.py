"""`Component`: one class is a named thing's options, its description and its kernel."""

import copy
import functools
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, Self, TypeVar

import pydantic

from pygpquick.core.registry import Registry
from pygpquick.core.settings import Settings
from pygpquick.errors import InputError, suggest
from pygpquick.native.callbacks import Callbacks
from pygpquick.native.jit import Kernel
from pygpquick.native.structs import Struct, layout
from pygpquick.native.threads import shared_counter

P = TypeVar("P")


class CompileContext(Generic[P]):
    """What the compiled components of one job share: primitives, a halt flag and callbacks."""

    def __init__(self, primitives: P) -> None:
        self.primitives = primitives
        self.halt = shared_counter()
        self.callbacks = Callbacks(self.halt)

    def over(self, primitives: P) -> "CompileContext[P]":
        """The same job, for one of an individual's trees."""
        context = copy.copy(self)
        context.primitives = primitives
        return context


class Component(Settings):
    """Something that a config names, with options: `{name: tournament, size: 7}`.

    Each kind has a base class that holds its `registry`, and a field of that class accepts any
    registered name. A compiled component has a method `run(self, job) -> int`, which kernels reach
    through `invoke`. In it, `self` is a struct of the options that are numbers or components.
    One that works differently on a typed set has `run_typed` too.
    """

    name: ClassVar[str]
    registry: ClassVar[Registry[Any]]
    default_name: ClassVar[str] = ""

    @pydantic.model_validator(mode="wrap")
    @classmethod
    def _choose(cls, value: Any, validate: Any, info: pydantic.ValidationInfo) -> Self:
        if "registry" not in vars(cls) or isinstance(value, cls):
            return validate(value)
        options = dict(value) if isinstance(value, Mapping) else {"name": value}
        if not (name := options.pop("name", cls.default_name)):
            raise InputError(f"Give the {cls.registry.kind}'s name. {suggest('', cls.registry)}")
        try:
            chosen = cls.registry.find(name)
        except InputError as error:
            raise InputError(f"{error} If it is your own, list its file under plugins.") from None
        return chosen.for_options(options).model_validate(options, context=info.context)

    @classmethod
    def for_options(cls, options: Mapping[Any, Any]) -> Any:
        """This class, or a subclass if the options call for one."""
        return cls

    def plain(self) -> dict[str, Any]:
        return {"name": self.name, **super().plain()}

    @classmethod
    def native_fields(cls) -> dict[str, Any]:
        kinds: dict[str, Any] = {name: field.annotation for name, field in cls.model_fields.items()}
        for name, computed in cls.model_computed_fields.items():
            kinds[name] = computed.wrapped_property.fget.__annotations__["return"]
        return {"code": int} | {
            name: kind
            for name, kind in kinds.items()
            if kind in (int, float, bool)
            or (isinstance(kind, type) and issubclass(kind, Component))
        }

    def _method_for(self, primitives: Any) -> str:
        """The name of the one that is compiled."""
        is_typed = getattr(primitives, "is_typed", False) and hasattr(self, "run_typed")
        return "run_typed" if is_typed else "run"

    def to_native(self, context: CompileContext[Any]) -> Struct:
        """This component as kernels see it, compiling it if need be."""
        kernel = _kernel_of(type(self), self._method_for(context.primitives))
        closure = Struct(type(self), code=kernel.address)
        for name in list(layout(type(self)).fields)[1:]:
            value = getattr(self, name)
            setattr(
                closure, name, value.to_native(context) if isinstance(value, Component) else value
            )
        return closure


@functools.cache
def _kernel_of(cls: Any, method: str) -> Kernel[Any, int]:
    return Kernel(getattr(cls, method), owner=cls)
