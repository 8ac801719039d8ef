"""Choosing parents."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
import pydantic

from pygpquick.evolution.members import Cohort, beats
from pygpquick.native.jit import helper, inlined
from pygpquick.native.memory import pick, reserve_ints
from pygpquick.native.structs import Buffer, Floats32, Struct
from pygpquick.registry import Component, Registry
from pygpquick.settings import default
from pygpquick.streams import Stream, below, uniform

Entrants = Annotated[int, pydantic.Field(ge=1, le=10**6)]
_ENTRANTS = "How many members compete, drawn with replacement."


class Pool(Struct):
    """One thread's view of the candidates: `width` slots of a ring, starting at `first`."""

    cohort: Cohort
    count: int
    first: int
    width: int
    stream: Stream
    least_error: float  # no member's is lower
    cases: int
    margins: Floats32  # by case, how far behind the best still counts as best
    scratch: Buffer


@inlined
def _slot(pool: Pool, index: int) -> int:
    return pool.first + index - pick(pool.first + index >= pool.count, pool.count, 0)


@inlined
def _candidate(pool: Pool) -> int:
    return _slot(pool, below(pool.stream, pool.width))


SELECTIONS: Registry[type["Selection"]] = Registry("selection method")


class Selection(Component):
    """`run(self, pool)` returns the slot of a parent."""

    registry: ClassVar[Registry[Any]] = SELECTIONS
    default_name: ClassVar[str] = "tournament"
    reads_cases: ClassVar[bool] = False

    def set_margins(self, case_errors: np.ndarray, margins: np.ndarray) -> None:
        """Called as each generation starts."""


@inlined
def _tournament(pool: Pool, size: int) -> int:
    errors, winner = pool.cohort.errors, _candidate(pool)
    least = errors[winner]
    for _ in range(size - 1):
        rival = _candidate(pool)
        winner, least = pick(errors[rival] < least, rival, winner), min(least, errors[rival])
    return winner


@SELECTIONS.register("tournament")
class Tournament(Selection):
    """The lowest error among `size` members."""

    size: Entrants = default(7, _ENTRANTS)

    def run(self, pool: Pool) -> int:
        return _tournament(pool, self.size)


@SELECTIONS.register("lexicographic_parsimony")
class LexicographicParsimony(Selection):
    """A tournament in which the smaller program wins a tie (Luke and Panait 2002)."""

    size: Entrants = default(7, _ENTRANTS)

    def run(self, pool: Pool) -> int:
        members, winner = pool.cohort.members, _candidate(pool)
        for _ in range(self.size - 1):
            rival = _candidate(pool)
            winner = rival if beats(members[rival], members[winner]) else winner
        return winner


@SELECTIONS.register("linear_parsimony")
class LinearParsimony(Selection):
    """A tournament on error + coefficient * nodes."""

    size: Entrants = default(7, _ENTRANTS)
    coefficient: Annotated[float, pydantic.Field(ge=0)] = default(0.001, "The cost of a node.")

    def run(self, pool: Pool) -> int:
        winner, least = -1, math.inf
        for _ in range(self.size):
            rival = _candidate(pool)
            cost = pool.cohort.errors[rival] + self.coefficient * pool.cohort.members[rival].size
            if winner < 0 or cost < least:
                winner, least = rival, cost
        return winner


@SELECTIONS.register("double_tournament")
class DoubleTournament(Selection):
    """Two tournament winners meet, and the smaller goes through with chance `parsimony / 2`
    (Luke and Panait 2002)."""

    size: Entrants = default(7, _ENTRANTS)
    parsimony: Annotated[float, pydantic.Field(ge=1, le=2)] = default(
        1.4, "From 1, which ignores size, to 2."
    )

    def run(self, pool: Pool) -> int:
        one, other = _tournament(pool, self.size), _tournament(pool, self.size)
        members, errors = pool.cohort.members, pool.cohort.errors
        if max(errors[one], errors[other]) == math.inf:
            return one if errors[one] <= errors[other] else other
        if members[other].size < members[one].size:
            one, other = other, one
        return one if uniform(pool.stream) < self.parsimony / 2 else other


@inlined
def _adjusted(pool: Pool, error: float) -> float:
    return 1 / (1 + error - min(pool.least_error, 0.0))


@SELECTIONS.register("proportionate")
class Proportionate(Selection):
    """A chance in proportion to the adjusted fitness, 1 / (1 + error) (Koza 1992)."""

    def run(self, pool: Pool) -> int:
        # Rejection is exact and usually quick. So is falling back on one pass over the wheel.
        errors, most = pool.cohort.errors, _adjusted(pool, pool.least_error)
        for _ in range(pool.width if most > 0 else 0):
            winner = _candidate(pool)
            if uniform(pool.stream) * most < _adjusted(pool, errors[winner]):
                return winner
        winner, total = _candidate(pool), 0.0
        for index in range(pool.width if most > 0 else 0):
            share = _adjusted(pool, errors[_slot(pool, index)])
            total += share
            if uniform(pool.stream) * total < share:
                winner = _slot(pool, index)
        return winner


@helper
def _lexicase(pool: Pool) -> int:
    cases, table, left = pool.cases, pool.cohort.case_errors, 0
    scratch = reserve_ints(pool.scratch, pool.width + cases)  # the candidates, then the cases
    for index in range(pool.width):
        scratch[left] = _slot(pool, index)
        left += pool.cohort.errors[scratch[left]] < math.inf
    if left == 0:
        return _candidate(pool)
    for case in range(cases):
        scratch[pool.width + case] = case
    for unused in range(cases, 0, -1):
        if left == 1:
            break
        place = pool.width + below(pool.stream, unused)
        case, scratch[place] = scratch[place], scratch[pool.width + unused - 1]
        least = table[scratch[0] * cases + case]
        for index in range(1, left):
            least = min(least, table[scratch[index] * cases + case])
        bar, kept = least + pool.margins[case], 0
        for index in range(left):
            scratch[kept] = scratch[index]
            kept += table[scratch[index] * cases + case] <= bar
        left = kept
    return scratch[below(pool.stream, left)]


@SELECTIONS.register("lexicase")
class Lexicase(Selection):
    """Take the cases in random order, keeping only the members that are best on each (Spector
    2012). On a regression problem, `epsilon_lexicase` usually does better."""

    reads_cases: ClassVar[bool] = True

    def run(self, pool: Pool) -> int:
        return _lexicase(pool)


@SELECTIONS.register("epsilon_lexicase")
class EpsilonLexicase(Lexicase):
    """Lexicase that also keeps members within a margin of the best: the median absolute deviation
    of that case's errors as the generation starts (La Cava, Spector and Danai 2016)."""

    def set_margins(self, case_errors: np.ndarray, margins: np.ndarray) -> None:
        finite = case_errors[np.isfinite(case_errors).all(axis=1)].T.astype(np.float64, order="C")
        if finite.size:
            deviations = abs(finite - np.median(finite, axis=1, keepdims=True))
            margins[:] = np.median(deviations, axis=1)
