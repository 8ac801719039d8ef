"""The artificial ant on the Santa Fe trail (Koza 1992), written from actions.

The world is one array: five numbers about the ant, and then the grid, a row after another.
"""

import numba
import numpy as np

import pygpquick as gp

SIDE = 32
ROW, COLUMN, HEADING, STEPS, FOOD_LEFT, GRID = range(6)
DOWN, ACROSS = np.array([0, 1, 0, -1]), np.array([1, 0, -1, 0])  # east, south, west, north
TRAIL = """1 2 3; 3; 3 25 26 27; 3 24 29; 3 24 29; 3 4 5 6 8 9 10 11 12 21 22; 12 29; 12 20; 12 20;
12 20 29; 20; 12; 12 29; 12 20; 12 20 26 27 28; 17 23; ; 12; 12 16 24; 12 16 27; 12 16; 12 16;
12 26; 12 23; 3 4 7 8 9 10 11 16; 1 16; 1 16; 1 8 9 10 11 12 13 14; 1 7; 7; 2 3 4 5"""

START = np.zeros(GRID + SIDE * SIDE, np.int32)
for row, columns in enumerate(TRAIL.split(";")):
    START[[GRID + SIDE * row + int(column) for column in columns.split()]] = 1
START[FOOD_LEFT] = START.sum()


@numba.njit
def ahead(world):
    heading = world[HEADING]
    return (world[ROW] + DOWN[heading]) % SIDE, (world[COLUMN] + ACROSS[heading]) % SIDE


@gp.register_action
@numba.njit
def if_food(world, then, otherwise):
    row, column = ahead(world)
    return then() if world[GRID + SIDE * row + column] else otherwise()


@gp.register_action
@numba.njit
def move(world):
    world[STEPS] -= 1
    if world[STEPS] >= 0:
        row, column = ahead(world)
        world[ROW], world[COLUMN] = row, column
        world[FOOD_LEFT] -= world[GRID + SIDE * row + column]
        world[GRID + SIDE * row + column] = 0


@gp.register_action
@numba.njit
def left(world):
    world[STEPS] -= 1
    world[HEADING] = (world[HEADING] + 3) % 4


@gp.register_action
@numba.njit
def right(world):
    world[STEPS] -= 1
    world[HEADING] = (world[HEADING] + 1) % 4


@gp.register_simulation(primitives="IF_FOOD PROG2 PROG3 MOVE LEFT RIGHT")
@numba.njit
def my_ant(program, seed, steps=600):
    """The food that is left when the steps run out."""
    world = START.copy()
    world[STEPS] = steps
    while world[STEPS] > 0:
        program(world)
    return world[FOOD_LEFT]


if __name__ == "__main__":
    settings = {"population": {"size": 4000}, "selection": "lexicographic_parsimony", "seed": 1}
    result = gp.run({"problem": "my_ant", **settings})
    print(f"Generation {result.generations}: {89 - result.error:.0f} of 89 pellets, by")
    print(result.best)
