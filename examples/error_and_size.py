"""Error against size with NSGA-II: one run gives a formula for each trade-off between the two."""

import numpy as np

import pygpquick as gp


@gp.register_problem(primitives="ADD SUB MUL DIV X Y 1 2")
def surface():
    X = np.random.default_rng(1).uniform(-2, 2, (100, 2))
    x, y = X.T
    return {"X": x, "Y": y}, x * x * y + np.sin(x) + y / 2


result = gp.run(
    {
        "problem": "surface",
        "objectives": ["error", "size"],
        "survival": "nsga2",
        "limits": {"size": 31},
        "stop": {"generations": 200},
        "seed": 1,
    }
)
print("nodes     error  formula")
last_shown = np.inf
for member in reversed(result.front):
    error, size = member.objectives
    if error < 0.99 * last_shown:  # Some larger programs gain only by rounding.
        print(f"{size:5} {error:9.4f}  {member.program.export('infix')}")
        last_shown = error
print(f"The best has {result.best.size} nodes, and an error of {result.error:.4f}.")
