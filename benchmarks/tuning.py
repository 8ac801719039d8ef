"""Tuning constants: inside a simulation, beside SciPy, and beside pyoperon. One thread.

python benchmarks/tuning.py

The growth law is dN/dt = r N (1 - N / K), integrated for 40 steps, and the error is the root mean
square. Runs with and without `tune` have the same set and the same number of evaluations.

SciPy gets each formula as NumPy code, and the quicker of its methods `lm` and `trf`. The digits are
those that agree with its answer at its tightest tolerances.

pyoperon and we tune the same random trees from the same constants, one call for each. It takes up
to 10 iterations, in float32, with its variables' weights fixed. For each tree we get as many passes
for values and derivatives as it took, in float64, and our two calls of the scorer.
"""

import statistics
from collections.abc import Iterator
from functools import partial

import numba
import numpy as np
import pyoperon
from beside_operon import ARITHMETIC, ELEMENTARY, FORMS
from common import in_turns, median_seconds, print_table, ratios, seconds, with_range
from scipy.optimize import least_squares

import pygpquick as gp

SEEDS, EVALUATIONS, ROUNDS = range(15), 50_000, 9
TREES, SIZE, ROWS, ITERATIONS = 500, 31, 1024, 10
RATE, CAPACITY, STEPS = 0.8137, 4.271, 40


@gp.register_simulation(primitives="ADD SUB MUL DIV N real(-1, 1)")
@numba.njit
def growth(program, seed):
    true = found = 0.1
    total = 0.0
    for _ in range(STEPS):
        true += 0.25 * RATE * true * (1 - true / CAPACITY)
        found += 0.25 * program(found)
        total += (found - true) ** 2
    return np.sqrt(total / STEPS)


def growth_law() -> list[str]:
    config = {"problem": "growth", "stop": {"evaluations": EVALUATIONS}, "threads": 1}
    plain, tuned = (
        [gp.run(config | {"tune": tune}, seed=seed).error for seed in SEEDS]
        for tune in (False, True)
    )
    ratio = statistics.median(plain) / statistics.median(tuned)
    return [with_range(tuned), with_range(plain), f"{ratio:.3g}"]


CURVES = {
    "2.2 * exp(X * -0.8) + 0.4": (lambda c, x: c[0] * np.exp(x * c[1]) + c[2], [2.5, -0.7, 0.5]),
    "2.7 * X / (0.6 + X)": (lambda c, x: c[0] * x / (c[1] + x), [3, 0.5]),
    "1.3 * sin(X * 1.9 + 0.2)": (lambda c, x: c[0] * np.sin(x * c[1] + c[2]), [1.5, 2, 0.3]),
}


def beside_scipy() -> Iterator[list[str]]:
    rng = np.random.default_rng(1)
    for text, (curve, true) in CURVES.items():
        x = rng.uniform(0.2, 3, 100)
        y = curve(true, x) + rng.normal(0, 0.01, x.size)
        gp.register_problem((x, y), name="curve")
        problem = gp.problem("curve", fitness="squared", precision="float64")
        tree = gp.Tree.parse(text)
        solve = partial(least_squares, lambda c, f=curve, x=x, y=y: f(c, x) - y, tree.constants)
        ours = partial(gp.tune, tree, problem, rng=1)
        works = ours, partial(solve, method="lm"), partial(solve, method="trf")
        mine, *peers = in_turns(*(partial(median_seconds, w, 101) for w in works), rounds=ROUNDS)
        peer = min(peers, key=statistics.median)
        exact = solve(jac="3-point", xtol=1e-15, ftol=1e-15, gtol=1e-15).x
        digits = -np.log10(abs(ours().constants / exact - 1).max())
        times = (with_range(1e6 * each for each in side) for side in (mine, peer))
        yield [f"`{text}`", f"{digits:.1f}", *times, ratios(peer, mine)]


def as_operon(tree: gp.Tree, variables: dict[str, int]) -> pyoperon.Tree:
    stack, constants = [], tree.constants.tolist()
    for opcode in reversed(tree.nodes.tolist()):
        name, arity = tree.primitives.names[opcode], tree.primitives.arities[opcode]
        arguments = [stack.pop() for _ in range(arity)]
        leaf = repr(constants.pop()) if name.startswith("real") else name
        stack.append(FORMS[name].format(*arguments) if arity else leaf)
    nodes = pyoperon.InfixParser.Parse(stack[0], variables).Nodes
    for node in nodes:
        node.Optimize = node.IsConstant
    return pyoperon.Tree(nodes).UpdateNodes()


def beside_operon(functions: str) -> list[str]:
    X = np.random.default_rng(1).uniform(0.5, 2, (ROWS, 3))
    y = X[:, 0] * X[:, 1] / (1 + X[:, 2])
    primitives = gp.PrimitiveSet(f"{functions} X1 X2 X3 real(0.1, 2)", constant_share=0.5)
    gp.register_problem((X, y), name="rows", primitives=primitives)
    problem = gp.problem("rows", fitness="squared", precision="float64")
    dataset = pyoperon.Dataset(np.asfortranarray(np.c_[X, y]))
    *inputs, target = sorted(dataset.Variables, key=lambda variable: variable.Index)
    theirs = pyoperon.Problem(dataset)
    theirs.TrainingRange, theirs.Target = pyoperon.Range(0, ROWS), target
    theirs.InputHashes = [variable.Hash for variable in inputs]
    table, rng = pyoperon.DispatchTable(), pyoperon.RandomGenerator(1)
    method = pyoperon.LMOptimizer(table, theirs, ITERATIONS, 0)
    optimise = partial(pyoperon.CoefficientOptimizer(method), rng)

    jobs = []  # of the trees that have a finite error on both sides, and that it improves
    for tree in gp.random_trees([SIZE] * 20 * TREES, primitives, rng=1):
        peer = as_operon(tree, {variable.Name: variable.Hash for variable in inputs})
        assert peer.CoefficientsCount == tree.constants.size
        summary = optimise(peer)[1]
        if summary.Success and problem.error(tree) < np.inf:
            passes = summary.FunctionEvaluations + summary.JacobianEvaluations
            jobs.append((tree, peer, passes + 2, 2 * summary.FinalCost / ROWS))
        if len(jobs) == TREES:
            break

    def ours() -> list[gp.Tree]:
        return [gp.tune(tree, problem, evaluations=runs, rng=1) for tree, _, runs, _ in jobs]

    mine, peer = in_turns(
        partial(seconds, ours),
        partial(seconds, lambda: [optimise(job[1]) for job in jobs]),
        rounds=ROUNDS,
    )
    errors = map(problem.error, ours()), (job[3] for job in jobs)
    medians = ", ".join(f"{statistics.median(side):.3g}" for side in errors)
    rates = (with_range(len(jobs) / time for time in side) for side in (mine, peer))
    return [f"`{functions}`", medians, *rates, ratios(peer, mine)]


def main() -> None:
    print_table(["error with `tune`", "without", "ratio of the medians"], [growth_law()])
    print_table(["start", "digits", "microseconds", "SciPy", "ratio"], beside_scipy())
    header = ["functions", "median errors", "tuned programs per second", "pyoperon", "ratio"]
    print_table(header, map(beside_operon, (ARITHMETIC, ELEMENTARY)))


if __name__ == "__main__":
    main()
