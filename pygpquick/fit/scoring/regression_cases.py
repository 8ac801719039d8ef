"""A regression problem's training rows, and what scoring derives from them."""

import functools
from dataclasses import dataclass

import numpy as np

from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.losses import Fitness, Tolerance
from pygpquick.evaluation.metrics import mean_and_spread
from pygpquick.fit.encoding.scaling import FAR, Unit, Units
from pygpquick.fit.scoring import intervals
from pygpquick.problems.precision import relative_tolerance

CONSTANT, PROPORTIONAL, AUTO = "constant", "proportional", "auto"  # models of the noise
_SMALLEST = 1e-70  # of the largest target, so that weights do not overflow
_FEW_ZEROS, _UNDERFLOWED = 0.1, 1e-20  # No proportional noise gives a 0, but rounding may.
_EXACT = 1e-10  # of the target's standard deviation. A fitted program can come very near.
_FAR_WITH_POWERS = 50  # Moving an input would hide that it is a factor of the target.


def sizes_of(targets: np.ndarray) -> np.ndarray:
    """What proportional noise is in proportion to. A zero counts as the smallest of the others."""
    sizes = abs(targets)
    return np.maximum(
        sizes, max(sizes.min(where=sizes > 0, initial=np.inf), _SMALLEST * sizes.max())
    )


@dataclass(frozen=True)
class RegressionCases:
    """Test rows are left out, so that they cannot sway a model."""

    train: Dataset
    sample: int | None  # the most rows that programs evolve on
    rescale: bool
    avoid_poles: bool
    fits_terms: bool  # as each program is scored
    noise: str = CONSTANT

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

    def noise_under(self, fitness: Fitness) -> str:
        """A user's loss has its own, and a target far from 0 has much the same size throughout."""
        if fitness.is_users or self.units.target.origin or not self.fits_terms:
            return CONSTANT
        y, sizes = self.train.y, sizes_of(self.train.y)
        has_zeros = np.mean(y == 0) > _FEW_ZEROS and sizes.min() > _UNDERFLOWED * sizes.max()
        return CONSTANT if self.noise == AUTO and has_zeros else self.noise

    def tolerance(self, share: float = _EXACT) -> Tolerance:
        """A hit is within that share of the target's spread, and close relatively too."""
        most = share * self.spread + 2**-49 * float(abs(self.train.y).max())
        least, _, relative = relative_tolerance(self.train.y, self.spread, "float64")
        slack = max(share / relative, 1)
        return Tolerance(min(least * slack, most), most, relative * slack)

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
