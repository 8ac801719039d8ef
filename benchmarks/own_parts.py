"""Runs with one's own parts, compiled and in Python, beside built-in parts and DEAP. One thread.

python benchmarks/own_parts.py

The 6-multiplexer has a tournament of 7, subtree crossover and subtree mutation. The sextic has the
mean absolute error on 256 cases. Runs are whole, with their setting up, and count the programs that
they evaluate. Start-up is timed in new processes, with an empty cache and then with a full one.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any

import numba
import numpy as np
from common import ROOT, in_turns, print_table, ratios, seconds, sextic, with_range

import pygpquick as gp

ROUNDS = 9


def tournament(errors, rng, size=7):
    best = rng.integers(0, len(errors))
    for _ in range(size - 1):
        rival = rng.integers(0, len(errors))
        best = rival if errors[rival] < errors[best] else best
    return best


def crossover(tree, donor, rng):
    start = rng.integers(0, tree.size)
    insert = donor.subtree(rng.integers(0, donor.size))
    return gp.operators.Edit(tree, start, start + tree.subtree(start).size, insert)


def mutation(tree, rng):
    start = rng.integers(0, tree.size)
    insert = gp.random_tree(rng.integers(1, 10), tree.primitives, rng)
    return gp.operators.Edit(tree, start, start + tree.subtree(start).size, insert)


def loss(values, targets):
    total = 0.0
    for case in range(len(values)):
        total += abs(values[case] - targets[case])
    return total / len(values)


for prefix, wrap in (("plain", lambda function: function), ("compiled", numba.njit)):
    gp.register_selection(wrap(tournament), f"{prefix}_tournament")
    gp.register_operator(wrap(crossover), f"{prefix}_crossover")
    gp.register_operator(wrap(mutation), f"{prefix}_mutation")
gp.register_fitness(numba.njit(loss))


@gp.register_simulation(primitives="ADD SUB MUL X 1")
@numba.njit
def one_call(program, seed):
    """About the cheapest simulation that there can be."""
    return abs(program(0.7) - np.pi)


def multiplexer(parts: str, seed: int, **more: Any) -> dict[str, Any]:
    """As in `beside_deap.py`. The built-in parts are those whose names start with `subtree`."""
    return {
        "seed": seed,
        "problem": "multiplexer",
        "population": {"size": 1000},
        "init": {"name": "ramped_half_and_half", "min_depth": 2, "max_depth": 4},
        "selection": "tournament" if parts == "subtree" else f"{parts}_tournament",
        "operators": [
            {"name": f"{parts}_crossover", "weight": 90},
            {"name": f"{parts}_mutation", "weight": 10},
        ],
        "limits": {"size": 100},
        "stop": {"generations": 30, "solved": False},
        "threads": 1,
    } | more


def regression(fitness: str, seed: int) -> dict[str, Any]:
    config = sextic(seed, cases=256, population=1000, size_limit=100, generations=100)
    return config | {"problem": {"name": "sextic", "cases": 256, "fitness": fitness}}


class Runs:
    """Each call is a run with the next seed, and gives its programs per second."""

    def __init__(self, config_for: Any) -> None:
        self._config_for = config_for
        self.sizes: list[float] = []

    def __call__(self) -> float:
        config, results = self._config_for(len(self.sizes)), []
        time = seconds(lambda: results.append(gp.run(config)))
        self.sizes.append(results[0].history[-1].mean_size)
        return results[0].evaluations / time


def compared(label: str, ours: Runs, peer_name: str, peer: Any, sizes: list[float]) -> list[object]:
    own, theirs = in_turns(ours, peer, rounds=ROUNDS)
    means = f"{statistics.mean(ours.sizes):.0f}, {statistics.mean(sizes):.0f}"
    return [label, with_range(own), peer_name, with_range(theirs), means, ratios(own, theirs)]


def speed_rows() -> Iterator[list[object]]:
    import beside_deap

    def beside_built_in(label: str, config_for: Any, built_in_for: Any) -> list[object]:
        peer = Runs(built_in_for)
        return compared(label, Runs(config_for), "built-in parts", peer, peer.sizes)

    compiled, built_in = partial(multiplexer, "compiled"), partial(multiplexer, "subtree")
    yield beside_built_in("multiplexer, three compiled parts", compiled, built_in)
    for label, parts in (("three compiled parts", "compiled"), ("the same in Python", "plain")):
        sizes: list[float] = []
        task, problem = beside_deap.multiplexer(), gp.problem("multiplexer")
        deap = partial(beside_deap.their_run, task, problem, sizes)
        yield compared(
            f"multiplexer, {label}", Runs(partial(multiplexer, parts)), "DEAP", deap, sizes
        )
    own, absolute = partial(regression, "loss"), partial(regression, "absolute")
    yield beside_built_in("sextic, a compiled loss", own, absolute)


def option_rows() -> Iterator[list[object]]:
    """Each run has 100 generations, with the option and without it."""
    long = {"stop": {"generations": 100, "solved": False}}
    built_in = partial(multiplexer, "subtree", **long)
    cheap = partial(built_in, problem="one_call")
    for label, with_it, without in (
        ("lineage, on the multiplexer", partial(built_in, lineage=True), built_in),
        ("a hall of fame of 10", partial(built_in, hall_of_fame=10), built_in),
        ("reuse_scores: auto, on a cheap simulation", cheap, partial(cheap, reuse_scores=False)),
    ):
        on, off = in_turns(Runs(with_it), Runs(without), rounds=3 * ROUNDS)
        yield [label, ratios(off, on)]


def start_up(parts: str) -> list[float]:
    """Seconds to the end of a run, with an empty cache and then with a full one."""
    own = f"import own_parts as o; o.gp.run(o.multiplexer({parts!r}, 1))"
    built_in = f"import pygpquick as gp; gp.run({multiplexer(parts, 1)!r})"
    command = [sys.executable, "-c", built_in if parts == "subtree" else own]
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYGPQUICK_CACHE": cache}
        run = partial(subprocess.check_call, command, cwd=ROOT / "benchmarks", env=environment)
        return [seconds(run), seconds(run)]


def start_up_rows() -> Iterator[list[object]]:
    rounds = np.array([[start_up("compiled"), start_up("subtree")] for _ in range(5)])
    for label, (own, built_in) in zip(("first", "later"), rounds.T, strict=True):
        yield [label, with_range(own), with_range(built_in), with_range(own - built_in)]


if __name__ == "__main__":
    header = ["work", "programs per second", "peer", "the peer's", "final mean sizes", "ratio"]
    print_table(header, speed_rows())
    print_table(["option", "time with it, over time without"], option_rows())
    header = ["start", "seconds with three compiled parts", "with built-in parts", "difference"]
    print_table(header, start_up_rows())
