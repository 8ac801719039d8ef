"""Compressed files and workbooks."""

import bz2
import datetime
import gzip
import io
import lzma
import tarfile
import zipfile

import openpyxl
import pytest

import pygpquick as gp
from pygpquick.errors import InputError
from pygpquick.fit.tables import packed

TEXT = "größe;y\n1,5;3\n4;6\n7;10\n".encode()
ROWS = [["a", "y"], [1.5, 3], [4, 6], [7, 10]]
SHEET = "xl/worksheets/sheet1.xml"


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def altered(old, new):
    with zipfile.ZipFile(io.BytesIO(workbook(data=ROWS))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[SHEET]
    return zipped(parts | {SHEET: parts[SHEET].replace(old, new)})


def tarred():
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("t.csv"))
    return data.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "table").write_bytes(data)
        problem = gp.problem("table", path=tmp_path / "table", **options)
        return problem.train.variables, problem.train.X.tolist(), problem.notes

    return read


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda text: zipped({"d/": "", "d/t.csv": text, "__MACOSX/d/._t.csv": "x"}),
    ],
)
def test_a_compressed_table_is_read_and_a_cut_one_refused(read, pack):
    assert read(pack(TEXT)) == (("größe",), [[1.5], [4], [7]], [])
    with pytest.raises(InputError, match="could not be unpacked"):
        read(pack(TEXT)[:-12])


def test_a_sheet_keeps_its_values_and_row_numbers(read):
    rows = [
        [None, "Sales, 2024"],
        [],
        [None, "day", "open", 'the "shop"', "rate", "y"],
        [None, datetime.date(1970, 1, 2), True, "a\tb", 1 / 3, 1],
        [None, datetime.datetime(1970, 1, 3, 12), False, "c", 1e-300, 2],
        [None, datetime.date(1970, 1, 4), True, "c", 1.234, 3],
        [None, datetime.date(1970, 1, 5), True, "c", 1],
        [None, datetime.date(1970, 1, 6), False, "a\tb", "2", 4],
    ]
    names, X, notes = read(workbook(empty=[], data=rows), convert=True)
    assert names == ("day", "open", 'the "shop"=c', "rate")
    assert X == [[1, 1, 0, 1 / 3], [2.5, 0, 1, 1e-300], [3, 1, 1, 1.234], [5, 0, 0, 2]]
    assert "line 1:" in notes[0] and "no value in 'y': line 7" in notes[1]


def test_a_sheet_or_an_archives_file_is_chosen_by_name(read):
    book = workbook(notes=[["hello"]], **{"2024": ROWS})
    archive = zipped({"notes": "hello", "2024": TEXT})
    for data in (book, archive):
        assert read(data, sheet=2024, decimal=",")[1] == [[1.5], [4], [7]]
        with pytest.raises(InputError, match=r"'notes', '2024'.*problem\.sheet"):
            read(data)
        with pytest.raises(InputError, match=r"no (sheet|file) 'other'"):
            read(data, sheet="other")


@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress(b"1,2\n" * 10**6),
        lambda: bz2.compress(b"1" * 2 * 10**6),
        lambda: zipped({"t.csv": b"1,2\n" * 10**6}),
        lambda: altered(b"<sheetData>", b"<sheetData>" + b" " * 3 * 10**6),
        lambda: altered(b'<row r="4">', b'<row r="4000000000">'),
        lambda: altered(b"</sheetData>", b'<row><c r="XFD5"/></row>' * 50 + b"</sheetData>"),
    ],
    ids=["gzip", "bzip2", "zip", "long sheet", "far row", "far columns"],
)
def test_a_file_that_unpacks_to_too_much_is_refused(read, monkeypatch, make):
    monkeypatch.setattr(packed, "MOST_BYTES", 10**6)
    monkeypatch.setattr("pygpquick.fit.tables.workbooks._MOST_ROWS", 1000)
    with pytest.raises(InputError, match="unpacks to more than 1 MB"):
        read(make())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: workbook(empty=[]), "workbook is empty"),
        (lambda: altered(b"</sheetData>", b""), "cannot be read as an Excel workbook"),
        (lambda: altered(b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'), "entities"),
        (lambda: zipped({"mimetype": "", "content.xml": ""}), "OpenDocument"),
        (lambda: zipped({"folder/": ""}), "holds no file"),
        (lambda: gzip.compress(gzip.compress(TEXT)), "gzip"),
        (tarred, "tar archive"),
    ],
)
def test_other_packed_files_are_named(read, make, message):
    with pytest.raises(InputError, match=message):
        read(make())
