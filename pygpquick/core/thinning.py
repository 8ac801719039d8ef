"""Showing a few members of a long list."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

T = TypeVar("T")


def thinned(members: Sequence[T], most: int) -> list[T]:
    """Evenly spaced members, including both ends."""
    places = np.linspace(0, len(members) - 1, min(len(members), most)).round()
    return [members[int(place)] for place in places]
