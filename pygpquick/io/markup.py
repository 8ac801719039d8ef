"""The HTML of a notebook's displays. Whatever is given as text stays text."""

import html
from collections.abc import Sequence

_LONGEST_CELL = 200  # characters
Cell = str | tuple[str, str]  # text, or text and a second line


def escape(text: str) -> str:
    return html.escape(text).replace("$", "&#36;")


def display(*parts: str) -> str:
    """A whole display, of parts that are HTML. The classes keep MathJax away from dollar signs."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>" if text else ""


def code(text: str) -> str:
    return f'<pre style="white-space:pre-wrap;word-break:normal">{escape(text)}</pre>'


def shorten(text: str, most: int = _LONGEST_CELL) -> str:
    """Its middle goes, since names often differ at their ends."""
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"


def table(headings: Sequence[str], rows: Sequence[Sequence[Cell]], words: int = -1) -> str:
    """The column `words` is aligned left, and the others hold numbers."""

    def row(tag: str, cells: Sequence[Cell]) -> str:
        texts = []
        for column, cell in enumerate(cells):
            text, detail = (cell, "") if isinstance(cell, str) else cell
            below = f"<br><small>{escape(detail)}</small>" if detail else ""
            side = "left" if column == words else "right"
            texts.append(f'<{tag} style="text-align:{side}">{escape(shorten(text))}{below}</{tag}>')
        return f"<tr>{''.join(texts)}</tr>"

    body = "".join(row("td", cells) for cells in rows)
    return f"<table><thead>{row('th', headings)}</thead><tbody>{body}</tbody></table>"


def svg(width: float, height: float, shapes: Sequence[str]) -> str:
    """A picture in pixels, which shrinks to fit. Text has the notebook's colour."""
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width:.0f} {height:.0f}" '
        f'width="{width:.0f}" style="max-width:100%;height:auto" font-family="sans-serif" '
        f'font-size="11" fill="currentColor">{"".join(shapes)}</svg>'
    )


def label(x: float, y: float, text: str, anchor: str = "middle") -> str:
    """Text in a picture, centred on a height."""
    return f'<text x="{x:.1f}" y="{y + 4:.1f}" text-anchor="{anchor}">{escape(text)}</text>'
