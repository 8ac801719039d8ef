"""A tree of any size at a glance: a short formula and, for notebooks, a drawing."""

from pygpquick.formulas.export.notation import write_formula
from pygpquick.formulas.export.to_infix import NOTATION
from pygpquick.formulas.sketch import FILLS, GAP, LETTER, lay_out, placed, sketch
from pygpquick.io import markup
from pygpquick.trees.tokens import Primitive, spell_variable
from pygpquick.trees.tree import Tree, entries_of

_SCREEN = 4000  # characters. A formula that fits is written whole.
_SHOWN = 25  # about how many nodes are written of a longer one
_SMALL = 4  # nodes, which take no more room than their count would
_LONGEST_NAME = 40
_MOST_TREES = 6  # of an individual, in a display
_PAGE, _PIXELS = 600, 1.45  # a drawing's width in points, and the pixels to each
_LEVEL, _BOX = 32, 18  # heights in pixels


def _whole(tree: Tree) -> str | None:
    """With exact constants, since a rounded one may change all that a program does."""
    if tree.size > _SCREEN:
        return None
    formula = write_formula(entries_of(tree), NOTATION)
    return formula if len(formula) <= _SCREEN else None


def _top(tree: Tree) -> str:
    top = sketch(tree, _SHOWN, levels=_SHOWN, small=_SMALL)
    entries = [node.entry or Primitive(f"<{node.label}>", variable="") for node, _ in placed(top)]
    entries = [each._replace(name=markup.shorten(each.name, _LONGEST_NAME)) for each in entries]
    return write_formula(entries, NOTATION._replace(pi=None), 4)


def is_whole(program: Tree) -> bool:
    """Whether `short_formulas` leaves nothing out."""
    return all(map(_whole, program.trees.values() or [program]))


def short_formulas(program: Tree) -> list[str]:
    """One for each tree. A big one has its top, and a count such as `<41 nodes>` for the rest."""
    if not program.primitives.branches:
        return [_whole(program) or _top(program)]
    formulas = []
    for branch, tree in zip(program.primitives.branches, program.trees.values(), strict=True):
        parameters = ", ".join(map(spell_variable, branch.primitives.variables))
        heading = f"{branch.name}({parameters})" if branch.is_called and parameters else branch.name
        formulas.append(f"{heading} = {_whole(tree) or _top(tree)}")
    return formulas


def _drawing(tree: Tree) -> str:
    nodes, width, _ = lay_out(tree, _PAGE)
    edges, boxes, labels = [], [], []
    for node, points in nodes:
        x, y = _PIXELS * points, _LEVEL * (node.level + 0.5)
        edges += [f"M{x:.1f} {y}l{_PIXELS * each.offset:.1f} {_LEVEL}" for each in node.children]
        half = _PIXELS * (len(node.label) * LETTER + GAP - 2) / 2
        boxes.append(
            f'<rect x="{x - half:.1f}" y="{y - _BOX / 2}" width="{2 * half:.1f}" height="{_BOX}" '
            f'rx="4" fill="{FILLS[node.kind]}"/>'
        )
        labels.append(markup.label(x, y, node.label))
    lines = f'<path d="{"".join(edges)}" stroke="#999"/>'
    height = _LEVEL * (1 + max(node.level for node, _ in nodes))
    return markup.svg(_PIXELS * width, height, [lines, *boxes, '<g fill="#222">', *labels, "</g>"])


def tree_html(program: Tree) -> str:
    trees = list(program.trees.values()) or [program]
    pairs = list(zip(short_formulas(program), trees, strict=True))
    parts = [markup.code(formula) + _drawing(tree) for formula, tree in pairs[:_MOST_TREES]]
    facts = f"{program.size:,} node{'s' * (program.size > 1)}, depth {program.depth:,}"
    if len(trees) > _MOST_TREES:
        facts += f". These are {_MOST_TREES} of its {len(trees)} trees."
    return "".join([*parts, markup.paragraph(facts)])
