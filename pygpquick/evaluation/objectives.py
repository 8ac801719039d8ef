"""The names of objectives. The first is always the error."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pygpquick.errors import InputError, brief

ERROR = "error"
BUILT_IN = ("size", "depth")  # fields of an individual
MOST_OBJECTIVES = 16
_NAME = re.compile(r"[^\W\d][\w-]{0,39}")


def read_names(given: Any) -> tuple[str, ...]:
    """From a list, or from text with spaces or commas. Built-in names may be in any letter case."""
    names = given.replace(",", " ").split() if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not 0 < len(names) <= MOST_OBJECTIVES:
        raise InputError(
            f"Give 1 to {MOST_OBJECTIVES} objectives, such as [error, size], not {brief(given)}."
        )
    for name in names:
        if not isinstance(name, str) or not _NAME.fullmatch(name) or name == "program":
            raise InputError(
                f"{brief(name)} cannot name an objective. Use up to 40 letters, digits and "
                'underscores, and not the word "program" alone.'
            )
    names = [name.lower() if name.lower() in (ERROR, *BUILT_IN) else str(name) for name in names]
    if names[0] != ERROR:
        raise InputError(f"The first objective must be error, not {names[0]}. Put error first.")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"The objective {repeated[0]} is listed twice. Keep one.")
    return tuple(names)


def read_returned_names(given: Any) -> tuple[str, ...]:
    """What a user's function says that it returns."""
    names = (ERROR,) if given is None else read_names(given)
    if taken := [name for name in names if name in BUILT_IN]:
        raise InputError(
            f"The objective {taken[0]} is built in. List it only in the config's `objectives`, or "
            "give yours another name."
        )
    return names


def tuple_wanted(names: Sequence[str]) -> str:
    """What a function that names these objectives must return, as a sentence."""
    return (
        f"It must return a tuple ({', '.join(names)}), with a number for each. Only the error may "
        "be an array, with one for each case."
    )


def split_objectives(outcome: Any, count: int) -> tuple[Any, np.ndarray] | None:
    """The first of a tuple of `count` objectives, and the others. None if it is no such tuple."""
    if not isinstance(outcome, tuple) or len(outcome) != count:
        return None
    try:
        others = np.asarray(outcome[1:])
    except Exception:
        return None
    is_right = others.ndim == 1 and others.dtype.kind in "biuf"
    return (outcome[0], others.astype(np.float64)) if is_right else None
