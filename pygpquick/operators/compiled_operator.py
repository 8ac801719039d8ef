"""An operator made ready for calls from Python, on one tree or on many.

Setting one up takes far longer than varying a small tree, so they are kept between calls.
"""

import copy
import functools
from typing import Any

import numpy as np

from pygpquick.builders.base import require_buildable
from pygpquick.core.component import CompileContext
from pygpquick.core.random import restart
from pygpquick.core.registry import Registry
from pygpquick.core.resources import require_memory
from pygpquick.core.settings import LARGEST, SettingError
from pygpquick.errors import InputError, suggest
from pygpquick.native.jit import inlined, kernel, nodes_at
from pygpquick.native.memory import prefetch, span
from pygpquick.native.structs import Ints, Nodes, Struct, address_of
from pygpquick.native.threads import inherited
from pygpquick.operators.branches import compile_operator
from pygpquick.operators.edits import EDITED, Operator, Variation, make_variation, propose, splice
from pygpquick.trees.batch import Trees, TreeTable, tree_at, unchecked_trees
from pygpquick.trees.depth import depth_of
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.scans import SHORT
from pygpquick.trees.tree import SMALL_BYTES, Tree, unchecked_tree

SHARED_OPTIONS = ("rng", "max_size", "max_depth", "return_edit")  # of every operator's function
ROOM = SMALL_BYTES // 2  # nodes; a child up to this size is written by the call that chooses it
KEPT_SCRATCH = 2**20  # nodes; scratch space that has served bigger trees is thrown away
_PIECE = 2**22  # nodes read and written in one call, so that Ctrl-C is seen
_AHEAD = 4  # trees; they are asked for this early, as they may lie anywhere in memory
_SCALARS = {bool, int, float, str, type(None)}
_splice = kernel(splice)


class _Job(Struct):
    operator: Operator
    variation: Variation
    room: Nodes


class _Many(Struct):
    count: int
    parents: TreeTable
    donors: TreeTable
    keys: Ints
    # The children.
    nodes: Nodes
    offsets: Ints
    depths: Ints


@inlined
def _set_limits(variation: Variation, max_size: int, max_depth: int) -> None:
    variation.limits.size = max_size
    variation.limits.depth = max_depth
    variation.needs_depth = max_depth < LARGEST


@inlined
def _write_child(child: Nodes, variation: Variation) -> None:
    splice(child, variation.parent, variation.start, variation.end, variation.insert)


@kernel
def _vary_one(
    job: _Job,
    key: int,
    max_size: int,
    max_depth: int,
    parent: int,
    parent_size: int,
    parent_depth: int,
    donor: int,
    donor_size: int,
    donor_depth: int,
) -> tuple[int, int]:
    """The child's size, or 0 if it is the parent, and its depth if that is known."""
    variation = job.variation
    _set_limits(variation, max_size, max_depth)
    variation.only_child = False
    variation.parent = nodes_at(parent, parent_size, job.room.wide)
    variation.parent_depth = parent_depth
    variation.donor = nodes_at(donor, donor_size, job.room.wide)
    variation.donor_depth = donor_depth
    restart(variation.stream, key)
    if propose(job.operator, variation) != EDITED:
        return 0, 0
    if variation.size <= ROOM:
        _write_child(job.room, variation)
    if variation.size <= SHORT and not variation.depth:  # It costs next to nothing now.
        variation.depth = depth_of(variation.build.depth_scan, span(job.room, 0, variation.size))
    return variation.size, variation.depth


@kernel
def _vary_many(job: _Job, many: _Many, done: int, max_size: int, max_depth: int) -> int:
    """Make children for a while, and return how many are then done.

    The last one is not written if it goes past the end of `many.nodes`.
    """
    variation, offsets, work = job.variation, many.offsets, 0
    _set_limits(variation, max_size, max_depth)
    variation.only_child = True
    while done < many.count and work < _PIECE:
        ahead = min(done + _AHEAD, many.count - 1)
        prefetch(many.parents.addresses[ahead])
        prefetch(many.donors.addresses[ahead])
        variation.parent = tree_at(many.parents, done)
        variation.parent_depth = many.parents.depths[done]
        variation.donor = tree_at(many.donors, done)
        variation.donor_depth = many.donors.depths[done]
        restart(variation.stream, many.keys[done])
        if propose(job.operator, variation) != EDITED:  # The empty edit copies the parent.
            variation.start = variation.end = 0
            variation.insert = span(variation.parent, 0, 0)
            variation.size = variation.parent.size
            variation.depth = variation.parent_depth
        many.depths[done] = variation.depth
        done += 1
        offsets[done] = offsets[done - 1] + variation.size
        if offsets[done] > many.nodes.size:
            break
        _write_child(span(many.nodes, offsets[done - 1], offsets[done]), variation)
        work += variation.parent.size + variation.donor.size + variation.size
    return done


