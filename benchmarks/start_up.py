"""The wait for a first result: python start_up.py [COMMIT]

Each figure is from starting Python until the result is printed, on every core, in five rounds.
Python's own bytecode is cached, as it is after an install. An earlier commit, if one is given,
takes turns with this one.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import ROOT, checked_out, print_table, ratios, with_range

ROUNDS = 5
CALL = ["-c", "import pygpquick as gp; print('Error:', gp.run('sextic', seed=1).error)"]


def seconds_to_result(folder: Path, cache: str, arguments: list[str]) -> float:
    variables = os.environ | {"PYGPQUICK_CACHE": cache, "PYTHONUNBUFFERED": "1"}
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *arguments], cwd=folder, env=variables, stdout=subprocess.PIPE, text=True
    ) as process:
        next(line for line in process.stdout if line.startswith("Error:"))
        taken = time.perf_counter() - start
        process.communicate()
    return taken


def one_round(folder: Path) -> list[float]:
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as runs:
        command = ["-m", "pygpquick", "run", "sextic", "--seed", "1", "--quiet", "--out"]
        steps = [*command, f"{runs}/cold"], [*command, f"{runs}/warm"], CALL
        return [seconds_to_result(folder, cache, arguments) for arguments in steps]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?")
    commit = parser.parse_args().commit
    with contextlib.ExitStack() as stack:
        folders = [ROOT, stack.enter_context(checked_out(commit))] if commit else [ROOT]
        for folder in folders:
            subprocess.run(
                [sys.executable, "-m", "compileall", "-q", folder / "pygpquick"], check=True
            )
        rounds = [[one_round(folder) for folder in folders] for _ in range(ROUNDS)]
    names = "`pygpquick run sextic`, with an empty cache", "the same again", "`gp.run` of it"
    rows = []
    for step, name in enumerate(names):
        sides = [[each[side][step] for each in rounds] for side in range(len(folders))]
        rows.append([name, *map(with_range, sides), *([ratios(*sides)] if commit else [])])
    print_table(["work", "seconds", *(["the earlier commit's", "ratio"] if commit else [])], rows)


if __name__ == "__main__":
    main()
