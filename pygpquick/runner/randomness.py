"""A worker starts as a copy of another process, with the same random numbers to come."""

import random
from collections.abc import Sequence

import numpy as np

from pygpquick.config.schema import RunSetup
from pygpquick.native.reachable import reachable


def reseed(setup: RunSetup, entropy: Sequence[int] | None) -> None:
    """Give new states to the global generators, and to any that the user's functions hold.

    Without `entropy`, they are drawn at random.
    """
    functions = [each.function for each in setup.named_components().values()]
    if not functions:
        return
    source = np.random.default_rng(entropy)
    random.seed(source.bytes(16))
    np.random.seed(source.integers(2**32, size=4))
    for value in (value for function in functions for _, value in reachable(function)):
        if isinstance(value, np.random.Generator):
            value = value.bit_generator
        if isinstance(value, np.random.BitGenerator):
            value.state = type(value)(source.integers(2**32, size=4)).state
        elif isinstance(value, np.random.RandomState):
            value.seed(source.integers(2**32, size=4))
        elif isinstance(value, random.Random):
            value.seed(source.bytes(16))
