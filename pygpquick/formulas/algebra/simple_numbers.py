"""Whole numbers, simple fractions, and their products with powers of pi."""

import bisect
import functools
import math
from typing import NamedTuple

_LARGEST_PART = 12  # of a fraction
_RARITY_OF_PI = {0: 1, 1: 20, -1: 20, 2: 100, -2: 100, 0.5: 300, -0.5: 300}  # by its power


class SimpleNumber(NamedTuple):
    """`top / bottom * pi ** power`, where a half power is of 2 pi."""

    top: int
    bottom: int
    power: float

    @property
    def value(self) -> float:
        factor = math.prod([math.pi] * abs(int(self.power)))
        if self.power % 1:
            factor = math.sqrt(math.tau)
        if self.power < 0:
            return self.top / (self.bottom * factor)
        return self.top * factor / self.bottom

    @property
    def rarity(self) -> float:
        """About 1 over the chance that a constant of a law is this number."""
        return self.top * self.bottom * _RARITY_OF_PI[self.power]


@functools.cache
def simple_numbers() -> dict[float, SimpleNumber]:
    """The positive ones, by rising value."""
    parts = [*range(1, _LARGEST_PART + 1), 16, 32]
    pairs = [(top, bottom) for top in parts for bottom in parts if math.gcd(top, bottom) == 1]
    numbers = (SimpleNumber(*pair, power) for power in _RARITY_OF_PI for pair in pairs)
    return dict(sorted((number.value, number) for number in numbers))


def simple_number(value: float, tolerance: float) -> SimpleNumber | None:
    """The one that lies within this share of a positive value, if any."""
    values = list(simple_numbers())
    at = bisect.bisect_left(values, value * (1 - tolerance))
    is_near = at < len(values) and values[at] <= value * (1 + tolerance)
    return simple_numbers()[values[at]] if is_near else None
