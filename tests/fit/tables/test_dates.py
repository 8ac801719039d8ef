import pytest

from pygpquick.fit.tables.dates import days_since_1970

MARCH_1 = 19783  # of 2024


@pytest.mark.parametrize(
    ("text", "order", "later"),
    [
        ("2024-03-01", None, 0),
        ("2024/3/2", None, 1),
        ("2024.03.02", "month_first", 1),
        ("2024-03", None, 0),
        ("03/2024", None, 0),
        ("2024-03-01 06:00:00", None, 0.25),
        ("2024-03-01T18:00:00.000Z", None, 0.75),
        ("2024-03-01T18:00+06:00", None, 0.5),
        ("02/03/2024", "day_first", 1),
        ("3/2/24 6:00 PM", "month_first", 1.75),
        ("3/2/2024, 12:00:00 am", "month_first", 1),
        ("2. 3. 2024", "day_first", 1),
        ("24-03-02", "year_first", 1),
        ("02-Mar-24", None, 1),
        ("Saturday, March 2nd, 2024", None, 1),
        ("Mar 2024", None, 0),
        ("1/1/70", "day_first", -MARCH_1),
    ],
)
def test_a_date_is_its_days_since_1970(text, order, later):
    assert days_since_1970(text, order) == MARCH_1 + later


@pytest.mark.parametrize(
    "text",
    [
        "2023-02-29",
        "1-5",
        "10/20",
        "1.2.10",
        "1 2 2024",
        "may",
        "may june",
        "A-12-2024",
        "1/2-2024",
    ],
)
def test_other_text_is_not_a_date(text):
    assert days_since_1970(text, "day_first") is None
