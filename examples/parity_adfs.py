"""Even-5 parity with and without automatically defined functions (Koza 1994)."""

import pygpquick as gp

GATES = ["AND", "OR", "NAND", "NOR"]
INPUTS = ["D0", "D1", "D2", "D3", "D4"]
CONFIG = {
    "problem": {"name": "parity", "bits": 5},
    "population": {"size": 4000},
    "init": "ramped_half_and_half",
    "seed": 1,
}
TREES = {
    "ADF0": [*GATES, "ARG0", "ARG1"],
    "ADF1": [*GATES, "ADF0", "ARG0", "ARG1", "ARG2"],
    "main": [*GATES, "ADF0", "ADF1", *INPUTS],
}

for name, more in [("without ADFs", {}), ("with ADFs", {"trees": TREES})]:
    result = gp.run({**CONFIG, **more})
    print(f"{name}: {result.error:g} of 32 cases wrong in generation {result.generations}")
print(result.best)
