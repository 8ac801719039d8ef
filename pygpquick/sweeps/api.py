"""A whole sweep: validate it, do the runs that its folder lacks, and gather the results."""

import contextlib
import dataclasses
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pygpquick.config.raw import RawConfig
from pygpquick.core.settings import whole_number
from pygpquick.errors import InputError
from pygpquick.runner import folders
from pygpquick.sweeps import analysis, cluster, local, outcomes, summary
from pygpquick.sweeps.design import Design, read_design
from pygpquick.sweeps.jobs import Work, read_finished
from pygpquick.sweeps.manifest import RESULTS, Manifest, adopt_folder, require_usable
from pygpquick.sweeps.outcomes import Row

Runner = Callable[..., local.Endings]
Listener = Callable[[int, int, int], object]  # runs that are over, those that failed, and all
MAX_WORKERS = 1024


@dataclasses.dataclass(frozen=True)
class SweepResult:
    """`rows` are those of `results.csv`, as dicts. Printing it shows the main table."""

    rows: list[Row] = dataclasses.field(repr=False)
    folder: Path | None
    _table: str = dataclasses.field(repr=False)

    @property
    def failures(self) -> list[Row]:
        return [row for row in self.rows if row["stop_reason"] == outcomes.FAILED]

    def __str__(self) -> str:
        return self._table


def read_result(folder: Path, manifest: Manifest) -> SweepResult:
    rows = outcomes.read_rows(folder, manifest)
    planned = len(manifest.seeds) * len(manifest.settings)
    table = summary.as_text(analysis.group(manifest, rows), planned)
    return SweepResult([row for own in rows for row in own], folder, table)


@contextlib.contextmanager
def runner(workers: Any, scheduler: Any) -> Iterator[Runner]:
    """The means of doing runs: this machine, or a cluster that is known to answer."""
    if scheduler is None:
        count = None if workers is None else min(whole_number(workers, "workers"), MAX_WORKERS)
        yield lambda work, jobs: local.run_here(work, jobs, count)
    elif workers is not None:
        raise InputError("A cluster has its own workers. Give `workers` or `scheduler`, not both.")
    else:
        with cluster.connected(scheduler) as client:
            yield lambda work, jobs: cluster.run_there(work, jobs, client)


def _do_missing(work: Work, run: Runner, listener: Listener) -> None:
    jobs = work.manifest.jobs()
    missing = [job for job in jobs if not read_finished(work.folder_of(job))]
    over, failed = len(jobs) - len(missing), 0
    listener(over, failed, len(jobs))
    if not missing:
        return
    with contextlib.closing(run(work, missing)) as endings:
        for job, failure in endings:
            if failure:
                work.fail(job, failure)
            over, failed = over + 1, failed + bool(failure)
            listener(over, failed, len(jobs))


def run_sweep(
    design: Design, folder: Path, run: Runner, listener: Listener = lambda *counts: None
) -> SweepResult:
    """Do what the folder lacks. However that ends, `results.csv` has every run that is over."""
    require_usable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with folders.locked(folder):
        manifest = adopt_folder(folder, design)
        work = Work(folder, manifest, [setting.setup for setting in design.settings])
        try:
            _do_missing(work, run, listener)
        finally:
            result = read_result(folder, manifest)
            if result.rows:
                outcomes.write_csv(folder / RESULTS, result.rows)
    return result


def sweep(
    config: Any,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> SweepResult:
    """Run every seed of every setting in a config's `sweep` block. Only `out` keeps files.

    `workers` is the number of processes, by default one a core. `scheduler` is the address of a
    Dask scheduler, or a `distributed.Client`. A run that fails gives a warning, and a row that
    says why. The same sweep into the same `out` does only what is missing.
    """
    changes = {**(overrides or {}), **({} if seed is None else {"seed": seed})}
    design = read_design(RawConfig.of(config).set(changes, "The call"))
    with runner(workers, scheduler) as run:
        if out is not None:
            result = run_sweep(design, Path(out), run)
        else:
            with tempfile.TemporaryDirectory(prefix="pygpquick-") as scratch:
                result = dataclasses.replace(run_sweep(design, Path(scratch), run), folder=None)
    if failures := result.failures:
        counts = f"{len(failures):,} of {len(result.rows):,} runs failed"
        warnings.warn(f"{counts}. The first: {failures[0]['failure']}", stacklevel=2)
    return result
