"""The calls that a loop of one's own makes, beside DEAP's, on one thread.

python benchmarks/library_calls.py

Both sides get the same uniform random trees over ADD, SUB, MUL, DIV, X, Y and random constants.
A figure is DEAP's time divided by ours, so above 1 is faster than DEAP.

- `rng` is one `np.random.default_rng(1)`, passed by keyword to every call. DEAP uses `random`.
- Our operators have their default options. Each is set beside the nearest that DEAP has.
- DEAP's operators change their arguments, so its time includes `toolbox.clone` of an individual
  with a fitness. Its crossover makes two children and ours makes one, so its time is halved.
- `random_tree` is set beside `genFull` of the same size, made into a `PrimitiveTree`.
- `evaluate` takes one row, as a NumPy array. DEAP compiles the tree and calls it on two floats.
- For many trees, ours is one call on a list of `Tree`s and DEAP's is a loop. We give a `Trees`,
  which makes a `Tree` only when asked. The last column includes making them all, with `list`.
- Every result is kept until the clock stops. The garbage collector runs, but the trees that were
  made beforehand are frozen, so that neither side pays for searching them.
"""

import gc
import operator
import random
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from common import in_turns, print_table, ratios, seconds
from deap import base, creator
from deap import gp as deap_gp

import pygpquick as gp

SIZES = (7, 31, 127)
CALLS = 2000
MANY, MANY_SIZE = 10_000, 31
ROUNDS = 7
CONSTANTS = [tenths / 10 for tenths in range(-50, 51)]
OURS = gp.PrimitiveSet(["ADD", "SUB", "MUL", "DIV", "X", "Y", *CONSTANTS], constant_share=1 / 3)

THEIRS = deap_gp.PrimitiveSet("main", 2)
THEIRS.renameArguments(ARG0="X", ARG1="Y")
THEIRS.addPrimitive(operator.add, 2, "ADD")
THEIRS.addPrimitive(operator.sub, 2, "SUB")
THEIRS.addPrimitive(operator.mul, 2, "MUL")
THEIRS.addPrimitive(lambda a, b: a / b if b else 1.0, 2, "DIV")
THEIRS.addEphemeralConstant("constant", partial(random.choice, CONSTANTS))
creator.create("Error", base.Fitness, weights=(-1.0,))
creator.create("Individual", deap_gp.PrimitiveTree, fitness=creator.Error)
clone = base.Toolbox().clone

mut_uniform = partial(
    deap_gp.mutUniform, expr=partial(deap_gp.genFull, min_=0, max_=2), pset=THEIRS
)
mut_node = partial(deap_gp.mutNodeReplacement, pset=THEIRS)
NEAREST: dict[str, tuple[str, Any]] = {
    "subtree_mutation": ("mutUniform", mut_uniform),
    "fair_mutation": ("mutUniform", mut_uniform),
    "same_size_mutation": ("mutUniform", mut_uniform),
    "node_mutation": ("mutNodeReplacement", mut_node),
    "constant_mutation": ("mutEphemeral", partial(deap_gp.mutEphemeral, mode="one")),
    "shrink_mutation": ("mutShrink", deap_gp.mutShrink),
    "hoist_mutation": ("mutShrink", deap_gp.mutShrink),
    "insert_mutation": ("mutInsert", partial(deap_gp.mutInsert, pset=THEIRS)),
    "swap_mutation": ("mutNodeReplacement", mut_node),
    "copy": ("clone", None),
    "subtree_crossover": ("cxOnePoint", deap_gp.cxOnePoint),
    "one_point_crossover": ("cxOnePoint", deap_gp.cxOnePoint),
    "size_fair_crossover": ("cxOnePoint", deap_gp.cxOnePoint),
    "homologous_crossover": ("cxOnePoint", deap_gp.cxOnePoint),
}
rng = np.random.default_rng(1)


def individual_of(tree: gp.Tree) -> Any:
    nodes = []
    for entry in (OURS.entries[opcode] for opcode in tree.nodes.tolist()):
        if entry.value is None:
            nodes.append(THEIRS.mapping[entry.name])
        else:
            nodes.append(THEIRS.mapping["constant"]())
            nodes[-1].value = entry.value
    individual = creator.Individual(nodes)
    individual.fitness.values = (1.0,)
    return individual


