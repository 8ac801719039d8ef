"""Operators as plain functions on one tree or many. They run the kernels that evolution runs."""

import functools
import inspect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from pygpquick.core.random import Rng, key_from, keys_from
from pygpquick.core.settings import LARGEST, whole_number
from pygpquick.errors import InputError, brief
from pygpquick.native.structs import Nodes
from pygpquick.native.threads import Halted
from pygpquick.operators.compiled_operator import (
    KEPT_SCRATCH,
    ROOM,
    borrow_operator,
    build_child,
)
from pygpquick.operators.edits import Operator, Variation
from pygpquick.trees.batch import Trees, TreeTable, locate
from pygpquick.trees.node_arrays import shifted
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import (
    Tree,
    place_of,
    stored_nodes,
    tree_from_bytes,
    unchecked_tree,
    view_of,
)

_OPCODES = np.ndarray | list | tuple


@dataclass(frozen=True)
class Edit:
    """The subtree `parent.nodes[start:end]` is replaced by `insert`: a tree, or its opcodes."""

    parent: Tree
    start: int
    end: int
    insert: Tree

    @classmethod
    def none(cls, parent: Tree) -> "Edit":
        """The edit that changes nothing."""
        return cls(parent, 0, parent.size, parent)

    def check(self) -> "Edit":
        """Refuse an invalid edit. Otherwise return it, with its insert over the parent's set."""
        parent, start, end = self.parent, self.start, self.end
        if not isinstance(parent, Tree) or not isinstance(self.insert, Tree | _OPCODES):
            raise InputError("An edit's parent and insert must be Trees.")
        whole = isinstance(start, Integral) and isinstance(end, Integral)
        inside = whole and 0 <= start < end <= parent.size
        if not inside or (old := parent.subtree(start)).size != end - start:
            raise InputError(
                f"Nodes {start}:{end} are not a subtree. Use Tree.subtree to find one."
            )
        if isinstance(self.insert, _OPCODES):
            return Edit(parent, int(start), int(end), Tree(self.insert, old.primitives))
        return Edit(parent, int(start), int(end), self.insert.over(old.primitives))

    def apply(self) -> Tree:
        """The child."""
        edit = self.check()
        if self.insert is self.parent and self.start == 0:
            return self.parent
        inserted = _in_whole_set(edit.insert, edit.parent, edit.start)
        parent, insert = view_of(edit.parent), Nodes.of(inserted)
        return build_child(parent, edit.start, edit.end, insert, edit.parent.primitives)


def _offset_at(parent: Tree, start: int) -> int:
    """What is added to the opcodes of the tree that a node is in. It is 0 for a single tree."""
    offsets = [branch.offset for branch in parent.primitives.branches]
    return max([0, *(offset for offset in offsets if offset <= parent.nodes[start])])


def _in_whole_set(insert: Tree, parent: Tree, start: int) -> np.ndarray:
    offset = _offset_at(parent, start)
    return (
        shifted(stored_nodes(insert), offset, parent.primitives) if offset else stored_nodes(insert)
    )


def _edit_of(variation: Variation, parent: Tree) -> Edit:
    primitives, nodes = parent.primitives, variation.insert.copy()
    if primitives.is_typed:
        primitives = parent.subtree(variation.start).primitives
        nodes = shifted(nodes, -_offset_at(parent, variation.start), primitives)
    return Edit(parent, variation.start, variation.end, unchecked_tree(nodes, primitives))


def _limit(limit: Any, name: str) -> int:
    is_plain = type(limit) is int and 0 < limit < LARGEST
    return limit if is_plain else min(whole_number(limit, name), LARGEST)


def _different_sets(name: str, one: PrimitiveSet, other: PrimitiveSet) -> InputError:
    return InputError(
        f"{name}: the parents come from different primitive sets, {one!r} and {other!r}. "
        "Build or parse them all with one set."
    )


def _vary_one(
    cls: type[Operator],
    tree: Tree,
    donor: Tree,
    key: int,
    max_size: int,
    max_depth: int,
    return_edit: bool,
    options: dict[str, Any],
) -> Any:
    address, size, depth, primitives = place_of(tree)
    donor_address, donor_size, donor_depth, donor_primitives = place_of(donor)
    if donor_primitives is not primitives and donor_primitives != primitives:
        raise _different_sets(cls.name, primitives, donor_primitives)
    operator, idle = borrow_operator(cls, options, primitives)
    try:
        child_size, child_depth = operator.vary_one(
            operator.job, key, max_size, max_depth,
            address, size, depth,
            donor_address, donor_size, donor_depth,
        )  # fmt: skip
    except Halted:
        operator.callbacks.raise_failure()
        raise
    edit = operator.variation
    result: Tree | Edit
    if child_size == 0:
        result = Edit.none(tree) if return_edit else tree
    elif return_edit:
        result = _edit_of(edit, donor if edit.reversed else tree)
    elif child_size <= ROOM:
        result = tree_from_bytes(
            operator.room[: child_size << primitives.wide].tobytes(), primitives, child_depth
        )
    else:
        result = build_child(
            edit.parent, edit.start, edit.end, edit.insert, primitives, child_depth
        )
    if size + donor_size + child_size <= KEPT_SCRATCH:
        idle.append(operator)
    return result


