"""Primitive sets and prim.dat."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.trees.tokens import spell_variable
from tests.trees import naive

ROOT = Path(__file__).parents[2]
SMALL = gp.PrimitiveSet(["ADD", "IF", "Länge", '"a b"', -0.5, 2])


def test_opcodes_follow_the_order_given():
    primitives = gp.PrimitiveSet("Y add 1 WIDGET/3 X -.5")
    assert primitives.names == ("Y", "ADD", "1", "WIDGET", "X", "-.5")
    assert primitives.arities == (0, 2, 0, 3, 0, 0)
    assert primitives.variables == ("Y", "X")


def test_the_sextic_set():
    primitives = gp.PrimitiveSet.load(ROOT / "prim.dat")
    assert primitives.names[:5] == ("ADD", "SUB", "MUL", "DIV", "X")
    assert len(primitives) == 255
    assert all(-1 < float(name) < 1 for name in primitives.names[5:])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
@pytest.mark.parametrize(
    "text",
    [
        '% a comment with "a quote\nADD IF\n\nLänge "a b" % another\n-0.5 2',
        'ADD\tIF\r\nLänge\xa0"a b"\r\n-.5 2.0\r\n\x1a',
        '# old Mac\radd, if, Länge, "a b";\r-5e-1; +2\r',
        'ADD/2,IF,Länge/0 "a b" \N{EN DASH}0.5 2\n',
    ],
)
def test_prim_dat_as_people_save_it(text, encoding, tmp_path):
    (tmp_path / "prim.dat").write_bytes(text.encode(encoding))
    assert gp.PrimitiveSet.load(tmp_path / "prim.dat") == SMALL


def test_a_typographic_minus_makes_a_constant():
    assert gp.PrimitiveSet("\N{MINUS SIGN}1e\N{MINUS SIGN}3").names == ("-1e-3",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ADD X\n0,5", "line 2: '0,5' starts like a constant"),
        ("X 1,5e-3", "starts like a constant"),
        ("X +0,5, 1", "starts like a constant"),
        ("X 2x", "double quotes"),
        ("X 1e999", "not a finite number"),
        ('X\n\n"a b', "line 3: .* not a well-quoted name"),
        ("X DIV\u200b", "invisible character"),
        ("X\n\ufeffDIV", "line 2: .* invisible character"),
        ("X ADD/3", "ADD takes 2 arguments"),
        ("X F/256", "arity from 0 to 255"),
        ("X F/1 F/2", "F has two arities"),
        ("X 1 1.0", "twice"),
        ('X "X"', "twice"),
        ("ADD MUL", "no terminals"),
        ("", "no terminals"),
    ],
)
def test_a_mistake_names_the_file_and_the_cause(text, message, tmp_path):
    (tmp_path / "prim.dat").write_text(text, "utf-8")
    with pytest.raises(gp.InputError, match=rf"prim\.dat.*{message}"):
        gp.PrimitiveSet.load(tmp_path / "prim.dat")


@pytest.mark.parametrize(
    "given", [None, 3, b"X", {"ADD", "X"}, [True], [None], [""], [["X"]], [np.nan], [-np.inf]]
)
def test_what_is_not_an_ordered_list_of_primitives(given):
    with pytest.raises(gp.InputError):
        gp.PrimitiveSet(given)


def test_the_number_of_primitives_sets_the_width_of_a_node():
    for count, width in ((256, 1), (257, 2), (65_536, 2)):
        assert gp.Tree([count - 1], gp.PrimitiveSet(range(count))).nodes.itemsize == width
    with pytest.raises(gp.InputError, match="at most 65,536"):
        gp.PrimitiveSet(range(65_537))


def test_constant_share():
    assert gp.PrimitiveSet("X 1", np.float32(0.5)) == gp.PrimitiveSet("X 1", 0.5)
    assert gp.PrimitiveSet("X 1", 0.5) != gp.PrimitiveSet("X 1")
    for share in (-0.1, 1.5, np.nan, "0.5", True):
        with pytest.raises(gp.InputError, match="from 0 to 1"):
            gp.PrimitiveSet("X 1", share)


def test_sets_compare_by_meaning_and_order():
    assert len({gp.PrimitiveSet("ADD X 1"), gp.PrimitiveSet(["add", '"X"', 1.0])}) == 1
    assert gp.PrimitiveSet("X Y") != gp.PrimitiveSet("Y X")
    assert len(gp.PrimitiveSet("0 -0")) == 2


def test_any_name_survives_text_and_pickling():
    tokens = [spell_variable(name) for name in naive.AWKWARD_NAMES]
    primitives = gp.PrimitiveSet(" ".join(["ADD", "F/3", *tokens]), 0.25)
    assert primitives.variables == tuple(naive.AWKWARD_NAMES)
    copy = pickle.loads(pickle.dumps(primitives))
    assert copy == primitives and copy.names == primitives.names
