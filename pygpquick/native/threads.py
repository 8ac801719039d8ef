"""Running kernels on ordinary threads, which are safe with fork and Dask and leave Ctrl-C alive."""

import itertools
import threading
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from pygpquick.native.jit import inlined, traced
from pygpquick.native.lanes import Lanes
from pygpquick.native.structs import Ints, aligned

WATCH_SECONDS = 0.05
# Values of a halt flag. Once work is abandoned, even a step that it finishes must not count.
HALTED, ABANDONED = 1, 2
# What a thread hands on to those that work for it. The registry keeps a run's own names here.
inherited: ContextVar[Any] = ContextVar("inherited", default=None)


class Halted(Exception):
    """A kernel gave up because its halt flag was set."""


def shared_counter() -> Ints:
    """One integer that threads share, alone on its cache line."""
    return aligned(8).view("int64")


@traced
def peek(counter: Lanes) -> Lanes:
    """Read a counter that another thread may change."""
    return counter.atomic_load()


@traced
def fetch_add(counter: Lanes, amount: Lanes) -> Lanes:
    """Add to a shared counter atomically, and return what it held."""
    return counter.atomic_add(amount)


@inlined
def poll(halt: Ints) -> None:
    if peek(halt):
        raise Halted


def poll_in_python(halt: Ints) -> None:
    if halt.item():
        raise Halted


def in_pieces(
    count: int,
    work: Callable[[int], object],
    threads: int = 1,
    then: Callable[[int], object] = lambda piece: None,
) -> None:
    """Call `work(piece)` for each piece on some thread, and `then(piece)` in order on this one."""
    if min(threads, count) <= 1:
        for piece in range(count):
            work(piece)
            then(piece)
        return
    tickets = itertools.count()
    done = [False] * count
    changed = threading.Condition()
    failures: list[BaseException] = []

    def take_one() -> bool:
        piece = next(tickets)
        if piece >= count or failures:
            return False
        try:
            work(piece)
        except BaseException as error:
            failures.append(error)
        with changed:
            done[piece] = True
            changed.notify()
        return True

    def keep_taking() -> None:
        while take_one():
            pass

    workers = [threading.Thread(target=keep_taking) for _ in range(min(threads, count) - 1)]
    try:
        for thread in workers:
            thread.start()
        for piece in range(count):
            while not done[piece] and take_one():
                pass
            with changed:
                while not (done[piece] or failures):
                    changed.wait()
            if failures:
                raise failures[0]
            then(piece)
    except BaseException as error:
        failures.append(error)
        raise
    finally:
        for thread in filter(threading.Thread.is_alive, workers):
            thread.join()
