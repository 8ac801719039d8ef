"""Running a plugin file. It is ordinary Python, and can do whatever its user can."""

import os
import sys
import threading
import types
from pathlib import Path
from typing import Any

from pygpquick.builders.base import BUILDERS
from pygpquick.core.registry import Registry
from pygpquick.errors import InputError
from pygpquick.evaluation.losses import FITNESSES
from pygpquick.evolution.selection import SELECTIONS
from pygpquick.io.text import read_text
from pygpquick.operators.edits import OPERATORS
from pygpquick.operators.points import POINTS
from pygpquick.plugins.user_code import explain
from pygpquick.problems.base import PROBLEMS
from pygpquick.trees.functions import FUNCTIONS

Entries = dict[tuple[str, str], Any]  # by kind and name
_REGISTRIES: dict[str, Registry[Any]] = {
    registry.kind: registry
    for registry in (FUNCTIONS, FITNESSES, PROBLEMS, BUILDERS, OPERATORS, POINTS, SELECTIONS)
}
_loaded: dict[tuple[Path, str], Entries] = {}  # what each text of each file registered
_neighbours: dict[Path, list[Path]] = {}  # the files beside each plugin that it imported
_lock = threading.RLock()


def load(path: str | os.PathLike[str]) -> list[Path]:
    """Run a plugin file, unless it has been run with this very text.

    Either way, the names that it registers are its own afterwards, whatever replaced them since.
    Return the files beside it that it imported.
    """
    path = Path(path)
    source = read_text(path)
    key = path.resolve(), source
    with _lock:
        if key not in _loaded:
            before, _loaded[key] = _entries(), {}  # A file that loads itself finds it done.
            try:
                _run(path, source)
            except BaseException:
                del _loaded[key]
                raise
            _loaded[key] = {at: new for at, new in _entries().items() if before.get(at) is not new}
        for (kind, name), entry in _loaded[key].items():
            if _REGISTRIES[kind].get(name) is not entry:
                _REGISTRIES[kind].add(name, entry, built_in=False)
    return _neighbours.get(key[0], [])


def has_users_entries() -> bool:
    """Whether anything but the built-in components has been registered."""
    return not all(each.is_built_in(name) for each in _REGISTRIES.values() for name in each)


def _entries() -> Entries:
    return {(kind, name): each[name] for kind, each in _REGISTRIES.items() for name in each}


def _run(path: Path, source: str) -> None:
    """As `python FILE` does, with the file's folder on the import path, but not as `__main__`."""
    module, folder = (
        types.ModuleType(f"pygpquick_plugin_{len(_loaded)}"),
        str(path.resolve().parent),
    )
    module.__file__, sys.modules[module.__name__] = str(path.resolve()), module
    imported = set(sys.modules)
    sys.path.insert(0, folder)
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        place, cause = explain(error, str(path))
        named = isinstance(error, InputError) and f"({path}, line " in cause
        raise InputError(cause if named else f"{place or path}: {cause}") from error
    finally:
        if folder in sys.path:
            sys.path.remove(folder)
    new = (getattr(sys.modules[name], "__file__", None) for name in set(sys.modules) - imported)
    _neighbours[path.resolve()] = [Path(f) for f in new if f and os.path.dirname(f) == folder]
