"""Long tables, of which only the top shows the layout."""

import csv

import numpy as np
import pandas as pd
import pytest

from pygpquick.errors import InputError
from pygpquick.fit.tables.cells import number_in
from tests.tables import read_training


@pytest.mark.parametrize("label", ["p{}", "p, {}", 'p "{}"', "p\n{}"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sep": ";", "decimal": ","},
        {"decimal": ","},
        {"sep": "§"},
        {"sep": " ", "na_rep": "?"},
        {"sep": "\t", "quoting": csv.QUOTE_ALL},
    ],
)
def test_every_bit_comes_back(saved, label, options):
    rng = np.random.default_rng(1)
    values = rng.normal(size=(1000, 2)) * 10.0 ** rng.integers(-300, 300, (1000, 2))
    values[rng.random(values.shape) < 0.01] = np.nan
    frame = pd.DataFrame(values, columns=["x", "y"])
    frame.insert(0, "label", [label.format(row) for row in range(1000)])
    unusual = {"separator": "§"} if "§" in options.values() else {}
    data = read_training(saved(frame.to_csv(index=False, **options)), **unusual)
    assert np.array_equal(np.column_stack([data.X, data.y]), values[~np.isnan(values).any(axis=1)])


def with_line_3002(text):
    lines = [f"{row};{row % 7}" for row in range(8000)]
    return "\n".join(["x;y", *lines[:3000], text, *lines[3000:]])


@pytest.mark.parametrize("text", ["true;1", "[1];1", "1 2;1", "1_0;1", "2-1;1", ";", "# 1;2"])
def test_an_odd_line_far_down_is_reported(saved, text):
    data = read_training(saved(with_line_3002(text)))
    assert data.X[:, 0].tolist() == list(range(8000))
    assert "line 3002" in data.notes[0]


@pytest.mark.parametrize("text", ["1", "1;2;3\n4", "1,5;2", "1,500;2", '"1;2'])
def test_a_broken_line_far_down_is_an_error(saved, text):
    with pytest.raises(InputError, match="line 3002"):
        read_training(saved(with_line_3002(text)))


@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ",")])
@pytest.mark.parametrize("word", ["error", "True", '"1\n2"'])
def test_stray_words_in_any_chunk_leave_their_neighbours_exact(saved, separator, decimal, word):
    values = np.random.default_rng(1).normal(scale=0.01, size=2**15 + 1)
    cells = [repr(value).replace(".", decimal) for value in values.tolist()]
    strays = [40, 2**14 - 1, 2**15]  # The last is a chunk by itself.
    for row in strays:
        cells[row] = word
    rows = (f"{cell}{separator}{row % 7}\n" for row, cell in enumerate(cells))
    data = read_training(saved(f"a{separator}y\n" + "".join(rows)))
    assert data.X[:, 0].tolist() == np.delete(values, strays).tolist()
    assert "Left out 3 rows" in data.notes[0] and "on line 42" in data.notes[0]


def test_a_price_is_read_as_any_other_amount_is():
    for cell in ("$0.50", "-$1,234.50", "€12,345,678.00", "£007.10", "$1,23.45", "$0,123.45"):
        assert number_in(cell) == number_in(cell + "00")  # Four decimals are not cents.
