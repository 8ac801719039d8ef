"""Fast tree genetic programming, from five nodes to billions."""

import argparse
import atexit
import contextlib
import gc
import importlib
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pygpquick.cli import terminal
from pygpquick.errors import InputError
from pygpquick.native import jit
from pygpquick.version import __version__

COMMANDS = {
    "run": "run an experiment from a config",
    "resume": "carry on with a stopped run, or extend a finished one",
    "sweep": "run many seeds of several settings, and compare them",
    "report": "write report.html for a run or a sweep",
    "fit": "fit a formula to a table",
    "predict": "apply a fitted formula to a table",
    "export": "print a program as a formula, code or a graph",
    "tree": "make a uniform random tree",
    "check": "check that a file holds a well-formed tree",
    "list": "list the problems, operators and other names that configs use",
}
MISTAKE, INTERRUPTED = 2, 130


def _parse(arguments: Sequence[str]) -> tuple[Any, argparse.Namespace]:
    """The chosen command's module, which is the only one imported, and its arguments."""
    parser = argparse.ArgumentParser(prog="pygpquick", description=__doc__)
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    if not arguments or arguments[0] not in COMMANDS:
        parser.parse_args(arguments or ["--help"])
    module = importlib.import_module(f"pygpquick.cli.{arguments[0]}")
    parser = argparse.ArgumentParser(prog=f"pygpquick {arguments[0]}", description=module.__doc__)
    module.add_arguments(parser)
    return module, parser.parse_intermixed_args(arguments[1:])


def main(arguments: Sequence[str] | None = None) -> int:
    terminal.prepare_streams()
    with contextlib.suppress(OSError):  # It has been deleted.
        terminal.home = Path.cwd()
    atexit.register(gc.freeze)  # Otherwise Python searches all of Numba for garbage as it exits.
    command, args = _parse(sys.argv[1:] if arguments is None else arguments)
    jit.on_compile[:] = [] if getattr(args, "quiet", False) else [terminal.announce_compiling]
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: terminal.say(f"warning: {message}")
            status = command.main(args)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        terminal.say("Interrupted.")
        return INTERRUPTED
    except InputError as error:
        terminal.say(f"error: {error}")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        terminal.say(f"error: {place}{error.strerror or error}.")
    except MemoryError:
        terminal.say("error: Out of memory. Ask for less, or use a larger machine.")
    return MISTAKE


def _end_if_interrupted(ignored: Any) -> None:
    """Python would print a Ctrl-C that lands in a `__del__` method, and carry on."""
    if issubclass(ignored.exc_type, KeyboardInterrupt):
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)
    sys.__unraisablehook__(ignored)


def main_of_process() -> int:
    """`main`, when the process is ours. Wherever Ctrl-C lands, it ends it without a traceback."""
    terminal.owns_process = True
    sys.unraisablehook = _end_if_interrupted
    try:
        return main()
    except KeyboardInterrupt:
        return INTERRUPTED
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
