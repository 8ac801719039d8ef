"""Running a plugin file. It is ordinary Python, and can do whatever its user can."""

import contextlib
import filecmp
import os
import sys
import threading
import types
from pathlib import Path

from pygpquick.core import registry
from pygpquick.core.registry import Components
from pygpquick.errors import InputError
from pygpquick.io.storage import settled
from pygpquick.io.text import read_text
from pygpquick.migrations import is_stored_input
from pygpquick.native.reachable import names_in
from pygpquick.plugins.user_code import explain

MODULE_PREFIX = "pygpquick_plugin_"
_loaded: dict[tuple[Path, str], Components] = {}  # what each text of each file registered
_homes: dict[str, Path] = {}  # the plugin's folder, for each module or package imported from one
_lock = threading.RLock()


def load(path: str | os.PathLike[str]) -> None:
    """Run a plugin file, unless it has been run with this very text.

    Afterwards its names mean its functions again, even if others had replaced them.
    """
    components_of(settled(path))


def _note_of(copy: Path) -> Path:
    return copy.with_name(f"{copy.name}.origin")


def note_home(copy: Path, original: Path) -> None:
    """Say beside a plugin's copy where it came from, if it may need the files that lie there."""
    home, source = _home_of(original), read_text(copy)
    if "__file__" in source or any(_is_in(home.parent, name) for name in _imported_by(source)):
        _note_of(copy).write_bytes(os.fsencode(home))


def _home_of(path: Path) -> Path:
    """A copy's original: where it was or, if the whole project has moved, above the copy."""
    path = path.resolve()
    if (note := _note_of(path)).is_file():
        if os.path.isfile(original := Path(os.fsdecode(note.read_bytes()))):
            return original
    elif not is_stored_input(path):
        return path
    above = (folder / path.name for folder in path.parents[2:])
    return next((each for each in above if os.path.isfile(each) and filecmp.cmp(each, path)), path)


def components_of(path: Path) -> Components:
    """Load a plugin file, and return what it registers."""
    source = read_text(path)
    key = path.resolve(), source
    with _lock:
        if key not in _loaded:
            before, _loaded[key] = (
                registry.snapshot(),
                {},
            )  # A file that loads itself finds it done.
            try:
                _run(path, source)
            except BaseException:
                del _loaded[key]
                raise
            _loaded[key] = registry.changes(before, registry.snapshot())
        registry.restore(_loaded[key])
        return _loaded[key]


def without_plugins(components: Components) -> Components:
    """Those that a script or notebook registered itself."""
    with _lock:
        loaded = {id(each.entry) for added in _loaded.values() for each in added.values()}
    return {key: each for key, each in components.items() if id(each.entry) not in loaded}


def _is_in(folder: Path, name: str) -> bool:
    return (folder / f"{name}.py").exists() or (folder / name / "__init__.py").exists()


def _folder_with(name: str, folders: list[Path]) -> Path | None:
    return next((folder for folder in folders if _is_in(folder, name)), None)


def _forget_namesakes(folders: list[Path]) -> None:
    """Python imports a name once, which would give this plugin another plugin's neighbour."""
    taken = {
        name for name, home in _homes.items() if _folder_with(name, folders) not in (None, home)
    }
    for name in list(sys.modules):
        if name.partition(".")[0] in taken:
            del sys.modules[name]


def _run(path: Path, source: str) -> None:
    """As `python FILE` does, with the file's folder on the import path, but not as `__main__`.

    A run's copy of a plugin runs as if it lay where the original does, among the same files.
    """
    home = _home_of(path)
    folders = list(dict.fromkeys([path.resolve().parent, home.parent]))
    module = types.ModuleType(f"{MODULE_PREFIX}{len(_loaded)}")
    module.__file__, sys.modules[module.__name__] = str(home), module
    _forget_namesakes(folders)
    imported = set(sys.modules)
    sys.path[:0] = map(str, folders)
    try:
        with registry.as_stored_plugin() if is_stored_input(path) else contextlib.nullcontext():
            exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        place, cause = explain(error, str(path))
        named = isinstance(error, InputError) and f"({path}, line " in cause
        raise InputError(cause if named else f"{place or path}: {cause}") from error
    finally:
        for folder in folders:
            with contextlib.suppress(ValueError):
                sys.path.remove(str(folder))
        new = set(sys.modules) - imported
        _homes.update({name: found for name in new if (found := _folder_with(name, folders))})


def _imported_by(source: str) -> list[str]:
    names = names_in(compile(source, "", "exec"), "IMPORT_NAME")
    return [name.partition(".")[0] for name in names if name]
