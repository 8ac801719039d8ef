"""Running a plugin file. It is ordinary Python, and can do whatever its user can."""

import os
import sys
import threading
import types
from pathlib import Path

from pygpquick.core import registry
from pygpquick.core.registry import Components
from pygpquick.errors import InputError
from pygpquick.io.text import read_text
from pygpquick.plugins.user_code import explain

MODULE_PREFIX = "pygpquick_plugin_"
_loaded: dict[tuple[Path, str], Components] = {}  # what each text of each file registered
_neighbours: dict[Path, list[Path]] = {}  # the files beside each plugin that it imported
_homes: dict[str, Path] = {}  # the plugin's folder, for each module or package imported from one
_lock = threading.RLock()


def load(path: str | os.PathLike[str]) -> list[Path]:
    """Run a plugin file, unless it has been run with this very text.

    Afterwards its names mean its functions again, even if others had replaced them.
    Return the files beside it that it imported.
    """
    components_of(Path(path))
    return _neighbours.get(Path(path).resolve(), [])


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


def _forget_namesakes(folder: Path) -> None:
    """Python imports a name once, which would give this plugin another plugin's neighbour."""
    taken = {name for name, home in _homes.items() if home != folder and _is_in(folder, name)}
    for name in list(sys.modules):
        if name.partition(".")[0] in taken:
            del sys.modules[name]


def _run(path: Path, source: str) -> None:
    """As `python FILE` does, with the file's folder on the import path, but not as `__main__`."""
    folder = path.resolve().parent
    module = types.ModuleType(f"{MODULE_PREFIX}{len(_loaded)}")
    module.__file__, sys.modules[module.__name__] = str(path.resolve()), module
    _forget_namesakes(folder)
    imported = set(sys.modules)
    sys.path.insert(0, str(folder))
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        place, cause = explain(error, str(path))
        named = isinstance(error, InputError) and f"({path}, line " in cause
        raise InputError(cause if named else f"{place or path}: {cause}") from error
    finally:
        if str(folder) in sys.path:
            sys.path.remove(str(folder))
        new = set(sys.modules) - imported
        _homes.update({name: folder for name in new if _is_in(folder, name)})
    files = (getattr(sys.modules[name], "__file__", None) for name in new)
    _neighbours[path.resolve()] = [Path(f) for f in files if f and Path(f).parent == folder]
