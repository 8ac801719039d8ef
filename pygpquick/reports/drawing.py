"""A tree as a picture. Of a big one, the top is drawn, with the size of each subtree left out."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from pygpquick.reports import canvas
from pygpquick.trees.tree import Tree

WHOLE, SHOWN, LEVELS = 70, 45, 18  # the most nodes drawn whole; then the most nodes and levels
_FONT, _LETTER, _GAP, _LEVEL = 7.0, 4.9, 9.0, 26.0  # in points
_LEAST_SCALE = 0.7  # A drawing that would have to shrink further shows fewer nodes instead.
_FILLS = {"function": "#dcebf5", "leaf": "#fbeadb", "subtree": "#eeeeee"}


@dataclass
class Node:
    label: str
    kind: str
    level: int
    children: list["Node"] = field(default_factory=list)
    offset: float = 0.0  # across from its parent


def sketch(tree: Tree, budget: int) -> Node:
    """About `budget` nodes, taken level by level."""
    root, spare = Node("", "", 0), budget - 1
    waiting = deque([(root, tree)])
    while waiting:
        node, part = waiting.popleft()
        entry = part.primitives.entries[part.nodes[0]]
        if node.level and entry.arity and (entry.arity > spare or node.level >= LEVELS):
            node.label, node.kind = f"{part.size:,} nodes", "subtree"
            continue
        name = entry.variable or (entry.name if entry.value is None else f"{entry.value:.4g}")
        node.label, node.kind = canvas.shorten(name, 16), "function" if entry.arity else "leaf"
        spare, start = spare - entry.arity, 1
        for _ in range(entry.arity):
            node.children.append(Node("", "", node.level + 1))
            waiting.append((node.children[-1], child := part.subtree(start)))
            start += child.size
    return root


def arrange(node: Node) -> list[tuple[float, float]]:
    """Set each child's offset, and return how far left and right the subtree reaches at each level.

    Subtrees are pushed together until they nearly touch (Reingold and Tilford 1981).
    """
    reach: list[tuple[float, float]] = []
    for child in node.children:
        own = arrange(child)
        overlaps = (right - left for (_, right), (left, _) in zip(reach, own, strict=False))
        child.offset = max(overlaps, default=0.0)
        own = [(left + child.offset, right + child.offset) for left, right in own]
        shared = [(left, right) for (left, _), (_, right) in zip(reach, own, strict=False)]
        reach = shared + max(reach, own, key=len)[len(shared) :]
    middle = node.children[-1].offset / 2 if node.children else 0.0
    for child in node.children:
        child.offset -= middle
    half = (len(node.label) * _LETTER + _GAP) / 2
    return [(-half, half), *((left - middle, right - middle) for left, right in reach)]


def placed(node: Node, x: float = 0.0) -> Iterator[tuple[Node, float]]:
    yield node, x
    for child in node.children:
        yield from placed(child, x + child.offset)


def draw(tree: Tree) -> tuple[Figure, bool]:
    """The figure, and whether it shows every node."""
    page = 72 * canvas.WIDTH
    for budget in (tree.size if tree.size <= WHOLE else SHOWN, 31, 21, 13):
        reach = arrange(root := sketch(tree, budget))
        left, right = min(ends[0] for ends in reach), max(ends[1] for ends in reach)
        if (scale := min(1.0, page / (right - left))) >= _LEAST_SCALE:
            break
    figure = Figure((canvas.WIDTH, max(len(reach) * _LEVEL * scale / 72, 0.3)))
    axes = figure.add_axes((0, 0, 1, 1))
    middle, half = (left + right) / 2, page / scale / 2
    axes.set(xlim=(middle - half, middle + half), ylim=(len(reach) - 0.5, -0.5))
    axes.set_axis_off()
    nodes = list(placed(root))
    edges = [[(x, n.level), (x + c.offset, c.level)] for n, x in nodes for c in n.children]
    axes.add_collection(LineCollection(edges, colors="#aaaaaa", linewidths=0.6))
    for node, x in nodes:
        box = {"boxstyle": "round,pad=0.3", "facecolor": _FILLS[node.kind], "linewidth": 0}
        size = max(_FONT * scale, 1)
        axes.text(x, node.level, node.label, size=size, ha="center", va="center", bbox=box)
    return figure, all(node.kind != "subtree" for node, _ in nodes)
