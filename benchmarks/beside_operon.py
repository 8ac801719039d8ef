"""Evaluation and whole runs beside pyoperon, on one thread; then two threads against one.

python benchmarks/beside_operon.py

pyoperon's programs grow closer to the size limit than ours. So our limit is raised in steps of 5
until our final mean size is at least theirs, before anything is timed.
"""

import statistics
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyoperon
from common import in_turns, median_seconds, print_table, ratios, seconds, sextic, with_range
from pyoperon.sklearn import SymbolicRegressor

import pygpquick as gp

TREES, SIZE, GENERATIONS, LIMIT, ROUNDS = 5000, 51, 100, 50, 9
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


def evaluation(functions: str, cases: int) -> list[object]:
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
    mine, peer = in_turns(partial(median_seconds, ours), partial(median_seconds, operon), rounds=15)
    if functions == ARITHMETIC:  # Only ours protects a zero divisor.
        assert np.isclose(values, ours().ravel(), rtol=1e-3, atol=1e-4).mean() > 0.6
    rates = (
        with_range(TREES * SIZE * cases / time / 1e9 for time in side) for side in (mine, peer)
    )
    return [f"`{functions}`", f"{cases:,}", *rates, ratios(peer, mine)]


def our_run(
    cases: int, limit: int, sizes: list[float], threads: int = 1, generations: int = GENERATIONS
) -> float:
    """Programs per second. Every one is evaluated in full, and copies are not counted."""
    config = sextic(len(sizes), cases, 1000, limit, generations)
    config |= {"evaluation": "full", "threads": threads}
    results = []
    time = seconds(lambda: results.append(gp.run(config)))
    sizes.append(results[0].history[-1].mean_size)
    return results[0].evaluations / time


def their_run(cases: int, sizes: list[float]) -> float:
    data = gp.problem("sextic", cases=cases).train
    model = SymbolicRegressor(
        population_size=1000,
        max_length=LIMIT,
        generations=GENERATIONS,
        epsilon=0,
        random_state=len(sizes),
    )
    time = seconds(lambda: model.fit(data.X, data.y))
    sizes.append(statistics.mean(each.Genotype.Length for each in model.individuals_[:1000]))
    return model.stats_["evaluation_count"] / time


def final_mean_size(run: Callable[[list[float]], float]) -> float:
    """Over the seeds that will be timed."""
    sizes: list[float] = []
    for _ in range(ROUNDS + 1):
        run(sizes)
    return statistics.mean(sizes[1:])


def whole_runs() -> Iterator[list[object]]:
    for cases in (48, 1024):
        their_size, limit = final_mean_size(partial(their_run, cases)), LIMIT
        while (our_size := final_mean_size(partial(our_run, cases, limit))) < their_size:
            limit += 5
        ours, theirs = in_turns(
            partial(our_run, cases, limit, []), partial(their_run, cases, []), rounds=ROUNDS
        )
        sizes = f"{our_size:.0f}", f"{their_size:.0f}"
        yield [f"{cases:,}", with_range(ours), with_range(theirs), *sizes, ratios(ours, theirs)]


def main() -> None:
    rows = [(ARITHMETIC, 48), (ARITHMETIC, 1024), (ELEMENTARY, 1024)]
    print_table(
        ["functions", "cases", "billion GP operations per second", "pyoperon", "ratio"],
        (evaluation(*row) for row in rows),
    )
    header = ["cases", "programs per second", "pyoperon", "final mean size", "pyoperon's", "ratio"]
    print_table(header, whole_runs())
    one, two = in_turns(*(partial(our_run, 1024, LIMIT, [], n, 500) for n in (1, 2)), rounds=ROUNDS)
    row = ["500 generations of the sextic on 1,024 cases", ratios(two, one)]
    print_table(["work", "speed of two threads over one"], [row])


if __name__ == "__main__":
    main()
