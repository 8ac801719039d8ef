"""What each released seed must keep giving. Only the public API is used, so any release can run it.

Record a new case with the release that introduced it, by `python -m tests.golden.record`.
"""

import re
from pathlib import Path

import numpy as np

import pygpquick as gp
from tests.golden import features
from tests.golden.digests import digest, digests_of_run, untimed

FIXTURES = Path(__file__).parents[1] / "fixtures"
SELECTIONS = [
    "tournament",
    "lexicographic_parsimony",
    "linear_parsimony",
    "double_tournament",
    "proportionate",
    "lexicase",
    "epsilon_lexicase",
]
MUTATIONS = [
    "subtree_mutation",
    "fair_mutation",
    "same_size_mutation",
    "node_mutation",
    "constant_mutation",
    "shrink_mutation",
    "hoist_mutation",
    "insert_mutation",
    "swap_mutation",
    "copy",
]
CROSSOVERS = [
    "subtree_crossover",
    "one_point_crossover",
    "size_fair_crossover",
    "homologous_crossover",
]
OPERATORS = MUTATIONS + CROSSOVERS
POINTS = ["any", "koza", "leaves", "functions", "depth"]
BUILDERS = ["uniform", "full", "grow", "ramped_half_and_half", "ptc2", "mixed"]
SETS = {
    "binary": ["ADD", "SUB", "MUL", "DIV", "X", 1, 2, 3],
    "mixed": ["ADD", "DIV", "SIN", "LOG", "IF", "IFLTE", "X", 0, 1, -0.5],
    "wide": ["ADD", "MUL", "DIV", "X", *(n / 200 for n in range(400))],
}
# Trees of over 1,024 nodes exist only as edits until they are selected.
BIG = {"init": {"min_size": 501, "max_size": 4001}, "limits": {"size": None}}
ANNEALED = [
    {"name": "subtree_crossover", "anneal": 0.05},
    {"name": "subtree_mutation", "anneal": True},
    {"name": "node_mutation"},
]
VARIANTS = {
    **{name: {"selection": name} for name in SELECTIONS},
    **{name: {"operators": [name], "primitives": SETS["mixed"]} for name in OPERATORS},
    **{f"point-{p}": {"operators": [{"name": "subtree_crossover", "point": p}]} for p in POINTS},
    **{f"init-{name}": {"init": name} for name in BUILDERS},
    "annealing": {"operators": ANNEALED, "limits": {"size": 40}},
    "annealing-lexicase": {"operators": ANNEALED, "selection": "epsilon_lexicase"},
    "annealing-unbuilt": {"operators": ANNEALED, **BIG},
    "incremental": {"evaluation": "incremental", "operators": OPERATORS},
    "unbuilt-incremental": {"evaluation": "incremental", "operators": OPERATORS, **BIG},
    "unbuilt-full": {"evaluation": "full", "selection": "lexicase", **BIG},
    "unbuilt-wide": {"primitives": SETS["wide"], **BIG},
    "tight-limits": {"limits": {"size": 15, "depth": 5}, "init": {"max_size": 15}},
    "elites": {"population": {"elitism": 5}},
    "no-elite": {"population": {"elitism": 0}, "selection": "proportionate"},
    "ring": {"population": {"mate_radius": 7, "max_age": 50, "kill_tournament": 3}},
    "seeded": {"population": {"seeds": ["X", "(MUL X X)"]}},
    "ant": {"problem": "ant"},
    "ant-unbuilt": {"problem": "ant", **BIG},
    "multiplexer": {"problem": {"name": "multiplexer", "bits": 11}, "selection": "lexicase"},
    "parity": {"problem": {"name": "parity", "bits": 4}},
    "float64": {"problem": {"name": "nguyen-7", "precision": "float64", "fitness": "squared"}},
    "scaled": {"problem": {"name": "pagie-1", "linear_scaling": True, "rescale": True}},
    "poles": {"problem": {"name": "sextic", "avoid_poles": True}},
}


def config(variant, model, generations=6):
    more = VARIANTS[variant]
    population = {"size": 40, "model": model, **more.get("population", {})}
    stop = {"generations": generations, "solved": False}
    return {"seed": 3, "problem": "sextic", **more, "population": population, "stop": stop}


def run(variant, model):
    return digests_of_run(config(variant, model))[0]


def random_trees(set_name):
    """Sizes that take each route: listed, one word, a ring of bits, shuffled, and in pieces."""
    primitives = gp.PrimitiveSet(SETS[set_name])
    sizes = [1, 5, 13, 31, 63, 65, 1001, 65535, 65537, 300001]
    made = [gp.random_tree(size, primitives, rng=size) for size in sizes]
    made += [gp.random_tree(size, primitives, rng=2, over="shapes") for size in sizes]
    made += [gp.random_tree(300001, primitives, rng=3, threads=2)]
    made += [gp.random_tree(51, primitives, rng=np.random.default_rng(4))]
    made += [gp.random_tree(51, primitives, rng=np.random.Generator(np.random.MT19937(4)))]
    made += [gp.random_tree(51, primitives, rng=2**70 + 1)]
    made += [gp.random_tree(51, gp.PrimitiveSet(primitives, 0.25), rng=5)]
    if set_name == "binary":
        made += [gp.random_tree(1001, primitives, rng=gp.ParkMiller(6))]
    digests = [digest(tree.nodes, tree.depth) for tree in made]
    batches = [gp.random_trees(sizes * 2, primitives, rng=7)]
    batches += [gp.build_trees(name, 20, primitives, rng=8) for name in BUILDERS]
    return digests + [digest(*(tree.nodes for tree in batch)) for batch in batches]


def children(name):
    """What one operator makes when it is called as a function."""
    operator, digests = getattr(gp.operators, name), []
    for tokens in SETS.values():
        trees = gp.random_trees([31] * 21, gp.PrimitiveSet(tokens), rng=9)
        made = []
        for seed in range(20):
            parents = trees[seed : seed + 1 + (name in CROSSOVERS)]
            made.append(operator(*parents, rng=seed))
            made.append(operator(*parents, rng=np.random.default_rng(seed), max_size=33))
            made.append(operator(*parents, rng=seed, max_depth=8))
        digests.append(digest(*(tree.nodes for tree in made)))
    return digests


CASES = {
    **{
        f"run/{model}/{variant}": (run, variant, model)
        for model in ("generational", "steady_state")
        for variant in VARIANTS
    },
    **{f"random-trees/{name}": (random_trees, name) for name in SETS},
    **{f"operator/{name}": (children, name) for name in OPERATORS},
    **features.CASES,
}
# Run folders that were stopped at generation 3, by the variant and model that they hold.
STOPPED_RUNS = {
    "run-v1-unbuilt": ("annealing-unbuilt", "generational"),
    "run-v1-steady-lexicase": ("annealing-lexicase", "steady_state"),
}


def outcome(name):
    function, *arguments = CASES[name]
    return " ".join(function(*arguments))


def resumed(folder):
    result = gp.resume(folder, overrides={"stop.generations": 6})
    best = re.sub(r'"(POW|ln)"', r"\1", str(result.best))  # as the releases spelt those variables
    return digest(list(map(untimed, result.history)), best, result.operators)
