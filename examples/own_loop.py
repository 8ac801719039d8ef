"""Two loops of your own that look for x^6 - 2x^4 + x^2: with `ask` and `tell`, and by hand."""

import numpy as np

import pygpquick as gp

PRIMITIVES = gp.PrimitiveSet("ADD SUB MUL X 1")
X = np.arange(-12, 13) / 8
Y = X**6 - 2 * X**4 + X**2


def residuals(trees):
    """A row for each tree, with its error on each case."""
    return abs(gp.evaluate(trees, X) - Y)


# pygpquick breeds, and you score.
config = {"problem": "external", "primitives": PRIMITIVES, "selection": "epsilon_lexicase"}
evolution = gp.Evolution({**config, "init": {"max_size": 15}, "limits": {"size": 31}, "seed": 1})
while programs := evolution.ask():
    evolution.tell(residuals(programs))
result = evolution.result
print(f"ask and tell: error {result.error:g} in generation {result.generations}")
print(f"  {result.best.export('infix')}")

# You do everything. This loop changes its aim: first an exact formula, and then a short one.
rng = np.random.default_rng(1)
population = gp.random_trees([15] * 1000, PRIMITIVES, rng=rng)
record = (np.inf, 0)
print("by hand:\n  generation     error  nodes")
for generation in range(60):
    errors, sizes = residuals(population), population.sizes
    means = errors.mean(axis=1)
    best = np.lexsort((sizes, means))[0]
    if (means[best], sizes[best]) < record:
        record, formula = (means[best], sizes[best]), population[best].export("infix")
        print(f"  {generation:10} {means[best]:9.4f} {sizes[best]:6}")
    method = "epsilon_lexicase" if means[best] > 0 else "lexicographic_parsimony"
    parents = population[gp.select(errors, 1000, method, rng=rng, sizes=sizes)]
    donors = population[gp.select(errors, 1000, method, rng=rng, sizes=sizes)]
    children = gp.operators.subtree_crossover(parents, donors, rng=rng, max_size=60)
    population = gp.operators.node_mutation(children, rng=rng, rate=0.01)
print(f"by hand: error {record[0]:g} with {record[1]} nodes")
print(f"  {formula}")
