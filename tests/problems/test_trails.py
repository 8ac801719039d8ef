"""Trail files as people save them."""

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.problems.trails import read_trail

GRID = "S##.\n..#.\n....\n.#.#\n"
FOOD = np.array([[0, 1, 1, 0], [0, 0, 1, 0], [0, 0, 0, 0], [0, 1, 0, 1]], bool)
DIGITS = [[str(int(cell)) for cell in row] for row in FOOD]
SAVED = {
    "DEAP": GRID.encode(),
    "no final line feed": GRID.strip().encode(),
    "Notepad": GRID.replace("\n", "\r\n").encode("utf-8-sig"),
    "PowerShell": GRID.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac": GRID.replace("\n", "\r").encode(),
    "comments and blank lines": f"% mine\n\n{GRID}\n\n% end\n".encode(),
    "indented and padded": ("  " + GRID.replace("\n", " \t\n  ")).encode(),
    "ECJ": b"4 4\n ##\n  #\n\n.#.#\n\n",
    "spaced": "\n".join(map(" ".join, GRID.split())).encode(),
    "numpy.savetxt": "\n".join(map(" ".join, DIGITS)).encode(),
    "CSV": "\r\n".join(map(",".join, DIGITS)).encode(),
    "CSV with spaces": "\n".join(map(", ".join, DIGITS)).encode(),
    "semicolons": "\n".join(map(";".join, DIGITS)).encode(),
    "tabs": "\n".join(map("\t".join, DIGITS)).encode(),
}


def read(tmp_path, content):
    (path := tmp_path / "trail.txt").write_bytes(content)
    return read_trail(path)


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_every_form_gives_the_same_trail(content, tmp_path):
    trail = read(tmp_path, content)
    assert np.array_equal(trail.food, FOOD) and trail.start == (0, 0)


def test_the_stated_width_comes_first_and_the_start_may_be_anywhere(tmp_path):
    trail = read(tmp_path, b"5 2\n#\n   S")
    assert trail.food.shape == (2, 5) and trail.start == (1, 3)


def test_spaces_between_food_alone_are_empty_cells(tmp_path):
    assert read(tmp_path, b"S # #\n# # #").food.shape == (2, 5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "needs some food"),
        (b"S...\n....", "needs some food"),
        (b"S#S", "at most one start"),
        (b"S##\n\n.#", "line 3: the row has 2 cells and the first has 3"),
        (b" #\n# ", "line 2: the row has 1 cells .* width and height"),
        (b"0 1 1\n0 1", "line 2: the row has 2 cells and the first has 3"),
        (b"S##\n.o#", "line 2, column 2: 'o' is not a cell"),
        (b"2 2\n###", "line 2, column 3: this is outside the grid"),
        (b"2 1\n#\n#", "line 3, column 1: this is outside the grid"),
        (b"99999 99999\n#", "at most 65,536 cells"),
        pytest.param(b"9" * 5000 + b" 1\n#", "trail.txt, line", id="a huge width"),
        (b"\xff\xfe#\0", "Save it as UTF-8"),
    ],
)
def test_a_wrong_file_is_explained(content, message, tmp_path):
    with pytest.raises(gp.InputError, match=message):
        read(tmp_path, content)


def test_a_missing_file_shows_before_any_program_runs(tmp_path):
    with pytest.raises(gp.InputError, match=r"none.txt: No such file"):
        _ = gp.problem("ant", trail=tmp_path / "none.txt").primitives
