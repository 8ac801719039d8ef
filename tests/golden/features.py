"""Golden runs of types, several trees, objectives, simulations, tables and users' components.

Their data comes from arithmetic alone, so it has the same bits on every platform.
"""

import contextlib
import tempfile
from pathlib import Path

import numba
import numpy as np

import pygpquick as gp
from tests.golden.digests import digest, digests_of_run
from tests.registries import only_built_in_names

TYPED = {
    "primitives": "IF LT AND ADD MUL X 1 uniform(-1, 1)",
    "types": {
        "LT": "float float -> bool",
        "AND": "bool bool -> bool",
        "IF": "bool float float -> float",
    },
}
GATES = ["AND", "OR", "NAND", "NOR"]
ADFS = {"ADF0": [*GATES, "ARG0", "ARG1"], "main": [*GATES, "ADF0", "D0", "D1", "D2", "D3"]}
TYPED_TREES = {
    "TEST": {"primitives": "LT ADD A 1", "types": {"LT": "float float -> bool"}, "returns": "bool"},
    "main": {"primitives": "IF ADD MUL TEST X", "types": {"IF": "bool float float -> float"}},
}
TYPED_OPERATORS = [
    "subtree_crossover",
    "size_fair_crossover",
    "one_point_crossover",
    "subtree_mutation",
    "point_mutation",
    "hoist_mutation",
    "shrink_mutation",
    "insert_mutation",
    "swap_mutation",
]
STEADY = {"model": "steady_state"}
TWO_OBJECTIVES = {"objectives": ["error", "size"]}
BUILT_IN = {
    "types": TYPED,
    "reals": {"primitives": "ADD MUL SIN X real(-1,1)", "tune": {"share": 0.2, "evaluations": 20}},
    "nesting": {"problem": "quartic", "limits": {"nesting": {"SIN": {"SIN": 0, "EXP": 1}}}},
    "types-steady": TYPED | {"population": STEADY},
    "types-operators": TYPED | {"operators": TYPED_OPERATORS},
    "types-ramped": TYPED | {"init": "ramped_half_and_half"},
    "types-ptc2": TYPED | {"init": "ptc2"},
    "adfs": {"problem": {"name": "parity", "bits": 4}, "trees": ADFS},
    "adfs-steady": {"problem": {"name": "parity", "bits": 4}, "trees": ADFS, "population": STEADY},
    "typed-trees": {"problem": "quartic", "trees": TYPED_TREES, "operators": TYPED_OPERATORS},
    "front": TWO_OBJECTIVES,
    "nsga2": TWO_OBJECTIVES | {"survival": "nsga2"},
    "nsga2-three": {
        "problem": "ant",
        "objectives": ["error", "size", "depth"],
        "survival": "nsga2",
    },
    "point_mutation": {"operators": ["point_mutation"]},
    "weight_mutation": {"operators": ["weight_mutation", "subtree_crossover"]},
    "pareto_parsimony": {"selection": "pareto_parsimony"},
    "random-constants": {"primitives": "ADD MUL X uniform(-1, 1) randint(2, 9)"},
}


def park(program, seed, episodes=3):
    errors = np.zeros(episodes)
    for episode in range(episodes):
        x, v = 1 - episode + (seed % 7) / 8, 0.0
        for _ in range(20):
            v += 0.1 * min(max(program(x, v), -1.0), 1.0)
            x += 0.1 * v
        errors[episode] = abs(x) + abs(v)
    return errors


def dock(program, seed):
    push = min(max(program(1.0, seed % 3), -9.0), 9.0)
    return abs(push - 0.3137), abs(program(0.0, 2.0))


def drive(program, seed):
    return abs(program.steer(1.0, 3.0) - 2.5) + abs(program.brake(3.0) - 10.5)


def if_wall(world, then, otherwise):
    return then() if world[0] >= 7 else otherwise()


def step(world):
    world[0] += 1


def walk(program, seed):
    world = np.zeros(1)
    program(world)
    return abs(world[0] - 9.5)


def register_simulations(prepare):
    gp.register_simulation(prepare(park), primitives="ADD SUB MUL DIV X V 0.5 1")
    gp.register_simulation(
        prepare(dock), primitives="ADD MUL X V 0.5", objectives=("error", "fuel")
    )
    gp.register_simulation(prepare(drive), trees={"steer": "ADD SUB X V", "brake": "ADD MUL V 1"})
    gp.register_action(prepare(if_wall))
    gp.register_action(prepare(step))
    gp.register_simulation(prepare(walk), primitives="IF_WALL PROG2 STEP 0")


RESAMPLED = {"name": "park", "resample": True}
SIMULATIONS = {
    "park": {"problem": "park"},
    "tuned": {"problem": "park", "primitives": "ADD MUL X V real(-1,1)", "tune": True},
    "lexicase": {"problem": "park", "selection": "lexicase"},
    "resampled": {"problem": RESAMPLED},
    "resampled-steady": {"problem": RESAMPLED, "population": STEADY},
    "nsga2": {"problem": "dock", "survival": "nsga2"},
    "nsga2-resampled": {"problem": {"name": "dock", "resample": True}, "survival": "nsga2"},
    "trees": {"problem": "drive"},
    "actions": {"problem": "walk"},
}


