"""Time and peak memory of reading a table of 10 columns, beside pandas.read_csv on one core.

python benchmarks/table_loading.py [--rows 1000000]
"""

import argparse
import multiprocessing
import os
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from common import in_turns, print_table, ratios, seconds, with_range

import pygpquick as gp

# What `to_csv` is told for each kind of table; `read_csv` is told the separator and decimal mark.
KINDS = {
    "6 digits": {"float_format": "%.6g"},
    "17 digits": {},
    "missing values": {"float_format": "%.6g"},
    "text column": {"float_format": "%.6g"},
    "quoted text column": {"float_format": "%.6g"},
    "semicolons": {"float_format": "%.6g", "sep": ";"},
    "categories, dates": {"float_format": "%.6g"},
    "decimal commas": {"float_format": "%.6g", "sep": ";", "decimal": ","},
}


def read(path: Path, kind: str) -> int:
    """Read a table, and return its number of rows."""
    return gp.problem("table", path=path, convert="dates" in kind).train.y.size


def write(path: Path, kind: str, rows: int) -> None:
    import pandas as pd

    rng = np.random.default_rng(1)
    values = rng.normal(size=(rows, 10))
    if kind == "missing values":
        values[rng.random(values.shape) < 0.001] = np.nan
    frame = pd.DataFrame(values, columns=list("abcdefghiy"))
    if "text" in kind:
        label = "site, {}" if "quoted" in kind else "site {}"
        frame["a"] = [label.format(row) for row in range(rows)]
    if "dates" in kind:
        frame["a"] = np.array([f"site {number}" for number in range(20)])[
            rng.integers(20, size=rows)
        ]
        frame["b"] = frame["b"] > 0
        frame["c"] = pd.to_datetime(rng.integers(15_000, 20_000, rows), unit="D")
    frame.to_csv(path, index=False, **KINDS[kind])


def both_seconds(path: Path, kind: str) -> list[tuple[float, ...]]:
    import pandas as pd

    if hasattr(os, "sched_setaffinity"):  # one core for both: pandas may use threads
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    options = {key: value for key, value in KINDS[kind].items() if key != "float_format"}
    return in_turns(
        lambda: seconds(lambda: read(path, kind)),
        lambda: seconds(lambda: pd.read_csv(path, **options)),
    )


def peak_megabytes(path: Path, kind: str) -> float:
    read(path, kind)
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure(kind: str, rows: int) -> list[str]:
    spawn = multiprocessing.get_context("spawn")  # a new process a step, so each has its own peak
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool,
    ):
        path = Path(folder, "table.csv")
        pool.submit(write, path, kind, rows).result()
        ours, theirs = pool.submit(both_seconds, path, kind).result()
        peak = pool.submit(peak_megabytes, path, kind).result()
    return [kind, with_range(ours), ratios(ours, theirs), f"{peak:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--kind", choices=KINDS, action="append")
    arguments = parser.parse_args()
    print_table(
        ["table", "seconds", "over pandas's time", "peak MB"],
        (measure(kind, arguments.rows) for kind in arguments.kind or KINDS),
    )


if __name__ == "__main__":
    main()
