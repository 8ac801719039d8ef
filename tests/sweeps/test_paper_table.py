"""A sweep's table for a paper."""

import csv

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

import pygpquick as gp

VARIANTS = {
    "usual": {},
    "[50%] a_b & $c": {"population.size": 4},
    "=big": {"population.size": 300},
}
CONFIG = {
    "seed": 1,
    "problem": "quartic",
    "population": {"size": 40},
    "stop": {"generations": 6},
    "sweep": {"repeats": 8, "variants": VARIANTS},
}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "table.tex").write_text("mine")
    return gp.sweep(CONFIG, out=folder, workers=1)


def test_its_figures_are_those_of_numpy_and_scipy(swept):
    runs = swept.to_frame().groupby("setting", sort=False)
    errors = [group["error"].to_numpy() for _, group in runs]
    with open(swept.folder / "table.csv") as file:
        rows = list(csv.DictReader(file))
    assert [row["setting"] for row in rows] == ["usual", "[50%] a_b & $c", "'=big"]
    assert [int(row["successes"]) for row in rows] == list(runs["solved"].sum())
    for row, own in zip(rows, errors, strict=True):
        found = [float(row[name]) for name in ("lower_quartile", "median", "upper_quartile")]
        expected = np.quantile(own, [0.25, 0.5, 0.75], method="averaged_inverted_cdf")
        assert found == pytest.approx(expected)
    assert rows[0]["holm_p"] == ""
    test = mannwhitneyu(errors[1], errors[0])
    assert float(rows[1]["a12"]) == pytest.approx(test.statistic / 64) != 0.5
    assert test.pvalue <= float(rows[1]["holm_p"]) <= 3.0001 * test.pvalue


def test_users_text_stays_text_and_a_users_file_stays(swept):
    assert (swept.folder / "table.tex").read_text() == "mine"
    latex = (swept.folder / "table_2.tex").read_text()
    assert latex == swept.to_latex()
    assert "\n{[50\\%] a\\_b \\& \\$c} & $" in latex
    gp.sweep(CONFIG, out=swept.folder, workers=1)
    assert {path.name for path in swept.folder.glob("table*")} == {
        "table.csv",
        "table.tex",
        "table_2.tex",
    }
