"""What stands above a table's rows."""

import pytest

from pygpquick.errors import InputError
from tests.tables import read_new_rows, read_training

ROWS = "1.5 2 7\n2.5 4 9\n3.5 1 8\n4.5 3 2\n"
X = [[1.5, 2], [2.5, 4], [3.5, 1], [4.5, 3]]
PROSE = """Kiln trial 7

Method:   Each of 4 bricks was fired, then
          weighed, and broken in a press.

Fitted:   b1 =   0.5   0.25
          b2 =   1.5   0.75
          3 variables
"""


@pytest.mark.parametrize(
    "top",
    [
        "# load span sag\n# kg m mm\n",
        "# load span sag\n# [N] [m] [m]\n",
        "# A beam on two supports\n# load span sag\n# (N) (m) (m)\n",
        "# load span sag\n# as read from the gauge\n",
        "load span sag\nkg m mm\n---- ---- ---\n",
        "3 100 5\n\nload span sag\n",
        "Tested on 2024-01-05\nload span sag\n",
        PROSE + "Data:  load  span  sag\n",
        PROSE + "\nload span sag\n",
    ],
)
def test_the_names_are_told_from_units_and_prose(saved, top):
    data = read_training(saved(top + ROWS))
    assert (data.columns, data.X.tolist()) == (("load", "span", "sag"), X)


@pytest.mark.parametrize("mark", ["# ", ""])
def test_two_lines_that_could_be_the_header_are_refused(saved, mark):
    path = saved(f"{mark}load span sag\n{mark}read by eye\n{ROWS}")
    with pytest.raises(InputError, match=r"line 1 or line 2 could be the header.*--target"):
        read_training(path)
    assert read_training(path, "sag").inputs == ("load", "span")
    assert read_training(path, header=True).inputs == ("load", "span")
    assert read_training(path, skip_lines=1).inputs == ("read", "by")


def test_a_sentence_among_comments_names_no_columns(saved):
    data = read_training(saved("# Read by eye\n# on the second of May\n" + ROWS))
    assert (data.columns, data.X.tolist()) == (("X1", "X2", "Y"), X)


def test_a_first_row_with_a_stray_word_is_not_taken_for_names(saved):
    path = saved("9.5,<1,3\n" + ROWS.replace(" ", ","))
    with pytest.raises(InputError, match=r"line 1.*problem\.header"):
        read_training(path)
    assert read_training(path, header=False).X.tolist() == X


def test_numbers_inside_text_do_not_make_spaces_the_separator(saved):
    rows = "2 * a + 1,linear\n2 * a + 1,linear\n3 * a * a - 4,curved\n3 * a * a - 4,curved\n"
    assert read_training(saved("law,kind\n" + rows), convert=True).columns == ("law", "kind")


def test_arff(saved):
    text = """% Made up
@RELATION bricks
@attribute 'firing heat' real
@ATTRIBUTE clay {'red, fine',grey}
@attribute strength numeric

@data
900,'red, fine',3
% the second batch
950,grey,?
1000,'red, fine',5
1100,grey,4
1200,grey,6
"""
    data = read_training(saved(text), convert=True)
    assert data.inputs == ("firing heat", "clay=red, fine")
    assert data.X.tolist() == [[900, 1], [1000, 1], [1100, 0], [1200, 0]]
    assert "'strength': line 10" in " ".join(data.notes)
    with pytest.raises(InputError, match="ARFF file is sparse"):
        read_training(saved(text.replace("900,'red, fine',3", "{0 900, 2 3}")))


@pytest.mark.parametrize("word", ["<LOD", "n.d.", "n/d", "pending", "NA"])
@pytest.mark.parametrize(
    "form", ["tube,dose\nA,{}\nB,2\nC,3\n", "dose\n{}\n2\n3\n", "dose,y\n{},\n2,\n3,\n"]
)
def test_a_first_row_without_a_number_gets_its_prediction(saved, form, word):
    trained = read_training(saved("dose,y\n1,2\n2,4\n3,7\n"))
    values, _ = read_new_rows(saved(form.format(word)), trained)
    assert str(values[:, 0].tolist()) == "[nan, 2.0, 3.0]"


@pytest.mark.parametrize("word", ["#####", "#ERR", "#SPILL!"])
def test_a_spreadsheets_error_is_no_comment(saved, word):
    trained = read_training(saved("dose,y\n1,2\n2,4\n3,7\n"))
    values, _ = read_new_rows(saved(f"dose,y\n{word},1\n2,1\n#9,9\n{word},1\n3,1\n4,1\n"), trained)
    assert str(values[:, 0].tolist()) == "[nan, 2.0, nan, 3.0, 4.0]"


@pytest.mark.parametrize("units", ["drops,points", "mg,%", "[ml],", "(unit),(unit)"])
def test_the_units_under_a_header_get_no_prediction(saved, units):
    trained = read_training(saved("dose,y\ndrops,points\n1,2\n2,4\n3,7\n"), "y")
    assert read_new_rows(saved(f"dose,y\n{units}\n5,1\n"), trained)[0].tolist() == [[5]]


def test_the_names_of_training_mark_the_header_of_new_rows(saved):
    trained = read_training(saved("dose,y\n1,2\n2,4\n3,7\n"))
    assert read_new_rows(saved("2024,12\ny,dose\n1,5\n2,6\n"), trained)[0].tolist() == [[5], [6]]


@pytest.mark.parametrize("encoding", ["cp1251", "utf-16", "utf-16-le", "shift_jis"])
def test_text_that_is_not_utf_8_needs_its_encoding(saved, encoding):
    path = saved("side,y\nяд,1\nяд,2\nтыл,3\nтыл,4\n", encoding)
    with pytest.raises(InputError, match=r"problem\.encoding"):
        read_training(path, convert=True)
    assert read_training(path, convert=True, encoding=encoding).inputs == ("side=яд",)
