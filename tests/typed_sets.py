"""Typed sets, and what they allow, worked out without the package's help."""

import functools
import itertools

import pygpquick as gp

CLASSIFIER = gp.PrimitiveSet(
    "AND NOT LT IF ADD X Y flag",
    types={
        "AND": "bool bool -> bool",
        "NOT": "bool -> bool",
        "LT": "float float -> bool",
        "IF": "bool float float -> float",
        "flag": "bool",
    },
    returns="bool",
)
# A window has only terminals, and a pair only functions.
WINDOWS = gp.PrimitiveSet(
    "MEAN/2 JOIN/2 SPLIT/1 NEG price 5:window 20:window 60:window",
    types={
        "MEAN": "float window -> float",
        "JOIN": "float float -> pair",
        "SPLIT": "pair -> float",
    },
)
# One constant in two types, and weights that differ by type.
WEIGHTED = gp.PrimitiveSet(
    "ADD IF GT X 1 2 3 1:bool wet",
    constant_share=0.25,
    types={"IF": "bool float float -> float", "GT": "float float -> bool", "wet": "bool"},
)


def every_program(primitives, size, kind=None):
    """As tuples of opcodes."""

    @functools.cache
    def sequences(kinds, size):
        if not kinds or size < len(kinds):
            return [()] if size == len(kinds) == 0 else []
        return [
            (opcode, *rest)
            for opcode, entry in enumerate(primitives.entries)
            if entry.gives == kinds[0]
            for rest in sequences((*entry.argument_types, *kinds[1:]), size - 1)
        ]

    return sequences((kind or primitives.returns,), size)


def is_well_typed(nodes, primitives):
    wanted = [primitives.returns]
    for opcode in nodes:
        entry = primitives.entries[opcode]
        if not wanted or wanted.pop() != entry.gives:
            return False
        wanted += reversed(entry.argument_types)
    return not wanted


def random_typed_set(rng):
    """Any set that the package accepts, of up to four types and arities up to four."""
    for _ in itertools.count():
        kinds = ["float", "a", "b", "c"][: rng.integers(2, 5)]
        tokens, types = [], {}
        for index in range(rng.integers(3, 9)):
            arity = rng.choice([0, 0, 1, 2, 2, 3, 4])
            tokens.append(f"P{index}/{arity}")
            takes = " ".join(rng.choice(kinds, arity))
            types[f"P{index}"] = f"{takes} {'->' * bool(arity)} {rng.choice(kinds)}"
        tokens += {f"{rng.integers(4)}:{rng.choice(kinds)}": 0 for _ in range(rng.integers(5))}
        share = [None, 0.0, 0.3, 1.0][rng.integers(4)]
        try:
            return gp.PrimitiveSet(tokens, share, types=types, returns=str(rng.choice(kinds)))
        except gp.InputError:
            continue
