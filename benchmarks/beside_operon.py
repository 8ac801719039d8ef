"""Evaluation and whole runs beside pyoperon, on one thread; then two threads beside one.

python benchmarks/beside_operon.py
"""

import statistics
from collections.abc import Iterator
from functools import partial

import numpy as np
import pyoperon
from common import median_seconds, print_table, seconds, side_by_side
from pyoperon.sklearn import SymbolicRegressor

import pygpquick as gp

TREES, SIZE, GENERATIONS = 5000, 51, 100
ARITHMETIC, ELEMENTARY = "ADD SUB MUL DIV", "ADD SUB MUL DIV SIN COS EXP LOG"
FORMS = {"ADD": "({} + {})", "SUB": "({} - {})", "MUL": "({} * {})", "DIV": "({} / {})"}
FORMS |= {name: f"{name.lower()}({{}})" for name in ("SIN", "COS", "EXP", "LOG")}


def as_operon(tree: gp.Tree, variables: dict[str, int]) -> pyoperon.Tree:
    stack: list[str] = []
    for opcode in reversed(tree.nodes.tolist()):
        name, arity = tree.primitives.names[opcode], tree.primitives.arities[opcode]
        arguments = [stack.pop() for _ in range(arity)]
        stack.append(FORMS[name].format(*arguments) if arity else name.replace("X", "X1"))
    return pyoperon.InfixParser.Parse(stack[0], variables)


def evaluation(functions: str, cases: int, target: int) -> list[object]:
    """Both sides evaluate the same trees on the same float32 cases."""
    constants = [round(0.004 * n, 3) for n in range(1, 241)]
    primitives = gp.PrimitiveSet([*functions.split(), "X", *constants], constant_share=0.5)
    trees = gp.random_trees([SIZE] * TREES, primitives, rng=1)
    X = np.random.default_rng(1).uniform(-1, 1, (cases, 1)).astype(np.float32)
    dataset = pyoperon.Dataset(np.asfortranarray(X))
    variables = {variable.Name: variable.Hash for variable in dataset.Variables}
    theirs = [as_operon(tree, variables) for tree in trees]
    assert {tree.Length for tree in theirs} == {SIZE}
    values = np.empty(TREES * cases, np.float32)
    operon = partial(pyoperon.EvaluateTrees, theirs, dataset, pyoperon.Range(0, cases), values, 1)
    ours = partial(gp.evaluate, trees, X, threads=1)
    mine, peer = side_by_side(
        partial(median_seconds, ours), partial(median_seconds, operon), rounds=15
    )
    if functions == ARITHMETIC:  # Only ours protects a zero divisor.
        assert np.isclose(values, ours().ravel(), rtol=1e-3, atol=1e-4).mean() > 0.6
    rates = (f"{TREES * SIZE * cases / time / 1e9:.2f}" for time in (mine, peer))
    return [f"`{functions}`", f"{cases:,}", *rates, f"{peer / mine:.1f}", target]


def our_run(cases: int, threads: int, sizes: list[float], generations: int = GENERATIONS) -> float:
    """Programs a second. Every one is evaluated in full, and copies are not counted."""
    config = {
        "seed": len(sizes),
        "problem": {"name": "sextic", "cases": cases},
        "population": {"size": 1000},
        "limits": {"size": 50},
        "evaluation": "full",
        "stop": {"generations": generations, "solved": False},
        "threads": threads,
    }
    results = []
    time = seconds(lambda: results.append(gp.run(config)))
    sizes.append(results[0].history[-1].mean_size)
    return results[0].evaluations / time


def their_run(cases: int, sizes: list[float]) -> float:
    data = gp.problem("sextic", cases=cases).train
    model = SymbolicRegressor(
        population_size=1000,
        max_length=50,
        generations=GENERATIONS,
        epsilon=0,
        random_state=len(sizes),
    )
    time = seconds(lambda: model.fit(data.X, data.y))
    sizes.append(statistics.mean(each.Genotype.Length for each in model.individuals_[:1000]))
    return model.stats_["evaluation_count"] / time


def whole_runs() -> Iterator[list[object]]:
    for cases in (48, 1024):
        sizes: tuple[list[float], list[float]] = ([], [])
        ours, theirs = side_by_side(
            partial(our_run, cases, 1, sizes[0]), partial(their_run, cases, sizes[1])
        )
        means = (f"{statistics.mean(side):.0f}" for side in sizes)
        yield [f"{cases:,}", f"{ours:,.0f}", f"{theirs:,.0f}", *means, f"{ours / theirs:.1f}", 5]


def main() -> None:
    rows = [(ARITHMETIC, 48, 15), (ARITHMETIC, 1024, 6), (ELEMENTARY, 1024, 2)]
    print_table(
        ["functions", "cases", "billion GP operations a second", "pyoperon", "ratio", "target"],
        (evaluation(*row) for row in rows),
    )
    header = ["cases", "programs a second", "pyoperon", "final mean size", "pyoperon's"]
    print_table([*header, "ratio", "target"], whole_runs())
    one, two = side_by_side(*(partial(our_run, 1024, n, [], 500) for n in (1, 2)), rounds=9)
    print(f"Two threads give {two / one:.2f} times one at 1,024 cases (target 1.7).")


if __name__ == "__main__":
    main()
