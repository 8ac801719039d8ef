"""Boolean problems. Every case is a bit, so a 64-byte vector holds 512 of them."""

import functools
from typing import Annotated, Literal

import numpy as np
import pydantic

from pygpquick.core.component import CompileContext
from pygpquick.core.settings import default
from pygpquick.evaluation.evaluator import EvalContext, Evaluator
from pygpquick.interpreters.cases import Cases
from pygpquick.interpreters.loops import BITS
from pygpquick.native.jit import kernel
from pygpquick.native.memory import address, as_ints, popcount
from pygpquick.native.structs import Ints, Struct
from pygpquick.problems.base import PROBLEMS, Problem
from pygpquick.trees.functions import Function
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tokens import spell_variable


class _TruthTable(Struct):
    code: int
    targets: Ints
    count: int  # a power of two


@kernel
def _count_wrong_cases(table: _TruthTable, evaluation: EvalContext) -> int:
    values, targets = as_ints(evaluation.values), table.targets
    wrong = 0
    real = (1 << table.count) - 1 if table.count < 64 else -1
    for word in range((table.count + 63) >> 6):
        wrong += popcount((values[word] ^ targets[word]) & real)
    evaluation.error, evaluation.solved = wrong, wrong == 0
    if address(evaluation.case_errors):
        for case in range(table.count):
            differences = values[case >> 6] ^ targets[case >> 6]
            evaluation.case_errors[case] = differences >> (case & 63) & 1
    return 0


def _pack(truths: np.ndarray) -> np.ndarray:
    """Bits in words. Fewer than 64 cases repeat, so that the spare bits behave like real ones."""
    repeated = np.tile(truths, max(1, 64 // truths.size))
    return np.packbits(repeated, bitorder="little").view(BITS)


class _Boolean(Problem):
    """The error counts the wrong cases, of all. In case `i`, input `k` is bit `k` of `i`."""

    def _truth(self, inputs: list[np.ndarray]) -> np.ndarray:
        raise NotImplementedError

    @property
    def case_count(self) -> int:
        return 2 ** len(self.primitives.variables)

    @property
    def by_values(self) -> bool:
        return True

    def can_run(self, function: Function | None) -> bool:
        return bool(function and function.on_bits)

    def make_evaluator(self, context: CompileContext[PrimitiveSet]) -> Evaluator:
        numbers = np.arange(self.case_count, dtype=np.uint32)
        names = self.primitives.variables
        inputs = {name: (numbers >> bit & 1).astype(bool) for bit, name in enumerate(names)}
        targets = _pack(self._truth(list(inputs.values()))).view(np.int64)
        columns = [_pack(inputs[name]) for name in context.primitives.variables]
        table = _TruthTable(code=_count_wrong_cases.address, targets=targets, count=self.case_count)
        return Evaluator(context, table, Cases(context.primitives, columns, targets.size, BITS))


_ADDRESS_BITS = {3: 1, 6: 2, 11: 3, 20: 4}


@PROBLEMS.register("multiplexer")
class Multiplexer(_Boolean):
    """Output the data bit D0, D1, ... that the address bits select, A0 lowest, with `AND OR NOT IF`
    (Koza 1992)."""

    bits: Literal[3, 6, 11, 20] = default(6, "How many inputs: 3, 6, 11 or 20.")

    @functools.cached_property
    def primitives(self) -> PrimitiveSet:
        count = _ADDRESS_BITS[self.bits]
        inputs = [*(f"A{bit}" for bit in range(count)), *(f"D{bit}" for bit in range(2**count))]
        return PrimitiveSet(["AND", "OR", "NOT", "IF", *map(spell_variable, inputs)])

    def _truth(self, inputs: list[np.ndarray]) -> np.ndarray:
        count = _ADDRESS_BITS[self.bits]
        selected = sum(truths * 2**bit for bit, truths in enumerate(inputs[:count]))
        return np.choose(selected, inputs[count:])


@PROBLEMS.register("parity")
class Parity(_Boolean):
    """Output true when an even number of the inputs D0, D1, ... are true, with `AND OR NAND NOR`
    (Koza 1992)."""

    bits: Annotated[int, pydantic.Field(ge=1, le=24)] = default(6, "How many inputs, up to 24.")

    @functools.cached_property
    def primitives(self) -> PrimitiveSet:
        inputs = [spell_variable(f"D{bit}") for bit in range(self.bits)]
        return PrimitiveSet(["AND", "OR", "NAND", "NOR", *inputs])

    def _truth(self, inputs: list[np.ndarray]) -> np.ndarray:
        return ~functools.reduce(np.logical_xor, inputs)
