"""The wait for a first result, compared with an earlier commit: python start_up.py COMMIT

Each figure is from starting Python until the result is printed, on every core. The two sides take
turns, five times. Python's own bytecode is cached for both, as it is after an install.
"""

import argparse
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
    parser.add_argument("commit")
    with checked_out(parser.parse_args().commit) as earlier:
        for folder in (earlier, ROOT):
            subprocess.run(
                [sys.executable, "-m", "compileall", "-q", folder / "pygpquick"], check=True
            )
        rounds = [(one_round(ROOT), one_round(earlier)) for _ in range(ROUNDS)]
    names = "`pygpquick run sextic`, with an empty cache", "the same again", "`gp.run` of it"
    rows = []
    for step, name in enumerate(names):
        now, before = ([each[side][step] for each in rounds] for side in (0, 1))
        rows.append([name, with_range(now), with_range(before), ratios(now, before)])
    print_table(["work", "seconds", "the earlier commit's", "ratio"], rows)


if __name__ == "__main__":
    main()
