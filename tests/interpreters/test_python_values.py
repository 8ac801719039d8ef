"""Primitives over Python values, against a plain recursive reading of the tree."""

import typing

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.typing import NDArray

import pygpquick as gp
from tests.plugins.conftest import _forget_registrations  # noqa: F401
from tests.runs import config, course

PRICE = pd.Series(np.random.default_rng(1).normal(size=30), index=range(100, 130))
TYPES = {"price": pd.Series, "SUB": "Series Series -> Series", "MAX": "Series float -> Series"}
PRIMITIVES = "ROLLING SCALE LAST SUB MAX DIV price 2:int 5:int 2 0"
calls = []


def rolling(series: pd.Series, window: int) -> pd.Series:
    calls.append(window)
    return series.rolling(window, min_periods=1).mean()


def scale(series: pd.Series, factor: float) -> pd.Series:
    return series * factor


def last(series: "pd.Series") -> float:
    return series.iloc[-1]


MEANINGS = {
    "ROLLING": rolling,
    "SCALE": scale,
    "LAST": last,
    "SUB": pd.Series.sub,
    "MAX": np.maximum,
    "DIV": lambda a, b: a / b if b else 1.0,
}


@pytest.fixture
def primitives():
    for function in (rolling, scale, last):
        gp.register_primitive(function)
    return gp.PrimitiveSet(PRIMITIVES, types=TYPES, returns=pd.Series)


def read(tree):
    entries = (tree.primitives.entries[opcode] for opcode in tree.nodes)

    def value():
        entry = next(entries)
        if entry.arity:
            return MEANINGS[entry.name](*[value() for _ in range(entry.arity)])
        return PRICE if entry.variable else {"int": int, "float": float}[entry.gives](entry.name)

    return value()


def test_random_programs_agree(primitives):
    for tree in gp.build_trees({"name": "uniform", "max_size": 20}, 100, primitives, 1):
        pd.testing.assert_series_equal(tree.compile()(PRICE), read(tree))


def test_a_repeated_subtree_is_worked_out_once_and_depth_is_no_limit(primitives):
    calls.clear()
    gp.Tree.parse("(SUB (ROLLING price 5) (ROLLING price 5))", primitives).compile()(PRICE)
    assert calls == [5] and type(calls[0]) is int
    deep = gp.Tree.parse("SUB " * 5000 + "price " * 5001, primitives)
    assert deep.compile()(1) == -4999


def test_any_class_is_a_type_and_adfs_take_its_values():
    class Word(str):
        pass

    @gp.register_primitive
    def join(first: Word, second: Word) -> Word:
        return Word(first + second)

    @gp.register_primitive
    def letters(word: Word) -> list[str]:
        return list(word)

    trees = {
        "TWICE": {"primitives": "JOIN w", "types": {"w": Word}, "returns": Word},
        "main": {
            "primitives": "TWICE JOIN LETTERS a b",
            "types": {"a": Word, "b": "Word"},
            "returns": list[str],
        },
    }
    text = "TWICE = (JOIN w w)\nmain = (LETTERS (JOIN (TWICE a) b))"
    program = gp.Tree.parse(text, gp.PrimitiveSet(trees=trees)).compile()
    assert program(Word("x"), Word("y")) == ["x", "x", "y"]


def test_a_run_is_the_same_in_workers(primitives, tmp_path):
    @gp.register_simulation(primitives=PRIMITIVES, types=TYPES, returns=pd.Series)
    def smooth(program, seed):
        return abs(program(PRICE) - rolling(PRICE, 5) * 2).mean()

    settings = config(3, 20, problem="smooth", init={"max_size": 9})
    result = gp.run(settings, workers=2, out=tmp_path)
    assert result.best == course(settings)[1] == gp.resume(tmp_path).best
    assert result.error == smooth(result.best.compile(), 0)


def test_what_needs_numbers_refuses_them(primitives):
    tree = gp.Tree.parse("(SCALE price 2)", primitives)
    gp.register_simulation(numba.njit(lambda program, seed: 0), name="fast", primitives=primitives)
    gp.register_problem(({"price": [1, 2]}, [1, 2]), name="data")
    for refused in (
        lambda: gp.evaluate(tree, [[1.0]]),
        lambda: gp.run({"problem": "fast"}),
        lambda: gp.run({"problem": "data", "primitives": primitives}),
        lambda: gp.Tree.parse("(ROLLING price 2)").compile(),
    ):
        with pytest.raises(gp.InputError, match="Python values"):
            refused()
    with pytest.raises(gp.InputError, match=r"Call it as program\(price\)"):
        tree.compile()(PRICE, PRICE)


