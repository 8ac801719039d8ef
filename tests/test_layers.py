"""The package's structure: who may import whom, and who may reach inside."""

import ast

from tests.runs import ROOT

PACKAGE = ROOT / "pygpquick"
LAYERS = """errors version migrations native core io data trees builders operators
    interpreters evaluation problems evolution fitting plugins config workers runner sweeps
    reports models sklearn cli __init__ __main__""".split()  # noqa: SIM905
# The one exception: `Tree.compile()` is a method, and imports its interpreter when it is called.
COMPILE = ("trees/tree.py", "pygpquick.interpreters.program")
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
        and (path.as_posix(), name.rpartition(".")[0]) != COMPILE
        and LAYERS.index(name.split(".")[1]) > LAYERS.index(path.parts[0].removesuffix(".py"))
    ]
    assert wrong == []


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
