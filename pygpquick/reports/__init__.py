"""`report.html` for a run or a sweep. Only writing one imports the `plot` extra."""

import importlib.util
import os
from collections.abc import Sequence
from pathlib import Path

from pygpquick.errors import InputError, brief, how_to_install, suggest
from pygpquick.runner import folders
from pygpquick.sweeps.manifest import MANIFEST

__all__ = ["write_report"]

FIGURE_FORMATS = ("svg", "pdf", "png")
_EXTRA = ("jinja2", "matplotlib")


def is_available() -> bool:
    return all(map(importlib.util.find_spec, _EXTRA))


def write_report(folder: str | os.PathLike[str], formats: Sequence[str] = ()) -> Path:
    """Write a folder's report, and return its path. Figures are SVG, and also in `formats`.

    A sweep also gets `comparisons.csv`.
    """
    folder = Path(os.path.expanduser(folder))
    for kind in formats:
        if kind not in FIGURE_FORMATS:
            raise InputError(
                f"There is no format {brief(kind)}. {suggest(str(kind), FIGURE_FORMATS)}"
            )
    if not (folder / MANIFEST).is_file() and not (folder / folders.CONFIG).is_file():
        raise InputError(
            f"{folder} holds neither a run nor a sweep: it has no {folders.CONFIG} or {MANIFEST}. "
            "Check the path."
        )
    if not is_available():
        raise InputError(f"Reports need {', '.join(_EXTRA)}. {how_to_install('plot')}")
    from pygpquick.reports import canvas, page, run_page, sweep_page

    with canvas.styled():
        report = page.Page(folder, formats)
        (sweep_page if (folder / MANIFEST).is_file() else run_page).fill(report)
        return report.write()
