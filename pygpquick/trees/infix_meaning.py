"""From a formula to the primitives of a program, in prefix order."""

import math
from collections.abc import Iterator, Mapping

from pygpquick.errors import brief, nearest, suggest
from pygpquick.trees.functions import BUILT_IN, FUNCTIONS
from pygpquick.trees.infix_rewrites import CALLS, FUNCTION, number, rewrites
from pygpquick.trees.infix_syntax import CALL, NAME, NUMBER, FormulaError, Syntax, read_formula
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tokens import MAX_ARITY, Primitive, read_primitive, spell_variable

_MOST_ADDED = 500_000  # nodes beyond one for each character. A power repeats its base.


class _Vocabulary:
    """What names mean in a set or, without one, anywhere."""

    def __init__(self, primitives: PrimitiveSet | None, calls: Mapping[str, int]) -> None:
        self._set = primitives
        if primitives is None:
            known = FUNCTIONS.items()
            functions = [Primitive(name, each.arity, definition=each) for name, each in known]
            functions += [Primitive(name, arity) for name, arity in calls.items() if arity]
        else:
            functions = [entry for entry in primitives.entries if entry.is_function]
        self._functions = {entry.name: entry for entry in functions}

    def _function(self, name: str) -> Primitive | None:
        return self._functions.get(name) or self._functions.get(name.upper())

    def _built_in(self, name: str) -> Primitive | None:
        if self._set is None:
            return Primitive(name, BUILT_IN[name].arity, definition=BUILT_IN[name])
        entry = self._functions.get(name)
        return entry if entry and entry.is_built_in else None

    def _lacks(self, rewritten: Syntax) -> tuple[bool, bool]:
        """Whether the set lacks a function that a rewrite brings in, and whether a constant."""
        if self._set is None:
            return False, False
        lacks_constant = False
        terms = [rewritten]
        while terms:
            term = terms.pop()
            if term.kind == FUNCTION:
                if self._built_in(term.text) is None:
                    return True, True
                terms += term.arguments
            elif term.kind == NUMBER and not self._set.has_reals:
                lacks_constant |= ("constant", float(term.text).hex()) not in self._set.opcodes
        return False, lacks_constant

    def _best_rewrite(self, term: Syntax) -> Syntax:
        tried = []
        for rewritten in rewrites(term, self._set is not None):
            if not any(lacks := self._lacks(rewritten)):
                return rewritten
            tried.append((lacks, rewritten))
        return min(tried, key=lambda pair: pair[0])[1]

    def _needs_rewriting(self, term: Syntax) -> bool:
        if term.kind != CALL:
            return term.kind not in (NUMBER, NAME, FUNCTION)
        if term.text not in CALLS:
            return False
        if (function := self._function(term.text)) and not function.is_built_in:
            return False
        _require_arity(term, CALLS[term.text])
        return True

    def _named(self, term: Syntax) -> Primitive:
        name, is_quoted = term.text, term.text[0] == '"'
        variable = read_primitive(name).variable if is_quoted else name
        if self._set and ("variable", variable) in self._set.opcodes:
            return self._set.entries[self._set.opcodes["variable", variable]]
        if name == "pi":
            return read_primitive(number(math.pi, term).text)
        function = None if is_quoted else self._function(name)
        if function and not function.arity:
            return function
        if function and (self._set or name.upper() in FUNCTIONS):
            raise FormulaError(term.at, f"{name} is a function. Write {name}(...).")
        if self._set:
            raise self._not_in_set(term)
        return Primitive(spell_variable(variable or ""), variable=variable)

    def _called(self, term: Syntax) -> Primitive:
        name, arity = term.text, len(term.arguments)
        if function := self._function(name):
            _require_arity(term, function.arity)
            return function
        if self._set:
            raise self._not_in_set(term)
        if not arity:  # It may be a tree that has no parameters.
            return read_primitive(name)
        if (meant := nearest(name, FUNCTIONS, cutoff=0.7)) or arity > MAX_ARITY:
            advice = f"Did you mean {meant.lower()!r}? " if meant else ""
            raise FormulaError(
                term.at,
                f"{brief(name)} is not a known function. {advice}To use it, pass primitives that "
                f"declare it as {name}/{arity}.",
            )
        return self._functions.setdefault(name, Primitive(name, arity))

    def _not_in_set(self, term: Syntax) -> FormulaError:
        advice = suggest(term.text, self._set.names if self._set else ())
        return FormulaError(term.at, f"{brief(term.text)} is not in the set. {advice}")

    def meaning(self, term: Syntax) -> tuple[Primitive, tuple[Syntax, ...]]:
        """The primitive at the root of a term, and its arguments."""
        while self._needs_rewriting(term):
            term = self._best_rewrite(term)
        if term.kind == NUMBER:
            return read_primitive(term.text), ()
        if term.kind == NAME:
            return self._named(term), ()
        if term.kind == CALL:
            return self._called(term), term.arguments
        if (function := self._built_in(term.text)) is None:
            raise FormulaError(term.at, f"This needs {term.text}, which is not in the set. Add it.")
        return function, term.arguments


def _require_arity(call: Syntax, arity: int) -> None:
    if (found := len(call.arguments)) != arity:
        wanted = f"{arity} argument{'s' * (arity != 1)}"
        raise FormulaError(call.at, f"{call.text} takes {wanted}, but has {found}.")


def formula_nodes(
    text: str, primitives: PrimitiveSet | None, calls: Mapping[str, int] | None = None
) -> Iterator[tuple[Primitive, int, int]]:
    """Each node, its depth and its place in the text. A constant may be one that the set lacks."""
    vocabulary = _Vocabulary(primitives, calls or {})
    to_come = [(read_formula(text), 1)]
    for _ in range(len(text) + _MOST_ADDED):
        term, depth = to_come.pop()
        entry, arguments = vocabulary.meaning(term)
        yield entry, depth, term.at
        to_come += [(argument, depth + 1) for argument in reversed(arguments)]
        if not to_come:
            return
    raise FormulaError(term.at, f"Its powers make over {_MOST_ADDED:,} nodes. Use lower ones.")
