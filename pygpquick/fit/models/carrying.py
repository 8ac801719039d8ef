"""An estimator's pickle takes along the user's functions that it names.

joblib's worker processes have not run the script that registered them.
"""

import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, SupportsIndex

from pygpquick.core import registry
from pygpquick.core.registry import Components, Registration
from pygpquick.runner.packing import Repeat
from pygpquick.trees.functions import FUNCTIONS
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree

Key = tuple[str, str]  # a component's kind and name
_PYTHON = sys.implementation.cache_tag  # A function is pickled as bytecode, which no other can run.
_received: dict[Key, tuple[bytes, Registration]] = {}  # the latest for each name


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _leaves(item)
    else:
        yield value.primitives if isinstance(value, Tree) else value


def _named_by(values: Any) -> Components:
    """A function is left out if a set among the values has an earlier one of its name."""
    components = registry.snapshot()
    words: set[str] = set()
    for leaf in _leaves(values) if components else ():
        if isinstance(leaf, str):
            words.update(re.findall(r"\w+", leaf.casefold()), [leaf.casefold()])
        elif isinstance(leaf, PrimitiveSet):
            for function in filter(None, leaf.definitions):
                words.add(function.name.casefold())
                if function is not FUNCTIONS.get(function.name):
                    components.pop((FUNCTIONS.kind, function.name), None)
    return {key: each for key, each in components.items() if key[1].casefold() in words}


def _pickled(components: Components) -> dict[Key, bytes]:
    pickles = {}
    for key in sorted(components, key=lambda key: key[0] != FUNCTIONS.kind):
        from pygpquick.workers import pickling  # It imports Numba.

        try:
            pickles[key] = pickling.dumps(Repeat(key, components[key]), with_overloads=True)
        except Exception as error:
            _warn(key, f"cannot be pickled with the estimator ({error})")
    return pickles


def _receive(key: Key, pickled: bytes) -> None:
    """Register a component, unless this process has it already, or has its own of that name."""
    from pygpquick.workers import pickling

    if present := registry.snapshot().get(key):
        earlier, registration = _received.get(key, (b"", Registration(None)))
        if present.entry is not registration.entry or pickled == earlier:
            return
    kind, name = key
    if registry.REGISTRIES[kind].is_built_in(name):
        message = f"The estimator has its own {kind} {name!r}, which now hides the built-in one."
        warnings.warn(message, stacklevel=1)
    try:
        with registry.as_stored_plugin():
            pickling.loads(pickled)
        _received[key] = pickled, registry.snapshot()[key]
    except Exception as error:
        _warn(key, f"cannot be loaded with the estimator ({error})")


def _warn(key: Key, problem: str) -> None:
    kind, name = key
    warnings.warn(f"The {kind} {name!r} {problem}. Register it where it is used.", stacklevel=1)


def new_estimator(kind: type, python: str, pickles: dict[Key, bytes]) -> Any:
    """Pickles name this. It runs before the estimator's program is read, which names functions."""
    for key, pickled in pickles.items():
        if python == _PYTHON:
            _receive(key, pickled)
    return object.__new__(kind)


class CarriesComponents:
    """A base class for estimators. A clone has the same parameters, so it carries the same."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        usual = super().__reduce_ex__(protocol)
        # What fitting has learnt ends in an underscore. Of that, only programs name functions.
        values = [
            leaf
            for name, value in vars(self).items()
            for leaf in _leaves(value)
            if isinstance(leaf, PrimitiveSet) or not (name.endswith("_") or name.startswith("_"))
        ]
        if not (pickles := _pickled(_named_by(values))):
            return usual
        return new_estimator, (type(self), _PYTHON, pickles), *usual[2:]
