"""Pausing Python's garbage collector."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def paused() -> Iterator[None]:
    """Importing and compiling make a great many objects, and searching them slows start-up."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def promote_all() -> None:
    """Move every object to the oldest generation without searching it, as modules will last."""
    if not gc.get_freeze_count():  # What a program has frozen must stay so.
        gc.freeze()
        gc.unfreeze()
