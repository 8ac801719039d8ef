"""Which of this package's files a module's compiled code can depend on."""

import ast
import functools
import hashlib
import importlib.util
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

PACKAGE = __name__.partition(".")[0]
_ROOT = Path(__file__).parents[__name__.count(".")]
# Parsing whole files would slow every start. A test checks that this misses no import.
_IMPORT = re.compile(
    r"^[ \t]*(from[ \t]+[\w.]+[ \t]+import[ \t]*(?:\([^)]*\)|.+)|import[ \t]+[\w.]+.*)",
    re.MULTILINE,
)


class _Source(NamedTuple):
    digest: bytes
    imports: frozenset[str]


def digest_of(modules: Iterable[str]) -> str | None:
    """A hash of the modules and all that they import, or None if one is not in this package."""
    waiting = list(modules)
    if any(path_of(module) is None for module in waiting):
        return None
    found: dict[str, bytes] = {}
    while waiting:
        module = waiting.pop()
        if module not in found and (source := _read(module)):
            found[module] = source.digest
            waiting += source.imports
    return hashlib.sha256(repr(sorted(found.items())).encode()).hexdigest()


@functools.cache
def path_of(module: str) -> Path | None:
    if module.partition(".")[0] != PACKAGE:
        return None
    stem = _ROOT.joinpath(*module.split("."))
    candidates = (stem / "__init__.py", stem.with_suffix(".py"))
    return next((path for path in candidates if path.is_file()), None)


@functools.cache
def _read(module: str) -> _Source | None:
    if (path := path_of(module)) is None:
        return None
    text = path.read_text(encoding="utf-8")
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    imports = imported_modules(import_statements(text), package)
    return _Source(hashlib.sha256(text.encode()).digest(), frozenset(imports))


def import_statements(text: str) -> Iterator[ast.AST]:
    for statement in _IMPORT.findall(text):
        try:
            yield from ast.parse(statement).body
        except SyntaxError:  # It was a line of prose.
            continue


def imported_modules(statements: Iterable[ast.AST], package: str) -> Iterator[str]:
    """The modules whose contents these statements bring within reach."""
    for statement in statements:
        if isinstance(statement, ast.Import):
            for alias in statement.names:  # `import a.b` gives access to `a` too.
                parts = alias.name.split(".")
                yield from (".".join(parts[: end + 1]) for end in range(len(parts)))
        elif isinstance(statement, ast.ImportFrom):
            relative = "." * statement.level + (statement.module or "")
            origin = importlib.util.resolve_name(relative, package)
            for alias in statement.names:
                submodule = f"{origin}.{alias.name}"
                yield submodule if path_of(submodule) else origin
