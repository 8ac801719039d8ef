"""Two rules evolved together, for jobs that any of several unlike machines can do.

As a job arrives, `routing` sends it to the machine that it gives the lowest number. As a machine
falls idle, `sequencing` picks from its queue in the same way.
"""

import numba
import numpy as np

import pygpquick as gp

MACHINES, JOBS = 4, 1000
TREES = {
    # The job's time on the machine, the work and the jobs in its queue, and the job's weight.
    "routing": "ADD SUB MUL DIV MIN MAX PT WIQ NIQ W",
    # The job's time, its weight, and how long it has waited.
    "sequencing": "ADD SUB MUL DIV MIN MAX PT W WAIT",
}


@gp.register_simulation(trees=TREES)
@numba.njit
def flexible_shop(program, seed):
    """The mean of each job's weight times its time in the shop."""
    np.random.seed(seed)
    arrival = np.cumsum(np.random.exponential(7.0, JOBS))
    time = np.random.uniform(1, 99, (JOBS, MACHINES))
    weight = 2.0 ** np.random.randint(0, 4, JOBS)
    queues = np.empty((MACHINES, JOBS), np.int64)
    length = np.zeros(MACHINES, np.int64)
    work = np.zeros(MACHINES)
    free_at = np.zeros(MACHINES)
    priority = np.empty(JOBS)
    total = 0.0
    for job in range(JOBS + 1):
        now = arrival[job] if job < JOBS else np.inf
        for machine in range(MACHINES):  # Start all that can start before this job arrives.
            queue = queues[machine]
            while length[machine] and free_at[machine] < now:
                for place in range(length[machine]):
                    other = queue[place]
                    wait = free_at[machine] - arrival[other]
                    priority[place] = program.sequencing(time[other, machine], weight[other], wait)
                place = priority[: length[machine]].argmin()
                chosen = queue[place]
                length[machine] -= 1
                queue[place] = queue[length[machine]]
                work[machine] -= time[chosen, machine]
                free_at[machine] += time[chosen, machine]
                total += weight[chosen] * (free_at[machine] - arrival[chosen])
        if job < JOBS:
            for machine in range(MACHINES):
                free_at[machine] = max(free_at[machine], now)
                ahead = work[machine] + free_at[machine] - now
                priority[machine] = program.routing(
                    time[job, machine], ahead, length[machine], weight[job]
                )
            machine = priority[:MACHINES].argmin()
            queues[machine, length[machine]] = job
            length[machine] += 1
            work[machine] += time[job, machine]
    return total / JOBS


if __name__ == "__main__":
    settings = {"init": {"max_size": 9}, "limits": {"size": 15}, "stop": {"generations": 20}}
    problem = {"name": "flexible_shop", "resample": True}
    result = gp.run({"problem": problem, "population": {"size": 300}, "seed": 1, **settings})
    print(result.best.export("infix"))
    usual = "routing = (ADD WIQ PT) \n sequencing = (DIV PT W)"
    rules = {
        "earliest finish, then weighted shortest time": gp.Tree.parse(
            usual, result.best.primitives
        ),
        "the evolved rules": result.best,
    }
    print("Mean weighted flow time on 50 unseen seeds:")
    for name, tree in rules.items():
        times = [flexible_shop(tree.compile(), seed) for seed in range(1000, 1050)]
        print(f"  {name:45} {np.mean(times):6.1f}")
