"""The simulations in examples/, compared with DEAP: python benchmarks/simulations.py

Both sides score the very same trees, the last generation of a short seeded run, on one thread, and
must give the same errors. Our time is that of a run's generation 0, seeded with those trees. DEAP's
is that of its `compile` and the simulation in plain Python, on floats and lists.
"""

import math
import operator
import runpy
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numba
import numpy as np
from beside_deap import ant as deap_ant
from common import in_turns, print_table, ratios, seconds, with_range
from deap import gp as deap_gp

import pygpquick as gp

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
CART_POLE, JOB_SHOP, _ = (
    runpy.run_path(EXAMPLES / f"{name}.py") for name in ("cart_pole", "job_shop", "ant")
)
python_cart_pole = CART_POLE["cart_pole"].py_func
gp.register_simulation(
    python_cart_pole, name="python_cart_pole", primitives=gp.problem("cart_pole").primitives
)
DEAP_FUNCTIONS = {
    "ADD": operator.add,
    "SUB": operator.sub,
    "MUL": operator.mul,
    "DIV": lambda a, b: a / b if b else 1.0,
    "MIN": min,
    "MAX": max,
}


def evolved(config, size, generations=5):
    stop = {"generations": generations, "solved": False}
    *_, last = gp.Evolution({**config, "seed": 1, "population": {"size": size}, "stop": stop})
    return list(last.population)


def our_errors(problem, trees):
    """The seconds taken, and the errors."""
    population = {"size": len(trees), "seeds": list(map(str, trees))}
    config = {"problem": problem, "population": population, "limits": {"size": None}, "threads": 1}
    generations = iter(gp.Evolution(config))
    start = time.perf_counter()
    errors = next(generations).errors
    return time.perf_counter() - start, errors


def deap_task(primitives, simulate):
    theirs = deap_gp.PrimitiveSet("program", len(primitives.variables))
    theirs.renameArguments(**{f"ARG{at}": name for at, name in enumerate(primitives.variables)})
    for entry in primitives.entries:
        if entry.arity:
            theirs.addPrimitive(DEAP_FUNCTIONS[entry.name], entry.arity, entry.name)
        elif entry.value is not None:
            theirs.addTerminal(entry.value, f"C{len(theirs.mapping)}")
    return theirs, lambda tree: simulate(deap_gp.compile(tree, theirs))


def deap_errors(task, trees):
    primitives, error = task

    def node(entry):
        if entry.value is None:
            return primitives.mapping[entry.name]
        return deap_gp.Terminal(entry.value, False, object)

    theirs = [
        deap_gp.PrimitiveTree(node(tree.primitives.entries[opcode]) for opcode in tree.nodes)
        for tree in trees
    ]
    start = time.perf_counter()
    errors = [error(tree) for tree in theirs]
    return time.perf_counter() - start, errors


def python_job_shop(rule, jobs=5000, warm_up=1000):
    """The example's shop, rewritten to suit Python. The jobs are drawn by compiled code."""
    machines, count = JOB_SHOP["MACHINES"], warm_up + jobs
    arrival, operations, route, times = (
        array.tolist() for array in JOB_SHOP["draw_jobs"](0, count, 0.85)
    )
    arrival.append(math.inf)
    queues = [[] for _ in range(machines)]
    queue_work = [0.0] * (machines + 1)
    running = [None] * machines
    busy_until = [math.inf] * machines
    arrived = finished = 0
    flow_time = 0.0
    while finished < count:
        now = min(busy_until)
        freed = busy_until.index(now)
        if arrival[arrived] <= now:
            now, number, at, work = arrival[arrived], arrived, 0, sum(times[arrived])
            arrived += 1
        else:
            duration, _, _, work, _, _, number, at = running[freed]
            at, work, busy_until[freed] = at + 1, work - duration, math.inf
        joined = route[number][at]
        if joined == machines:
            flow_time += now - arrival[number] if number >= warm_up else 0.0
            finished += 1
        else:
            duration, following = times[number][at : at + 2]
            left = operations[number] - at
            job = duration, following, route[number][at + 1], work, left, arrival[number]
            queues[joined].append((*job, number, at))
            queue_work[joined] += duration
        for machine in (freed, joined):
            if machine == machines or busy_until[machine] < math.inf or not queues[machine]:
                continue
            queue = queues[machine]
            chosen, waiting = 0, len(queue)
            if waiting > 1:
                priorities = [
                    rule(pt, npt, queue_work[then], work, left, now - came, waiting)
                    for pt, npt, then, work, left, came, _, _ in queue
                ]
                chosen = priorities.index(min(priorities))
            job = running[machine] = queue[chosen]
            queue[chosen] = queue[-1]
            queue.pop()
            queue_work[machine] -= job[0]
            busy_until[machine] = now + job[0]
    return flow_time / jobs


