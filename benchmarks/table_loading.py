"""Time and peak memory of reading a table of 10 columns, beside pandas.read_csv on one core.

Then the same for the whole of `pygpquick fit` on the last of the tables, with its report.

python benchmarks/table_loading.py [--rows 1000000] [--repeats 3]
"""

import argparse
import contextlib
import io
import multiprocessing
import os
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import pygpquick as gp
from pygpquick.cli.main import main as command_line
from pygpquick.data.tables import read_training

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
    if "dates" in kind:
        return gp.problem("table", path=path, convert=True).train.y.size
    return read_training(path).y.size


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


def best_seconds(path: Path, kind: str, repeats: int) -> tuple[float, float]:
    import pandas as pd

    if hasattr(os, "sched_setaffinity"):  # one core for both: pandas may use threads
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    options = {key: value for key, value in KINDS[kind].items() if key != "float_format"}
    ours, theirs = [], []
    for _ in range(repeats):
        start = time.perf_counter()
        read(path, kind)
        middle = time.perf_counter()
        pd.read_csv(path, **options)
        ours.append(middle - start)
        theirs.append(time.perf_counter() - middle)
    return min(ours), min(theirs)


def peak_megabytes(path: Path, kind: str) -> float:
    read(path, kind)
    return megabytes_so_far()


def whole_fit(path: Path) -> tuple[float, float]:
    start, out = time.perf_counter(), str(path.with_name("run"))
    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()) as said,
    ):
        status = command_line(["fit", str(path), "--out", out, "--threads", "1", "--seed", "1"])
    if status:
        raise RuntimeError(said.getvalue())
    return time.perf_counter() - start, megabytes_so_far()


def megabytes_so_far() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--kind", choices=KINDS, action="append")
    arguments = parser.parse_args()
    print(f"{'table':<20}{'pygpquick s':>12}{'pandas s':>10}{'ratio':>7}{'peak MB':>9}")
    spawn = multiprocessing.get_context("spawn")  # a new process a step, so each has its own peak
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool,
    ):
        path = Path(folder, "table.csv")
        for kind in arguments.kind or KINDS:
            pool.submit(write, path, kind, arguments.rows).result()
            ours, theirs = pool.submit(best_seconds, path, kind, arguments.repeats).result()
            peak = pool.submit(peak_megabytes, path, kind).result()
            print(f"{kind:<20}{ours:>12.2f}{theirs:>10.2f}{ours / theirs:>7.2f}{peak:>9.0f}")
        seconds, peak = pool.submit(whole_fit, path).result()
        print(f"\n`pygpquick fit` on one thread took {seconds:.1f} s and peaked at {peak:.0f} MB.")


if __name__ == "__main__":
    main()
