"""Whole runs with types, ADFs and Python values, compared with DEAP, on one thread.

python benchmarks/types_and_adfs.py SPAMBASE.csv

SPAMBASE.csv is UCI's Spambase, without a header. A figure counts the programs that are evaluated,
per second of the whole run. Both sides have the same population, tournament, operator rates, and
limit on each tree's size. So that their sizes are alike, both start from the same trees, which are
near that limit. The mean size is over all generations.

DEAP works on whole columns, as we do: NumPy arrays of float32 for Spambase, and the bits of one
integer for parity. Its own examples go a case at a time, which is far slower.
"""

import operator
import random
import runpy
import statistics
import sys
from functools import partial
from pathlib import Path

import numpy as np
from common import in_turns, print_table, ratios, seconds, with_range
from deap import algorithms, base, creator, tools
from deap import gp as deap_gp

import pygpquick as gp

creator.create("Error", base.Fitness, weights=(-1.0,))
creator.create("Program", deap_gp.PrimitiveTree, fitness=creator.Error)
creator.create("Programs", list, fitness=creator.Error)
GATES = "AND OR NAND NOR"
ALL_CASES = 2**64 - 1


def deap_set(primitives, functions, name="main"):
    """The same set in DEAP. Each of our types becomes a class."""
    classes = {entry.gives: type(entry.gives, (), {}) for entry in primitives.entries}
    inputs = [classes[entry.gives] for entry in primitives.entries if entry.variable]
    theirs = deap_gp.PrimitiveSetTyped(name, inputs, classes[primitives.returns], prefix="IN")
    theirs.renameArguments(**{f"IN{at}": name for at, name in enumerate(primitives.variables)})
    for entry in primitives.entries:
        takes, gives = [classes[kind] for kind in entry.argument_types], classes[entry.gives]
        if entry.is_function:
            theirs.addPrimitive(functions.get(entry.name), takes, gives, entry.name)
        elif entry.value is not None:
            value = {"float": np.float32, "bool": np.bool_, "int": int}[entry.gives](entry.value)
            theirs.addTerminal(value, gives, name_in_deap(entry))
    return theirs


def name_in_deap(entry):
    if entry.value is None:
        return entry.name
    return f"{entry.gives}_{entry.name}".replace(".", "_").replace("-", "m")


def deap_tree(tree, theirs):
    entries = tree.primitives.entries
    return [theirs.mapping[name_in_deap(entries[opcode])] for opcode in tree.nodes.tolist()]


