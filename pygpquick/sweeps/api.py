"""A whole sweep: validate it, do the runs that its folder lacks, and gather the results."""

import contextlib
import dataclasses
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pygpquick.config.raw import RawConfig
from pygpquick.io import markup
from pygpquick.io import progress as progress_line
from pygpquick.io.csv_files import csv_text, write_csv
from pygpquick.io.frames import data_frame
from pygpquick.io.storage import settled
from pygpquick.runner import folders
from pygpquick.runner.report_files import ReportFiles, withdraw_report
from pygpquick.sweeps import analysis, belonging, cluster, local, outcomes, paper_table, summary
from pygpquick.sweeps.design import Design, read_design
from pygpquick.sweeps.jobs import Work
from pygpquick.sweeps.manifest import RESULTS, Manifest, adopt_folder, as_begun, require_usable
from pygpquick.sweeps.outcomes import Row
from pygpquick.sweeps.run_folders import record_failure
from pygpquick.workers.choosing import Workers, chosen

_TABLE_LIST = ".table.sha256"
Listener = Callable[[int, int, int], object]  # runs that are over, those that failed, and all


@dataclasses.dataclass(frozen=True)
class SweepResult:
    """`rows` are those of `results.csv`, as dicts, and `folder` is `out`.

    Printing it shows the main table.
    """

    rows: list[Row] = dataclasses.field(repr=False)
    folder: Path | None
    _table: str = dataclasses.field(repr=False)
    _html: str = dataclasses.field(default="", repr=False)
    _groups: Sequence[analysis.Group] = dataclasses.field(default=(), repr=False, compare=False)

    @property
    def failures(self) -> list[Row]:
        """The rows of the runs that failed."""
        return [row for row in self.rows if row["stop_reason"] == outcomes.FAILED]

    def comparisons(self) -> list[dict[str, Any]]:
        """The effect size and p-value for each pair of settings, as in `comparisons.csv`."""
        return analysis.as_rows(pair for group in self._groups for pair in analysis.compare(group))

    def table(self) -> list[dict[str, Any]]:
        """The rows of `table.csv`: medians, quartiles, successes, and tests against the first."""
        return paper_table.table_rows(self._groups)

    def to_latex(self) -> str:
        """The same table, as in `table.tex`."""
        return paper_table.as_latex(self.table())

    def to_frame(self) -> Any:
        """A pandas data frame, with a row for each run."""
        return data_frame(self.rows)

    def __repr__(self) -> str:
        return self._table

    def _repr_html_(self) -> str:
        return self._html or markup.display(markup.code(self._table))


def read_result(folder: Path, manifest: Manifest) -> SweepResult:
    rows = outcomes.read_rows(folder, manifest)
    planned = len(manifest.seeds) * len(manifest.settings)
    groups = analysis.group(manifest, rows)
    tables = summary.as_text(groups, planned), summary.as_html(groups, planned)
    return SweepResult([row for own in rows for row in own], folder, *tables, groups)


@contextlib.contextmanager
def showing_progress(is_wanted: bool) -> Iterator[Listener]:
    def listen(over: int, failed: int, total: int) -> None:
        show(over / total, f"{over:,} of {total:,} runs" + f", {failed:,} failed" * bool(failed))

    if not is_wanted:
        yield lambda *counts: None
        return
    with progress_line.progress("Sweeping", delay=0) as show:
        yield listen


def _do_missing(work: Work, workers: Workers, listener: Listener) -> None:
    jobs = work.manifest.jobs()
    missing = [job for job in jobs if not work.is_done(job)]
    over, failed = len(jobs) - len(missing), 0
    listener(over, failed, len(jobs))
    if not missing:
        return
    withdraw_report(work.folder)
    withdraw_report(work.folder, _TABLE_LIST)
    if workers.client is None:
        endings = local.run_here(work, missing, workers.processes)
    else:
        endings = cluster.run_there(work, missing, workers.client)
    with contextlib.closing(endings):
        for job, failure in endings:
            if failure:
                record_failure(work.folder_of(job), failure)
            over, failed = over + 1, failed + bool(failure)
            listener(over, failed, len(jobs))


def _write_table(folder: Path, result: SweepResult) -> None:
    rows, files = result.table(), ReportFiles(folder, _TABLE_LIST)
    if rows:
        files.write("table.csv", csv_text(rows).encode(errors="replace"))
        files.write("table.tex", paper_table.as_latex(rows).encode(errors="replace"))
    files.remove_old()


@contextlib.contextmanager
def _warning_on_failure(path: Path) -> Iterator[None]:
    """On Windows a file cannot be replaced while a spreadsheet has it open."""
    try:
        yield
    except OSError as error:
        warnings.warn(
            f"{path} could not be written: {error.strerror}. The same sweep into the same folder "
            "will write it, without repeating a run.",
            stacklevel=1,
        )


def run_sweep(
    design: Design,
    folder: Path,
    workers: Workers,
    listener: Listener = lambda *counts: None,
    with_table: bool = True,
) -> SweepResult:
    """Do what the folder lacks. However that ends, `results.csv` has every run that is over."""
    require_usable(folder)
    folders.make_folder(folder)
    with folders.locked(folder):
        design = as_begun(folder, design)
        manifest = adopt_folder(folder, design)
        setups = [setting.setup for setting in design.settings]
        belonging.set_aside_foreign(folder, manifest)
        belonging.require_same_functions(folder, manifest, setups)
        work = Work(folder, manifest, setups)
        try:
            _do_missing(work, workers, listener)
        finally:
            result = read_result(folder, manifest)
            if result.rows:
                with _warning_on_failure(folder / RESULTS):
                    write_csv(folder / RESULTS, result.rows)
        if with_table:
            with _warning_on_failure(folder / "table.csv"):
                _write_table(folder, result)
    return result


def sweep(
    config: Any,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: bool | None = None,
) -> SweepResult:
    """Run every seed of every setting in a config's `sweep` block. Only `out` keeps files.

    `workers` is the number of processes, by default one a core. `scheduler` is the address of a
    Dask scheduler, or a `distributed.Client`. A run that fails gives a warning, and a row that
    says why. The same sweep into the same `out` does only what is missing. `progress` is shown by
    default only in a notebook.
    """
    folder = None if out is None else settled(out)
    changes = {**(overrides or {}), **({} if seed is None else {"seed": seed})}
    design = read_design(RawConfig.of(config).set(changes, "The call"))
    shown = showing_progress(progress_line.is_wanted(progress))
    with chosen(workers, scheduler) as where, shown as listener:
        if folder is not None:
            result = run_sweep(design, folder, where, listener)
        else:
            with tempfile.TemporaryDirectory(
                prefix="pygpquick-", ignore_cleanup_errors=True
            ) as scratch:
                result = run_sweep(design, Path(scratch), where, listener, with_table=False)
            result = dataclasses.replace(result, folder=None)
    if failures := result.failures:
        counts = f"{len(failures):,} of {len(result.rows):,} runs failed"
        warnings.warn(f"{counts}. The first: {failures[0]['failure']}", stacklevel=2)
    return result
