"""A Graphviz graph of the tree."""

from pygpquick.formulas.export.program import ExportedProgram
from pygpquick.trees.tokens import Primitive, visible

_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})


def _attributes(node: Primitive) -> str:
    label = node.name if node.variable is None else visible(node.variable)
    shape = "ellipse" if node.arity else "box" if node.value is None else "plaintext"
    return f'label="{label.translate(_ESCAPES)}", shape={shape}'


def write(program: ExportedProgram) -> str:
    lines = ["digraph tree {", "  ordering=out;"]
    parents: list[int] = []  # one for each open slot
    names = iter(program.tree.primitives.trees)
    for number, node in enumerate(program.nodes()):
        lines.append(f"  n{number} [{_attributes(node)}];")
        if parents:
            parent = parents.pop()
            name = next(names, None) if parent == 0 else None
            label = f' [label="{name}"]' if name else ""
            lines.append(f"  n{parent} -> n{number}{label};")
        parents += [number] * node.arity
    return "\n".join([*lines, "}"])
