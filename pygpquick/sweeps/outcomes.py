"""What a sweep's folder holds so far, as the rows of `results.csv`."""

import json
import math
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from pygpquick.sweeps import meanings
from pygpquick.sweeps.belonging import is_foreign
from pygpquick.sweeps.hypervolume import hypervolume, reference_point
from pygpquick.sweeps.manifest import Entry, Manifest, SweepRun
from pygpquick.sweeps.run_folders import FAILURE, MEASURES, read_finished, read_front

Row = dict[str, Any]
FAILED = "failed"
HYPERVOLUME, REFERENCE = "hypervolume", "reference_point"
_FRONT = "front"  # A row holds it only until its hypervolume is known.
_SCORES = ("train_", "test_")  # A problem's own measures, such as test_r2, begin so.


def _statistics(summary: dict[str, Any], taken: list[str]) -> Row:
    """The last generation's. A name that another column has, such as test_error, gets a prefix."""
    values = summary.get("statistics")
    items = values.items() if isinstance(values, dict) else ()
    return {f"last_{name}" if name in taken else name: value for name, value in items}


def _read_row(folder: Path, manifest: Manifest, job: SweepRun) -> Row | None:
    entry, place = manifest.settings[job.setting], manifest.place(job)
    row = {"setting": entry.name, **entry.cells, "seed": job.seed, **dict.fromkeys(MEASURES)}
    if is_foreign(folder, manifest, job):
        return None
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
        front = {_FRONT: read_front(summary)} if "pareto_front" in summary else {}
        row |= {"folder": place.as_posix()} | scores
        return row | _statistics(summary, taken=[*row, _FRONT, HYPERVOLUME, REFERENCE]) | front
    if (folder / place / FAILURE).exists():
        reason = " ".join((folder / place / FAILURE).read_text("utf-8", "replace").split())
        return row | {"stop_reason": FAILED, "failure": reason, "folder": place.as_posix()}
    return None


def _add_hypervolumes(settings: list[Entry], rows: list[list[Row]]) -> None:
    """Settings with the same problem and objectives share one reference point."""
    alike = defaultdict(list)
    for entry, own in zip(settings, rows, strict=True):
        problem = json.dumps(meanings.of_error(entry), sort_keys=True)
        for row in own:
            if columns := row.pop(_FRONT, None):
                alike[problem, frozenset(columns)].append((row, columns))
    for runs in alike.values():
        names = list(runs[0][1])
        fronts = [np.column_stack([columns[name] for name in names]) for _, columns in runs]
        point = reference_point(fronts)
        text = ", ".join(f"{name} {value:.12g}" for name, value in zip(names, point, strict=True))
        for (row, _), front in zip(runs, fronts, strict=True):
            row |= {HYPERVOLUME: hypervolume(front, point), REFERENCE: text}


def read_rows(folder: Path, manifest: Manifest) -> list[list[Row]]:
    """For each setting, a row for every run that has finished or failed."""
    rows = [
        [
            row
            for seed in manifest.seeds
            if (row := _read_row(folder, manifest, SweepRun(index, seed)))
        ]
        for index in range(len(manifest.settings))
    ]
    _add_hypervolumes(manifest.settings, rows)
    return rows
