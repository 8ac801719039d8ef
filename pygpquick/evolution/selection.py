"""Choosing parents."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
import pydantic

from pygpquick.core.component import Component
from pygpquick.core.random import Stream, below, uniform
from pygpquick.core.registry import Registry
from pygpquick.core.settings import default
from pygpquick.evolution.individual import Population, beats
from pygpquick.native.jit import helper, inlined
from pygpquick.native.memory import pick, reserve_ints
from pygpquick.native.structs import Buffer, Floats32, Struct

Entrants = Annotated[int, pydantic.Field(ge=1, le=10**6)]
_ENTRANTS = "How many members compete, drawn with replacement."


class SelectionContext(Struct):
    """One thread's view of the candidates: `width` slots of a ring, starting at `first`."""

    population: Population
    count: int
    first: int
    width: int
    stream: Stream
    least_error: float  # no member's is lower
    cases: int
    margins: Floats32  # by case, how far behind the best still counts as best
    scratch: Buffer


@inlined
def _slot(context: SelectionContext, index: int) -> int:
    return context.first + index - pick(context.first + index >= context.count, context.count, 0)


@inlined
def _candidate(context: SelectionContext) -> int:
    return _slot(context, below(context.stream, context.width))


SELECTIONS: Registry[type["Selection"]] = Registry("selection method")


class Selection(Component):
    """`run(self, pool)` returns the slot of a parent."""

    registry: ClassVar[Registry[Any]] = SELECTIONS
    default_name: ClassVar[str] = "tournament"
    reads_cases: ClassVar[bool] = False

    def set_margins(self, case_errors: np.ndarray, margins: np.ndarray) -> None:
        """Called as each generation starts."""


@inlined
def _tournament(context: SelectionContext, size: int) -> int:
    errors, winner = context.population.errors, _candidate(context)
    least = errors[winner]
    for _ in range(size - 1):
        rival = _candidate(context)
        winner, least = pick(errors[rival] < least, rival, winner), min(least, errors[rival])
    return winner


@SELECTIONS.register("tournament")
class Tournament(Selection):
    """The lowest error among `size` members."""

    size: Entrants = default(7, _ENTRANTS)

    def run(self, context: SelectionContext) -> int:
        return _tournament(context, self.size)


@SELECTIONS.register("lexicographic_parsimony")
class LexicographicParsimony(Selection):
    """A tournament in which the smaller program wins a tie (Luke and Panait 2002)."""

    size: Entrants = default(7, _ENTRANTS)

    def run(self, context: SelectionContext) -> int:
        members, winner = context.population.members, _candidate(context)
        for _ in range(self.size - 1):
            rival = _candidate(context)
            winner = rival if beats(members[rival], members[winner]) else winner
        return winner


@SELECTIONS.register("linear_parsimony")
class LinearParsimony(Selection):
    """A tournament on error + coefficient * nodes."""

    size: Entrants = default(7, _ENTRANTS)
    coefficient: Annotated[float, pydantic.Field(ge=0)] = default(0.001, "The cost of a node.")

    def run(self, context: SelectionContext) -> int:
        winner, least = -1, math.inf
        for _ in range(self.size):
            rival = _candidate(context)
            cost = (
                context.population.errors[rival]
                + self.coefficient * context.population.members[rival].size
            )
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

    def run(self, context: SelectionContext) -> int:
        one, other = _tournament(context, self.size), _tournament(context, self.size)
        members, errors = context.population.members, context.population.errors
        if max(errors[one], errors[other]) == math.inf:
            return one if errors[one] <= errors[other] else other
        if members[other].size < members[one].size:
            one, other = other, one
        return one if uniform(context.stream) < self.parsimony / 2 else other


@inlined
def _adjusted(context: SelectionContext, error: float) -> float:
    return 1 / (1 + error - min(context.least_error, 0.0))


@SELECTIONS.register("proportionate")
class Proportionate(Selection):
    """A chance in proportion to the adjusted fitness, 1 / (1 + error) (Koza 1992)."""

    def run(self, context: SelectionContext) -> int:
        # Rejection is exact and usually quick. So is falling back on one pass over the wheel.
        errors, most = context.population.errors, _adjusted(context, context.least_error)
        for _ in range(context.width if most > 0 else 0):
            winner = _candidate(context)
            if uniform(context.stream) * most < _adjusted(context, errors[winner]):
                return winner
        winner, total = _candidate(context), 0.0
        for index in range(context.width if most > 0 else 0):
            share = _adjusted(context, errors[_slot(context, index)])
            total += share
            if uniform(context.stream) * total < share:
                winner = _slot(context, index)
        return winner


@helper
def _lexicase(context: SelectionContext) -> int:
    cases, table, left = context.cases, context.population.case_errors, 0
    scratch = reserve_ints(context.scratch, context.width + cases)  # the candidates, then the cases
    for index in range(context.width):
        scratch[left] = _slot(context, index)
        left += context.population.errors[scratch[left]] < math.inf
    if left == 0:
        return _candidate(context)
    for case in range(cases):
        scratch[context.width + case] = case
    for unused in range(cases, 0, -1):
        if left == 1:
            break
        place = context.width + below(context.stream, unused)
        case, scratch[place] = scratch[place], scratch[context.width + unused - 1]
        least = table[scratch[0] * cases + case]
        for index in range(1, left):
            least = min(least, table[scratch[index] * cases + case])
        bar, kept = least + context.margins[case], 0
        for index in range(left):
            scratch[kept] = scratch[index]
            kept += table[scratch[index] * cases + case] <= bar
        left = kept
    return scratch[below(context.stream, left)]


@SELECTIONS.register("lexicase")
class Lexicase(Selection):
    """Take the cases in random order, keeping only the members that are best on each (Spector
    2012). On a regression problem, `epsilon_lexicase` usually does better."""

    reads_cases: ClassVar[bool] = True

    def run(self, context: SelectionContext) -> int:
        return _lexicase(context)


@SELECTIONS.register("epsilon_lexicase")
class EpsilonLexicase(Lexicase):
    """Lexicase that also keeps members within a margin of the best: the median absolute deviation
    of that case's errors as the generation starts (La Cava, Spector and Danai 2016)."""

    def set_margins(self, case_errors: np.ndarray, margins: np.ndarray) -> None:
        finite = case_errors[np.isfinite(case_errors).all(axis=1)].T.astype(np.float64, order="C")
        if finite.size:
            deviations = abs(finite - np.median(finite, axis=1, keepdims=True))
            margins[:] = np.median(deviations, axis=1)