def _not_trees(name: str, given: Any) -> InputError:
    return InputError(f"{name} takes Trees, not {brief(given)}. Use Tree.parse on text.")


def as_sequences(name: str, *parents: Any) -> list[Sequence[Tree]]:
    """Equally long sequences that nobody else can change. Their items are not checked."""
    for given in parents:
        is_iterable = isinstance(given, Iterable) and getattr(given, "ndim", None) != 0
        if isinstance(given, str | bytes) or not (is_iterable or isinstance(given, Tree)):
            raise _not_trees(name, given)
    if any(isinstance(given, Tree) for given in parents):
        raise InputError(f"{name} takes two Trees, or two sequences of them, not one of each.")
    sequences: list[Sequence[Tree]]
    sequences = [given if isinstance(given, Trees) else tuple(given) for given in parents]
    if len(sequences[0]) != len(sequences[-1]):
        raise InputError(
            f"{name} has {len(sequences[0]):,} trees and {len(sequences[-1]):,} donors. "
            "Give a donor for each tree."
        )
    return sequences


def locate_parents(name: str, trees: Sequence[Tree]) -> tuple[TreeTable, PrimitiveSet]:
    """Where some trees lie, and the one set that they are over."""
    try:
        table, (primitives, *others) = locate(trees)
    except AttributeError:
        raise _not_trees(name, next((t for t in trees if not isinstance(t, Tree)), None)) from None
    for other in others:
        if other != primitives or other.definitions != primitives.definitions:
            raise _different_sets(name, primitives, other)
    return table, primitives


def _vary_many(
    cls: type[Operator],
    parents: tuple[Any, ...],
    rng: Rng,
    limits: tuple[int, int],
    return_edit: bool,
    options: dict[str, Any],
) -> Any:
    sequences = as_sequences(cls.name, *parents)
    if not sequences[0]:
        return sequences[0] if isinstance(sequences[0], Trees) and not return_edit else []
    located = [locate_parents(cls.name, trees) for trees in sequences]
    (trees, primitives), (donors, donor_primitives) = located[0], located[-1]
    if donor_primitives != primitives:
        raise _different_sets(cls.name, primitives, donor_primitives)
    keys = keys_from(rng, len(sequences[0]))
    if return_edit:
        triples = zip(sequences[0], sequences[-1], keys.tolist(), strict=True)
        return [_vary_one(cls, *triple, *limits, True, options) for triple in triples]
    operator, idle = borrow_operator(cls, options, primitives)
    children = operator.vary_many(trees, donors, keys, limits, primitives)
    largest = (sizes.max() for sizes in (trees.sizes, donors.sizes, children.sizes))
    if sum(largest) <= KEPT_SCRATCH:
        idle.append(operator)
    return children


def _describe(function: Callable[..., Any], cls: type[Operator]) -> Callable[..., Any]:
    function.__name__ = function.__qualname__ = cls.name
    function.__module__ = "pygpquick.operators"
    options = [
        f"\n{name}={field.default!r}: {field.description or ''}".removesuffix(": ")
        for name, field in cls.model_fields.items()
        if name not in Operator.model_fields
    ]
    function.__doc__ = f"{inspect.getdoc(cls)}\n{''.join(options)}"
    return function


@functools.cache
def as_mutation(cls: type[Operator]) -> Callable[..., Any]:
    def mutation(
        tree: Tree | Iterable[Tree],
        rng: Rng = None,
        *,
        max_size: int | None = None,
        max_depth: int | None = None,
        return_edit: bool = False,
        **options: Any,
    ) -> Any:
        size = LARGEST if max_size is None else _limit(max_size, "max_size")
        depth = LARGEST if max_depth is None else _limit(max_depth, "max_depth")
        if isinstance(tree, Tree):
            return _vary_one(cls, tree, tree, key_from(rng), size, depth, return_edit, options)
        return _vary_many(cls, (tree,), rng, (size, depth), return_edit, options)

    return _describe(mutation, cls)


@functools.cache
def as_crossover(cls: type[Operator]) -> Callable[..., Any]:
    def crossover(
        tree: Tree | Iterable[Tree],
        donor: Tree | Iterable[Tree],
        rng: Rng = None,
        *,
        max_size: int | None = None,
        max_depth: int | None = None,
        return_edit: bool = False,
        **options: Any,
    ) -> Any:
        size = LARGEST if max_size is None else _limit(max_size, "max_size")
        depth = LARGEST if max_depth is None else _limit(max_depth, "max_depth")
        if isinstance(tree, Tree) and isinstance(donor, Tree):
            return _vary_one(cls, tree, donor, key_from(rng), size, depth, return_edit, options)
        return _vary_many(cls, (tree, donor), rng, (size, depth), return_edit, options)

    return _describe(crossover, cls)
