"""Redraw the before-and-after pictures in operators.md, by running the real operators.

python docs/draw_operators.py [FOLDER]
"""

import sys
from pathlib import Path
from typing import NamedTuple

import pygpquick as gp
from pygpquick.operators.edits import OPERATORS

PRIMITIVES = gp.PrimitiveSet("ADD SUB MUL DIV SIN COS X Y 1 2 3 4 5")
WITH_WEIGHT = gp.PrimitiveSet([*PRIMITIVES.names, 0.01])
PARENT = gp.Tree.parse("(ADD (MUL X (SUB Y 2)) (DIV (SIN X) 3))", PRIMITIVES)
DONOR = gp.Tree.parse("(SUB (DIV (COS 4) (MUL 5 (COS Y))) (ADD X 1))", PRIMITIVES)
COLUMN, ROW, MARGIN, GAP = 44, 36, 12, 44
PLAIN, OLD, NEW = ("#f1f3f5", "#868e96"), ("#ffd8a8", "#d9480f"), ("#bfe0ff", "#1864ab")
# The first seed is drawn whose edit (start, nodes removed, nodes inserted) shows the idea well.
TELLING = {
    "subtree_mutation": (3, 3, 6),
    "fair_mutation": (1, 5, 4),
    "same_size_mutation": (1, 5, 5),
    "node_mutation": (0, 10, 10),
    "point_mutation": (3, 3, 3),
    "constant_mutation": (9, 1, 1),
    "shrink_mutation": (1, 5, 3),
    "hoist_mutation": (0, 10, 5),
    "insert_mutation": (3, 3, 5),
    "weight_mutation": (7, 2, 7),
    "swap_mutation": (1, 5, 5),
    "copy": (0, 10, 10),
    "subtree_crossover": (9, 1, 4),
    "one_point_crossover": (3, 3, 4),
    "size_fair_crossover": (6, 4, 2),
    "homologous_crossover": (6, 4, 3),
}


class Panel(NamedTuple):
    title: str
    tree: gp.Tree
    marked: range | list[int]
    colours: tuple[str, str]


def panels(name: str) -> list[Panel]:
    parent = PARENT.over(WITH_WEIGHT) if name == "weight_mutation" else PARENT
    parents = (parent, DONOR)[: OPERATORS[name].parents]
    edits = (getattr(gp.operators, name)(*parents, seed, return_edit=True) for seed in range(9999))
    edit = next(e for e in edits if (e.start, e.end - e.start, e.insert.size) == TELLING[name])
    child = edit.apply()
    removed, added = range(edit.start, edit.end), range(edit.start, edit.start + edit.insert.size)
    if name in ("node_mutation", "point_mutation", "copy"):
        removed = added = [node for node in added if child.nodes[node] != PARENT.nodes[node]]
    shown = [Panel("parent", PARENT, removed, OLD), Panel("child", child, added, NEW)]
    if len(parents) == 2:
        taken = next(node for node in range(DONOR.size) if DONOR.subtree(node) == edit.insert)
        shown.insert(1, Panel("donor", DONOR, range(taken, taken + edit.insert.size), NEW))
    return shown


def lay_out(tree: gp.Tree) -> tuple[dict[int, tuple[float, int]], list[tuple[int, int]]]:
    """Each node's column and level, and the edges. Every leaf has a column of its own."""
    places, edges, leaves = {}, [], iter(range(tree.size))

    def place(node: int, level: int) -> float:
        columns, child = [], node + 1
        for _ in range(tree.primitives.arities[tree.nodes[node]]):
            columns.append(place(child, level + 1))
            edges.append((node, child))
            child += tree.subtree(child).size
        places[node] = sum(columns) / len(columns) if columns else next(leaves), level
        return places[node][0]

    place(0, 0)
    return places, edges


def draw_panel(panel: Panel, left: float) -> tuple[list[str], float]:
    """The shapes of a tree, and where it ends on the right."""
    places, edges = lay_out(panel.tree)
    x = {node: left + (column + 0.5) * COLUMN for node, (column, _) in places.items()}
    y = {node: MARGIN + (level + 1) * ROW for node, (_, level) in places.items()}
    shapes = [f'<text x="{x[0]:g}" y="{MARGIN + 12}" font-style="italic">{panel.title}</text>']
    for up, down in edges:
        shapes.append(f'<path d="M{x[up]:g} {y[up]}L{x[down]:g} {y[down]}" stroke="{PLAIN[1]}"/>')
    for node, opcode in enumerate(panel.tree.nodes):
        fill, stroke = panel.colours if node in panel.marked else PLAIN
        shapes += [
            f'<rect x="{x[node] - 19:g}" y="{y[node] - 10}" width="38" height="20" rx="6" '
            f'fill="{fill}" stroke="{stroke}" stroke-width="{1 + (node in panel.marked)}"/>',
            f'<text x="{x[node]:g}" y="{y[node] + 4}">{WITH_WEIGHT.names[opcode]}</text>',
        ]
    return shapes, max(x.values()) + COLUMN / 2


def draw(name: str) -> str:
    shown, shapes, right = panels(name), [], MARGIN - GAP
    for panel in shown:
        if sign := {"donor": "+", "child": "&#8594;"}.get(panel.title):
            shapes.append(
                f'<text x="{right + GAP / 2:g}" y="{2.6 * ROW:g}" font-size="22">{sign}</text>'
            )
        drawn, right = draw_panel(panel, right + GAP)
        shapes += drawn
    width, height = right + MARGIN, 2 * MARGIN + 10 + ROW * max(p.tree.depth for p in shown)
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}" height="{height}" '
        'font-family="sans-serif" font-size="12" text-anchor="middle" fill="#212529">'
        f'<title>{name}</title><rect width="100%" height="100%" fill="white"/>'
    )
    return "\n".join([head, *shapes, "</svg>\n"])


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "images"
    for name in TELLING:
        (folder / f"{name}.svg").write_text(draw(name), encoding="utf-8")
