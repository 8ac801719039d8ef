"""Plugin files, from Python, from a config and from `pygpquick list`."""

import subprocess
import sys

import pytest

import pygpquick as gp
from pygpquick.cli.main import main
from pygpquick.core import shipped
from pygpquick.core.registry import REGISTRIES
from pygpquick.plugins import load

PLUGIN = '''import pygpquick as gp
print("running")

@gp.register_problem(primitives="ADD X")
def aim(tree, shift=0):
    """Be a given size. This is all."""
    return abs(tree.size - {} - shift)

@gp.register_operator
def grow(tree, rng):
    return gp.Tree.parse("ADD X " * rng.integers(3) + str(tree))

if __name__ == "__main__":
    raise SystemExit("run as a script")
'''


def write(path, text, encoding="utf-8"):
    path.write_text(text, encoding)
    return path


def aim():
    return gp.problem("aim").error(gp.Tree.parse("X")) + 1


def test_a_file_runs_once_for_each_text_and_always_gets_its_names_back(tmp_path, capsys):
    one = write(tmp_path / "one.py", PLUGIN.format(5))
    other = write(tmp_path / "other.py", PLUGIN.format(7), "utf-8-sig")
    found = []
    for path in (one, str(one), other, one):
        load(path)
        found.append(aim())
    assert found == [5, 5, 7, 5] and capsys.readouterr().out == "running\n" * 2
    load(write(one, PLUGIN.format(9)))
    assert aim() == 9 and sorted(tmp_path.iterdir()) == [one, other]


def test_a_file_may_import_its_neighbours_use_dataclasses_and_load_itself(tmp_path):
    write(tmp_path / "neighbour_of_a_plugin.py", "SIZE = 11")
    head = "import dataclasses, pygpquick\nfrom neighbour_of_a_plugin import SIZE\n"
    head += "pygpquick.plugins.load(__file__)\n@dataclasses.dataclass\nclass A:\n    b: 'int'\n"
    load(write(tmp_path / "mine.py", head + PLUGIN.format("A(SIZE).b")))
    assert aim() == 11 and str(tmp_path) not in sys.path


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1\ndef f(:\n", "bad.py, line 2: SyntaxError: invalid syntax$"),
        ("def f():\n  a = 1\n b = 2", "bad.py, line 3: IndentationError"),
        ("\n\nimport not_installed", "bad.py, line 3: ModuleNotFoundError: No module named"),
        ("import json\ndef f():\n  json.loads('')\nf()", "bad.py, line 3: JSONDecodeError"),
        ("import sys\nsys.exit()", "bad.py, line 2: SystemExit$"),
        ("import pygpquick as gp\ngp.PrimitiveSet('ADD')", "bad.py, line 2: The set has no term"),
        (
            "import pygpquick as gp\n@gp.register_builder\ndef b(): pass",
            r"^The builder 'b' \(.*bad.py, line 2\) takes \(\)",
        ),
        ("a = 1\0" + " " * 99, "bad.py"),
    ],
)
def test_any_failure_is_one_message_every_time(text, message, tmp_path):
    for _ in range(2):
        with pytest.raises(gp.InputError, match=message):
            load(write(tmp_path / "bad.py", text))


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(gp.InputError, match=r"none.py: No such file"):
        load(tmp_path / "none.py")
    with pytest.raises(gp.InputError, match="this is a folder"):
        load(tmp_path)


def test_a_run_with_a_plugin_resumes_exactly_in_another_process(tmp_path):
    write(tmp_path / "mine.py", PLUGIN.format(150))
    text = "seed: 1\nplugins: [mine.py]\nproblem: {name: aim, shift: 2}\noperators: [grow]\n"
    config = write(tmp_path / "c.yaml", text + "population: {size: 20}\nstop: {generations: 6}")
    gp.run(config, out=tmp_path / "run", overrides={"stop.generations": 2})
    command = ["resume", str(tmp_path / "run"), "--set", "stop.generations=6", "--quiet"]
    subprocess.run([sys.executable, "-m", "pygpquick", *command], check=True)
    assert gp.Tree.load(tmp_path / "run/best.txt") == gp.run(config).best


def listed(capsys, *arguments):
    assert main(["list", *map(str, arguments)]) == 0
    return " ".join(capsys.readouterr().out.split())


def test_list_shows_every_name_with_its_options(capsys):
    text = listed(capsys)
    names = [name for registry in REGISTRIES.values() for name in registry]
    for name in (*names, *shipped.configs(), "koza", "epsilon_lexicase"):
        assert f" {name} " in text.replace("/", " ")
    for shown in (
        "IFLTE/4",
        "steps=600",
        "path=(required)",
        "builder={name: uniform, max_size: 9}",
    ):
        assert shown in text


def test_list_of_one_kind_says_more_and_includes_plugins(capsys, tmp_path):
    plugin = write(tmp_path / "mine.py", PLUGIN.format(3).replace('print("running")', ""))
    assert "aim Be a given size. shift=0" in listed(capsys, "--plugins", plugin)
    text = listed(capsys, "Problem", "--plugins", plugin)
    assert "This is all. shift=0" in text and "steps=600 How many moves" in text
    assert "tournament" not in text


def test_list_names_a_wrong_kind_or_plugin(capsys, tmp_path):
    assert main(["list", "operaters"]) == 2
    assert "Did you mean 'operators'" in capsys.readouterr().err
    assert main(["list", "--plugins", str(write(tmp_path / "bad.py", "1 / 0"))]) == 2
    assert "bad.py, line 1: ZeroDivisionError" in capsys.readouterr().err
