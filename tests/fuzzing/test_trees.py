"""Program text, prim.dat and `.gpt` files."""

import json
import re
import zlib

import pytest

import pygpquick as gp
from pygpquick.trees import parsing
from tests.fuzzing.harness import capped, must_succeed, mutate_sealed

PROGRAMS = [
    b"(ADD X (MUL X -0.5))",
    b'best = (DIV "a b" (SIN (SUB X2 1e-3))) % a remark\n',
    b"ADD: MUL X X\r\n  SUB 1 2",
    b"(foo X (bar 1 2 Y) (bar X X X))",
]
SETS = [b"% a set\nADD SUB MUL DIV\nX 0.5 -1 1e3\n", b'sin, cos; foo/3 "a b" X1 # more\r\n2']
WORDS = [b" ADD ", b" X ", b"(SIN ", b" 1 ", b"/2", b"/0", b'"\\ud800"', b'""', b"\\u0000", b" x "]


def assert_well_formed(tree):
    """Walk the nodes in plain Python."""
    open_slots = [1]
    depth = 0
    for opcode in tree.nodes.tolist():
        depth = max(depth, len(open_slots))
        open_slots[-1] -= 1
        open_slots.append(tree.primitives.arities[opcode])
        while open_slots and open_slots[-1] == 0:
            open_slots.pop()
    assert (open_slots, depth) == ([], tree.depth)
    with must_succeed():
        assert gp.Tree.parse(str(tree), tree.primitives) == tree


def test_program_text(fuzz, file_of):
    gp.Tree.parse("SIN " * 30_000 + "X")  # Long text is read by a kernel, which must be compiled.

    def check(data):
        tree = gp.Tree.load(file_of(data))
        assert_well_formed(tree)
        if re.fullmatch(rb"[\w\s().-]*", data):
            assert tree.size == len(re.findall(rb"[\w.-]+", data))

    fuzz(check, PROGRAMS, WORDS)


def test_program_text_is_the_same_in_any_pieces(fuzz):
    def outcome(pieces):
        try:
            nodes, primitives, depth = parsing.parse(pieces, None)
        except gp.InputError:
            return None
        return nodes.tolist(), primitives, depth

    def check(data):
        text = data.decode(errors="replace")
        first = text.rfind("=") + 1 or 1  # A title must lie in the first piece.
        step = 3 + len(text) // 20
        rest = [text[at : at + step] for at in range(first, len(text), step)]
        assert outcome([text[:first], *rest]) == outcome([text])
        gp.Tree.parse(text)

    fuzz(check, PROGRAMS, WORDS)


def test_prim_dat(fuzz, file_of):
    def check(data):
        primitives = gp.PrimitiveSet.load(file_of(data))
        assert 0 in primitives.arities
        with must_succeed():
            for tokens in (primitives.tokens(), primitives.tokens(lasting=True)):
                assert gp.PrimitiveSet(tokens) == primitives
                assert gp.PrimitiveSet("\n".join(tokens)) == primitives
        if re.fullmatch(rb"[\w\s.-]*", data):
            assert len(primitives) == len(data.split())

    fuzz(check, [*SETS, b"ADD X Y\n1 2.5"], WORDS)


def test_a_long_word_of_digits_is_refused_quickly():
    with capped(), pytest.raises(gp.InputError, match="starts like a constant"):
        gp.PrimitiveSet("1" * 100_000 + "x")


def test_a_huge_constant_share_is_refused():
    with pytest.raises(gp.InputError, match="constant_share"):
        gp.PrimitiveSet("X", 10**400)


def test_tree_files(fuzz, file_of, tmp_path):
    wide = gp.PrimitiveSet(["ADD", "X", *range(300)], constant_share=0.5)
    samples = []
    for tree in [*(gp.Tree.parse(t.decode()) for t in PROGRAMS), gp.Tree.parse("ADD X 299", wide)]:
        tree.save(tmp_path / "good.gpt")
        samples.append((tmp_path / "good.gpt").read_bytes())

    def check(data):
        tree = gp.Tree.load(file_of(data, "tree.gpt"))
        assert_well_formed(tree)
        assert zlib.crc32(data[:-4]) == int.from_bytes(data[-4:], "little")
        end = 16 + int.from_bytes(data[12:16], "little")
        assert tree.nodes.tobytes() == data[end:-4]
        assert tree.size == json.loads(data[16:end])["size"]

    fuzz(check, samples, WORDS, mutate_sealed)
