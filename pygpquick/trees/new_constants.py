"""Adding to a set the constants that a program's text needs."""

import contextlib
from collections.abc import Iterable, Iterator

from pygpquick.errors import InputError
from pygpquick.trees.branch_text import text_by_tree
from pygpquick.trees.functions import FLOAT
from pygpquick.trees.infix_meaning import formula_nodes
from pygpquick.trees.notations import parse_tree
from pygpquick.trees.parsing import prefix_nodes
from pygpquick.trees.primitives import PrimitiveSet, each_tree, extended
from pygpquick.trees.tokens import Primitive


def _lacking(nodes: Iterable[Primitive], primitives: PrimitiveSet) -> Iterator[Primitive]:
    """A program's new constants, each in the type that its place wants.

    That must be float, or a type that the set has other constants of.
    """
    known = {(each.identity, each.gives) for each in primitives.entries if each.value is not None}
    kinds = {FLOAT, *(kind for _, kind in known)}
    reals = {each.gives for each in primitives.entries if each.real_range}
    wanted = [primitives.returns]
    for node in nodes:
        kind = wanted.pop() if wanted else FLOAT
        wanted += reversed(node.argument_types)
        if node.value is not None and kind in kinds - reals and (node.identity, kind) not in known:
            known.add((node.identity, kind))
            yield node._replace(gives=kind)


def _lacking_in(text: str, primitives: PrimitiveSet) -> list[Primitive]:
    """A mistake in the text is left for parsing to name."""
    with contextlib.suppress(InputError):
        parse_tree([text], primitives)
        return []
    with contextlib.suppress(InputError):
        return list(_lacking((node for node, _, _ in formula_nodes(text, primitives)), primitives))
    before_any_mistake = []
    with contextlib.suppress(InputError):
        for constant in _lacking(prefix_nodes(text, primitives), primitives):
            before_any_mistake.append(constant)
    return before_any_mistake


def with_constants_of(text: str, primitives: PrimitiveSet) -> PrimitiveSet:
    """The set with the text's new constants at its end, or the same set if there are none."""
    texts = text_by_tree(text, primitives)
    new = {
        branch.name: _lacking_in(texts.get(branch.name, ""), branch.primitives)
        for branch in each_tree(primitives)
    }
    return extended(primitives, new) if any(new.values()) else primitives
