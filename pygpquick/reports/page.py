"""A report as a list of blocks, and the one HTML file that holds them."""

import base64
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from pygpquick.runner.report_files import FIGURES, REPORT, ReportFiles
from pygpquick.version import __version__

_TEMPLATE = Path(__file__).with_name("page.html")
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": None}


class Page:
    """Every text given to it is escaped, so none can become markup."""

    def __init__(self, folder: Path, formats: Sequence[str]) -> None:
        self.folder, self.title, self.subtitle = folder, "", ""
        self.files = ReportFiles(folder)
        earlier = [kind for kind in self.files.figure_formats if kind in _UNDATED]
        self._formats = dict.fromkeys(["svg", *formats, *earlier])
        self._blocks: list[dict[str, Any]] = []

    def _add(self, kind: str, **parts: Any) -> None:
        self._blocks.append({"kind": kind, **parts})

    def heading(self, text: str) -> None:
        self._add("heading", text=text)

    def paragraph(self, text: str, caution: bool = False) -> None:
        self._add("paragraph", text=text, caution=caution)

    def code(self, text: str, folded_under: str | None = None) -> None:
        self._add("code", text=text, fold=folded_under)

    def key_values(self, pairs: Mapping[str, str]) -> None:
        self._add("key_values", pairs=pairs)

    def table(
        self,
        headings: Sequence[str],
        rows: Sequence[Sequence[str | tuple[str, str]]],
        caption: str,
        words: Sequence[int] = (0,),
        strong: Sequence[tuple[int, int]] = (),
        folded_under: str | None = None,
    ) -> None:
        """A cell is text, or text and a second line. Columns not in `words` hold numbers."""
        cells = [[(cell, "") if isinstance(cell, str) else cell for cell in row] for row in rows]
        parts = {"headings": headings, "rows": cells, "words": words, "strong": set(strong)}
        self._add("table", caption=caption, fold=folded_under, **parts)

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        for kind in self._formats:
            image = io.BytesIO()
            figure.savefig(image, format=kind, metadata=_UNDATED[kind])
            file = self.files.write(f"{FIGURES}/{name}.{kind}", image.getvalue())
            if kind == "svg":
                data = base64.b64encode(image.getvalue()).decode()
                self._add("figure", data=data, caption=caption, file=file)

    def write(self) -> Path:
        engine = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        text = engine.from_string(_TEMPLATE.read_text("utf-8")).render(
            title=self.title, subtitle=self.subtitle, blocks=self._blocks, version=__version__
        )
        name = self.files.write(REPORT, text.encode(errors="replace"))
        self.files.remove_old()
        return self.folder / name
