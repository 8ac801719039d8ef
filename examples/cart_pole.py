"""Balance a pole on a cart (Barto, Sutton and Anderson 1983), with a compiled simulation."""

import math

import numba
import numpy as np

import pygpquick as gp


@gp.register_simulation(primitives="ADD SUB MUL DIV X V ANGLE SPIN 0.5 1")
@numba.njit  # Without this line it runs in Python, with the same results.
def cart_pole(program, seed, episodes=10, steps=500):
    """The share of each episode that is lost to a fall."""
    np.random.seed(seed)
    errors = np.zeros(episodes)
    for episode in range(episodes):
        x = np.random.uniform(-1.0, 1.0)
        angle = np.random.uniform(-0.1, 0.1)
        v = spin = 0.0
        for step in range(steps):
            force = 10.0 if program(x, v, angle, spin) > 0 else -10.0
            sin, cos = math.sin(angle), math.cos(angle)
            push = (force + 0.05 * spin * spin * sin) / 1.1
            turn = (9.8 * sin - cos * push) / (2 / 3 - cos * cos / 22)
            x, v = x + 0.02 * v, v + 0.02 * (push - turn * cos / 22)
            angle, spin = angle + 0.02 * spin, spin + 0.02 * turn
            if abs(x) > 2.4 or abs(angle) > 0.21:
                errors[episode] = 1 - step / steps
                break
    return errors


if __name__ == "__main__":
    problem = {"name": "cart_pole", "resample": True}  # new starting states for each generation
    result = gp.run({"problem": problem, "selection": "lexicographic_parsimony", "seed": 1})
    print(f"Generation {result.generations}: push right when {result.best.export('infix')} > 0")
    errors = cart_pole(result.best.compile(), 1000, episodes=1000)
    print(f"It keeps the pole up in {np.mean(errors == 0):.1%} of 1,000 unseen episodes.")
