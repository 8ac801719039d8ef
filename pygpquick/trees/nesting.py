"""Rules for how often one function may be nested inside another, along any path of a tree."""

from collections.abc import Mapping, Sequence

from pygpquick.errors import InputError, brief, suggest
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree

Rules = Mapping[str, Mapping[str, int]]  # by the outer function, and then by the inner
_OTHER_NAMES = {"SINE": "SIN", "LN": "LOG", "ROOT": "SQRT"}


def rule_name(name: str) -> str:
    """A rule for a function holds for its other spelling, or its unprotected form, too."""
    return _OTHER_NAMES.get(name, name)


def rules_for(given: Rules, primitives: PrimitiveSet) -> dict[str, dict[str, int]]:
    """The rules by `rule_name`. Each must name functions of the set."""
    names = [entry.name for entry in primitives.entries if entry.is_function]
    known = {rule_name(name).upper(): rule_name(name) for name in names}

    def settled(name: str) -> str:
        """Like any key of a config, it may be in any letter case."""
        if (key := rule_name(name.upper())) not in known:
            raise InputError(f"{brief(key)} is not a function of the set. {suggest(key, names)}")
        return known[key]

    rules: dict[str, dict[str, int]] = {}
    for outer, inners in given.items():
        own = rules.setdefault(settled(outer), {})
        for inner, most in inners.items():
            own[settled(inner)] = min(most, own.get(settled(inner), most))
    return rules


def broken_rule(nodes: Sequence[tuple[str, int]], rules: Rules) -> str | None:
    """What is wrong with a tree, given as each node's name and arity in prefix order, if any."""
    inners = list({inner: None for each in rules.values() for inner in each})
    stack: list[list[int]] = []  # for each subtree: the most of each inner function on a path
    for spelt, arity in reversed(nodes if rules else ()):
        name, arguments = rule_name(spelt), [stack.pop() for _ in range(arity)]
        below = {
            inner: max((each[at] for each in arguments), default=0)
            for at, inner in enumerate(inners)
        }
        for inner, most in rules.get(name, {}).items():
            if below[inner] > most:
                return f"{inner} is nested {below[inner]} deep in {name}, where the most is {most}"
        stack.append([count + (inner == name) for inner, count in below.items()])
    return None


def broken_by(tree: Tree, rules: Rules) -> str | None:
    if not rules:
        return None
    entries = tree.primitives.entries
    return broken_rule([entries[opcode][:2] for opcode in tree.nodes.tolist()], rules)
