"""An individual of several trees as arrays and as text, in which each tree starts a line:

ADF0(A B) = (AND A B)
main = (ADF0 X (ADF0 Y X))
"""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pygpquick.errors import InputError, suggest
from pygpquick.native.jit import kernel
from pygpquick.native.structs import Nodes
from pygpquick.trees.branches import MAIN, TREE_NAME
from pygpquick.trees.node_arrays import as_stored, shifted
from pygpquick.trees.notations import parse_tree
from pygpquick.trees.parsing import MalformedText, Parsed
from pygpquick.trees.primitives import PrimitiveSet, arity_table
from pygpquick.trees.printing import text_pieces
from pygpquick.trees.scans import subtree_end
from pygpquick.trees.tokens import QUOTED, Primitive, read_lines

_HEADING = re.compile(
    rf"""^[ \t\ufeff]*+({TREE_NAME})[ \t]*+(?:\(((?:(?>{QUOTED})|[^()"\n])*+)\))?[ \t]*+=""", re.M
)
_SEMICOLON = re.compile(rf"(?>{QUOTED})|%.*|(;)(?=[ \t]++{TREE_NAME}(?:\(| = ))")
find_subtree_end = kernel(subtree_end)


def split(nodes: np.ndarray, primitives: PrimitiveSet) -> Iterator[np.ndarray]:
    """Each tree, in the opcodes of its own set."""
    start = 1
    for branch in primitives.branches:
        end = find_subtree_end(arity_table(primitives), Nodes.of(nodes), start)
        yield shifted(nodes[start:end], -branch.offset, branch.primitives)
        start = end


def join(trees: Sequence[np.ndarray], primitives: PrimitiveSet) -> np.ndarray:
    pairs = zip(trees, primitives.branches, strict=True)
    root = as_stored(np.zeros(1, np.uint8), np.nan, primitives)
    return np.concatenate([root, *(shifted(each, own.offset, primitives) for each, own in pairs)])


def whole_text(nodes: np.ndarray, primitives: PrimitiveSet) -> Iterator[bytes]:
    """The text of any program, in pieces."""
    if not primitives.branches:
        yield from text_pieces(nodes, primitives)
    for branch, tree in zip(primitives.branches, split(nodes, primitives), strict=True):
        names = [entry.name for entry in branch.primitives.entries if entry.variable is not None]
        parameters = f"({' '.join(names)})" if branch.is_called else ""
        before = "" if branch is primitives.branches[0] else "\n"
        yield f"{before}{branch.name}{parameters} = ".encode()
        yield from text_pieces(tree, branch.primitives)


def _in_lines(text: str) -> str:
    """Formulas that share a line, as in `A(x) = x * x; main = A(X)`, each on its own."""
    if ";" not in text or not _HEADING.match(text):
        return text
    return _SEMICOLON.sub(lambda found: "\n" if found[1] else found[0], text)


def _definitions(text: str) -> dict[str, tuple[str | None, str, int]]:
    """By name: each tree's parameters, its text with the heading blanked out, and its line."""
    text = _in_lines(text)
    headings = list(_HEADING.finditer(text))
    before = text[: headings[0].start()] if headings else text
    if not headings or re.sub("%.*", "", before).strip("\ufeff \t\r\n"):
        raise MalformedText("Start each tree on a line of its own, as in `main = (ADD X 1)`.")
    ends = [*(heading.start() for heading in headings[1:]), len(text)]
    found = {}
    for heading, end in zip(headings, ends, strict=True):
        if heading[1] in found:
            raise MalformedText(f"The tree {heading[1]} is there twice. Keep one.")
        body = " " * len(heading[0]) + text[heading.end() : end]
        found[heading[1]] = heading[2], body, 1 + text.count("\n", 0, heading.start())
    return found


def text_by_tree(text: str, primitives: PrimitiveSet) -> dict[str, str]:
    """The part of a program's text for each tree that it defines."""
    if not primitives.branches:
        return {MAIN: text}
    return {name: body for name, (_, body, _) in _definitions(text).items()}


def _set_in(definitions: dict[str, tuple[str | None, str, int]]) -> PrimitiveSet:
    """The set of the primitives that a text uses."""
    trees: dict[str, list[Primitive]] = {}
    arities: dict[str, int] = {}
    for name, (parameters, body, line) in definitions.items():
        entries = list(parse_tree([body], None, line, arities)[1].entries)
        if parameters is not None:
            listed = read_lines(parameters)
            others = [entry for entry in entries if entry not in listed]
            if stray := [e.name for e in others if e.variable is not None and e.name not in trees]:
                raise MalformedText(f"line {line}: {stray[0]} is not a parameter of {name}.")
            entries = listed + others
        trees[name] = entries
        arities[name] = sum(e.variable is not None and e.name not in arities for e in entries)
    *earlier, last = trees
    for name in earlier:  # One with parameters is a function, even if this program never calls it.
        is_listed = any(entry.name == name for entry in trees[last])
        if definitions[name][0] is not None and not is_listed:
            trees[last].append(Primitive(name, variable=name))
    return PrimitiveSet(trees=trees)


def _require_parameters(name: str, listed: Sequence[Primitive], own_set: PrimitiveSet) -> None:
    """In another order, they would give every call another meaning."""
    wanted = [entry.name for entry in own_set.entries if entry.variable is not None]
    if [entry.name.casefold() for entry in listed] != [each.casefold() for each in wanted]:
        raise MalformedText(f"In this set, the heading of {name} is {name}({' '.join(wanted)}).")


def parse_whole(pieces: Iterable[str], primitives: PrimitiveSet | None) -> Parsed:
    """Read any program. Without a set, it has several trees if its text starts that way."""
    pieces = iter(pieces)
    first = next(pieces, "")
    if primitives is None:
        has_several = "=" in first and len(_HEADING.findall(_in_lines(first))) > 1
    else:
        has_several = bool(primitives.branches)
    if not has_several:
        return parse_tree(itertools.chain([first], pieces), primitives)
    definitions = _definitions(first + "".join(pieces))
    try:
        primitives = primitives or _set_in(definitions)
    except InputError as error:
        raise MalformedText(str(error)) from None
    for name in definitions.keys() - primitives.trees.keys():
        raise MalformedText(f"The set has no tree {name}. {suggest(name, primitives.trees)}")
    trees = []
    for name, own_set in primitives.trees.items():
        if name not in definitions:
            raise MalformedText(f"The tree {name} is missing. Add a line `{name} = ...`.")
        parameters, body, line = definitions[name]
        if parameters is not None:
            _require_parameters(name, read_lines(parameters), own_set)
        trees.append(parse_tree([body], own_set, line))
    depth = 1 + max(depth for _, _, depth in trees)
    return join([nodes for nodes, _, _ in trees], primitives), primitives, depth
