"""Primitive sets: what each opcode stands for."""

import contextlib
import functools
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from pygpquick.core.random import Rng, key_from
from pygpquick.errors import InputError
from pygpquick.native.structs import NODE_TYPES, WITH_VALUES
from pygpquick.trees import branches as branching
from pygpquick.trees import set_writing
from pygpquick.trees.arity_tuple import ArityTuple
from pygpquick.trees.branches import MAIN, ROOT, Branch
from pygpquick.trees.functions import FLOAT, Function
from pygpquick.trees.random_constants import draw_constants
from pygpquick.trees.scans import Arities, make_arities
from pygpquick.trees.set_reading import (
    check_entries,
    checked_share,
    naming_tree,
    read_entries,
    read_file,
    read_trees,
)
from pygpquick.trees.tokens import Primitive
from pygpquick.trees.types import Types, make_types, require_every_type, type_name

MAX_PRIMITIVES = 2**16
_FIXED = """entries opcodes identities names arities variables constant_share dtype wide returns
    is_typed branches has_reals has_columns""".split()  # noqa: SIM905
_DRAWN_SHARE = 0.5  # of the leaves, so that hundreds of random constants do not swamp the variables


class ConstantTable(NamedTuple):
    """Arrays by opcode."""

    is_constant: np.ndarray
    is_real: np.ndarray
    values: np.ndarray  # of an ordinary constant, and otherwise NaN
    first_real: np.ndarray  # the opcode of the first `real` in the same tree's set, or -1


class Unchangeable(InputError, AttributeError):
    """An attempt to change an attribute that trees and compiled code rely on."""


def _require_changeable(name: str) -> None:
    """A caller may add attributes of their own to a set, and change those."""
    if name in _FIXED:
        raise Unchangeable(f"A PrimitiveSet's {name} cannot be changed. Make a new set.")


def in_tree(primitives: "PrimitiveSet", branch: Branch) -> contextlib.AbstractContextManager[None]:
    """Errors in this block name the tree, if the set has several."""
    return naming_tree(branch.name) if primitives.branches else contextlib.nullcontext()


def _from_entries(
    entries: Sequence[Primitive], share: float | None, returns: Any, rng: Rng = None
) -> "PrimitiveSet":
    """A set of entries whose types are settled."""
    primitives = object.__new__(PrimitiveSet)
    primitives._take_entries(entries, share, returns, rng)
    return primitives


def _is_settled(given: object) -> TypeGuard["PrimitiveSet"]:
    """Whether it is a set, and so has been checked, with no constants to draw."""
    return isinstance(given, PrimitiveSet) and not any(entry.drawn_from for entry in given.entries)


def from_branches(branches: Sequence[Branch], share: float | None) -> "PrimitiveSet":
    primitives = object.__new__(PrimitiveSet)
    primitives._take_branches(branches, share)
    return primitives