@numba.njit(error_model="numpy", inline="always")
def stack_interpreter(reversed_nodes, terminals, stack):
    """For cart-pole's set: the four functions, and then the terminals."""
    top = 0
    for opcode in reversed_nodes:
        if opcode >= 4:
            stack[top] = terminals[opcode - 4]
            top += 1
            continue
        top -= 1
        a, b = stack[top], stack[top - 1]
        if opcode == 0:
            stack[top - 1] = a + b
        elif opcode == 1:
            stack[top - 1] = a - b
        elif opcode == 2:
            stack[top - 1] = a * b
        else:
            stack[top - 1] = a / b if b != 0 else 1.0
    return stack[0]


@numba.njit(error_model="numpy")
def plain_cart_pole(reversed_nodes, episodes=10, steps=500):
    np.random.seed(0)
    stack, terminals = np.empty(reversed_nodes.size), np.array([0, 0, 0, 0, 0.5, 1])
    error = 0.0
    for _ in range(episodes):
        x = np.random.uniform(-1.0, 1.0)
        angle = np.random.uniform(-0.1, 0.1)
        v = spin = 0.0
        for step in range(steps):
            terminals[0], terminals[1], terminals[2], terminals[3] = x, v, angle, spin
            force = 10.0 if stack_interpreter(reversed_nodes, terminals, stack) > 0 else -10.0
            sin, cos = math.sin(angle), math.cos(angle)
            push = (force + 0.05 * spin * spin * sin) / 1.1
            turn = (9.8 * sin - cos * push) / (2 / 3 - cos * cos / 22)
            x, v = x + 0.02 * v, v + 0.02 * (push - turn * cos / 22)
            angle, spin = angle + 0.02 * spin, spin + 0.02 * turn
            if abs(x) > 2.4 or abs(angle) > 0.21:
                error += 1 - step / steps
                break
    return error / episodes


def plain_numba_errors(trees):
    programs = [tree.nodes[::-1].copy() for tree in trees]
    start = time.perf_counter()
    errors = [plain_cart_pole(program) for program in programs]
    return time.perf_counter() - start, errors


def row(work, problem, trees, peer_name, peer):
    expected = our_errors(problem, trees)[1]

    def rate(score):
        taken, errors = score(trees)
        assert np.allclose(errors, expected, rtol=1e-12, atol=1e-12)
        return len(trees) / taken

    ours, theirs = in_turns(partial(rate, partial(our_errors, problem)), partial(rate, peer))
    size = f"{statistics.mean(tree.size for tree in trees):.0f}"
    return work, size, with_range(ours), peer_name, with_range(theirs), ratios(ours, theirs)


def rows():
    trees = evolved({"problem": "cart_pole"}, 500)
    task = deap_task(trees[0].primitives, lambda program: python_cart_pole(program, 0).mean())
    deap = partial(deap_errors, task)
    yield row("cart-pole, compiled", "cart_pole", trees, "DEAP", deap)
    yield row("cart-pole, compiled", "cart_pole", trees, "plain Numba", plain_numba_errors)
    yield row("cart-pole, in Python", "python_cart_pole", trees, "DEAP", deap)
    deap = partial(deap_errors, deap_task(gp.problem("job_shop").primitives, python_job_shop))
    for generations in (5, 50):
        trees = evolved(JOB_SHOP["config"](), 50, generations)
        yield row(f"job shop, rules of generation {generations}", "job_shop", trees, "DEAP", deap)
    trees = evolved({"problem": "my_ant"}, 2000)
    deap = partial(deap_errors, deap_ant("IF_FOOD"))
    yield row("ant from actions", "my_ant", trees, "DEAP", deap)


def threads_row():
    config = {"problem": "cart_pole", "seed": 1, "stop": {"generations": 10, "solved": False}}
    runs = (partial(seconds, partial(gp.run, {**config, "threads": count})) for count in (1, 2))
    return "two threads on cart-pole, as times one", ratios(*in_turns(*runs))


def start_up_rows():
    """A new process, up to the end of generation 0. Another file is a new simulation."""
    source = (EXAMPLES / "cart_pole.py").read_text("utf-8").partition("if __name__")[0]
    run = "gp.run({{'problem': '{}', 'stop': {{'generations': 0}}}})\n".format
    with tempfile.TemporaryDirectory() as folder:

        def start(name, text):
            path = Path(folder, f"{name or time.time_ns()}.py")
            path.write_text(text, "utf-8")
            return seconds(lambda: subprocess.run([sys.executable, path], check=True))

        figures = in_turns(
            partial(start, "built_in", "import pygpquick as gp\n" + run("sextic")),
            partial(start, "", source + run("cart_pole")),
            partial(start, "cached", source + run("cart_pole")),
        )
    kinds = ("a built-in problem", "a new simulation", "the same simulation again")
    for kind, taken in zip(kinds, figures, strict=True):
        yield f"seconds to start {kind}", with_range(taken)


if __name__ == "__main__":
    print_table(["work", "mean size", "programs per second", "peer", "the peer's", "ratio"], rows())
    print_table(["measure", "figure"], [threads_row(), *start_up_rows()])
