from pathlib import Path

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.cli.main import main
from pygpquick.io import storage
from pygpquick.trees.tree import TREE_FILE

TREE = gp.Tree.parse("(ADD X (MUL X 2))")


@pytest.fixture
def check(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, and gives its status, output and messages."""
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(["check", *line.split()]), *capsys.readouterr())


@pytest.mark.parametrize("name", ["t.txt", "t.gpt"])
def test_a_good_tree_with_and_without_primitives(check, name):
    TREE.save(name)
    Path("wide.dat").write_text("SUB MUL ADD 2 X")
    Path("narrow.dat").write_text("ADD X 2")
    assert check(name)[:2] == (0, f"Well formed. {name}: size 5, depth 3.\n")
    assert check(f"{name} --primitives wide.dat")[0] == 0
    status, out, _ = check(f"{name} --primitives narrow.dat")
    assert status == 1 and "MUL" in out and "is not in" in out


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"(ADD X\n(MUL X))", "line 2, column 7: MUL takes 2 arguments, but has 1"),
        (b"(ADD X X) X", "column 11: The program is complete"),
        (b"(ADD X", "lacks 1 of its 2 arguments"),
        (b"", "There is no program"),
        (bytes(range(32)) * 9, "invisible character"),
    ],
)
def test_malformed_text_says_where_and_why(check, content, message):
    Path("t.txt").write_bytes(content)
    status, out, _ = check("t.txt")
    assert status == 1 and out.startswith("Not well formed. t.txt") and message in out


def test_every_truncation_and_every_altered_byte(check):
    TREE.save("t.gpt")
    whole = Path("t.gpt").read_bytes()
    for place in range(len(whole)):
        Path("t.gpt").write_bytes(whole[:place])
        assert check("t.gpt")[0] == 1
        Path("t.gpt").write_bytes(whole[:place] + bytes([whole[place] ^ 2]) + whole[place + 1 :])
        assert check("t.gpt")[0] in ((1, 2) if 8 <= place < 12 else (1,))  # 8:12 is the version.


@pytest.mark.parametrize(
    ("nodes", "message"), [([0, 1, 9], "node 2, opcode 9"), ([1, 1, 1], "2 more nodes follow")]
)
def test_a_right_checksum_is_not_trusted(check, nodes, message):
    header = {"size": 3, "primitives": ["ADD", "X"], "constant_share": None}
    storage.write_sealed(Path("t.gpt"), TREE_FILE, header, [np.array(nodes, np.uint8)])
    status, out, _ = check("t.gpt")
    assert status == 1 and message in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("absent.gpt", "absent.gpt"),
        ("absent.txt", "absent.txt"),
        (".", "error"),
        ("newer.gpt", "Upgrade"),
        ("newer", "Upgrade"),
        ("t.txt --primitives absent.dat", "absent.dat"),
    ],
)
def test_what_cannot_be_read_is_no_verdict(check, line, message):
    TREE.save("t.txt")
    for name in ("newer.gpt", "newer"):
        storage.write_sealed(Path(name), TREE_FILE._replace(version=TREE_FILE.version + 1), {}, [])
    status, out, err = check(line)
    assert (status, out) == (2, "") and message in err
