"""Evolve a dispatching rule for a dynamic job shop, and compare it with two from the literature.

    python examples/job_shop.py [POPULATION [GENERATIONS]]

Jobs arrive at random, and each visits 2 to 10 of the 10 machines. A machine that falls idle takes
the waiting job that the rule gives the lowest number. The usual experiment is `1024 50`.
"""

import sys

import numba
import numpy as np

import pygpquick as gp

MACHINES = 10
# The times of this operation and the next, the work in the next queue, the job's remaining work and
# operations, its time in the shop, and the number of jobs in this queue.
PRIMITIVES = "ADD SUB MUL DIV MIN MAX PT NPT WINQ WKR OPS TIS NIQ"


@numba.njit
def draw_jobs(seed, count, utilisation):
    """Arrival times and, with a row for each job, its machines and their times, padded."""
    np.random.seed(seed)
    arrival = np.cumsum(np.random.exponential(6 * 50 / (MACHINES * utilisation), count))
    operations = np.random.randint(2, MACHINES + 1, count)
    route = np.full((count, MACHINES + 1), MACHINES, np.uint8)  # The last "machine" is the exit.
    time = np.zeros((count, MACHINES + 1), np.uint8)
    order = np.arange(MACHINES)
    for job in range(count):
        for step in range(operations[job]):
            draw = np.random.randint(0, 2520 * 99)  # Every number up to 10 divides 2520.
            other = step + draw // 99 % (MACHINES - step)
            order[step], order[other] = order[other], order[step]
            route[job, step] = order[step]
            time[job, step] = 1 + draw % 99
    return arrival, operations, route, time


@gp.register_simulation(primitives=PRIMITIVES)
@numba.njit
def job_shop(rule, seed, jobs=5000, warm_up=1000, utilisation=0.85):
    """The mean time in the shop of the jobs that arrive after the warm-up."""
    count = warm_up + jobs
    arrival, operations, route, time = draw_jobs(seed, count, utilisation)
    step = np.zeros(count, np.int64)
    work_left = np.zeros(count)
    queue = np.empty((MACHINES, count), np.int64)
    queue_length = np.zeros(MACHINES, np.int64)
    queue_work = np.zeros(MACHINES + 1)
    running = np.zeros(MACHINES, np.int64)
    busy_until = np.full(MACHINES, np.inf)  # infinite while a machine is idle
    arrived = finished = 0
    flow_time = 0.0
    while finished < count:
        freed, now = 0, np.inf
        for machine in range(MACHINES):
            if busy_until[machine] < now:
                freed, now = machine, busy_until[machine]
        if arrived < count and arrival[arrived] <= now:
            job, now = arrived, arrival[arrived]
            work_left[job] = time[job].sum()
            arrived += 1
        else:
            job = running[freed]
            busy_until[freed] = np.inf
            work_left[job] -= time[job, step[job]]
            step[job] += 1

        joined = int(route[job, step[job]])
        if joined == MACHINES:
            flow_time += now - arrival[job] if job >= warm_up else 0.0
            finished += 1
        else:
            queue[joined, queue_length[joined]] = job
            queue_length[joined] += 1
            queue_work[joined] += time[job, step[job]]

        for machine in (freed, np.int64(joined)):
            if machine == MACHINES or busy_until[machine] < np.inf or not queue_length[machine]:
                continue
            waiting = queue_length[machine]
            chosen, lowest = 0, np.inf
            for place in range(waiting if waiting > 1 else 0):
                job = queue[machine, place]
                at = step[job]
                priority = rule(
                    time[job, at],
                    time[job, at + 1],
                    queue_work[route[job, at + 1]],
                    work_left[job],
                    operations[job] - at,
                    now - arrival[job],
                    waiting,
                )
                if priority < lowest:
                    chosen, lowest = place, priority
            job = running[machine] = queue[machine, chosen]
            queue[machine, chosen] = queue[machine, waiting - 1]
            queue_length[machine] -= 1
            queue_work[machine] -= time[job, step[job]]
            busy_until[machine] = now + time[job, step[job]]
    return flow_time / jobs


def config(population=128, generations=10):
    return {
        "seed": 1,
        "problem": {"name": "job_shop", "resample": True},
        "population": {"size": population},
        "init": "ramped_half_and_half",
        "limits": {"size": None, "depth": 8},
        "stop": {"generations": generations},
    }


if __name__ == "__main__":
    result = gp.run(config(*map(int, sys.argv[1:])))
    print(f"Evolved in {result.seconds:.0f} s: {result.best.export('infix')}")
    rules = {
        "shortest processing time": gp.Tree.parse("PT", PRIMITIVES),
        "2PT + WINQ + NPT": gp.Tree.parse("(ADD (ADD PT PT) (ADD WINQ NPT))", PRIMITIVES),
        "the evolved rule": result.best,
    }
    print("Mean flow time on 50 unseen seeds:")
    for name, tree in rules.items():
        times = [job_shop(tree.compile(), seed) for seed in range(1000, 1050)]
        print(f"  {name:25} {np.mean(times):7.1f}")
