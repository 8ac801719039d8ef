"""Down-sampled lexicase selection (Hernandez et al. 2019), with a compiled selection of one's own.

Each generation sees only a random few of the cases, so one budget pays for more generations.
"""

import numba
import numpy as np

import pygpquick as gp

CASES, BUDGET, POPULATION = 64, 250_000, 400  # The budget counts runs of a program on a case.


@gp.register_simulation(primitives="AND OR NOT IF A0 A1 D0 D1 D2 D3")
@numba.njit
def multiplex(program, seed, cases=CASES):
    """The 6-multiplexer, on those of its cases that the seed picks."""
    np.random.seed(seed)
    errors = np.zeros(cases)
    for index, case in enumerate(np.random.permutation(CASES)[:cases]):
        a0, a1, d0, d1, d2, d3 = (case >> np.arange(6)) & 1
        errors[index] = program(a0, a1, d0, d1, d2, d3) != (d0, d1, d2, d3)[a0 + 2 * a1]
    return errors


@gp.register_selection(by_case=True)
@numba.njit
def my_lexicase(errors, rng):
    candidates = np.arange(len(errors))
    for case in rng.permutation(errors.shape[1]):
        on_case = errors[candidates, case]
        candidates = candidates[on_case == on_case.min()]
    return rng.choice(candidates)


whole = gp.problem("multiplex")
for cases in (CASES, 8):
    config = {
        "problem": {"name": "multiplex", "cases": cases, "resample": cases < CASES},
        "population": {"size": POPULATION},
        "selection": "my_lexicase",
        "stop": {"evaluations": BUDGET // cases, "solved": False},
    }
    wrong = [CASES * whole.error(gp.run(config, seed=seed).best) for seed in range(8)]
    print(f"{cases} cases a generation: on average, {np.mean(wrong):.1f} of all {CASES} are wrong")
