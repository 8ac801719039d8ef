"""What a sheet's cells mean."""

import datetime
import zipfile

import openpyxl
import pytest

from pygpquick.errors import InputError
from tests.tables import read_new_rows, read_training


@pytest.fixture
def book(tmp_path):
    def save(rows, formats=(), merged=(), edit=(b"", b"")):
        workbook = openpyxl.Workbook()
        for row in rows:
            workbook.active.append(row)
        for column, form in dict(formats).items():
            for cell in workbook.active[column][1:]:
                cell.number_format = form
        for cells in merged:
            workbook.active.merge_cells(cells)
        workbook.save(first := tmp_path / "first.xlsx")
        path = tmp_path / "book.xlsx"
        with zipfile.ZipFile(first) as source, zipfile.ZipFile(path, "w") as edited:
            for name in source.namelist():
                edited.writestr(name, source.read(name).replace(*edit))
        return path

    return save


@pytest.mark.parametrize("options", [{}, {"decimal": ","}])
def test_a_stored_number_is_not_parsed_again(book, options):
    path = book([["a", "y"], [1.125, 1], ["2,5", 2], [3.375, 4]])
    assert read_training(path, **options).X[:, 0].tolist() == [1.125, 2.5, 3.375]


def test_nor_is_it_after_training_on_points_that_group_thousands(book, saved):
    trained = read_training(saved("a;y\n1.500;0,5\n2.500;1\n900;3\n"))
    assert read_new_rows(book([["a"], [1.125]]), trained)[0].tolist() == [[1.125]]


@pytest.mark.parametrize("form", ["[h]:mm", "mm:ss", "h:mm"])
def test_durations_are_days(book, form):
    days = [0.25, 0.5, 1.5, 2.75]
    path = book([["shift", "lap"], *([each, each / 2] for each in days)], {"A": form, "B": form})
    data = read_training(path, convert=True)
    assert (data.X[:, 0].tolist(), (2 * data.y).tolist(), data.classes) == (days, days, ())


def test_a_merged_cell_is_in_each_of_its_rows(book):
    rows = [["Trial"], ["plot", "y"], ["wet", 1], [None, 2], ["dry", 3], [None, 5]]
    data = read_training(book(rows, merged=["A1:B1", "A3:A4", "A5:A6"]), convert=True)
    assert (data.inputs, data.X[:, 0].tolist()) == (("plot=wet",), [1, 1, 0, 0])


def test_a_row_that_is_styled_to_its_end_does_not_make_a_sheet_large(book):
    rows = [["a", "y"], *([n, n * n] for n in range(1000))]
    styled = (b'</row><row r="2"', b'<c r="XFD1" s="0"/></row><row r="2"')
    assert read_training(book(rows, edit=styled)).X.shape == (1000, 1)


def test_escapes_leave_the_names(book):
    rows = [["net_x000D_\nmass", "y"], [1, 2], [2, 3], [3, 5]]
    assert read_training(book(rows)).inputs == ("net mass",)


@pytest.mark.parametrize("result", [b"<v></v>", b"<v/>", b"", b"<v>0</v>"])
def test_formulas_must_have_been_calculated(book, result):
    rows = [["a", "b", "y"], *([n, f"=A{n + 1}*2", n * n] for n in range(1, 5))]
    with zipfile.ZipFile(book(rows)) as archive:
        written = b"<v />" if b"<v />" in archive.read("xl/worksheets/sheet1.xml") else b"<v></v>"
    with pytest.raises(InputError, match=r"cell B2 has never been calculated\. Open"):
        read_training(book(rows, edit=(written, result)))
    assert read_training(book(rows, edit=(written, b"<v>7</v>"))).X[0].tolist() == [1, 7]
    assert read_training(book(rows), ignore="b").inputs == ("a",)


def test_totals_need_not_have_been_calculated(book):
    rows = [["a", "y"], [1, 2], [2, 3], [3, 5], ["Total", "=SUM(B2:B4)"]]
    assert read_training(book(rows)).y.tolist() == [2, 3, 5]


def test_strict_open_xml_is_named(book):
    spaces = (
        b"schemas.openxmlformats.org/spreadsheetml/2006",
        b"purl.oclc.org/ooxml/spreadsheetml",
    )
    with pytest.raises(InputError, match="Strict Open XML"):
        read_training(book([["a", "y"], [1, datetime.date.max]], edit=spaces))
