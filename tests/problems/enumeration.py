"""Every program of the ant's, and the totals that an independent simulator gives for them."""

import functools
import itertools

import numpy as np

from pygpquick.evaluation.evaluator import EvalContext, evaluate_program
from pygpquick.native.jit import kernel
from pygpquick.native.memory import span
from pygpquick.native.structs import Ints, Nodes

ARITIES = (2, 2, 3, 0, 0, 0)  # IF_FOOD_AHEAD PROG2 PROG3 MOVE LEFT RIGHT
TABLE = [  # size, programs, food eaten, solutions
    (5, 216, 369, 0),
    (7, 3_969, 8_004, 0),
    (11, 2_554_416, 6_257_534, 12),
    (12, 13_712_490, 35_516_153, 48),
]


@functools.cache
def programs(size):
    """Every program of a size, one a row."""
    found = [np.empty((0, size), np.uint8)]
    for opcode, arity in enumerate(ARITIES):
        for parts in itertools.product(range(1, size), repeat=arity):
            if sum(parts) == size - 1:
                rows = np.full((1, 1), opcode, np.uint8)
                for part in map(programs, parts):
                    rows = np.hstack([rows.repeat(len(part), 0), np.tile(part, (len(rows), 1))])
                found.append(rows)
    return np.concatenate(found)


@kernel
def tally_errors(evaluation: EvalContext, nodes: Nodes, size: int, tally: Ints) -> None:
    for start in range(0, nodes.size, size):
        evaluate_program(evaluation, span(nodes, start, start + size), size)
        tally[int(evaluation.error)] += 1
