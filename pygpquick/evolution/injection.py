"""Programs from outside a run, which take the places of some of its children."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from pygpquick.errors import InputError, brief
from pygpquick.evolution.individual import BUILT, NO_OPERATOR, NO_PARENT
from pygpquick.evolution.population import column, put_tree
from pygpquick.evolution.settings import EvolutionConfig
from pygpquick.evolution.state import RunState
from pygpquick.operators.edits import UNCHANGED
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree

_NEWBORN = {
    "form": BUILT,
    "parent": NO_PARENT,
    "operator": NO_OPERATOR,
    "outcome": UNCHANGED,
    "valid": False,
}
_SHARE_CONSTANTS = (
    " Each seed draws its own random constants. To share them between runs, give all of them one "
    "set, as in PrimitiveSet(..., rng=1)."
)


class Injection:
    """Programs stay `waiting` until they have been born, so that a checkpoint can hold them."""

    def __init__(self, config: EvolutionConfig, primitives: PrimitiveSet) -> None:
        self.waiting: list[Tree] = []
        self._config = config
        self._primitives = primitives
        self.entered: int | None = None  # how many are among the children, once those are bred

    def add(self, programs: Any, as_evolved: Callable[[Tree | str], Tree | str]) -> None:
        """Take all of them, or none."""
        if isinstance(programs, Tree | str) or not isinstance(programs, Iterable):
            programs = [programs]
        trees = [self._read(program, as_evolved) for program in programs]
        room = self._config.population.size - self._config.elite_count
        if (count := len(self.waiting) - (self.entered or 0) + len(trees)) > room:
            raise InputError(
                f"A generation has room for {room:,} injected programs, and not for {count:,}."
            )
        self.waiting += trees

    def _read(self, program: Any, as_evolved: Callable[[Tree | str], Tree | str]) -> Tree:
        primitives = self._primitives
        if not isinstance(program, Tree | str):
            raise InputError(f"inject takes Trees or their text, not {brief(program)}.")
        try:
            own = as_evolved(program)
            tree = Tree.parse(own, primitives) if isinstance(own, str) else own.over(primitives)
            self._config.check_seed(tree)
        except InputError as error:
            entries = program.primitives.entries if isinstance(program, Tree) else ()
            constants = {entry.identity for entry in entries if entry.value is not None}
            is_shared = primitives.has_reals or constants <= primitives.opcodes.keys()
            advice = "" if is_shared else _SHARE_CONSTANTS
            raise InputError(f"{brief(program)} cannot be injected: {error}{advice}") from None
        return tree

    def enter(self, state: RunState, children: int) -> None:
        """Replace the last of some children, which have just been bred. The elite is spared."""
        if self.entered is None:
            self.entered = min(len(self.waiting), children)
        if not self.entered:
            return
        slots = np.arange(children)
        if children > 1 and state.generation >= 0:
            slots = np.setdiff1d(slots, state.elite.slots)
        slots = slots[-self.entered :]
        for slot, tree in zip(slots.tolist(), self.waiting, strict=False):
            put_tree(state.offspring, slot, tree)
        for field, value in _NEWBORN.items():
            column(state.offspring, field)[slots] = value
        self.entered = slots.size

    def settle(self) -> None:
        """Those that entered have now been born."""
        del self.waiting[: self.entered or 0]
        self.entered = None
