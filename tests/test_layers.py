"""The package's structure: who may import whom, and who may reach inside."""

import ast
import graphlib

from tests.runs import ROOT
from tests.scripts import run_afresh

PACKAGE = ROOT / "pygpquick"
LAYERS = """errors version migrations native core io trees builders operators interpreters formulas
    evaluation problems evolution workers plugins config runner sweeps reports fit sklearn series
    cli bindings __init__ __main__""".split()  # noqa: SIM905
# Named tuples' methods, `os._exit`, and argparse's list of options.
OTHER_LIBRARIES = {"_replace", "_asdict", "_fields", "_exit", "_actions"}


def modules():
    for path in sorted(PACKAGE.rglob("*.py")):
        yield path.relative_to(PACKAGE), list(ast.walk(ast.parse(path.read_text("utf-8"))))


def imported(nodes):
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (f"{alias.name}.__init__" for alias in node.names)


def test_a_layer_imports_only_from_those_before_it():
    wrong = [
        (str(path), name)
        for path, nodes in modules()
        for name in imported(nodes)
        if name.startswith("pygpquick.")
        and LAYERS.index(name.split(".")[1]) > LAYERS.index(path.parts[0].removesuffix(".py"))
    ]
    assert wrong == []


def test_no_imports_go_round_in_a_circle():
    """Not even inside a function, or only for type checking."""
    graph = {
        ".".join(["pygpquick", *path.with_suffix("").parts]): nodes for path, nodes in modules()
    }

    def module_of(name):
        owner = name.rpartition(".")[0]
        return next(
            (m for m in (name, f"{name}.__init__", owner, f"{owner}.__init__") if m in graph), None
        )

    needs = {name: set(map(module_of, imported(nodes))) - {name} for name, nodes in graph.items()}
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) >= len(graph) > 300


def test_a_run_of_a_benchmark_loads_nothing_of_fit(tmp_path):
    script = """
import sys
from pygpquick.cli.main import main
main("run sextic --quiet --set stop.generations=1 --set problem.linear_scaling=true".split())
print("loaded:", *(name for name in sys.modules if name.startswith(("pygpquick.fit", "pandas"))))
"""
    assert run_afresh(script, folder=tmp_path).endswith("loaded:\n")


def test_only_fit_imports_pandas():
    """The exception is `to_frame`, which imports it when it is called."""
    users = {
        path.as_posix()
        for path, nodes in modules()
        for n in imported(nodes)
        if n.startswith("pandas.")
    }
    assert {path for path in users if not path.startswith("fit/")} == {"io/frames.py"}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def is_own(owner):
    return ast.unparse(owner) in ("self", "cls", "super()")


def test_no_module_reaches_into_another():
    """A private attribute is used only in a file that defines it. `native/` reaches into Numba."""
    wrong = []
    for path, nodes in modules():
        wrong += [
            (str(path), name)
            for name in imported(nodes)
            if name.startswith("pygpquick.") and is_private(name.rpartition(".")[2])
        ]
        used = [n for n in nodes if isinstance(n, ast.Attribute) and is_private(n.attr)]
        defined = {node.attr for node in used if is_own(node.value)}
        defined |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        if path.parts[0] != "native":
            known = defined | OTHER_LIBRARIES
            wrong += [(str(path), node.attr) for node in used if node.attr not in known]
    assert wrong == []
