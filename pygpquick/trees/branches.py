"""Several trees in one individual. They lie in one prefix array, as branches of a reserved root.

Each branch has its own run of opcodes and its own types, so storage and edits need no second form.
A branch that a later one names is an automatically defined function, or ADF (Koza 1994).
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pygpquick.core.settings import whole_number
from pygpquick.errors import InputError, brief, suggest
from pygpquick.native.jit import inlined
from pygpquick.native.memory import is_real, value_place
from pygpquick.native.structs import Nodes
from pygpquick.trees.functions import Function, call_of
from pygpquick.trees.tokens import MAX_ARITY, Primitive

MAIN = "main"  # the tree whose value is the whole program's
ROOT = "TREES"
TREE_NAME = r"[A-Za-z][A-Za-z0-9_]*"
MAX_TREES = 64
PARAMETER = Function("parameter", 0, "an argument of the tree that it is in")
_KEYS = ("primitives", "types", "returns", "constant_share", "limits")


class Branch(NamedTuple):
    name: str
    primitives: Any  # its own `PrimitiveSet`, which is made of branches in turn
    max_size: int | None = None  # Its own limits replace those of the run.
    max_depth: int | None = None
    offset: int = 0  # what is added to its opcodes in the whole array
    is_called: bool = False


def _require_keys(given: Any, keys: Sequence[str], what: str) -> None:
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be a mapping of {', '.join(keys)}, not {brief(given)}.")
    for key in given:
        if key not in keys:
            raise InputError(f"{what} has the unknown key {brief(key)}. {suggest(str(key), keys)}")


def read_branch(given: Any) -> tuple[dict[str, Any], int | None, int | None]:
    """The arguments of a tree's set, and its limits on size and depth."""
    settings = {"primitives": given}
    if isinstance(given, Mapping):
        settings = {str(key).lower(): value for key, value in given.items()}
    _require_keys(settings, _KEYS, "It")
    limits = settings.get("limits") or {}
    _require_keys(limits, ("size", "depth"), "limits")
    size, depth = (
        None if limits.get(key) is None else whole_number(limits[key], f"limits.{key}")
        for key in ("size", "depth")
    )
    return {key: settings.get(key) for key in _KEYS[:4]}, size, depth


def require_tree_names(trees: Any) -> None:
    if not isinstance(trees, Mapping) or not 0 < len(trees) <= MAX_TREES:
        raise InputError(
            f"trees must be a mapping of 1 to {MAX_TREES} names to primitives, such as "
            f'{{"ADF0": "AND OR A B", "main": "AND OR ADF0 X Y"}}, not {brief(trees)}.'
        )
    for name in trees:
        if not isinstance(name, str) or not re.fullmatch(TREE_NAME, name) or name == "tree":
            raise InputError(
                f"{brief(name)} cannot name a tree. Use letters, digits and underscores, and not "
                'the word "tree" alone.'
            )


def with_calls(
    entries: Sequence[Primitive], name: str, names: Sequence[str], earlier: Sequence[Branch]
) -> list[Primitive]:
    """A tree's entries, in which the name of an earlier tree becomes a call of it."""
    callees = {branch.name: branch.primitives for branch in earlier}
    result = list(entries)
    for opcode, entry in enumerate(entries):
        if entry.definition and not entry.is_call:
            if clash := [callee for callee in callees if callee.upper() == entry.name]:
                raise InputError(f"{clash[0]} is both a tree and a function. Rename the tree.")
        elif entry.name == name:
            raise InputError(f"It calls itself, so it would never end. Remove {name} from its set.")
        elif entry.name in callees:
            callee = callees[entry.name]
            takes = tuple(each.gives for each in callee.entries if each.variable is not None)
            if len(takes) > MAX_ARITY or entry.arity not in (0, len(takes)):
                raise InputError(
                    f"{entry.name} takes an argument for each of its {len(takes)} variables. List "
                    f"it by its name alone, and give it at most {MAX_ARITY}."
                )
            function = call_of(entry.name, len(takes))
            result[opcode] = Primitive(entry.name, len(takes), None, None, function)._replace(
                gives=callee.returns, takes=takes if set(takes) - {"float"} else ()
            )
        elif entry.name in names:
            raise InputError(
                f"It calls {entry.name}, which comes after it. A tree may call only earlier ones, "
                "so that every call ends."
            )
    return result


def lay_out(branches: Sequence[Branch]) -> tuple[Branch, ...]:
    """The branches with their offsets, and with whether each is called."""
    entries = (entry for branch in branches for entry in branch.primitives.entries)
    called = {entry.name for entry in entries if entry.is_call}
    result, offset = [], 1
    for branch in branches:
        result.append(branch._replace(offset=offset, is_called=branch.name in called))
        offset += len(branch.primitives)
    return tuple(result)


def identities_of(branch: Branch) -> Iterator[tuple[Any, ...]]:
    """What its primitives mean in the whole set. A call fills parameters by position."""
    own = branch.primitives
    positions = {name: index for index, name in enumerate(own.variables) if branch.is_called}
    for entry in own.entries:
        yield branch.name, entry.identity, positions.get(entry.variable or "")


def joined_entries(branches: Sequence[Branch]) -> list[Primitive]:
    """The root, and then each branch's primitives, with types that no other branch has."""
    takes = tuple(f"{branch.name}.{branch.primitives.returns}" for branch in branches)
    entries = [Primitive(ROOT, len(branches), gives=ROOT, takes=takes)]
    for branch in branches:
        for entry in branch.primitives.entries:
            if branch.is_called and entry.variable is not None:
                entry = entry._replace(variable=None, definition=PARAMETER)
            takes = tuple(f"{branch.name}.{kind}" for kind in entry.argument_types)
            entries.append(entry._replace(gives=f"{branch.name}.{entry.gives}", takes=takes))
    return entries


@inlined
def copy_shifted(to: Nodes, start: int, source: Nodes, shift: int) -> int:
    """Write nodes, with `shift` added to each opcode, from `start` on. Return where they end."""
    for node in range(source.size):
        to[start + node] = source[node] + shift
        if is_real(source, node):
            value_place(to, start + node)[0] = value_place(source, node)[0]
    return start + source.size
