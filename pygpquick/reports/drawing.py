"""A tree as a picture. Of a big one, the top is drawn, with the size of each subtree left out."""

from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from pygpquick.formulas.sketch import FILLS, FONT, LEVEL, lay_out
from pygpquick.reports import canvas
from pygpquick.trees.tree import Tree


def draw(tree: Tree) -> tuple[Figure, bool]:
    """The figure, and whether it shows every node."""
    page = 72 * canvas.WIDTH
    nodes, width, scale = lay_out(tree, page)
    levels = 1 + max(node.level for node, _ in nodes)
    figure = Figure((canvas.WIDTH, max(levels * LEVEL * scale / 72, 0.3)))
    axes = figure.add_axes((0, 0, 1, 1))
    middle, half = width / 2, page / scale / 2
    axes.set(xlim=(middle - half, middle + half), ylim=(levels - 0.5, -0.5))
    axes.set_axis_off()
    edges = [[(x, n.level), (x + c.offset, c.level)] for n, x in nodes for c in n.children]
    axes.add_collection(LineCollection(edges, colors="#aaaaaa", linewidths=0.6))
    for node, x in nodes:
        box = {"boxstyle": "round,pad=0.3", "facecolor": FILLS[node.kind], "linewidth": 0}
        size = max(FONT * scale, 1)
        axes.text(x, node.level, node.label, size=size, ha="center", va="center", bbox=box)
    return figure, all(node.kind != "subtree" for node, _ in nodes)
