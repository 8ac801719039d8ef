"""Annealing: a rule for whether any operator's child is kept."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from pygpquick.core.random import Rng, as_generator, key_from
from pygpquick.errors import InputError, brief
from pygpquick.native.jit import inlined
from pygpquick.operators.api import Edit, as_sequences, locate_parents
from pygpquick.trees.batch import pack
from pygpquick.trees.tree import Tree


@inlined
def accepts(old: float, new: float, temperature: float, chance: float) -> bool:
    """At temperature 0, only a better child (Singleton). Above it, Metropolis's rule (Langdon)."""
    if new < old:
        return True
    return temperature > 0 and (new == old or chance < math.exp((old - new) / temperature))


def anneal(
    operator: Callable[..., Any], error: Callable[[Tree], float], temperature: float = 0
) -> Callable[..., Any]:
    """The operator, but giving back the parent whenever its child is not accepted."""
    if not (callable(operator) and callable(error)):
        raise InputError(
            "anneal takes an operator and a function of a tree, such as problem.error."
        )
    if not (isinstance(temperature, Real) and temperature >= 0):
        raise InputError(f"The temperature must be 0 or more, not {brief(temperature)}.")

    def annealed(*parents: Any, rng: Rng = None, return_edit: bool = False, **options: Any) -> Any:
        if len(parents) > 1 and isinstance(parents[-1], Rng):  # Operators take it by position too.
            parents, rng = parents[:-1], parents[-1]
        if parents and not isinstance(parents[0], Tree):
            return each_annealed(parents, rng, return_edit, options)
        generator = np.random.default_rng(key_from(rng) % 2**64)
        edit = operator(*parents, rng=generator, return_edit=True, **options)
        child = edit.apply()
        old, new = (e if math.isfinite(e) else math.inf for e in map(error, (parents[0], child)))
        if not accepts(old, new, temperature, generator.random()):
            edit, child = Edit.none(parents[0]), parents[0]
        return edit if return_edit else child

    def each_annealed(parents: tuple[Any, ...], rng: Rng, return_edit: bool, options: Any) -> Any:
        sequences = as_sequences("anneal", *parents)
        if not sequences[0]:
            return []
        for trees in sequences:
            locate_parents("anneal", trees)  # It refuses anything but trees over one set.
        rng = as_generator(rng)
        results = [
            annealed(*each, rng=rng, return_edit=return_edit, **options)
            for each in zip(*sequences, strict=True)
        ]
        if return_edit:
            return results
        table, primitives = locate_parents("anneal", results)
        return pack(table, np.arange(len(results)), primitives)

    return annealed
