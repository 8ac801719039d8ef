"""`population.seeds`: from their text to the programs that start a run."""

import contextlib

from pygpquick.core.settings import under
from pygpquick.errors import InputError
from pygpquick.evolution.settings import EvolutionConfig
from pygpquick.problems.base import Problem
from pygpquick.trees.new_constants import with_constants_of
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree


def _parse(text: str, primitives: PrimitiveSet) -> Tree:
    return Tree.parse(text, with_constants_of(text, primitives))


def _in_own_functions(text: str, primitives: PrimitiveSet) -> tuple[str, Tree]:
    """A fitted model may have functions that its run lacks. A formula is written in the set's."""
    try:
        return text, _parse(text, primitives)
    except InputError:
        with contextlib.suppress(InputError):
            formula = Tree.parse(text).export("infix")
            return formula, _parse(formula, primitives)
        raise


def as_evolved(problem: Problem, primitives: PrimitiveSet, program: Tree | str) -> Tree | str:
    """An injected program is read as a seed is."""
    if not problem.hides_programs:
        return program
    return problem.seed_as_evolved(*_in_own_functions(str(program), primitives))


def read_seeds(
    config: EvolutionConfig, problem: Problem, primitives: PrimitiveSet
) -> tuple[PrimitiveSet, list[Tree]]:
    """The set with whatever constants the seeds need, and the seeds over it.

    Given that set, it returns the same again, so a run's saved settings repeat the run.
    """
    texts, trees = [], []
    given = primitives
    for index, text in enumerate(config.population.seeds):
        with under("population", "seeds", index):
            text, tree = _in_own_functions(text, primitives)
            config.check_seed(tree)
            if not config.population.rescaled_seeds:
                text = problem.seed_as_evolved(text, tree)
            primitives = with_constants_of(text, primitives)
            texts.append(text)
    for index, text in enumerate(texts):
        with under("population", "seeds", index):
            trees.append(Tree.parse(text, primitives))
    return (primitives, trees) if primitives is given else read_seeds(config, problem, primitives)
