"""Whole runs on many rows, beside an earlier commit and pyoperon: python many_rows.py COMMIT

The problem is the sextic, with `SIN COS EXP LOG` too, a population of 2,000 and a size limit of 50,
on one thread. Each round has its own seed, which gives both commits the same run. Children that are
copies are not counted. pyoperon has a tenth of the generations, as it is much slower.
"""

import argparse

from beside_release import Side
from common import ROOT, checked_out, print_table, ratios, seconds, sextic, with_range
from pyoperon.sklearn import SymbolicRegressor

import pygpquick as gp

ROUNDS = 5
GENERATIONS = {16_384: 50, 65_536: 30}
PRIMITIVES = "ADD SUB MUL DIV SIN COS EXP LOG X uniform(-1, 1)"


def pyoperon_rate(cases, seed):
    data = gp.problem("sextic", cases=cases).train
    model = SymbolicRegressor(
        allowed_symbols="add,sub,mul,div,sin,cos,exp,log,constant,variable",
        population_size=2000,
        max_length=50,
        generations=GENERATIONS[cases] // 10,
        epsilon=0,
        random_state=seed,
    )
    taken = seconds(lambda: model.fit(data.X, data.y))
    return model.stats_["evaluation_count"] / taken


def row(cases, old, new):
    def config(seed, generations):
        return sextic(seed, cases, 2000, 50, generations) | {"primitives": PRIMITIVES}

    rates = []
    for side in (old, new):
        side.run(config(0, 1))  # It compiles.
    for seed in range(1, ROUNDS + 1):
        before, now = (side.run(config(seed, GENERATIONS[cases])) for side in (old, new))
        if before[1:] != now[1:]:
            raise SystemExit("The two commits give different runs.")
        rates.append((now[1] / now[0], before[1] / before[0], pyoperon_rate(cases, seed)))
    ours, earlier, theirs = zip(*rates, strict=True)
    return f"{cases:,}", with_range(ours), ratios(ours, earlier), ratios(ours, theirs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    with checked_out(parser.parse_args().commit) as folder:
        old, new = Side(folder), Side(ROOT)
        header = ["cases", "programs per second", "over the earlier commit", "over pyoperon"]
        print_table(header, (row(cases, old, new) for cases in GENERATIONS))


if __name__ == "__main__":
    main()
