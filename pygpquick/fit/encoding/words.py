"""What a cell's word means. Exported Python holds a copy of this file, so it must stand alone."""

import re
import unicodedata

YES = ("yes", "y", "true", "t", "on", "ja", "wahr", "oui", "vrai", "si", "sí", "verdadero", "1")
NO = ("no", "n", "false", "f", "off", "nein", "falsch", "non", "faux", "falso", "0")


def category_key(text: str) -> str:
    """What the spellings of a category share: `North` is `north.`, and `2.0` is `2`."""
    key = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    key = key.removesuffix(".") or key
    if number := re.fullmatch(r"(-?)0*([1-9][0-9]*|0)(?:(\.[0-9]*[1-9])0*|\.0*)?", key[:40]):
        return "".join(number.groups("")) + key[40:]
    return key


def yes_or_no(text: str) -> float | None:
    key = category_key(text)
    return 1.0 if key in YES else 0.0 if key in NO else None
