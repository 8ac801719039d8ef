"""A worker starts as a copy of another process, with the same random numbers to come."""

import contextlib
import copy
import random
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pygpquick.config.schema import RunSetup
from pygpquick.native.reachable import reachable
from pygpquick.workers.pool import Worker


def _generators(setup: RunSetup) -> list[Any]:
    """The global ones, and any that the user's functions hold, even inside a library's objects."""
    functions = [each.function for each in setup.named_components().values()]
    held = (value for each in functions for _, value in reachable(each, into_libraries=True))
    found = [random, np.random] if functions else []
    for value in held:
        if isinstance(value, np.random.Generator):
            value = value.bit_generator
        is_seeded = isinstance(value, random.Random) and not isinstance(value, random.SystemRandom)
        if is_seeded or isinstance(value, np.random.BitGenerator | np.random.RandomState):
            found.append(value)
    return found


def _state_of(generator: Any) -> Any:
    if isinstance(generator, np.random.BitGenerator):
        return copy.deepcopy(generator.state)
    return generator.get_state() if hasattr(generator, "get_state") else generator.getstate()


def _restore(generator: Any, state: Any) -> None:
    if isinstance(generator, np.random.BitGenerator):
        generator.state = state
    elif hasattr(generator, "set_state"):
        generator.set_state(state)
    else:
        generator.setstate(state)


def _reseed(generator: Any, source: np.random.Generator) -> None:
    words = source.integers(2**32, size=4)
    if isinstance(generator, np.random.BitGenerator):
        generator.state = type(generator)(words).state
    else:
        generator.seed(words if hasattr(generator, "set_state") else words.tobytes())


@contextlib.contextmanager
def setting_up(setup: RunSetup, worker: Worker, entropy: Sequence[int] | None) -> Iterator[None]:
    """After this block, a run has random states of its own: from `entropy`, or else at random.

    Within it they are as the worker first found them. So cases that a function draws once, on its
    first call, are the same in every worker.
    """
    if worker.is_senders_process:  # Its runs follow one another, and its generators are the user's.
        yield
        return
    first_states = worker.kept.setdefault("random states", {})
    for generator in _generators(setup):
        if id(generator) not in first_states:
            first_states[id(generator)] = generator, _state_of(generator)
        _restore(*first_states[id(generator)])
    yield
    source = np.random.default_rng(entropy)
    for generator in _generators(setup):  # The first call may have made some.
        _reseed(generator, source)
