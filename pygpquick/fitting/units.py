"""Changing columns' units so that evolution meets only numbers near 1, and changing them back."""

import math
from typing import NamedTuple

import numpy as np

from pygpquick.data.dataset import Data
from pygpquick.fitting.formulas import Formula, Token
from pygpquick.trees.primitives import spell_variable

_FAR = 4  # A column more than this many of its ranges away from zero is moved there.
_EXTREME = 1e9  # Powers of a scale beyond this could overflow a formula's constants.
_WIDEST = 1e12  # No rescaled value is larger.


class Unit(NamedTuple):
    """A value is measured from `origin`, in steps of `scale`."""

    origin: float = 0.0
    scale: float = 1.0

    @classmethod
    def of(cls, column: np.ndarray) -> "Unit":
        """Zero stays put unless it is far away, so that products and powers keep their form."""
        low, high, origin = float(column.min()), float(column.max()), 0.0
        if 0 < _FAR * (high - low) < min(abs(low), abs(high)):
            origin = round(low / 2 + high / 2, -math.floor(math.log10((high - low) / 2 or high)))
        sizes = abs(column[column != origin] - origin)
        if not sizes.size:
            return cls()
        typical = max(np.quantile(sizes, 0.5, method="higher"), sizes.max() / _WIDEST, 1e-300)
        # With powers of ten, like columns tend to share a scale, so a + b keeps its form too.
        exponent = 0 if 0.1 <= typical <= 10 else min(round(math.log10(typical)), 308)
        return cls(origin, float(f"1e{exponent}"))

    def apply(self, values: np.ndarray) -> np.ndarray:
        return (values - self.origin) / self.scale

    def applied(self, name: Token) -> Formula:
        """`apply` as a formula."""
        moved: Formula = ["SUB", name, self.origin] if self.origin else [name]
        return moved if self.scale == 1 else ["DIV", *moved, self.scale]

    def undoing(self) -> Formula:
        """What goes before a formula to undo `apply`."""
        move: Formula = ["ADD", self.origin] if self.origin else []
        return move if self.scale == 1 else [*move, "MUL", self.scale]

    def shown(self) -> "Unit":
        """The part that a finished formula spells out. The rest merges into its constants."""
        return Unit(self.origin) if 1 / _EXTREME < self.scale < _EXTREME else self


class Units(NamedTuple):
    inputs: dict[str, Unit]
    target: Unit = Unit()

    @classmethod
    def of(cls, data: Data) -> "Units":
        return cls(dict(zip(data.variables, map(Unit.of, data.X.T), strict=True)), Unit.of(data.y))

    def apply(self, data: Data) -> Data:
        origins, scales = np.array([self.inputs[name] for name in data.variables]).T
        return Data(data.variables, (data.X - origins) / scales, self.target.apply(data.y))

    def meanings(self) -> dict[Token, Formula]:
        """Each rescaled variable as a formula of the original one."""
        names = map(spell_variable, self.inputs)
        return {n: unit.applied(n) for n, unit in zip(names, self.inputs.values(), strict=True)}

    def split(self) -> tuple["Units", "Units"]:
        """The shown part of the inputs' units, and what remains to apply after it."""
        shown = {name: unit.shown() for name, unit in self.inputs.items()}
        rest = {name: Unit(0.0, self.inputs[name].scale / shown[name].scale) for name in shown}
        return Units(shown), Units(rest, self.target)