def register_components():
    @gp.register_primitive
    def aq(a, b):
        return a / np.sqrt(1 + b * b)

    @gp.register_fitness
    def worst(values, targets):
        return np.abs(values - targets).max()

    @gp.register_problem(primitives="JOIN/2 A B")
    def shapely(tree):
        return abs(tree.size - 21) + tree.depth / 8

    @gp.register_problem(primitives="ADD MUL DIV X1 X2 1")
    def ratio():
        X = inputs(30, 2)
        return X, X[:, 0] / (X[:, 1] + 0.37)

    @gp.register_builder
    def sums(primitives, rng, terms=3):
        leaves = rng.choice(primitives.variables, terms)
        return gp.Tree.parse("ADD " * (terms - 1) + " ".join(leaves), primitives)

    @gp.register_operator
    def graft(tree, donor, rng):
        start = rng.integers(0, tree.size)
        insert = donor.subtree(rng.integers(0, donor.size))
        return gp.operators.Edit(tree, start, start + tree.subtree(start).size, insert)

    @gp.register_operator
    def lift(tree, rng):
        return tree.subtree(rng.integers(0, tree.size))

    @gp.register_point_chooser
    def late(tree, rng):
        return rng.integers(tree.size, size=2).max()

    @gp.register_selection
    def duel(errors, rng):
        a, b = rng.integers(0, len(errors)), rng.integers(0, len(errors))
        return a if errors[a] <= errors[b] else b

    @gp.register_selection(by_case=True)
    def specialist(errors, rng):
        return errors[:, rng.integers(errors.shape[1])].argmin()


COMPONENTS = {
    "primitive": {"primitives": "ADD MUL AQ X 1"},
    "fitness": {"problem": {"name": "quartic", "fitness": "worst"}},
    "problem": {"problem": "shapely"},
    "data": {"problem": "ratio"},
    "builder": {"problem": "poly-10", "init": {"name": "sums", "terms": 5}},
    "operators": {"operators": [{"name": "graft", "weight": 9}, {"name": "lift", "weight": 1}]},
    "point": {"operators": [{"name": "subtree_crossover", "point": "late"}]},
    "selection": {"selection": "duel"},
    "selection-steady": {"selection": "duel", "population": STEADY},
    "selection-by-case": {"selection": "specialist"},
}


def inputs(rows, columns):
    return np.round(np.random.default_rng(5).uniform(1, 3, (rows, columns)), 3)


def write_table(path):
    """Inputs of each kind, a column of weights, and a target of each kind."""
    lines = ["a,b,site,trust,law,noisy,kind"]
    for row, (a, b, noise) in enumerate(inputs(120, 3).tolist()):
        site = ("north", "south", "east")[row * row % 5 % 3]
        law = a / (b + 0.37)
        noisy = a * b + (site == "south") + noise / 4
        kind = "low" if a * b < 3 else "wide" if a > b else "tall"
        lines.append(f"{a},{b},{site},{1 + row % 3},{law!r},{noisy!r},{kind}")
    path.write_text("\n".join(lines) + "\n")


def of_table(target, *used, **options):
    others = {"site", "trust", "law", "noisy", "kind"} - {target, *used}
    return {"name": "table", "target": target, "ignore": sorted(others), **options}


def fitted(config, target, *used, **options):
    return {"extends": config, "problem": of_table(target, *used, test_share=0, **options)}


TABLES = {
    "plain": {"problem": of_table("law")},
    "sampled": {"problem": of_table("law", sample=50)},
    "resampled": {"problem": of_table("law", sample=20, resample=True)},
    "weighted": {"problem": of_table("noisy", "trust", convert=True, weights="trust")},
    "tuned": {"problem": of_table("law", linear_scaling=True, tuning=True)},
    "fit-law": fitted("fit", "law"),
    "fit-noisy": fitted("fit", "noisy", "site"),
    "fit-absolute": fitted("fit", "noisy", fitness="absolute"),
    "classes": fitted("classify", "kind"),
    "numbered-classes": fitted("classify", "trust"),
}


def config(more):
    population = {"size": 40, **more.get("population", {})}
    stop = {"generations": 5, "solved": False}
    return {"seed": 3, "problem": "sextic", **more, "population": population, "stop": stop}


def whole_run(settings):
    digests, result = digests_of_run(config(settings))
    front = [(str(program), objectives) for program, objectives in result.front]
    return [*digests, digest(front)]


def built_in_run(name):
    return whole_run(BUILT_IN[name])


def simulation_run(name, is_compiled):
    with only_built_in_names():
        register_simulations(numba.njit if is_compiled else lambda function: function)
        return whole_run(SIMULATIONS[name])


def component_run(name):
    with only_built_in_names():
        register_components()
        return whole_run(COMPONENTS[name])


def table_run(name):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_table(Path("table.csv"))
        settings = TABLES[name]
        return whole_run(settings | {"problem": settings["problem"] | {"path": "table.csv"}})


CASES = {
    **{f"built-in/{name}": (built_in_run, name) for name in BUILT_IN},
    **{f"simulation/python/{name}": (simulation_run, name, False) for name in SIMULATIONS},
    **{f"simulation/compiled/{name}": (simulation_run, name, True) for name in SIMULATIONS},
    **{f"component/{name}": (component_run, name) for name in COMPONENTS},
    **{f"table/{name}": (table_run, name) for name in TABLES},
}
