"""Where compiled kernels are kept between runs.

Numba notices an edit only to a kernel's own file. So each module gets a folder named after the
text of everything it imports from this package, and a stale kernel is never found.
"""

import functools
import hashlib
import os
import re
import tempfile
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^\s*from (pygpquick[\w.]*) import (\w+(?:, \w+)*)?", re.MULTILINE)


def folder_for(module: str) -> Path | None:
    """The cache folder for a module's kernels, or None if nothing is writable."""
    root = _writable_root()
    if root is None or _source(module) is None:
        return None
    found, waiting = set(), [module, "pygpquick.native.backend"]
    while waiting:
        name = waiting.pop()
        if name not in found and (source := _source(name)):
            found.add(name)
            waiting += source[1]
    digests = b"".join(source[0] for source in map(_source, sorted(found)) if source)
    return root / hashlib.sha256(digests).hexdigest()[:16]


@functools.cache
def _source(module: str) -> tuple[bytes, list[str]] | None:
    """A module's digest, and the names that it imports."""
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    if not path.is_file():
        return None
    text = path.read_text(encoding="utf-8")
    imported = []
    for package, names in _IMPORT.findall(text):
        imported += [package, *(f"{package}.{name}" for name in names.split(", ") if name)]
    return hashlib.sha256(text.encode()).digest(), imported


@functools.cache
def _writable_root() -> Path | None:
    user = os.getuid() if hasattr(os, "getuid") else 0
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    choices = [os.environ.get("PYGPQUICK_CACHE"), os.path.join(home, "pygpquick")]
    try:
        choices.append(os.path.join(tempfile.gettempdir(), f"pygpquick-{user}"))
    except OSError:
        return None
    for folder in map(Path, filter(None, choices)):
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            if folder.stat().st_uid == user:  # The cache holds code: never share another's.
                return folder
        except OSError:
            continue
    return None
