"""Which of this package's files a module's compiled code can depend on.

Code is compiled from what was imported, but the files are read later. So a file that has changed
since the import no longer stands for the code, and gives no digest.
"""

import contextlib
import functools
import hashlib
import os
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

PACKAGE = __name__.partition(".")[0]
_ROOT = Path(__file__).parents[__name__.count(".")]
# Parsing whole files would slow every start. A test checks that this misses no import.
_IMPORT = re.compile(
    rf"\n *(?:from ({PACKAGE}[\w.]*) import (\([^)]*\)|.+)|import ({PACKAGE}[\w.]*))"
)


class _File(NamedTuple):
    path: str
    stamp: tuple[int, ...]


class _Source(NamedTuple):
    digest: bytes
    imports: frozenset[str]


def _stamp(path: str) -> tuple[int, ...]:
    status = os.stat(path)
    return status.st_mtime_ns, status.st_size


def _list_files() -> dict[str, _File]:
    """The file of each of the package's modules."""
    files = {}
    for folder, subfolders, names in os.walk(_ROOT / PACKAGE, followlinks=True):
        subfolders[:] = [name for name in subfolders if name != "__pycache__"]
        package = folder[len(os.path.join(_ROOT, "")) :].replace(os.sep, ".")
        for name in names:
            if name.endswith(".py"):
                module = f"{package}.{name.removesuffix('.py')}".removesuffix(".__init__")
                path = os.path.join(folder, name)
                with contextlib.suppress(OSError):  # such as an editor's dangling link
                    files[module] = _File(path, _stamp(path))
    return files


_FILES = _list_files()
_settled: set[str] = set()  # imported and read while unchanged, so a later edit does not matter


def digest_of(modules: Iterable[str]) -> str | None:
    """A hash of the modules and all that they import.

    It is None if one of `modules` is not in this package, or if a file has changed or gone.
    """
    waiting = list(modules)
    if any(module not in _FILES for module in waiting):
        return None
    found: dict[str, bytes] = {}
    try:
        while waiting:
            module = waiting.pop()
            if module in _FILES and module not in found:
                source = _read(module)
                found[module] = source.digest
                waiting += source.imports
        for module in found.keys() - _settled:
            was_imported = module in sys.modules
            if _stamp(_FILES[module].path) != _FILES[module].stamp:
                return None
            if was_imported:
                _settled.add(module)
    except OSError:
        return None
    return hashlib.sha256(repr(sorted(found.items())).encode()).hexdigest()


@functools.cache
def _read(module: str) -> _Source:
    with open(_FILES[module].path, "rb") as file:
        contents = file.read()
    imports = frozenset(imported_modules(contents.decode(errors="replace")))
    return _Source(hashlib.sha256(contents).digest(), imports)


def imported_modules(text: str) -> Iterator[str]:
    """The modules whose contents a file's imports bring within reach. All are absolute."""
    for origin, names, whole in _IMPORT.findall("\n" + text):
        for name in re.findall(r"\w+", names):
            submodule = f"{origin}.{name}"
            yield submodule if submodule in _FILES else origin
        parts = whole.split(".") if whole else []  # `import a.b` gives access to `a` too.
        yield from (".".join(parts[: end + 1]) for end in range(len(parts)))