class PrimitiveSet:
    """Functions, variables and constants, numbered in the order given.

    `primitives` is text such as "ADD MUL X 1", or a list of such tokens and numbers. A name that
    is not a known function is a variable, and `NAME/3` declares a function by its arity alone.
    `uniform(-1, 1)`, `normal(0, 5)` and `randint(1, 9)` stand for constants that `rng` draws.
    Each `real(-1, 1)` leaf owns a float64, which starts anywhere in that range.
    With `constant_share`, the constants together fill that share of the leaves of random trees.
    A set keeps the functions that it was made with, even if their names are registered again.

    `types`, as in {"LT": "float float -> bool"}, or `returns` makes it typed. `trees` stands in
    place of `primitives`, and maps the name of each of an individual's trees to its primitives.

    `names` and `arities` are indexed by opcode, as in `names[tree.nodes[0]]`, and a leaf has arity
    0. `variables` names the inputs in order.
    """

    def __init__(
        self,
        primitives: "str | Iterable[Any] | PrimitiveSet | None" = None,
        constant_share: float | None = None,
        *,
        types: Mapping[Any, Any] | None = None,
        returns: Any = None,
        trees: Mapping[str, Any] | None = None,
        rng: Rng = None,
    ) -> None:
        share = checked_share(constant_share)
        if trees is None and isinstance(primitives, PrimitiveSet) and primitives.branches:
            trees = set_writing.trees_as_given(primitives, lambda each: {"primitives": each})
            primitives = None
        if trees is None and types is None and returns is None and _is_settled(primitives):
            self.branches: tuple[Branch, ...] = ()
            self.returns: str = primitives.returns
            self._take(primitives.entries, primitives.identities, share)
        elif trees is None:
            entries = read_entries(primitives, types, returns)
            self._take_entries(entries, share, returns or getattr(primitives, "returns", None), rng)
        elif primitives is None and types is None and returns is None:
            self._take_branches(read_trees(trees, share, rng, _from_entries), share)
        else:
            raise InputError(
                "With `trees`, each tree has its own primitives, types and returns, as in "
                "trees: {main: {primitives: [...], types: {...}, returns: bool}}."
            )

    def _take_entries(
        self, entries: Sequence[Primitive], share: float | None, returns: Any, rng: Rng
    ) -> None:
        if any(entry.drawn_from for entry in entries):
            share = _DRAWN_SHARE if share is None else share
            if rng is not None or any(entry.drawn_from == entry.name for entry in entries):
                entries = draw_constants(entries, key_from(rng or 0), for_good=rng is not None)
        self.branches = ()
        self.returns = type_name(returns or FLOAT)
        self._take(entries, [entry.identity for entry in entries], share)
        check_entries(self.entries)
        if self.is_typed:
            require_every_type(self.entries, self.returns)

    def _take_branches(self, branches: Sequence[Branch], share: float | None) -> None:
        self.branches = branching.lay_out(branches)
        self.returns = ROOT
        identities: list[Any] = [(ROOT, tuple(branch.name for branch in branches))]
        for branch in self.branches:
            identities += branching.identities_of(branch)
        self._take(branching.joined_entries(self.branches), identities, share)

    def _take(
        self, entries: Sequence[Primitive], identities: Sequence[Any], share: float | None
    ) -> None:
        if len(entries) > MAX_PRIMITIVES:
            raise InputError(
                f"A set holds at most {MAX_PRIMITIVES:,} primitives, not {len(entries):,}."
            )
        self.entries: tuple[Primitive, ...] = tuple(entries)
        self.identities = tuple(identities)  # Constants of different types may share one.
        first: dict[Any, int] = {}
        for opcode, identity in enumerate(identities):
            first.setdefault(identity, opcode)
        self.opcodes = MappingProxyType(first)
        self.names = tuple(entry.name for entry in entries)
        self.arities: tuple[int, ...] = ArityTuple(entry.arity for entry in entries)
        variables = (entry.variable for entry in entries if entry.variable is not None)
        self.variables = tuple(dict.fromkeys(variables))
        self.constant_share = share
        self.has_columns = any(each.function and each.function.by_column for each in entries)
        self.has_reals = any(entry.real_range for entry in entries)
        self.wide = WITH_VALUES if self.has_reals else int(len(entries) > 256)  # as in `Nodes`
        self.dtype = NODE_TYPES[self.wide]
        self.is_typed = self.returns != FLOAT or any(e.takes or e.gives != FLOAT for e in entries)
        types = self.is_typed and (self.returns, *((entry.gives, entry.takes) for entry in entries))
        self._key = (self.identities, share, types, self.branches)
        self._hash = hash(self._key)
        self._users_functions = [
            entry
            for entry in entries
            if entry.is_function and not (entry.definition and entry.is_built_in)
        ]

    def __setattr__(self, name: str, value: object) -> None:
        if hasattr(self, name):
            _require_changeable(name)
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        _require_changeable(name)
        super().__delattr__(name)

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], constant_share: float | None = None
    ) -> "PrimitiveSet":
        """Read a GPquick prim.dat: tokens over any number of lines, with `%` for comments."""
        entries = read_file(path)
        try:
            return cls(entries, constant_share)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @property
    def trees(self) -> dict[str, "PrimitiveSet"]:
        """The set of each tree, by name. It is empty if an individual is a single tree."""
        return {branch.name: branch.primitives for branch in self.branches}

    def returning(self, kind: Any) -> "PrimitiveSet":
        """The same primitives, for trees of another type, such as the subtrees of a program."""
        if (name := type_name(kind)) == self.returns:
            return self
        if self.branches:
            raise InputError("Take one of the trees first, as in tree['main'].")
        if name not in self._returning:
            self._returning[name] = _from_entries(self.entries, self.constant_share, name)
        return self._returning[name]

    def with_seed(self, seed: int) -> "PrimitiveSet":
        """The set with its random constants drawn by a seed, unless `rng` has fixed them."""
        if not any(entry.drawn_from for entry in self.entries):
            return self
        return PrimitiveSet(self, self.constant_share, rng=seed)

    def with_entries(self, change: Callable[[Primitive, Branch], Primitive]) -> "PrimitiveSet":
        """The set with each entry changed. A single tree counts as the branch `main`."""
        changed = []
        for branch in each_tree(self):
            old = branch.primitives
            with in_tree(self, branch):
                entries = tuple(change(entry, branch) for entry in old.entries)
                if entries != old.entries:
                    new = _from_entries(entries, old.constant_share, old.returns)
                    branch = branch._replace(primitives=new)
            changed.append(branch)
        if not self.branches:
            return changed[0].primitives
        return from_branches(changed, self.constant_share)

    def tokens(self, lasting: bool = False) -> list[str]:
        """Tokens that rebuild the set, but for the types of its functions and variables.
        `lasting` ones do so whatever functions are then known."""
        return set_writing.tokens_of(self, lasting)

    def settings(self, lasting: bool = False) -> dict[str, Any]:
        """The keywords that make this set, but for `constant_share`, as plain data."""
        return set_writing.settings_of(self, lasting)

    @property
    def definitions(self) -> tuple[Function | None, ...]:
        """Its functions that are not built in. Equal sets may differ in these, so a cache of
        compiled code has them in its key."""
        if not self._users_functions:
            return ()
        return tuple([entry.function for entry in self._users_functions])

    @functools.cached_property
    def _returning(self) -> dict[str, "PrimitiveSet"]:
        return {}

    @functools.cached_property
    def _arity_table(self) -> Arities:
        return make_arities(self.arities, by_blocks=not self.has_reals)

    @functools.cached_property
    def _type_table(self) -> Types:
        return make_types(self.entries, self.identities, self.returns)

    @functools.cached_property
    def _constant_table(self) -> "ConstantTable":
        values = [math.nan if entry.value is None else entry.value for entry in self.entries]
        first_reals: list[int] = [-1] * bool(self.branches)
        for _, own, _, _, offset, _ in each_tree(self):
            reals = [offset + at for at, entry in enumerate(own.entries) if entry.real_range]
            first_reals += [min(reals, default=-1)] * len(own)
        return ConstantTable(
            np.array([entry.value is not None for entry in self.entries]),
            np.array([entry.real_range is not None for entry in self.entries]),
            np.array(values),
            np.array(first_reals),
        )

    def __len__(self) -> int:
        return len(self.entries)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, PrimitiveSet) and self._key == other._key)

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        if any(entry.drawn_from for entry in self.entries):
            sources = [e.drawn_from for each in each_tree(self) for e in each.primitives.entries]
            fixed = self.with_entries(lambda entry, _: entry._replace(drawn_from=""))
            return _with_distributions, (fixed, sources)
        if not self.is_typed:
            return PrimitiveSet, (self.tokens(lasting=True), self.constant_share)
        make = functools.partial(PrimitiveSet, constant_share=self.constant_share)
        return functools.partial(make, **self.settings(lasting=True)), ()

    def __deepcopy__(self, memo: object) -> "PrimitiveSet":
        return self  # It never changes, and a copy made by name might mean something else.

    def __repr__(self) -> str:
        return set_writing.describe(self)


