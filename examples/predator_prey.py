"""Find the two equations of Lotka and Volterra from one noisy trajectory.

Each program is integrated over short stretches of the data, from the measurement that starts each.
"""

import numba
import numpy as np
from scipy.integrate import solve_ivp

import pygpquick as gp

STEP, STRETCH, NOISE = 0.25, 4, 0.02


def true_rates(time, state):
    x, y = state
    return 1.1 * x - 0.4 * x * y, 0.3 * x * y - 0.7 * y


TIMES = np.arange(61) * STEP
CLEAN = solve_ivp(true_rates, (0, TIMES[-1]), [4.0, 1.5], t_eval=TIMES, rtol=1e-9).y.T
DATA = CLEAN + np.random.default_rng(0).normal(0, NOISE, CLEAN.shape)
EQUATION = "ADD SUB MUL x y real(-1, 1)"


@gp.register_simulation(trees={"prey": EQUATION, "predators": EQUATION})
@numba.njit
def trajectory(program, seed):
    """The root mean squared distance from the data, by the midpoint method."""
    total = x = y = 0.0
    for row in range(len(DATA) - 1):
        if row % STRETCH == 0:
            x, y = DATA[row, 0], DATA[row, 1]
        middle = x + STEP / 2 * program.prey(x, y), y + STEP / 2 * program.predators(x, y)
        x += STEP * program.prey(middle[0], middle[1])
        y += STEP * program.predators(middle[0], middle[1])
        total += (x - DATA[row + 1, 0]) ** 2 + (y - DATA[row + 1, 1]) ** 2
    return np.sqrt(total / (2 * len(DATA) - 2))


config = {
    "problem": "trajectory",
    "operators": ["subtree_crossover", "subtree_mutation", "insert_mutation", "shrink_mutation"],
    "selection": {"name": "tournament", "size": 3},
    "init": {"name": "uniform", "max_size": 7},
    "limits": {"size": 9},
    "tune": {"share": 0.5, "evaluations": 60},
    "stop": {"generations": 40},
}
result = gp.run(config, seed=1)
best = gp.tune(result.best.simplify(), "trajectory", rng=1)
best = best.with_constants([float(f"{value:.3g}") for value in best.constants])
print(f"x' = {best['prey'].export('infix')}")
print(f"y' = {best['predators'].export('infix')}")
print(f"The error is {gp.problem('trajectory').error(best):.3f}, with noise of {NOISE}.")