class Contest:
    """Our config, and how DEAP scores a program."""

    def __init__(self, name, config, size, limit, generations):
        self.name = name
        self.config = config | {
            "population": {"size": size, "elitism": 0},
            "init": {"name": "uniform", "min_size": limit * 3 // 4, "max_size": limit},
            "operators": [
                {"name": "subtree_crossover", "weight": 90},
                {"name": "point_mutation", "weight": 10},
            ],
            "limits": {"size": limit},
            "evaluation": "full",
            "stop": {"generations": generations, "solved": False},
            "threads": 1,
        }
        self.sizes = {"ours": [], "theirs": []}

    def settings(self, side):
        return self.config | {"seed": len(self.sizes[side])}

    def our_run(self):
        results = []
        time = seconds(lambda: results.append(gp.run(self.settings("ours"))))
        self.sizes["ours"].append(results[0].history["mean_size"].mean())
        return results[0].evaluations / time

    def their_run(self, functions, make_error, before_generation=None):
        random.seed(len(self.sizes["theirs"]))
        first = next(iter(gp.Evolution(self.settings("theirs"))))
        primitives = first.population.primitives
        named = primitives.trees or {"main": primitives}
        sets = [deap_set(own, functions, name) for name, own in named.items()]
        error = make_error(sets)
        trees = [list(tree.trees.values()) or [tree] for tree in first.population]
        trees = [list(map(deap_tree, own, sets)) for own in trees]
        limit = deap_gp.staticLimit(len, self.config["limits"]["size"])
        cross = limit(deap_gp.cxOnePoint)
        toolbox = base.Toolbox()
        if len(sets) == 1:
            population = [creator.Program(own[0]) for own in trees]
            toolbox.register("mate", cross)
            toolbox.register("mutate", deap_gp.mutNodeReplacement, pset=sets[0])
        else:
            population = [creator.Programs(map(deap_gp.PrimitiveTree, own)) for own in trees]
            toolbox.register("mate", cross_one_tree, cross=cross)
            toolbox.register("mutate", mutate_one_tree, sets=sets)
        if before_generation is None:  # Both sides solve the same problem.
            assert np.allclose(
                np.nan_to_num([error(each) for each in population], nan=np.inf, posinf=np.inf),
                first.errors,
            )
        counts, generations = [], []

        def run():
            offspring = population
            for generation in range(self.config["stop"]["generations"] + 1):
                if generation:
                    parents = tools.selTournament(offspring, len(offspring), 7)
                    offspring = algorithms.varAnd(parents, toolbox, 0.9, 0.1)
                if before_generation:
                    before_generation()
                unscored = [
                    each for each in offspring if before_generation or not each.fitness.valid
                ]
                for each in unscored:
                    each.fitness.values = (error(each),)
                counts.append(len(unscored))
                generations.append(offspring)

        time = seconds(run)
        size = len if len(sets) == 1 else lambda each: 1 + sum(map(len, each))
        self.sizes["theirs"].append(
            statistics.mean(size(each) for own in generations for each in own)
        )
        return sum(counts) / time

    def row(self, *deap_arguments):
        with np.errstate(all="ignore"):
            ours, theirs = in_turns(self.our_run, partial(self.their_run, *deap_arguments))
        sizes = (f"{statistics.mean(each):.0f}" for each in self.sizes.values())
        return self.name, with_range(ours), with_range(theirs), *sizes, ratios(ours, theirs)


def cross_one_tree(one, other, cross):
    index = random.randrange(len(one))
    one[index], other[index] = cross(one[index], other[index])
    return one, other


def mutate_one_tree(individual, sets):
    index = random.randrange(len(individual))
    (individual[index],) = deap_gp.mutNodeReplacement(individual[index], sets[index])
    return (individual,)


def spambase(path):
    table = np.loadtxt(path, delimiter=",", dtype=np.float32).T
    columns = gp.problem("table", path=path).primitives.variables
    types = dict.fromkeys(["AND", "OR"], "bool bool -> bool") | {"NOT": "bool -> bool"}
    types |= dict.fromkeys(["LT", "EQ"], "float float -> bool") | {
        "IF": "bool float float -> float"
    }
    config = {
        "problem": {"name": "table", "path": path, "sample": 400, "resample": True},
        "primitives": [
            *types,
            "ADD",
            "SUB",
            "MUL",
            "DIV",
            *columns,
            "uniform(0, 100, 100)",
            "0:bool",
            "1:bool",
        ],
        "types": types,
        "returns": "bool",
    }
    functions = {
        "AND": operator.and_,
        "OR": operator.or_,
        "NOT": operator.invert,
        "LT": operator.lt,
        "EQ": operator.eq,
        "IF": np.where,
        "ADD": operator.add,
        "SUB": operator.sub,
        "MUL": operator.mul,
        "DIV": lambda a, b: np.where(b == 0, np.float32(1), a / b),
    }
    rng = np.random.default_rng(1)
    sample = []

    def resample():
        sample[:] = table[:, rng.choice(table.shape[1], 400, replace=False)].copy()

    def make_error(sets):
        return lambda tree: np.count_nonzero(
            deap_gp.compile(tree, sets[0])(*sample[:-1]) != sample[-1]
        )

    return Contest("Spambase, typed", config, 1000, 50, 30).row(functions, make_error, resample)


def parity():
    trees = {
        "ADF0": f"{GATES} A B",
        "ADF1": f"{GATES} ADF0 A B",
        "main": f"{GATES} ADF0 ADF1 D0 D1 D2 D3 D4 D5",
    }
    functions = {
        "AND": operator.and_,
        "OR": operator.or_,
        "NAND": lambda a, b: ~(a & b),
        "NOR": lambda a, b: ~(a | b),
    }
    inputs = [sum((case >> bit & 1) << case for case in range(64)) for bit in range(6)]
    target = sum((1 - case.bit_count() % 2) << case for case in range(64))

    def make_error(sets):
        def error(trees):
            program = deap_gp.compileADF(trees[::-1], sets[::-1])
            return ((program(*inputs) ^ target) & ALL_CASES).bit_count()

        return error

    config = {"problem": {"name": "parity", "bits": 6}, "trees": trees}
    return Contest("even-6 parity, two ADFs", config, 1000, 31, 30).row(functions, make_error)


def time_series():
    example = runpy.run_path(Path(__file__).parents[1] / "examples/time_series_factor.py")
    functions = {name.upper(): example[name] for name in ("mean", "delay", "rank")}
    functions |= {"ADD": operator.add, "SUB": operator.sub}

    def make_error(sets):
        return lambda tree: example["forecast"](deap_gp.compile(tree, sets[0]), 0)

    contest = Contest("a factor on data frames", {"problem": "forecast"}, 200, 15, 10)
    return contest.row(functions, make_error)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    header = ["run", "programs per second", "DEAP", "mean size", "DEAP's", "ratio"]
    print_table(header, (make() for make in (partial(spambase, sys.argv[1]), parity, time_series)))
