"""The error for a user's mistake, and the wording that its messages share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A mistake in what the user supplied. The message names the place and the remedy."""


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name most like `name`, ignoring letter case, if any is close."""
    folded = {candidate.casefold(): candidate for candidate in known}
    matches = difflib.get_close_matches(name[:200].casefold(), folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def suggest(name: str, known: Iterable[str]) -> str:
    """A closing sentence for a message about an unknown name."""
    names = list(known)
    if match := nearest(name, names):
        return f"Did you mean {match!r}?"
    if not names:
        return "Remove it."
    return f"Choose from {', '.join(names[:30])}{', ...' if len(names) > 30 else '.'}"


def brief(value: object, length: int = 60) -> str:
    """A value quoted for a message, cut short if it is long."""
    text = repr(value)
    return text if len(text) <= length else text[: length - 3] + "..."


def how_to_install(extra: str) -> str:
    """A closing sentence for a message about a missing optional package."""
    return f"Install the `{extra}` extra: in a clone of pygpquick, pip install '.[{extra}]'"
