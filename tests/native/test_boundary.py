"""Numba's and llvmlite's internals stay inside native/, and typed pointers inside one function."""

import ast
import importlib.metadata
import re
import sys
import tomllib

from tests.runs import ROOT

PACKAGE = ROOT / "pygpquick"
INSIDE = sorted((PACKAGE / "native").glob("*.py"))
OUTSIDE = sorted(set(PACKAGE.rglob("*.py")) - set(INSIDE))

# Numba's public means of teaching it a type, which `plugins/compiled/` may use.
FOR_EXTENSIONS = ("numba.extending", "numba.from_dtype", "numba.types")


def nodes_of(path):
    return ast.walk(ast.parse(path.read_text("utf-8")))


def imports_of(path):
    for node in nodes_of(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def files_where(paths, test):
    return {str(path.relative_to(PACKAGE)) for path in paths if any(map(test, nodes_of(path)))}


def test_only_native_imports_the_compilers():
    compilers = re.compile(r"(numba|llvmlite|pygpquick\.native\.(llvm|numba_types|backend))\b")
    importers = {
        path
        for path in INSIDE + OUTSIDE
        for name in imports_of(path)
        if compilers.match(name) and not (path.parent.name == "compiled" and name in FOR_EXTENSIONS)
    }
    as_users_write = [
        "series.py",
        "plugins/losses.py",
        "plugins/correlations.py",
        "evaluation/ranking/panels.py",
    ]  # They use `numba.njit`.
    assert importers & set(OUTSIDE) == {PACKAGE / name for name in as_users_write}
    assert PACKAGE / "native/lanes.py" in importers


def test_only_native_handles_the_builder_of_lanes():
    def handles_builder(node):
        if isinstance(node, ast.Call):
            return ast.unparse(node.func) == "Lanes"
        is_builder = isinstance(node, ast.Attribute) and node.attr == "_builder"
        return is_builder and ast.unparse(node.value) != "self"

    assert files_where(OUTSIDE, handles_builder) == set()
    assert "native/lanes.py" in files_where(INSIDE, handles_builder)


def test_typed_pointers_are_made_in_one_place_and_never_read():
    def relies_on_pointee(node):
        if isinstance(node, ast.Attribute):
            return node.attr in ("as_pointer", "pointee", "PointerType")
        if isinstance(node, ast.Call) and re.search(
            r"builder\.(load|load_atomic|gep)$", ast.unparse(node.func)
        ):
            return not {"typ", "source_etype"} & {keyword.arg for keyword in node.keywords}
        return False

    assert files_where(INSIDE, relies_on_pointee) == {"native/llvm.py"}


def test_whatever_is_imported_is_declared():
    def normal(name):
        return re.match(r"[\w-]+", name)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    for_users = [each for name in extras.keys() - {"dev", "bench"} for each in extras[name]]
    declared = set(map(normal, project["dependencies"] + for_users))
    imported = {name.split(".")[0] for path in INSIDE + OUTSIDE for name in imports_of(path)}
    providers = importlib.metadata.packages_distributions() | {"sklearn": ["scikit-learn"]}
    others = imported - sys.stdlib_module_names - {"pygpquick"}
    assert {normal(providers.get(name, [name])[0]) for name in others} - declared == set()
