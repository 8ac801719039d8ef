"""Narrower vector instructions give the same results."""

import platform

import pytest

from pygpquick.errors import InputError
from pygpquick.native import processor
from tests.scripts import run_afresh

SCRIPT = """
import hashlib
import numpy as np
import pygpquick as gp
from pygpquick.native.processor import vector_bytes

primitives = gp.PrimitiveSet("ADD SUB MUL DIV SIN COS EXP LOG X 0.5 3")
trees = gp.random_trees([41] * 300, primitives, rng=1)
X = np.random.default_rng(1).normal(size=300) * 50
giant = gp.random_tree(3_000_001, "ADD MUL X 1 2", rng=1)
arrays = [gp.evaluate(trees, X[:n].astype(kind)) for n in (48, 300) for kind in "fd"]
digest = hashlib.sha256(b"".join(each.tobytes() for each in [giant.nodes, *arrays]))
assert gp.is_well_formed(giant.nodes, giant.primitives)
print(vector_bytes(), digest.hexdigest(), giant.depth)
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="The setting is for x86.")
def test_each_limit_narrows_the_vectors_and_changes_no_result(tmp_path):
    printed = [
        run_afresh(SCRIPT, folder=tmp_path, PYGPQUICK_VECTORS=v) for v in ("", "avx2", "128")
    ]
    widths, results = zip(*(line.split(" ", 1) for line in printed), strict=True)
    assert list(map(int, widths[1:])) == [min(int(widths[0]), 32), 16]
    assert len(set(results)) == 1


def test_an_unknown_limit_is_refused(monkeypatch):
    monkeypatch.setenv("PYGPQUICK_VECTORS", "neon")
    with pytest.raises(InputError, match="Set it to avx2 or 128"):
        processor.cpu_and_features.__wrapped__()
