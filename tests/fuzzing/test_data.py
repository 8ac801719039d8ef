"""Tables and trails."""

import gzip
import re

import numpy as np

from pygpquick.fit.encoding import Encoding, Request, learn_encoding, read_encoded, read_examples
from pygpquick.fit.tables.format import Expected, TableFormat
from pygpquick.fit.tables.sources import open_table
from pygpquick.problems.trails import MAX_CELLS, read_trail
from tests.fuzzing.harness import capped, must_succeed
from tests.tables import read_new_rows, read_training

ROWS = [(row * 1.5, 7 - row, row * row + 0.25) for row in range(12)]
PLAIN = "".join(f"{a},{b},{y}\n" for a, b, y in ROWS).encode()
TABLES = [
    b"a,b,y\n" + PLAIN,
    PLAIN,
    b"Results\n\na;b;y\nm;s;kg\n" + PLAIN.replace(b",", b";").replace(b".", b",") + b"Total;1;2\n",
    b"# a b y\n" + PLAIN.replace(b",", b"  "),
    b'id\ta\tb\t"y\nz"\n'
    + b"".join(b'"n, 1"\t' + row for row in PLAIN.splitlines(True)).replace(b",", b"\t"),
]
TABLE_WORDS = [b"NA", b'""', b"1,234", b"(5)", b"\n#", b"sep=;\n", b"\n\n", b"total", b"$", b",,"]
TRAILS = [b"S##.\n..#.\n.##.\n", b"% ECJ\n5 4\n ###\n\n  #\n", b"0,1,1\n1,0,0\n"]


def test_tables(fuzz, file_of):
    def check(data):
        path = file_of(data)
        table = read_training(path)
        assert table.X.shape == (len(table.y), len(table.inputs))
        assert np.isfinite(table.X).all() and np.isfinite(table.y).all()
        with must_succeed():
            source = open_table(path, TableFormat(), Expected())
            raw = source.read()
        if data.isascii() and b"\r" not in data and b"\0" not in data:
            assert_plain_lines_are_read(data, source.layout, raw)
        read_new_rows(path, table)

    fuzz(check, TABLES, TABLE_WORDS)


def test_tables_with_text(fuzz, file_of):
    rows = [f"{'abc'[n % 3]},{n + 9}/02/2024,{n % 2 == 1},{n % 4 or ''},{n}\n" for n in range(12)]
    text = "".join(rows).encode()

    def check(data):
        path = file_of(data)
        table = read_examples(path, TableFormat(), Request(classify=None))
        encoding, _ = learn_encoding(table.columns, table.rows)
        with must_succeed():
            assert np.isfinite(encoding.apply(table.columns, table.rows)[0]).all()
            assert Encoding.read(encoding.plain()) == encoding
        read_encoded(path, encoding, TableFormat(), table.names, encoding.inputs)

    samples = [text, b"c,d,e,f,y\n" + text, gzip.compress(text), b"c,y\n" + b"a,b\nc,d\n" * 3]
    fuzz(check, [*samples, *TABLES], [*TABLE_WORDS, b" May ", b" 12:30", b"2024-"])


def assert_plain_lines_are_read(data, layout, table):
    """A line of plain numbers has the values that `float` gives, or else there is a note."""
    if layout.separator != "," or table.decimal == "," or b'"' in data:
        return
    rows = {line: row for row, line in enumerate(table.lines.tolist())}
    for number, line in enumerate(data.split(b"\n"), 1):
        cells = line.split(b",")
        plain = all(re.fullmatch(rb"-?\d{1,30}(\.\d+)?", cell) for cell in cells)
        if plain and len(cells) == layout.width and number in rows:
            row = rows[number]
            read = [
                c.stored[row] if c.codes[row] < 0 else c.texts[c.codes[row]] for c in table.columns
            ]
            assert list(map(float, read)) == list(map(float, cells))
        elif plain and len(cells) == layout.width:
            assert table.notes or number == layout.first_line - 1


def test_damage_in_the_middle_leaves_the_rows_around_it_alone(fuzz, file_of):
    """The table is refused, or has its names, and the rows above and below with their lines."""
    around = ROWS * 6

    def check(data):
        middle = data.replace(b'"', b"") + b"\n"  # A quote may rightly take in other lines.
        path = file_of(b"a,b,y\n" + PLAIN * 6 + middle + PLAIN * 6)
        table = read_training(path)
        rows = list(map(tuple, np.column_stack([table.X, table.y]).tolist()))
        assert table.columns == ("a", "b", "y")
        assert rows[: len(around)] == rows[-len(around) :] == around
        last = open_table(path, TableFormat(), Expected()).read().lines[-1]
        assert last == 1 + 2 * len(around) + len(middle.splitlines())

    fuzz(check, [PLAIN], TABLE_WORDS)


def test_a_wide_table_without_a_header_is_read_quickly(file_of):
    path = file_of(b"".join(b"%d," % row * 8000 + b"%d\n" % row for row in range(3)))
    with capped():
        assert read_training(path).X.shape == (3, 8000)


def test_a_trail_with_much_white_space_is_read_quickly(file_of):
    path = file_of(b"\n" * 400_000 + b"#" + b" " * 60_000 + b"#")
    with capped():
        assert read_trail(path).food.sum() == 2


def test_trails(fuzz, file_of):
    def check(data):
        food, start = read_trail(file_of(data))
        assert food.any() and food.size <= MAX_CELLS
        if re.fullmatch(rb"[#.S\n]*", data):
            assert food.tolist() == [[cell == ord("#") for cell in row] for row in data.split()]
        cells = np.where(food, "#", ".")
        if not food[start]:
            cells[start] = "S"
        with must_succeed():
            again = read_trail(file_of("\n".join(map("".join, cells)).encode()))
        assert (again.food.tolist(), again.start) == (food.tolist(), start)

    fuzz(check, TRAILS, [b"#", b".", b"S", b"\n", b"256 256\n"])
