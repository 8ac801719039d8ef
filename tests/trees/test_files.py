"""Trees in text files and .gpt files."""

import os
import threading
from pathlib import Path

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.io import storage
from pygpquick.trees.tree import TREE_FILE
from tests.trees import naive

FIXTURE = Path(__file__).parents[1] / "fixtures/tree-v1.gpt"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "tree.gpt"


def test_version_1_still_loads():
    tree = gp.Tree.load(FIXTURE)
    assert str(tree) == '(ADD X (WIDGET "a b" -0.5 (SIN 1e-3)))'
    assert tree.primitives == gp.PrimitiveSet('ADD SIN WIDGET/3 X "a b" -0.5 1e-3 2', 0.5)


@pytest.mark.parametrize("name", ["tree.gpt", "TREE.GPT", "tree.txt"])
def test_a_saved_tree_loads(name, tmp_path):
    wide = naive.random_tree(gp.PrimitiveSet(["ADD", "F/3", *range(400)]), 3000, 1)
    for tree in (gp.Tree.parse("X"), naive.awkward_tree(), wide, wide.subtree(1)):
        tree.save(tmp_path / name)
        assert gp.Tree.load(tmp_path / name) == tree
    assert os.listdir(tmp_path) == [name]


def test_a_node_takes_a_byte(path):
    tree = gp.Tree(np.arange(5_000_001) // 5_000_000, "NEG X")
    tree.save(path)
    assert path.stat().st_size < tree.size + 200
    assert gp.Tree.load(path.rename(path.with_suffix(".renamed"))) == tree


def test_loading_over_another_set(path):
    gp.Tree.parse("(NEG X)", "ADD NEG X").save(path)
    assert gp.Tree.load(path, gp.PrimitiveSet("X Y NEG")).nodes.tolist() == [2, 0]
    with pytest.raises(gp.InputError, match="NEG is not in"):
        gp.Tree.load(path, gp.PrimitiveSet("X ADD"))


def test_every_truncation_and_every_flipped_bit_is_noticed(path):
    data = FIXTURE.read_bytes()
    damaged = [data + b"\0", *(data[:length] for length in range(len(data)))]
    for at in range(len(data)):
        damaged += [data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :] for bit in range(8)]
    for content in damaged:
        path.write_bytes(content)
        with pytest.raises(gp.InputError, match=r"tree\.gpt.*(damaged|newer)"):
            gp.Tree.load(path)


def test_a_newer_file_asks_for_an_upgrade(path):
    storage.write_sealed(path, TREE_FILE._replace(version=4), {}, [])
    with pytest.raises(gp.InputError, match=r"version 4, newer .* Upgrade"):
        gp.Tree.load(path)


@pytest.mark.parametrize(
    ("changes", "nodes"),
    [
        ({}, [0, 200]),
        ({}, [0, 0]),
        ({"size": 0}, []),
        *(({"size": size}, [0, 1]) for size in (10**18, -1, 1, 2.0, "2", None, [2])),
        ({"primitives": None}, [0, 1]),
        ({"primitives": ["NEG/2", "X"]}, [0, 1]),
        ({"constant_share": 7}, [0, 1]),
    ],
)
def test_a_right_checksum_is_not_trusted(changes, nodes, path):
    header = {"size": 2, "primitives": ["NEG", "X"], "constant_share": None}
    storage.write_sealed(path, TREE_FILE, header | changes, [np.array(nodes, np.uint8)])
    with pytest.raises(storage.DamagedFile):
        gp.Tree.load(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-8"])
def test_text_from_other_systems(encoding, tmp_path):
    (tmp_path / "t.txt").write_bytes("% März\r(NEG Länge)\r\n".encode(encoding))
    assert str(gp.Tree.load(tmp_path / "t.txt")) == "(NEG Länge)"


@pytest.mark.linux
@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
def test_text_from_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=["(NEG X)"], daemon=True).start()
    assert str(gp.Tree.load(pipe)) == "(NEG X)"


@pytest.mark.linux
def test_saving_through_a_link_writes_its_target(path, tmp_path):
    (tmp_path / "target.gpt").touch()
    path.symlink_to(tmp_path / "target.gpt")
    gp.Tree.parse("X").save(path)
    assert path.is_symlink() and str(gp.Tree.load(tmp_path / "target.gpt")) == "X"


def test_what_is_not_a_tree_file(tmp_path):
    (tmp_path / "noise").write_bytes(np.random.default_rng(1).bytes(999))
    (tmp_path / "text.gpt").write_text("(NEG X)")
    (tmp_path / "short.txt").write_text("\n(NEG")
    for name, message in {
        "noise": "not valid UTF-8",
        "text.gpt": "not a pygpquick tree file",
        "short.txt": r"short\.txt: line 2",
        "absent": "No such file",
        "": "Check the path",
    }.items():
        with pytest.raises(gp.InputError, match=message):
            gp.Tree.load(tmp_path / name)
