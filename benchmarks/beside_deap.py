"""Whole runs of the 6-multiplexer and the ant beside DEAP, on one thread.

python benchmarks/beside_deap.py

Both sides have the same population, tournament, operator rates and size limit, and count only the
programs that they evaluate. DEAP's Boolean cases are packed into one integer, as ours are.
"""

import operator
import random
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from common import in_turns, print_table, ratios, seconds, with_range
from deap import algorithms, base, creator, tools
from deap import gp as deap_gp

import pygpquick as gp
from pygpquick.problems.trails import santa_fe

POPULATION, GENERATIONS, LIMIT = 1000, 30, 100
ALL_CASES = 2**64 - 1
Task = tuple[Any, Callable[[Any], int]]  # DEAP's primitive set, and a tree's error

creator.create("Error", base.Fitness, weights=(-1.0,))
creator.create("Program", deap_gp.PrimitiveTree, fitness=creator.Error)


def multiplexer() -> Task:
    primitives = deap_gp.PrimitiveSet("multiplexer", 6)
    primitives.addPrimitive(operator.and_, 2, "AND")
    primitives.addPrimitive(operator.or_, 2, "OR")
    primitives.addPrimitive(operator.invert, 1, "NOT")
    primitives.addPrimitive(lambda a, b, c: a & b | ~a & c, 3, "IF")
    inputs = [sum((case >> bit & 1) << case for case in range(64)) for bit in range(6)]
    target = sum((case >> 2 + case % 4 & 1) << case for case in range(64))

    def error(tree: Any) -> int:
        return ((deap_gp.compile(tree, primitives)(*inputs) ^ target) & ALL_CASES).bit_count()

    return primitives, error


class Ant:
    """Programs are closures over one simulator, as in DEAP's own example."""

    def __init__(self) -> None:
        rows, columns = santa_fe()[0].nonzero()
        self.trail = set(zip(rows.tolist(), columns.tolist(), strict=True))

    def error(self, program: Callable[[], None]) -> int:
        self.food, self.steps = self.trail.copy(), 600
        self.row, self.column, self.down, self.across = 0, 0, 0, 1
        while self.steps > 0:
            program()
        return len(self.food)

    def move(self) -> None:
        if self.steps > 0:
            self.steps -= 1
            self.row, self.column = (self.row + self.down) % 32, (self.column + self.across) % 32
            self.food.discard((self.row, self.column))

    def left(self) -> None:
        self.steps, self.down, self.across = self.steps - 1, -self.across, self.down

    def right(self) -> None:
        self.steps, self.down, self.across = self.steps - 1, self.across, -self.down

    def choose(self, yes: Callable[[], None], no: Callable[[], None]) -> None:
        ahead = (self.row + self.down) % 32, (self.column + self.across) % 32
        (yes if ahead in self.food else no)()


def ant(conditional: str = "IF_FOOD_AHEAD") -> Task:
    world, primitives = Ant(), deap_gp.PrimitiveSet("ant", 0)
    primitives.addPrimitive(lambda a, b: partial(world.choose, a, b), 2, conditional)
    primitives.addPrimitive(lambda a, b: lambda: a() or b(), 2, "PROG2")
    primitives.addPrimitive(lambda a, b, c: lambda: a() or b() or c(), 3, "PROG3")
    for action in (world.move, world.left, world.right):
        primitives.addTerminal(action, action.__name__.upper())
    return primitives, lambda tree: world.error(deap_gp.compile(tree, primitives))


def their_run(task: Task, problem: Any, sizes: list[float]) -> float:
    (primitives, error), toolbox = task, base.Toolbox()
    random.seed(len(sizes))
    grow = partial(deap_gp.genHalfAndHalf, min_=0, max_=2)
    limit = deap_gp.staticLimit(len, LIMIT)
    toolbox.register("evaluate", lambda tree: (error(tree),))
    toolbox.register("select", tools.selTournament, tournsize=7)
    toolbox.register("mate", limit(deap_gp.cxOnePoint))
    toolbox.register("mutate", limit(partial(deap_gp.mutUniform, expr=grow, pset=primitives)))
    population, counts = [], []

    def run() -> None:
        for _ in range(POPULATION):
            population.append(creator.Program(deap_gp.genHalfAndHalf(primitives, 1, 3)))
        _, log = algorithms.eaSimple(population, toolbox, 0.9, 0.1, GENERATIONS, verbose=False)
        counts.extend(log.select("nevals"))

    time = seconds(run)
    sizes.append(statistics.mean(map(len, population)))
    names = {f"ARG{bit}": name for bit, name in enumerate(problem.primitives.variables)}
    for tree in population[:20]:  # Both sides solve the same problem.
        text = " ".join(names.get(node.name, node.name) for node in tree)
        assert problem.error(gp.Tree.parse(text, problem.primitives)) == tree.fitness.values[0]
    return sum(counts) / time


def our_run(name: str, sizes: list[float]) -> float:
    builder = {"name": "ramped_half_and_half", "min_depth": 1, "max_depth": 3}
    config = {
        "seed": len(sizes),
        "problem": name,
        "population": {"size": POPULATION},
        "init": {"name": "ramped_half_and_half", "min_depth": 2, "max_depth": 4},
        "operators": [
            {"name": "subtree_crossover", "weight": 90},
            {"name": "subtree_mutation", "weight": 10, "builder": builder},
        ],
        "limits": {"size": LIMIT},
        "evaluation": "full",
        "stop": {"generations": GENERATIONS, "solved": False},
        "threads": 1,
    }
    results = []
    time = seconds(lambda: results.append(gp.run(config)))
    sizes.append(results[0].history[-1].mean_size)
    return results[0].evaluations / time


def rows() -> Iterator[list[object]]:
    for name, task in (("multiplexer", multiplexer()), ("ant", ant())):
        sizes: tuple[list[float], list[float]] = ([], [])
        ours, theirs = in_turns(
            partial(our_run, name, sizes[0]), partial(their_run, task, gp.problem(name), sizes[1])
        )
        means = (f"{statistics.mean(side):.0f}" for side in sizes)
        yield [name, with_range(ours), with_range(theirs), *means, ratios(ours, theirs)]


if __name__ == "__main__":
    header = ["problem", "programs per second", "DEAP", "final mean size", "DEAP's"]
    print_table([*header, "ratio"], rows())
