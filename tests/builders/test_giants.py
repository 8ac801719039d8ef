"""Billions of nodes. Each case runs in a process of its own, so that its peak memory is its own."""

import json
import os
import subprocess
import sys

import pytest

from pygpquick.core.resources import available_memory

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not os.path.exists("/proc/self/status"), reason="reads Linux's peak memory"),
]
PREAMBLE = """
import json, os, re
import numpy as np
import pygpquick as gp
from pygpquick.core.shipped import PRIM_DAT
sextic = gp.PrimitiveSet.load(PRIM_DAT)
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024 / 1e9
def report(**facts):
    print(json.dumps(facts))
"""


def run(script, gigabytes):
    if available_memory() < gigabytes * 1e9:
        pytest.skip(f"needs {gigabytes} GB")
    facts = json.loads(subprocess.check_output([sys.executable, "-c", PREAMBLE + script]))
    print(facts)
    return facts


@pytest.mark.parametrize("primitives", ["sextic", "gp.PrimitiveSet('SIN ADD F/3 X')"])
def test_a_billion_nodes_fit_in_one_and_a_half_gigabytes(primitives):
    script = f"""
tree = gp.random_tree(10**9 + 1, {primitives}, 1)
report(good=gp.is_well_formed(tree.nodes, tree.primitives), peak=peak())
"""
    facts = run(script, 2)
    assert facts["good"] and facts["peak"] <= 1.5


@pytest.mark.parametrize("primitives", ["sextic", "gp.PrimitiveSet('SIN ADD X')"])
def test_five_billion_nodes_build_and_check(primitives):
    script = f"""
tree = gp.random_tree(5_000_000_001, {primitives}, 1, threads=2)
good, flaw = (gp.find_flaw(nodes, tree.primitives) for nodes in (tree.nodes, tree.nodes[:-1]))
report(size=tree.size, depth=tree.depth, good=good is None, flaw=flaw.position, peak=peak())
"""
    facts = run(script, 7)
    assert (facts["size"], facts["good"], facts["flaw"]) == (5_000_000_001, True, 5_000_000_000)
    assert 0.4 < facts["depth"] / 177_245 < 2.5


def test_a_billion_nodes_are_evaluated_within_a_gigabyte_more():
    # Every node counts in a sum of X, and float64 holds the sum exactly.
    script = """
tree = gp.random_tree(10**9 + 1, "ADD X", 1)
before, X = peak(), np.arange(48.0).reshape(48, 1)
report(values=gp.evaluate(tree, X).tolist(), more=peak() - before)
"""
    facts = run(script, 3)
    assert facts["values"] == [500_000_001.0 * x for x in range(48)]
    assert facts["more"] <= 1


def test_a_hundred_million_nodes_print_in_bounded_memory():
    script = """
class Tally:
    spaces = length = 0
    def write(self, text):
        self.spaces += text.count(b" ")
        self.length += len(text)
gp.random_tree(10**6 + 1, sextic, 1).write(Tally())
tree, tally = gp.random_tree(10**8 + 1, sextic, 1), Tally()
before = peak()
tree.write(tally)
report(spaces=tally.spaces, gigabytes=tally.length / 1e9, more=peak() - before, repr=repr(tree))
"""
    facts = run(script, 1)
    assert facts["spaces"] == 10**8 and facts["gigabytes"] > 0.5
    assert facts["more"] < 0.05 and len(facts["repr"]) < 200


def test_the_depth_of_a_big_tree_matches_a_plain_stack():
    script = """
import numba
@numba.njit
def plain(nodes, arities):
    slots, deepest = [1], 0
    for opcode in nodes:
        level = slots.pop()
        deepest = max(deepest, level)
        for _ in range(arities[opcode]):
            slots.append(level + 1)
    return deepest
sets = [sextic, gp.PrimitiveSet("SIN ADD F/3 X")]
trees = (gp.random_tree(10**8 + 1, each, seed) for each in sets for seed in range(4))
report(pairs=[(t.depth, plain(t.nodes, np.array(t.primitives.arities))) for t in trees])
"""
    assert all(ours == plain for ours, plain in run(script, 1)["pairs"])
