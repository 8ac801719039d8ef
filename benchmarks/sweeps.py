"""What a sweep gains from a second worker, and what it costs a run beyond the run's own work.

python benchmarks/sweeps.py [--runs 100] [--tiny 1000]

Figures are the median of five rounds, with the range. Everything is compiled beforehand, and no
report is written.
"""

import argparse
import tempfile
import time

from common import in_turns, print_table, ratios, with_range

import pygpquick as gp

USUAL = {"problem": "ant", "population": {"size": 500}, "stop": {"solved": False}}
TINY = {"population": {"size": 10}, "stop": {"generations": 1, "solved": False}}


def timed(config: dict, runs: int, workers: int) -> tuple[float, float]:
    """The sweep's wall time, and the time that its runs spent evolving."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        result = gp.sweep(
            config | {"sweep": {"repeats": runs}}, seed=1, out=folder, workers=workers
        )
        seconds = time.perf_counter() - started
    return seconds, sum(row["seconds"] for row in result.rows)


def overhead(problem: str, runs: int) -> float:
    """Milliseconds for each run, beyond its own work."""
    seconds, own = timed(TINY | {"problem": problem}, runs, 1)
    return 1000 * (seconds - own) / runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="of 50 generations of 500 ants")
    parser.add_argument("--tiny", type=int, default=1000, help="runs of 1 generation of 10")
    args = parser.parse_args()

    one, two = in_turns(
        lambda: timed(USUAL, args.runs, 1)[0], lambda: timed(USUAL, args.runs, 2)[0]
    )
    ant, sextic = in_turns(
        lambda: overhead("ant", args.tiny), lambda: overhead("sextic", args.tiny)
    )
    tiny = f"ms for each of {args.tiny:,} tiny {{}} runs, beyond its own work"
    rows = [
        (f"speed of two workers over one, on {args.runs:,} runs", ratios(one, two)),
        (tiny.format("ant"), with_range(ant)),
        (tiny.format("sextic"), with_range(sextic)),
    ]
    print_table(["measure", "result"], rows)


if __name__ == "__main__":
    main()