def test_an_annotated_function_that_compiles_still_serves_an_untyped_set(primitives):
    assert gp.evaluate(gp.Tree.parse("(SCALE X 2)"), [[4.0]]).tolist() == [8]


def run_on_price(text, names, **types):
    primitives = gp.PrimitiveSet(names, types={"price": "pd.Series", **types}, returns=pd.Series)
    return gp.Tree.parse(text, primitives).compile()(PRICE)


def test_a_computed_window_is_an_int():
    window = typing.NewType("Window", int)

    @gp.register_primitive
    def lag(series: pd.Series, by: window) -> pd.Series:
        assert type(by) is int
        return series.shift(by)

    sum_of = "Window Window -> Window"
    values = run_on_price("(LAG price (ADD 2 2))", "LAG ADD price 2:Window", ADD=sum_of)
    pd.testing.assert_series_equal(values, PRICE.shift(4))


def test_built_in_functions_count_truths_and_align_labels():
    @gp.register_primitive
    def rises(series: pd.Series) -> pd.Series:
        return series > 0

    @gp.register_primitive
    def flip(series: pd.Series) -> pd.Series:
        return series.iloc[::-1]

    types = dict.fromkeys(["ADD", "DIV"], "Series Series -> Series")
    names = "RISES FLIP ADD DIV price"
    twice = run_on_price("(ADD (RISES price) (RISES price))", names, **types)
    assert twice.tolist() == [2 * (price > 0) for price in PRICE]
    assert set(run_on_price("(DIV price (FLIP price))", names, **types)) == {1}


MIXED = pd.DataFrame({"up": [True, False], "price": [1.5, 2.0], "count": [1, 2]})


def on_values(text, *values):
    @gp.register_primitive
    def same(value: object) -> object:
        return value

    types = dict.fromkeys(["ADD", "SUB"], "object object -> object") | {"a": object, "b": object}
    primitives = gp.PrimitiveSet("SAME ADD SUB a b", types=types, returns=object)
    return gp.Tree.parse(text, primitives).compile()(*values)


@pytest.mark.parametrize(
    ("value", "doubled"),
    [
        (np.True_, 2),
        (np.array([np.True_, 0.5], object), [2, 1]),
        (pd.Series([True, False], dtype="boolean"), [2, 0]),
        (MIXED.iloc[0], [2, 3, 2]),
        (MIXED, [[2, 3, 2], [0, 4, 4]]),
        (MIXED.astype({"up": "boolean"}).set_axis(list("xxy"), axis=1), [[2, 3, 2], [0, 4, 4]]),
    ],
    ids=["scalar", "objects", "nullable", "row", "mixed frame", "repeated labels"],
)
def test_truths_count_wherever_they_are(value, doubled):
    before = repr(value)
    assert np.asarray(on_values("(ADD a b)", value, value), float).tolist() == doubled
    assert not np.asarray(on_values("(SUB a b)", value, value), float).any()
    assert repr(value) == before


def test_a_conditional_chooses_between_any_values():
    @gp.register_primitive
    def shout(word: str) -> str:
        return word.upper()

    types = {"IF": "bool str str -> str", "loud": bool, "word": str}
    primitives = gp.PrimitiveSet("IF SHOUT loud word", types=types, returns=str)
    program = gp.Tree.parse("(IF loud (SHOUT word) word)", primitives).compile()
    assert [program(True, "a"), program(False, "a")] == ["A", "a"]


def test_an_annotation_out_of_reach_spoils_no_other():
    class Image: ...

    @gp.register_primitive
    def pick(a: "Image", b: "list[pd.Series]", c: "np.float64") -> NDArray[np.float64]:
        return np.array([a, b, c])

    types = {"a": Image, "b": list[pd.Series]}
    entry = gp.PrimitiveSet("PICK a b c", types=types, returns=np.ndarray).entries[0]
    assert (*entry.takes, entry.gives) == ("Image", "list[Series]", "float", "ndarray")
