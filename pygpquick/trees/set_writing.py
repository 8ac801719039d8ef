"""A primitive set as the tokens and settings that make it again. `primitives` is the set."""

import json
from collections.abc import Callable
from typing import Any

from pygpquick.trees.functions import FLOAT, FUNCTIONS
from pygpquick.trees.types import spell_types


def tokens_of(primitives: Any, lasting: bool) -> list[str]:
    tokens = []
    for entry in primitives.entries:
        if entry.arity and (lasting or not entry.function or entry.name not in FUNCTIONS):
            tokens.append(f"{entry.name}/{entry.arity}")
        elif entry.variable is not None and lasting:
            tokens.append(json.dumps(entry.variable))
        elif entry.value is not None:
            name = entry.name if lasting else entry.drawn_from or entry.name
            token = name if entry.gives == FLOAT else f"{name}:{entry.gives}"
            tokens += [token] * (tokens[-1:] != [token])  # One stands for all its draws.
        else:
            tokens.append(entry.name)
    return tokens


def settings_of(primitives: Any, lasting: bool) -> dict[str, Any]:
    if primitives.branches:
        return {"trees": trees_as_given(primitives, lambda each: each.settings(lasting))}
    if not primitives.is_typed:
        return {"primitives": primitives.tokens(lasting)}
    types = {
        entry.name: spell_types(entry)
        for entry in primitives.entries
        if entry.value is None and not entry.is_call
        if entry.takes or entry.gives != FLOAT or (entry.function and entry.function.annotations)
    }
    return {"primitives": primitives.tokens(lasting), "types": types, "returns": primitives.returns}


def trees_as_given(primitives: Any, describe: Callable[[Any], Any]) -> dict[str, Any]:
    """A value for `trees`, from a description of each tree's set."""
    trees = {branch.name: describe(branch.primitives) for branch in primitives.branches}
    for name, own, size, depth, *_ in primitives.branches:
        if own.constant_share != primitives.constant_share:
            trees[name]["constant_share"] = own.constant_share
        if size or depth:
            trees[name]["limits"] = {"size": size, "depth": depth}
    return trees


def describe(primitives: Any) -> str:
    if primitives.branches:
        return f"PrimitiveSet(trees={primitives.trees!r})"
    text = " ".join(primitives.tokens()[:12]) + (" ..." if len(primitives) > 12 else "")
    share = primitives.constant_share
    shared = "" if share is None else f", constant_share={share}"
    types = f", types=..., returns={primitives.returns!r}" if primitives.is_typed else ""
    return f"PrimitiveSet({text!r}{shared}{types})"
