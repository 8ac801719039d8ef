"""Reading Numba's error reports."""

import re
import textwrap
from pathlib import Path

_OURS = Path(__file__).resolve().parents[1]
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_PLACE = re.compile(r'File "(.*)", line ([1-9]\d*)')  # Line 0 is an unknown place.


def failure_place(error: Exception) -> str:
    """The file and line that Numba blames, in brackets, or nothing."""
    blamed = _blamed(_COLOUR.sub("", str(error)))
    return f" ({blamed[1]}, line {blamed[2]})" if blamed else ""


def _blamed(report: str) -> re.Match[str] | None:
    """A line of ours would mean nothing to the function's author."""
    places = _PLACE.finditer(report)
    return next((each for each in places if _OURS not in Path(each[1]).resolve().parents), None)


def failure_reason(error: Exception, with_line: bool = True) -> str:
    """The sentence of Numba's long report that says what is wrong, with the line that it blames."""
    report = _COLOUR.sub("", str(error))
    lines = (line.strip() for line in report.splitlines())
    reason = next((line for line in lines if line and not line.startswith("Failed in")), "")
    reason = reason.removesuffix(" found for signature:").rstrip(".:")
    if "setitem(readonly array" in report:
        reason = "It writes to an array that is read-only. Change a copy"
    reason = textwrap.shorten(reason, 600, placeholder=" ..")
    blamed = _blamed(report) if with_line else None
    return f"{reason} at line {blamed[2]}." if blamed else f"{reason}."
