"""Each example runs, and prints what it should."""

import re

import pytest

from tests.runs import ROOT
from tests.scripts import run_here

EXPECTED = {
    "ant.py": "89 of 89 pellets",
    "cart_pole.py": r"in (9\d|100)\.\d% of 1,000 unseen episodes",
    "cart_pole_gymnasium.py": r"is (4\d\d|500) of 500",
    "error_and_size.py": r"nodes +error +formula\n +1 (.*\n){5,}The best has \d+ nodes",
    # In the two shops, what evolves must beat the rules that are printed above it.
    "job_shop.py 32 3": (
        r"shortest processing time +923.7\n.* 905.2\n +the evolved rule +(8\d\d|90[0-4])\."
    ),
    "parity_adfs.py": r"without ADFs: [1-9].*\nwith ADFs: 0 of 32 .*\nADF0\(ARG0 ARG1\) = ",
    "routing_and_sequencing.py": (
        r"routing = .*\nsequencing = .*\n.*\n.* 187\.7\n +the evolved rules +1[0-5]\d\."
    ),
    "time_series_factor.py": r"MEAN\(.*\n.*its correlation is 0\.[34]",
    "typed_classifier.py": r"and 9\d\.\d% of unseen ones",
    "downsampled_lexicase.py": r"64 cases .* \d\.\d of all 64 are wrong\n8 cases .* \d\.\d of all",
    "semantic_crossover.py": r"subtree_crossover: .* 25% of .*\nsemantic_crossover: .* 29% of",
    "islands.py": r"island \d: error 0 after \d+ generations, with \d+ distinct",
    "formula_template.py": r"f\(x\) = .*\ng\(t\) = .*\n.* is \d\.\de-(0[4-9]|[1-9]\d)",
    "predator_prey.py": r"x' = .*\ny' = .*\nThe error is 0\.0[23]",
    "own_loop.py": r"ask and tell: error 0 (.*\n)+by hand: error 0 with 1\d nodes",
}


def test_every_example_is_listed():
    assert {path.name for path in (ROOT / "examples").glob("*.py")} == {
        line.split()[0] for line in EXPECTED
    }


@pytest.mark.parametrize("line", EXPECTED)
def test_it_prints_its_result(line, tmp_path, capsys):
    script, *arguments = line.split()
    run_here(ROOT / "examples" / script, *arguments, folder=tmp_path)
    assert re.search(EXPECTED[line], capsys.readouterr().out)
