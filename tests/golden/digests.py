"""Short digests of all that a seed fixes."""

import hashlib

import numpy as np

import pygpquick as gp

TIMINGS = ("seconds", "executed_gpops_per_second", "equivalent_gpops_per_second")


def digest(*parts):
    sha = hashlib.sha256()
    for part in parts:
        sha.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return sha.hexdigest()[:12]


def untimed(stats):
    return [(key, value) for key, value in stats.items() if key not in TIMINGS]


def digests_of_run(config):
    """A digest of each generation's trees, errors and statistics, and then one of the result.

    The result comes back too.
    """
    evolution = gp.Evolution(config)
    digests = [
        digest(*(tree.nodes for tree in each._as_evolved()), errors_of(each), untimed(each.stats))
        for each in evolution
    ]
    result = evolution.result
    front = [(model["size"], model["formula"]) for model in result.summary.get("front", [])]
    return [*digests, digest(str(result.best), result.error, result.operators, front)], result


def errors_of(generation):
    """Evolution's own, which in a fit are not those of whole models."""
    return generation._objectives[:, 0].copy()
