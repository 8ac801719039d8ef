"""Two threads over one, and the share of a run in which only one can work: python threads.py

Each is a whole run of the sextic on 48 cases, with a population of 4,000, a size limit of 50 and
200 generations. The serial time is what the run on two threads spends outside the jobs that its
threads share. Its share is of the run on one thread. Amdahl's law then gives an estimate for 16
cores, which leaves out their contention for memory.
"""

import time

from common import print_table, ratios, seconds, sextic, with_range

import pygpquick as gp
from pygpquick.native.thread_pool import ThreadPool

ROUNDS = 15


def timed(seed, threads):
    """The whole run's seconds, and those outside shared jobs."""
    shared, run = [], ThreadPool.run

    def timed_run(*arguments):
        start = time.perf_counter()
        run(*arguments)
        shared.append(time.perf_counter() - start)

    ThreadPool.run = timed_run
    whole = seconds(lambda: gp.run(sextic(seed, 48, 4000, 50, 200) | {"threads": threads}))
    ThreadPool.run = run
    return whole, whole - sum(shared)


def main():
    rounds = [(timed(seed, 1)[0], *timed(seed, 2)) for seed in range(ROUNDS + 1)][1:]
    one, two, serial = zip(*rounds, strict=True)
    shares = [part / whole for part, whole in zip(serial, one, strict=True)]
    print_table(
        ["the sextic on 48 cases, with a population of 4,000", "result"],
        [
            ["speed of two threads over one", ratios(one, two)],
            ["% of the run in which only one thread can work", with_range(100 * s for s in shares)],
            ["speed of 16 cores, estimated", with_range(1 / (s + (1 - s) / 16) for s in shares)],
        ],
    )


if __name__ == "__main__":
    main()
