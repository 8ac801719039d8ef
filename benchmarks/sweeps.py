"""What a sweep gains from a second worker, and what it costs a run beyond the run's own work.

python benchmarks/sweeps.py [--runs 100] [--tiny 1000] [--repeats 3]

Times are the best of the repeats, with everything compiled, and without a report.
"""

import argparse
import tempfile
import time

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="of 50 generations of 500 ants")
    parser.add_argument("--tiny", type=int, default=1000, help="runs of 1 generation of 10")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()

    timed(USUAL, 1, 1)
    one, two = (min(timed(USUAL, args.runs, n)[0] for _ in range(args.repeats)) for n in (1, 2))
    print(f"{args.runs} runs: {one:.2f} s on one worker, {two:.2f} s on two: {one / two:.2f} times")
    for problem in ("ant", "sextic"):
        config = TINY | {"problem": problem}
        timed(config, 1, 1)
        seconds, own = min(timed(config, args.tiny, 1) for _ in range(args.repeats))
        print(
            f"{args.tiny:,} tiny {problem} runs on one worker: {seconds:.2f} s, or "
            f"{1000 * (seconds - own) / args.tiny:.1f} ms each beyond their own work"
        )


if __name__ == "__main__":
    main()
