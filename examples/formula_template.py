"""A formula of a known form, f(x) * exp(-g(t)), in which only f and g evolve."""

import numba
import numpy as np

import pygpquick as gp

X, T = np.random.default_rng(0).uniform(0, 2, (2, 40))
Y = (1.7 * X**2 + 0.4) * np.exp(-0.83 * T)


@gp.register_simulation(trees={"f": "ADD MUL x real(-2, 2)", "g": "ADD MUL t real(-2, 2)"})
@numba.njit
def template(program, seed):
    total = 0.0
    for row in range(len(Y)):
        total += (program.f(X[row]) * np.exp(-program.g(T[row])) - Y[row]) ** 2
    return total / len(Y)


config = {
    "problem": "template",
    "init": {"name": "uniform", "max_size": 9},
    "limits": {"size": 11},
    "tune": {"share": 0.1, "evaluations": 100},
    "stop": {"generations": 20},
}
result = gp.run(config, seed=1)
best = result.best.simplify()
print(f"f(x) = {best['f'].export('infix')}")
print(f"g(t) = {best['g'].export('infix')}")
print(f"The mean squared error is {result.error:.1e}.")