def _with_distributions(primitives: PrimitiveSet, sources: Sequence[str]) -> PrimitiveSet:
    """Pickles name this. It tells random constants again what they were drawn from."""
    remaining = iter(sources)
    return primitives.with_entries(lambda entry, _: entry._replace(drawn_from=next(remaining)))


def changed_entries(
    primitives: PrimitiveSet, entries_for: Callable[[Branch], Sequence[Primitive]]
) -> PrimitiveSet:
    """The set with other entries for each tree. A single tree counts as `main`."""
    branches = []
    for branch in each_tree(primitives):
        old = branch.primitives
        new = _from_entries(entries_for(branch), old.constant_share, old.returns)
        branches.append(branch._replace(primitives=new))
    return from_branches(branches, primitives.constant_share) if primitives.branches else new


def extended(primitives: PrimitiveSet, more: Mapping[str, Sequence[Primitive]]) -> PrimitiveSet:
    """The set with more entries after each tree's own."""
    return changed_entries(primitives, lambda each: [*each.primitives.entries, *more[each.name]])


def arity_table(primitives: PrimitiveSet) -> Arities:
    """The set's arities, as kernels read them."""
    return primitives._arity_table


def type_table(primitives: PrimitiveSet) -> Types:
    return primitives._type_table


def constant_table(primitives: PrimitiveSet) -> ConstantTable:
    return primitives._constant_table


def each_tree(primitives: PrimitiveSet) -> tuple[Branch, ...]:
    """Its branches. A single tree counts as the branch `main`."""
    return primitives.branches or (Branch(MAIN, primitives),)


def runnable_trees(primitives: PrimitiveSet) -> dict[str, PrimitiveSet]:
    """The sets of the trees that no other calls."""
    return {each.name: each.primitives for each in each_tree(primitives) if not each.is_called}


def as_primitives(primitives: Any) -> PrimitiveSet:
    return primitives if isinstance(primitives, PrimitiveSet) else PrimitiveSet(primitives)
