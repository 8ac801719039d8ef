"""A regression problem's training rows, and what scoring derives from them."""

import functools
from dataclasses import dataclass

import numpy as np

from pygpquick.data.dataset import Dataset
from pygpquick.data.scaling import FAR, Unit, Units, mean_and_spread
from pygpquick.evaluation import intervals
from pygpquick.evaluation.losses import Tolerance

_HIT_SHARE = 1e-4  # of a target, or of the targets' standard deviation if that is less
_ROUNDING = {"float32": 2.0**-20, "float64": 2.0**-49}  # of the largest target
_SMALL_TARGETS = 0.1  # the share of them that may be what is left of a cancellation
_RESCALED_HIT = 1e-6  # of the target's standard deviation: about what float32 can resolve
_EXACT = 1e-10  # the same for a fitted program, which can come very near without being right
_FAR_WITH_POWERS = 50  # Moving an input would hide that it is a factor of the target.


@dataclass(frozen=True)
class RegressionCases:
    """Test rows are left out, so that they cannot sway a model."""

    train: Dataset
    sample: int | None  # the most rows that programs evolve on
    rescale: bool
    avoid_poles: bool
    fits_terms: bool  # as each program is scored
    fixed_hit: float | None = None

    @functools.cached_property
    def units(self) -> Units:
        """Those that evolution works in."""
        if self.rescale:
            return Units.of(self.train, _FAR_WITH_POWERS if self.fits_terms else FAR)
        return Units(dict.fromkeys(self.train.variables, Unit()))

    @functools.cached_property
    def spread(self) -> float:
        """The target's standard deviation, or 1 if it has none."""
        return mean_and_spread(self.train.y, self.train.weights)[1] or 1.0

    def tolerance(self, precision: str) -> Tolerance:
        """The residuals that count as hits. They scale with the target, whatever its unit."""
        if hit := _RESCALED_HIT * self.spread if self.rescale else self.fixed_hit:
            return Tolerance(hit, hit)
        sizes = abs(self.train.y[self.train.y != 0])
        if not sizes.size:
            return Tolerance(0.0, 0.0)
        most = max(_HIT_SHARE * self.spread, _ROUNDING[precision] * float(sizes.max()))
        least = _HIT_SHARE * float(np.quantile(sizes, _SMALL_TARGETS))
        return Tolerance(min(least, most), most, _HIT_SHARE)

    @property
    def exact_hit(self) -> float:
        """The largest residual that is only rounding."""
        return _EXACT * self.spread + 2**-49 * float(abs(self.train.y).max())

    @functools.cached_property
    def _ranges(self) -> list[np.ndarray]:
        return [np.array(intervals.surroundings(column)) for column in self.train.X.T]

    def ranges(self, units: Units | None = None) -> dict[str, tuple[float, float]] | None:
        """Where each input should meet no pole, if poles are avoided."""
        if not self.avoid_poles:
            return None
        return {
            name: tuple(units.inputs[name].apply(ends) if units else ends)
            for name, ends in zip(self.train.variables, self._ranges, strict=True)
        }
