import ast

from tests.runs import ROOT

PACKAGE = ROOT / "pygpquick"
LAYERS = ["native", "top", "trees", "builders", "operators", "interpreters", "problems", "plugins"]
LAYERS += ["evolution", "experiments", "models", "cli", "__init__", "__main__"]


def layer(name):
    return LAYERS.index({"sklearn": "models"}.get(name, name if name in LAYERS else "top"))


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (f"{alias.name}.__init__" for alias in node.names)


def test_imports_point_only_up_the_layers():
    upward = [
        (str(path.relative_to(PACKAGE)), name)
        for path in PACKAGE.rglob("*.py")
        for name in imported(path)
        if name.startswith("pygpquick.")
        and layer(name.split(".")[1])
        > layer(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
    ]
    assert upward == []
