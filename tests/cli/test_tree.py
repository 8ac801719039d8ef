import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import pygpquick as gp
from pygpquick.cli.main import main
from pygpquick.core.shipped import PRIM_DAT

SEXTIC = gp.PrimitiveSet.load(PRIM_DAT)
COMMAND = [sys.executable, "-m", "pygpquick", "tree"]


@pytest.fixture
def tree(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, and gives its status, output and messages."""
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(["tree", *line.split()]), *capsys.readouterr())


def test_a_small_tree_is_printed(tree):
    assert tree("21 --seed 3")[:2] == (0, f"{gp.random_tree(21, SEXTIC, 3)}\n")


def test_a_drawn_seed_is_shown_and_repeats_the_tree(tree):
    _, out, err = tree("51")
    assert tree(f"51 --seed {err.split('seed: ')[1]}")[1] == out != tree("51")[1]


def test_a_big_tree_is_described(tree):
    status, out, err = tree("1e6 --seed 1")
    facts = {line[:16].strip(): line[16:] for line in out.splitlines()}
    assert status == 0 and "Using 1,000,001" in err
    assert "million nodes per second" in facts.pop("speed")
    assert facts == {
        "size": "1,000,001",
        "depth": f"{gp.random_tree(1_000_001, SEXTIC, 1).depth:,}",
        "expected depth": "2,507",
        "check": "well formed",
        "seed": "1",
    }


@pytest.mark.parametrize(
    ("text", "size"),
    [("1", 1), ("4", 5), ("1,000,000", 10**6 + 1), ("1_001", 1001), ("2.5E3", 2501), ("7.0", 7)],
)
def test_json(tree, text, size):
    facts = json.loads(tree(f"{text} --json --seed 0")[1])
    depth = gp.random_tree(size, SEXTIC, 0).depth
    assert facts.pop("seconds") > 0
    assert facts == {"size": size, "depth": depth, "well_formed": True, "seed": 0}


def test_a_failed_check_is_reported_and_nothing_is_saved(tree, monkeypatch):
    monkeypatch.setattr("pygpquick.cli.tree.is_well_formed", lambda *_: False)
    status, out, _ = tree("5 --out t.gpt")
    assert status == 1 and "NOT well formed" in out and not Path("t.gpt").exists()


@pytest.mark.parametrize("name", ["t.gpt", "t.txt"])
@pytest.mark.parametrize("size", [1, 9, 300_000])
def test_every_option_reaches_the_saved_tree_which_may_replace_a_tree(tree, name, size):
    Path("p.dat").write_text("SIN COS F/3 X 1 2")
    primitives = gp.PrimitiveSet.load("p.dat", constant_share=0.2)
    options = f"--primitives p.dat --constant-share 0.2 --over shapes --threads 2 --out {name}"
    for seed in (1, 2):
        assert tree(f"{size} {options} --seed {seed}")[0] == 0
    assert gp.Tree.load(name, primitives) == gp.random_tree(size, primitives, 2, over="shapes")


def test_park_miller(tree):
    Path("p.dat").write_text("MUL 1 2 3 4 5 6 7 8 9")
    out = tree("9 --primitives p.dat --rng park-miller --seed 100")[1]
    assert out == "(MUL (MUL 8 3) (MUL (MUL 5 5) 4))\n"


def test_any_tree_can_be_printed(tree):
    assert tree("100001 --seed 1 --out -")[1] == f"{gp.random_tree(100_001, SEXTIC, 1)}\n"


@pytest.mark.parametrize("name", ["mine.txt", "mine.gpt"])
@pytest.mark.parametrize(
    "content", ["notes", "ADD X X", "(define x 1)", "(ADD X 1)\n(ADD X 2)\n", "a,b\n1,2", "\0\1"]
)
def test_other_files_are_never_overwritten(tree, name, content):
    Path(name).write_text(content)
    status, _, err = tree(f"5 --out {name}")
    assert status == 2 and "is not a tree" in err and Path(name).read_text() == content


@pytest.mark.parametrize(
    ("line", "message"),
    [
        *((size, "SIZE must be") for size in ["0", "-3", "2.5", "1,5", "ten", "nan", "1e99999999"]),
        ("1e15", "GB of memory"),
        ("1e9999", "would not fit"),
        ("5 --seed -1", "--seed must be"),
        ("5 --seed 0 --rng park-miller", "Park-Miller seed"),
        ("5 --threads 0", "threads must be"),
        ("5 --constant-share 2", "from 0 to 1"),
        ("5 --primitives absent.dat", "absent.dat"),
        ("5 --primitives leaves.dat", "only size 1"),
        ("5 --out absent/t.gpt", "no folder absent"),
        ("5 --out .", "is a folder"),
        ("5 --out - --json", "both use standard output"),
    ],
)
def test_mistakes(tree, line, message):
    Path("leaves.dat").write_text("X Y")
    status, out, err = tree(line)
    assert (status, out) == (2, "") and message in err


def test_a_closed_pipe_is_quiet():
    arguments = [*COMMAND, "10000001", "--seed", "1", "--out", "-"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.read(1) == b"("
        process.stdout.close()
        said = process.stderr.read().decode().splitlines()
    assert process.returncode == 0
    assert all(line.startswith(("Compiling", "Building")) for line in said)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_long_work_shows_progress_and_stops_on_ctrl_c(tmp_path):
    arguments = [*COMMAND, "400000001", "--rng", "park-miller", "--out", tmp_path / "t.gpt"]
    with subprocess.Popen(
        arguments,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert any(line.startswith("Building") for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert process.stderr.read().endswith("Interrupted.\n")
    assert process.returncode == 130 and not any(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["tree", "check"])
def test_help_does_not_import_numba(command):
    arguments = [sys.executable, "-X", "importtime", "-m", "pygpquick", command, "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert "--primitives" in done.stdout and "numpy" in done.stderr and "numba" not in done.stderr
