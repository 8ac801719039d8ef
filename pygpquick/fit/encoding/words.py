"""What a cell's word means. Exported Python holds a copy of this file."""

import re
import unicodedata
from collections.abc import Callable, Sequence

from pygpquick.fit.tables.cells import NO_LABELS, is_missing, number_in

YES = ("yes", "y", "true", "t", "on", "ja", "wahr", "oui", "vrai", "si", "sí", "verdadero", "1")
NO = ("no", "n", "false", "f", "off", "nein", "falsch", "non", "faux", "falso", "0")
UNSEEN = -1


def level(text: str) -> str:
    """A label without what cannot be seen in it."""
    return unicodedata.normalize("NFC", " ".join(text.split()))


def plainly(text: str) -> str:
    """`North.` is `north`. A whole number may also have been saved anew, so `007` is `7.0`."""
    key = unicodedata.normalize("NFKC", level(text)).casefold()
    whole = re.fullmatch(r"0*([0-9]{1,40})(\.0+)?", key[:99])
    return whole[1] if whole else key.removesuffix(".") or key


def loosely(text: str) -> str:
    """Nor does it count how a number is written."""
    if number := number_in(text):
        return repr(number.by(".")).removesuffix(".0")
    return plainly(text)


def yes_or_no(text: str) -> float | None:
    key = loosely(text)
    return 1.0 if key in YES else 0.0 if key in NO else None


def level_finder(levels: Sequence[str], is_loose: bool) -> Callable[[str], int | None]:
    """A function that gives a text's position among the levels, UNSEEN, or None for a gap.

    A text that is spelt as no level may still be like just one of them.
    """
    key = loosely if is_loose else plainly
    exact = {level(text): at for at, text in enumerate(levels)}
    alike: dict[str, list[int]] = {}
    for at, text in enumerate(levels):
        alike.setdefault(key(text), []).append(at)

    def position(text: str) -> int | None:
        text = level(text)
        if text in exact:
            return exact[text]
        if len(found := alike.get(key(text), [])) == 1 and text not in ("NA", *NO_LABELS):
            return found[0]
        return None if is_missing(text) else UNSEEN

    return position
