"""Operators as plain functions on `Tree`s. They run the kernels that evolution runs."""

import functools
import inspect
import json
import threading
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from pygpquick.builders.base import require_buildable
from pygpquick.core.component import CompileContext
from pygpquick.core.random import Rng, key_from, restart
from pygpquick.core.registry import Registry
from pygpquick.core.resources import require_memory
from pygpquick.core.settings import LARGEST, SettingError, whole_number
from pygpquick.errors import InputError, brief, suggest
from pygpquick.native.jit import kernel
from pygpquick.native.structs import Nodes
from pygpquick.operators.edits import EDITED, Operator, Variation, make_variation, propose, splice
from pygpquick.trees.checking import is_well_formed
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree, known_depth, unchecked_tree, view_of

SHARED_OPTIONS = ("rng", "max_size", "max_depth", "return_edit")  # of every operator's function
_splice = kernel(splice)
_KEPT_SCRATCH = 2**20  # nodes; scratch space that has served bigger trees is thrown away


@dataclass(frozen=True)
class Edit:
    """The subtree `parent.nodes[start:end]` is replaced by the tree `insert`."""

    parent: Tree
    start: int
    end: int
    insert: Tree

    @classmethod
    def none(cls, parent: Tree) -> "Edit":
        """The edit that changes nothing."""
        return cls(parent, 0, parent.size, parent)

    def check(self) -> "Edit":
        """This edit with its insert over the parent's primitives, if it really is one."""
        parent, start, end = self.parent, self.start, self.end
        if not isinstance(parent, Tree) or not isinstance(self.insert, Tree):
            raise InputError("An edit's parent and insert must be Trees.")
        whole = isinstance(start, Integral) and isinstance(end, Integral)
        inside = whole and 0 <= start < end <= parent.size
        if not inside or not is_well_formed(parent.nodes[start:end], parent.primitives):
            raise InputError(
                f"Nodes {start}:{end} are not a subtree. Use Tree.subtree to find one."
            )
        return Edit(parent, int(start), int(end), self.insert.over(parent.primitives))

    def apply(self) -> Tree:
        """The child."""
        edit = self.check()
        if self.insert is self.parent and self.start == 0:
            return self.parent
        return _child(edit.parent, edit.start, edit.end, view_of(edit.insert))


def _child(parent: Tree, start: int, end: int, insert: Nodes, depth: int = 0) -> Tree:
    size = parent.size - (end - start) + insert.size
    require_memory(size * parent.primitives.dtype.itemsize, "The child")
    nodes = np.empty(size, parent.primitives.dtype)
    _splice(Nodes.of(nodes), view_of(parent), start, end, insert)
    return unchecked_tree(nodes, parent.primitives, depth)


@kernel
def _propose(operator: Operator, variation: Variation, key: int) -> int:
    restart(variation.stream, key)
    return propose(operator, variation)


def _compile(cls: type[Operator], options: dict[str, Any], primitives: PrimitiveSet) -> Any:
    own = [name for name in cls.model_fields if name not in Operator.model_fields]
    for name in options:
        if name not in own:
            remedy = suggest(name, [*own, *SHARED_OPTIONS])
            if name == "anneal":
                remedy = "Outside a config, use operators.anneal(operator, error, temperature)."
            raise InputError(f"{cls.name} has no option {name!r}. {remedy}")
    try:
        operator, context = cls.read(options), CompileContext(primitives)
        require_buildable(operator, primitives)
    except SettingError as error:
        raise InputError(f"{cls.name}: {error}") from None
    return operator.to_native(context), context, make_variation(primitives)


@functools.lru_cache(maxsize=128)
def _compiled_once(cls: type[Operator], options: str, primitives: PrimitiveSet, *_: object) -> Any:
    return _compile(cls, json.loads(options), primitives)


def _prepare(cls: type[Operator], options: dict[str, Any], parents: tuple[Tree, ...]) -> Any:
    for parent in parents:
        if not isinstance(parent, Tree):
            raise InputError(
                f"{cls.name} takes Trees, not {brief(parent)}. Use Tree.parse on text."
            )
    primitives = parents[0].primitives
    if parents[-1].primitives != primitives:
        raise InputError(
            f"{cls.name}: the parents come from different primitive sets, {primitives!r} and "
            f"{parents[-1].primitives!r}. Build or parse both with one set."
        )
    try:
        text = json.dumps(options) if options else "{}"
    except (TypeError, ValueError):
        text = ""
    if not text or parents[0].size + parents[-1].size > _KEPT_SCRATCH:
        return _compile(cls, options, primitives)
    return _compiled_once(
        cls, text, primitives, threading.get_ident(), Registry.revision, primitives.definitions
    )


def _vary(
    cls: type[Operator],
    parents: tuple[Tree, ...],
    rng: Rng,
    limits: tuple[int | None, int | None],
    return_edit: bool,
    options: dict[str, Any],
) -> Any:
    closure, context, variation = _prepare(cls, options, parents)
    variation.limits.size, variation.limits.depth = (
        LARGEST if limit is None else min(whole_number(limit, name), LARGEST)
        for limit, name in zip(limits, ("max_size", "max_depth"), strict=True)
    )
    variation.needs_depth = limits[1] is not None
    variation.parent, variation.parent_depth = view_of(parents[0]), known_depth(parents[0])
    variation.donor, variation.donor_depth = view_of(parents[-1]), known_depth(parents[-1])
    outcome = _propose(closure, variation, key_from(rng))
    context.callbacks.raise_failure()
    if outcome != EDITED:
        return Edit.none(parents[0]) if return_edit else parents[0]
    parent, start, end = parents[-1 if variation.reversed else 0], variation.start, variation.end
    if return_edit:
        return Edit(parent, start, end, unchecked_tree(variation.insert.copy(), parent.primitives))
    return _child(parent, start, end, variation.insert, variation.depth)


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
        tree: Tree,
        rng: Rng = None,
        *,
        max_size: int | None = None,
        max_depth: int | None = None,
        return_edit: bool = False,
        **options: Any,
    ) -> Any:
        return _vary(cls, (tree,), rng, (max_size, max_depth), return_edit, options)

    return _describe(mutation, cls)


@functools.cache
def as_crossover(cls: type[Operator]) -> Callable[..., Any]:
    def crossover(
        tree: Tree,
        donor: Tree,
        rng: Rng = None,
        *,
        max_size: int | None = None,
        max_depth: int | None = None,
        return_edit: bool = False,
        **options: Any,
    ) -> Any:
        return _vary(cls, (tree, donor), rng, (max_size, max_depth), return_edit, options)

    return _describe(crossover, cls)
