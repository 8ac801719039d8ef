"""Parsing and printing."""

import io

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.trees import parsing, printing
from tests.trees import naive

MIXED = gp.PrimitiveSet('ADD NEG IF IFLTE WIDGET/7 X "a b" -0.5 1e-3')
WIDE = gp.PrimitiveSet([*range(300), "ADD", "NEG", "X"])


@pytest.mark.parametrize(
    "text",
    [
        "(ADD X (MUL X 3))",
        "ADD X MUL X 3",
        "(add(X)mul X 3.0)",
        "best of run = (ADD X\r\n:(MUL X\r\n::3))\r\n",
        '\ufeff% a = "(comment\nname=(ADD X % ) another\n(MUL "X" +3e0)) % the end',
    ],
)
def test_gpquicks_syntax(text):
    primitives = gp.PrimitiveSet("ADD MUL X 3")
    assert gp.Tree.parse(text, primitives).nodes.tolist() == [0, 2, 1, 2, 3]
    assert gp.Tree.parse(text) == gp.Tree([0, 2, 1, 2, 3], primitives)


@pytest.mark.parametrize("primitives", [MIXED, WIDE])
def test_random_trees_print_and_parse_back(primitives):
    for seed, size in enumerate([*range(40), 2000, 30_000]):
        tree = naive.random_tree(primitives, size, seed)
        assert size > 2000 or str(tree) == naive.text(tree)
        for again in (gp.Tree.parse(str(tree)), gp.Tree.parse(str(tree), primitives)):
            assert again == tree
            assert again.depth == max(naive.structure(tree)[2])


def test_constants_are_exact():
    values = np.frombuffer(np.random.default_rng(1).bytes(8 * 500))
    values = [*values[np.isfinite(values)], 0.1, -0.0, 5e-324, 1 / 3, np.float32(0.1)]
    primitives = gp.PrimitiveSet(values)
    trees = [gp.Tree.parse(str(gp.Tree([at], primitives))) for at in range(len(values))]
    read = [gp.evaluate(tree, [[0]], interpreter="recursive")[0] for tree in trees]
    naive.assert_same_bits(np.array(read), np.array(values, float))


def test_the_texts_own_variables_come_in_natural_order():
    assert gp.Tree.parse("ADD4 X10 2 X2 X1").primitives.variables == ("X1", "X2", "X10")


@pytest.mark.parametrize("piece", [1, 2, 3, 7, 64])
def test_text_may_be_cut_anywhere(piece, monkeypatch):
    tree = naive.awkward_tree()
    text = f"% comment\n{tree} % more"
    pieces = [text[at : at + piece] for at in range(0, len(text), piece)]
    assert gp.Tree(*parsing.parse(pieces, None)[:2]) == tree
    monkeypatch.setattr(printing, "_PIECE_BYTES", 20 * piece)
    assert str(tree) == naive.text(tree)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1, column 1: There is no program"),
        ("% nothing", "There is no program"),
        ("(ADD X", "ADD still lacks 1 of its 2 arguments"),
        ("(ADD X X", r"ADD still lacks its \)"),
        ("(ADD X)", "column 7: ADD takes 2 arguments, but has 1"),
        ("(NEG X\n  X)", "line 2, column 3: NEG takes 1 argument, but has more"),
        ("(ADD X X))", "column 10: This closing bracket"),
        ("X Y", "column 3: The program is complete, but 'Y' follows"),
        ("()", "name must follow"),
        ("((NEG X))", "name must follow"),
        ("(2 X)", "2 takes 0 arguments"),
        ("(NEG 1.2.3)", "column 6: '1.2.3' starts like a constant"),
        ('(NEG "X)', "well-quoted"),
        ("(NEG X\0)", "invisible"),
        ("(ADDD X X)", "Did you mean 'ADD'"),
        ("(WIDGET (WIDGET X) X)", "WIDGET takes 1 argument"),
        ("(WIDGET" + " X" * 256 + ")", "not a known function"),
        (None, "must be a string"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_malformed_text(text, message):
    with pytest.raises(gp.InputError, match=message):
        gp.Tree.parse(text)


def test_a_name_outside_the_set_gets_a_suggestion():
    with pytest.raises(gp.InputError, match=r"column 6: 'sped' is not in the set.*'speed'"):
        gp.Tree.parse("(NEG sped)", "NEG speed")


def test_a_mistake_far_into_the_text_has_its_place():
    with pytest.raises(gp.InputError, match="line 300001, column 3: The program is complete"):
        gp.Tree.parse("NEG\n" * 300_000 + "X X")
    with pytest.raises(gp.InputError, match="runs on"):
        gp.Tree.parse("X" * 3_000_000)


def test_any_jumble_of_tokens_is_a_tree_or_a_message():
    rng, trees = np.random.default_rng(1), 0
    tokens = ["(", "(", ")", ")", "ADD", "NEG", "F", "F/1", "X", "X", "1", '"', "%", "\n", "="]
    for _ in range(4000):
        try:
            tree = gp.Tree.parse(" ".join(rng.choice(tokens, rng.integers(1, 7))))
        except gp.InputError:
            continue
        trees += 1
        assert naive.flaw_position(tree.nodes.tolist(), tree.primitives.arities) is None
    assert trees > 200


@pytest.mark.parametrize(("before", "after"), [("(NEG ", ")"), ("(ADD ", " 1)")])
def test_a_chain_a_million_deep(before, after):
    text = before * 10**6 + "X" + after * 10**6
    tree, file = gp.Tree.parse(text), io.BytesIO()
    tree.write(file)
    assert tree.depth == 10**6 + 1
    assert file.getvalue() == f"{text}\n".encode()
    assert len(repr(tree)) < 130
    assert gp.evaluate(tree, [[2.0]])[0] == 2 + 10**6 * ("1" in after)
