"""The top of a tree, with the size of each subtree left out, and where to draw each node."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from pygpquick.io.markup import shorten
from pygpquick.trees.node_arrays import entries_in
from pygpquick.trees.tokens import Primitive, visible
from pygpquick.trees.tree import Tree, stored_nodes

WHOLE, SHOWN, LEVELS = 70, 45, 18  # the most nodes drawn whole; then the most nodes and levels
FONT, LETTER, GAP, LEVEL = 7.0, 4.9, 9.0, 26.0  # in points
FILLS = {"function": "#dcebf5", "leaf": "#fbeadb", "subtree": "#eeeeee"}
_LEAST_SCALE = 0.7  # A drawing that would have to shrink further shows fewer nodes instead.


@dataclass
class Node:
    label: str
    kind: str
    level: int
    entry: Primitive | None = None  # None for a subtree that is left out
    children: list["Node"] = field(default_factory=list)
    offset: float = 0.0  # across from its parent


def sketch(tree: Tree, budget: int, levels: int = LEVELS, small: int = 1) -> Node:
    """About `budget` nodes, taken level by level. No subtree of `small` nodes is left out."""
    root, spare = Node("", "", 0), budget - 1
    waiting = deque([(root, tree)])
    while waiting:
        node, part = waiting.popleft()
        entry = next(entries_in(stored_nodes(part)[:1], part.primitives))
        has_room = entry.arity <= spare and node.level < levels
        if node.level and part.size > small and not has_room:
            node.label, node.kind = f"{part.size:,} nodes", "subtree"
            continue
        name = entry.variable or (entry.name if entry.value is None else f"{entry.value:.4g}")
        node.label, node.entry = shorten(visible(name), 16), entry
        node.kind = "function" if entry.arity else "leaf"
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
    half = (len(node.label) * LETTER + GAP) / 2
    return [(-half, half), *((left - middle, right - middle) for left, right in reach)]


def placed(node: Node, x: float = 0.0) -> Iterator[tuple[Node, float]]:
    yield node, x
    for child in node.children:
        yield from placed(child, x + child.offset)


def lay_out(tree: Tree, page: float) -> tuple[list[tuple[Node, float]], float, float]:
    """As many nodes as a page of that many points can show, each with its distance from the left.
    Then the drawing's width, and the scale at which it fits."""
    for budget in (tree.size if tree.size <= WHOLE else SHOWN, 31, 21, 13):
        reach = arrange(root := sketch(tree, budget))
        left, right = min(ends[0] for ends in reach), max(ends[1] for ends in reach)
        if (scale := min(1.0, page / (right - left))) >= _LEAST_SCALE:
            break
    return list(placed(root, -left)), right - left, scale
