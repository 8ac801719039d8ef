"""Two loops of your own that look for x^4 + x^3 + x^2 + x: with `ask` and `tell`, and by hand."""

import numpy as np

import pygpquick as gp

PRIMITIVES = gp.PrimitiveSet("ADD SUB MUL X 1")
X = np.arange(-8, 9) / 8
Y = X**4 + X**3 + X**2 + X


def errors_of(trees):
    return abs(gp.evaluate(trees, X) - Y).mean(axis=1)


# pygpquick breeds, and you score.
evolution = gp.Evolution({"problem": "external", "primitives": PRIMITIVES, "seed": 1})
while programs := evolution.ask():
    evolution.tell(errors_of(programs))
result = evolution.result
print(f"ask and tell: error {result.error:g} in generation {result.generations}")
print(f"  {result.best.export('infix')}")

# You do everything: here, a (mu + lambda) strategy with mutation alone.
rng = np.random.default_rng(1)
population = list(gp.random_trees([11] * 500, PRIMITIVES, rng=rng))
for generation in range(1, 51):  # noqa: B007
    chosen = gp.select(errors_of(population), 500, {"name": "tournament", "size": 3}, rng=rng)
    parents = [population[index] for index in chosen]
    population += gp.operators.subtree_mutation(parents, rng=rng, max_size=40)
    errors = errors_of(population)
    population = [population[index] for index in np.argsort(errors, kind="stable")[:500]]
    if errors.min() == 0:
        break
print(f"by hand: error {errors.min():g} in generation {generation}")
print(f"  {population[0].export('infix')}")
