"""Names that configs use. Validation, `pygpquick list` and the reference page all read these."""

import ctypes
import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, Generic, Self, TypeVar

import pydantic

from pygpquick.errors import InputError, brief, suggest
from pygpquick.native.jit import Kernel
from pygpquick.native.structs import Struct, layout
from pygpquick.native.threads import shared_counter
from pygpquick.settings import Settings

T = TypeVar("T")
C = TypeVar("C", bound=type["Component"])
# Numba's calling convention: a status comes back, and the first two arguments take the outcome.
_KERNEL_TYPE = ctypes.CFUNCTYPE(
    ctypes.c_int32, ctypes.POINTER(ctypes.c_int64), *[ctypes.c_int64] * 3
)


class Registry(Mapping[str, T], Generic[T]):
    """The things of one kind, by name. A user's entry may be replaced, as notebooks need."""

    revision = 0  # changes whenever anything is registered

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self._entries: dict[str, T] = {}
        self._built_in: set[str] = set()

    def add(self, name: str, entry: T, built_in: bool = True) -> None:
        if name in self._built_in:
            raise InputError(f"{name!r} is a built-in {self.kind}. Give yours another name.")
        self._entries[name] = entry
        Registry.revision += 1
        if built_in:
            self._built_in.add(name)

    def register(self, name: str, built_in: bool = True) -> Callable[[C], C]:
        """A decorator that adds a `Component` class."""

        def decorate(cls: Any) -> Any:
            cls.name = name
            self.add(name, cls, built_in)
            return cls

        return decorate

    def find(self, name: object) -> T:
        """The entry of that name, or an error that suggests one."""
        if isinstance(name, str):
            for spelling in (name, name.lower(), name.upper()):
                if spelling in self._entries:
                    return self._entries[spelling]
        raise InputError(f"There is no {self.kind} {brief(name)}. {suggest(str(name), self)}")

    def __getitem__(self, name: str) -> T:
        return self._entries[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)


class Context:
    """What the lowered components of one job share: its primitives, and a way to call Python."""

    def __init__(self, primitives: Any) -> None:
        self.primitives = primitives
        self.halt = shared_counter()
        self._failures: list[BaseException] = []
        self._callbacks: list[Any] = []

    def in_python(self, job_type: type, function: Callable[[Any], int]) -> Struct:
        """A part that kernels can `invoke`, and that runs a Python function on the job's fields.

        An exception cannot cross the kernel, so it halts the job and waits for `raise_failure`.
        """
        memory, halt, failures = layout(job_type).memory, self.halt, self._failures

        def call(result: Any, unraised: int, part: int, job: int) -> int:
            try:
                result[0] = 0 if failures else function(memory.from_address(job))
            except BaseException as error:
                failures.append(error)
                result[0], halt[0] = 0, 1
            return 0

        self._callbacks.append(callback := _KERNEL_TYPE(call))
        return Struct(Component, code=ctypes.cast(callback, ctypes.c_void_p).value)

    @property
    def calls_python(self) -> bool:
        return bool(self._callbacks)

    def raise_failure(self) -> None:
        if self._failures:
            failure = self._failures[0]
            self._failures.clear()
            self.halt[0] = 0
            raise failure


class Component(Settings):
    """Something that a config names, with options: `{name: tournament, size: 7}`.

    Each kind has a base class that holds its `registry`, and a field of that class accepts any
    registered name. A compiled component has a method `run(self, job) -> int`, which kernels reach
    through `invoke`. In it, `self` is a struct of the options that are numbers or components.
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
        chosen = cls.registry.find(name)
        return chosen.model_validate(options, context=info.context)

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

    def lower(self, context: Context) -> Any:
        """This component as kernels see it, compiling it if need be."""
        part = Struct(type(self), code=_kernel_of(type(self)).address)
        for name in list(layout(type(self)).fields)[1:]:
            value = getattr(self, name)
            setattr(part, name, value.lower(context) if isinstance(value, Component) else value)
        return part


@functools.cache
def _kernel_of(cls: Any) -> Kernel[Any, int]:
    return Kernel(cls.run, owner=cls)