class CompiledOperator:
    """An operator with its options, for one primitive set and one caller at a time.

    `vary_one(job, ...)` is `_vary_one`. After it, `variation` holds the edit, and `room` the bytes
    of a small child. If a user's function fails, it raises `Halted`, and `callbacks` has the cause.
    """

    def __init__(
        self, cls: type[Operator], options: dict[str, Any], primitives: PrimitiveSet
    ) -> None:
        operator = _read(cls, options, primitives)
        context = CompileContext(primitives)
        self.variation = make_variation(primitives)
        room = np.empty(ROOM, primitives.dtype)
        self._job = _Job(
            operator=compile_operator(operator, context),
            variation=self.variation,
            room=Nodes.of(room),
        )
        self.room = room.view(np.uint8).data
        self.job = address_of(self._job)
        self.callbacks = context.callbacks

    @functools.cached_property
    def vary_one(self) -> Any:
        return _vary_one.on_words

    def vary_many(
        self,
        parents: TreeTable,
        donors: TreeTable,
        keys: Ints,
        limits: tuple[int, int],
        primitives: PrimitiveSet,
    ) -> Trees:
        count, total = keys.size, int(parents.sizes.sum())
        require_memory(total << primitives.wide, "The children")
        nodes = np.empty(total + min(total // 2, _PIECE), primitives.dtype)
        offsets, depths = np.zeros(count + 1, np.int64), np.empty(count, np.int64)
        many = _Many(count=count, parents=parents, donors=donors, keys=keys)
        many.nodes, many.offsets, many.depths = Nodes.of(nodes), offsets, depths
        done = 0
        while done < count:
            with self.callbacks:
                done = _vary_many(self._job, many, done, *limits)
            if (needed := int(offsets[done])) > nodes.size:
                size = needed + min(needed // 4, needed * (count - done) // done)
                require_memory((size - nodes.size) << primitives.wide, "The children")
                nodes.resize(size, refcheck=False)
                many.nodes, edit = Nodes.of(nodes), self.variation
                last = Nodes.of(nodes[offsets[done - 1] : needed])
                _splice(last, edit.parent, edit.start, edit.end, edit.insert)
        nodes.resize(offsets[-1], refcheck=False)
        return unchecked_trees(nodes, offsets, depths, primitives)


def build_child(
    parent: Nodes, start: int, end: int, insert: Nodes, primitives: PrimitiveSet, depth: int = 0
) -> Tree:
    size = parent.size - (end - start) + insert.size
    require_memory(size << primitives.wide, "The child")
    nodes = np.empty(size, primitives.dtype)
    _splice(Nodes.of(nodes), parent, start, end, insert)
    return unchecked_tree(nodes, primitives, depth)


def _read(cls: type[Operator], options: dict[str, Any], primitives: PrimitiveSet) -> Operator:
    own = [name for name in cls.model_fields if name not in Operator.model_fields]
    for name in options:
        if name not in own:
            remedy = suggest(name, [*own, *SHARED_OPTIONS])
            if name == "anneal":
                remedy = "Outside a config, use operators.anneal(operator, error, temperature)."
            raise InputError(f"{cls.name} has no option {name!r}. {remedy}")
    try:  # Plain options are copied, because the operator may be kept and the caller's may change.
        operator = cls.read(options if _as_key(options) is None else copy.deepcopy(options))
        require_buildable(operator, primitives)
    except SettingError as error:
        raise InputError(f"{cls.name}: {error}") from None
    return operator


def _as_key(value: Any) -> Any:
    """Plain data in a form that can be hashed, and that tells 1 from True. Otherwise None."""
    kind = type(value)
    if kind is dict:
        items = [*value, *value.values()]
    elif kind is list or kind is tuple:
        items = value
    else:
        return (kind, value) if isinstance(value, int | float | str | np.number) else None
    kinds = tuple(map(type, items))
    if not _SCALARS.issuperset(kinds):
        items = [() if item is None else _as_key(item) for item in items]
        if None in items:
            return None
    return kind, kinds, *items


@functools.lru_cache(maxsize=128)
def _idle(*key: object) -> list[CompiledOperator]:
    return []


def borrow_operator(
    cls: type[Operator], options: dict[str, Any], primitives: PrimitiveSet
) -> tuple[CompiledOperator, list[CompiledOperator]]:
    """One that nobody is using, and the list to append it to once its work has been read."""
    key = _as_key(options) if options else ()
    names = Registry.revision, id(inherited.get())  # Each run has its own users' components.
    idle = [] if key is None else _idle(cls, key, primitives, primitives.definitions, names)
    try:
        return idle.pop(), idle
    except IndexError:
        pass
    return CompiledOperator(cls, options, primitives), idle
