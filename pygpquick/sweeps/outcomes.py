"""What a sweep's folder holds so far, and `results.csv`."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pygpquick.io import storage
from pygpquick.sweeps.manifest import Job, Manifest
from pygpquick.sweeps.run_folders import FAILURE, MEASURES, read_finished

Row = dict[str, Any]
FAILED = "failed"
_SCORES = ("train_", "test_")  # A problem's own measures, such as test_r2, begin so.
_FORMULA = re.compile(r"\s*[-+=@]|[\t\r]")


def _read_row(folder: Path, manifest: Manifest, job: Job) -> Row | None:
    entry, place = manifest.settings[job.setting], manifest.place(job)
    row = {"setting": entry.name, **entry.cells, "seed": job.seed, **dict.fromkeys(MEASURES)}
    if summary := read_finished(folder / place):
        measures = {name: summary.get(name) for name in MEASURES}
        measures["error"] = math.inf if measures["error"] is None else measures["error"]
        measures |= {name: measures[name] or 0 for name in ("size", "depth")}
        scores = {
            name: value
            for name, value in summary.items()
            if name.startswith(_SCORES) and isinstance(value, float | None)
        }
        row |= measures | {"stop_reason": summary["stop_reason"], "failure": None}
        return row | {"folder": place.as_posix()} | scores
    if (folder / place / FAILURE).exists():
        reason = " ".join((folder / place / FAILURE).read_text("utf-8", "replace").split())
        return row | {"stop_reason": FAILED, "failure": reason, "folder": place.as_posix()}
    return None


def read_rows(folder: Path, manifest: Manifest) -> list[list[Row]]:
    """For each setting, a row for every run that has finished or failed."""
    return [
        [row for seed in manifest.seeds if (row := _read_row(folder, manifest, Job(index, seed)))]
        for index in range(len(manifest.settings))
    ]


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    columns: Iterable[str] = dict.fromkeys(column for row in rows for column in row)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    storage.write_text(path, text.getvalue())
