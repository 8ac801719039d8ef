"""What a notebook shows, and the data frames."""

import pickle
import re
from html.parser import HTMLParser

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest

import pygpquick as gp
from pygpquick.formulas.display import short_formulas
from pygpquick.runner.display import history_html
from pygpquick.runner.history import COLUMNS
from tests.runs import ROOT

OURS = "div p pre svg g path rect text polyline circle table thead tbody tr th td br small"
TWO = {"objectives": ["error", "size"], "survival": "nsga2", "stop.generations": 5}


class Page(HTMLParser):
    def __init__(self, thing):
        super().__init__()
        self.html, self.tags, self.texts = thing._repr_html_(), [], []
        self.feed(self.html)
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, text):
        self.texts.append(text)


def test_the_example_notebook_runs_in_a_real_kernel(tmp_path):
    notebook = nbformat.read(ROOT / "examples/notebook.ipynb", 4)
    updates = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, cell, index):
            if message["msg_type"] == "update_display_data":
                updates.append(message["content"]["data"]["text/plain"])
            return super().process_message(message, cell, index)

    Client(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert "stream" not in {output.output_type for output in outputs}
    shown = [each.data.get("text/html") for each in outputs if each.output_type == "execute_result"]
    tree, giant, result, history, front, sweep, _ = shown
    assert "<svg" in tree and "1,000,001 nodes" in giant and "Solved after" in result
    assert "best_error" in history and "program" in front and "success" in sweep
    assert {"Evolving", "Sweeping"} <= {text.partition(":")[0] for text in updates}
    assert updates[-1] == ""


def test_a_small_tree_shows_every_node_and_its_formula():
    page = Page(gp.Tree.parse("(MUL (ADD X 2.5) (SIN Y))"))
    assert page.texts == [
        "(X + 2.5) * sin(Y)",
        "MUL",
        "ADD",
        "X",
        "2.5",
        "SIN",
        "Y",
        "6 nodes, depth 3",
    ]


@pytest.mark.parametrize("primitives", ["ADD X", "NEG X", "IFLTE SIN X 1"])
def test_a_huge_tree_stays_small_and_accounts_for_every_node(primitives):
    tree = gp.random_tree(1_000_001, primitives, rng=1)
    page = Page(tree)
    assert len(page.html) < 20_000
    labels = [text.replace(",", "").split() for text in page.texts[1:-1]]
    assert sum(int(words[0]) if words[1:] else 1 for words in labels) == tree.size
    assert len(short_formulas(tree)[0]) < 500


@pytest.mark.parametrize("name", ["<b>", "$x_", "</pre><script>", "a&amp;b"])
def test_a_name_stays_text_in_every_display(name, tmp_path):
    x = np.arange(12.0)
    pd.DataFrame({name: x, f"{name}2": 3 * x}).to_csv(tmp_path / "t.csv", index=False)
    config = {
        "problem": {"name": "table", "path": tmp_path / "t.csv"},
        "population": {"size": 50},
        "seed": 1,
        "stop": {"generations": 2},
    }
    result = gp.run(config, out=tmp_path / "<i>")
    two = gp.run(config, overrides=TWO)
    variants = {name: {}, "other": {"selection.size": 2}}
    sweep = gp.sweep(config | {"sweep": {"variants": variants}}, workers=1)
    for page in map(Page, [result.best, result, two, two.front, sweep]):
        assert name in page.text
        assert set(page.tags) <= set(OURS.split())
        assert "$" not in page.html and "mathjax_ignore" in page.html


@pytest.mark.parametrize(
    "errors", [[np.inf], [1.0], [np.inf, 5, 0], [1e308, -1e308], [1e300, 1e-300, 0], range(50_000)]
)
def test_a_curve_stays_inside_its_picture(errors):
    history = gp.History()
    for generation, error in enumerate(errors):
        history.append(gp.Stats(dict.fromkeys(COLUMNS, 1), generation=generation, best_error=error))
    html = history_html(history)
    assert len(html) < 15_000
    points = " ".join(re.findall(r'points="([^"]*)"', html)).split()
    x, y = np.array([point.split(",") for point in points], float).T
    assert x.min() >= 70 and x.max() <= 320 and y.min() >= 26 and y.max() <= 140


def test_data_frames_hold_what_the_files_do(tmp_path):
    result = gp.run("quartic", seed=1, overrides=TWO, out=tmp_path / "run")
    stats = pd.read_csv(tmp_path / "run/stats.csv")
    pd.testing.assert_frame_equal(result.history.to_frame(), stats)
    front = pickle.loads(pickle.dumps(result)).front.to_frame()
    saved = pd.read_csv(tmp_path / "run/front.csv")
    assert list(front) == ["error", "size", "program"]
    assert front["error"].tolist() == pytest.approx(saved["error"].tolist())
    assert [tree.size for tree in front["program"]] == saved["size"].tolist()
    assert str(front["program"].iloc[-1]) in str(front)

    sweep = gp.sweep({"extends": "quartic", "sweep": {"repeats": 2}}, out=tmp_path / "s", workers=1)
    saved = pd.read_csv(tmp_path / "s/results.csv")
    assert list(sweep.to_frame()) == list(saved)
    assert sweep.to_frame()["evaluations"].tolist() == saved["evaluations"].tolist()


def test_outside_a_notebook_progress_is_shown_when_asked_for(capsys):
    gp.run("quartic", seed=1)
    assert capsys.readouterr().err == ""
    gp.run("quartic", seed=1, progress=True)
    assert capsys.readouterr().err.startswith("Evolving: 0% [0:0")