class Parents:
    """The same trees on both sides."""

    def __init__(self, count: int, size: int) -> None:
        self.size = size
        self.trees = list(gp.random_trees([size] * count, OURS, rng=size))
        self.donors = self.trees[::-1]
        self.individuals = [individual_of(tree) for tree in self.trees]
        gc.freeze()


def their_operator(name: str, parents: Parents) -> float:
    vary, individuals = NEAREST[name][1], parents.individuals
    if vary is None:
        return seconds(lambda: [clone(each) for each in individuals])
    if name.endswith("crossover"):
        pairs = zip(individuals, individuals[::-1], strict=True)
        return seconds(lambda: [vary(clone(one), clone(other)) for one, other in pairs]) / 2
    return seconds(lambda: [vary(clone(each)) for each in individuals])


def our_single_calls(name: str, parents: Parents) -> float:
    vary = getattr(gp.operators, name)
    if name.endswith("crossover"):
        pairs = zip(parents.trees, parents.donors, strict=True)
        return seconds(lambda: [vary(tree, donor, rng=rng) for tree, donor in pairs])
    return seconds(lambda: [vary(tree, rng=rng) for tree in parents.trees])


def our_one_call(name: str, parents: Parents, then: Callable[[Any], Any]) -> float:
    vary = getattr(gp.operators, name)
    arguments = [parents.trees, parents.donors][: 1 + name.endswith("crossover")]
    return seconds(lambda: then(vary(*arguments, rng=rng)))


def their_generator(parents: Parents) -> float:
    height = parents.size.bit_length() - 1
    generate, tree = deap_gp.genFull, deap_gp.PrimitiveTree
    assert len(generate(THEIRS, height, height)) == parents.size
    return seconds(lambda: [tree(generate(THEIRS, height, height)) for _ in range(CALLS)])


def our_generator(parents: Parents) -> float:
    return seconds(lambda: [gp.random_tree(parents.size, OURS, rng=rng) for _ in range(CALLS)])


def their_evaluation(parents: Parents) -> float:
    def values() -> list[float]:
        return [deap_gp.compile(each, THEIRS)(0.5, 2.0) for each in parents.individuals]

    return seconds(values)


def our_evaluation(parents: Parents) -> float:
    row = np.array([[0.5, 2.0]])
    for tree, individual in zip(parents.trees[:20], parents.individuals, strict=False):
        assert gp.evaluate(tree, row)[0] == deap_gp.compile(individual, THEIRS)(0.5, 2.0)
    return seconds(lambda: [gp.evaluate(tree, row) for tree in parents.trees])


def single_rows() -> Iterator[list[str]]:
    samples = [Parents(CALLS, size) for size in SIZES]
    contests: list[tuple[str, str, Any, Any]] = [
        (name, peer, partial(their_operator, name), partial(our_single_calls, name))
        for name, (peer, _) in NEAREST.items()
    ]
    contests.append(("random_tree", "genFull", their_generator, our_generator))
    contests.append(("evaluate", "compile", their_evaluation, our_evaluation))
    for name, peer, theirs, ours in contests:
        times = [in_turns(partial(theirs, p), partial(ours, p), rounds=ROUNDS) for p in samples]
        yield [f"`{name}`", f"`{peer}`", *(ratios(*pair) for pair in times)]


def many_rows() -> Iterator[list[str]]:
    parents = Parents(MANY, MANY_SIZE)
    for name, (peer, _) in NEAREST.items():
        theirs, packed, listed = in_turns(
            partial(their_operator, name, parents),
            partial(our_one_call, name, parents, lambda children: children),
            partial(our_one_call, name, parents, list),
            rounds=ROUNDS,
        )
        yield [f"`{name}`", f"`{peer}`", ratios(theirs, packed), ratios(theirs, listed)]


if __name__ == "__main__":
    random.seed(1)
    print_table(["one call", "DEAP's", *(f"{size} nodes" for size in SIZES)], single_rows())
    header = [f"{MANY:,} trees of {MANY_SIZE} nodes", "DEAP's", "as `Trees`", "as a list"]
    print_table(header, many_rows())
