"""What one run with a slow Python fitness gains from a second worker.

python benchmarks/workers.py [--milliseconds 5] [--size 200] [--generations 10] [--spawn]

The fitness is a fixed amount of arithmetic in Python, sized once to take that long. Times are those
of the whole call, so they include starting and stopping the workers. The contenders take turns, and
figures are the median of five rounds, with the range.
"""

import argparse
import functools
import multiprocessing

from common import in_turns, median_seconds, print_table, ratios, seconds, with_range

import pygpquick as gp


def spin(steps: int) -> int:
    total = 0
    for step in range(steps):
        total += step * step % 7
    return total


@gp.register_problem(primitives="ADD MUL X 1")
def slow(tree: gp.Tree, steps: int = 0) -> float:
    spin(steps)
    return abs(tree.size - 41) + tree.depth / 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--milliseconds", type=float, default=5, help="for each program")
    parser.add_argument("--size", type=int, default=200, help="of the population")
    parser.add_argument("--generations", type=int, default=10)
    parser.add_argument("--spawn", action="store_true", help="as on macOS and Windows")
    args = parser.parse_args()
    if args.spawn:
        multiprocessing.set_start_method("spawn")

    steps = round(args.milliseconds / 1000 * 10**6 / median_seconds(lambda: spin(10**6)))
    config = {
        "seed": 1,
        "problem": {"name": "slow", "steps": steps},
        "population": {"size": args.size},
        "stop": {"generations": args.generations, "solved": False},
    }
    results = []

    def timed(workers: int | None) -> float:
        return seconds(lambda: results.append(gp.run(config, workers=workers)))

    alone, one, two = in_turns(*(functools.partial(timed, count) for count in (None, 1, 2)))
    assert len({(str(result.best), result.evaluations) for result in results}) == 1
    print(f"{results[0].evaluations:,} evaluations of about {args.milliseconds:g} ms\n")
    rows = [("none", alone), ("one", one), ("two", two)]
    print_table(
        ["workers", "seconds", "speed over one worker", "speed over none"],
        [(name, with_range(own), ratios(one, own), ratios(alone, own)) for name, own in rows],
    )


if __name__ == "__main__":
    main()
