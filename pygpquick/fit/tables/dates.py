"""Dates as days since 1970. Exported Python holds a copy of this file."""

import datetime
import re

MONTHS = "january february march april may june july august september october november december"
CLOCK = (
    r"(?:(?:t|,? )(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?"
    r" ?(?:z|utc|gmt|([+-])(\d\d):?(\d\d)?)?)?"
)
FIELD = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
DATE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"{FIELD}([-/ ]|[.,] ?){FIELD}(?:([-/ ]|[.,] ?){FIELD})?{CLOCK}",
    re.ASCII,
)
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d:\d\d)?", re.ASCII)
EPOCH = datetime.datetime(1970, 1, 1)
DAY = datetime.timedelta(days=1)
DAYS_TO_2036 = 24106
ORDERS = ("day_first", "month_first")


def read_date(text: str, order: str | None, first_year: int | None) -> float | None:
    """A date's number in a column that is written so. ValueError has a doubt, and an option."""
    days = days_since_1970(text, order, first_year or 1969)
    if days is None and any(days_since_1970(text, other) is not None for other in ORDERS):
        wanted = f"the {order.replace('_', ' ')}" if order else "a known order"
        raise ValueError(f"does not have {wanted}, as the column's dates had in training", "dates")
    is_late = days is not None and days >= DAYS_TO_2036 and first_year is None
    if is_late and days != days_since_1970(text, order, 1936):
        raise ValueError("has a year of two digits that may be in either century", "first_year")
    return days


def days_since_1970(text: str, order: str | None, first_year: int = 1969) -> float | None:
    """A date's number, or None. `order` is needed only for one such as 01/02/2024."""
    try:
        if ISO_DATE.fullmatch(text):
            return (datetime.datetime.fromisoformat(text) - EPOCH) / DAY
        if not (match := DATE.fullmatch(" ".join(text.lower().split()))):
            return None
        first, mark, second, next_mark, third, *clock = match.groups()
        fields = [first, second] if third is None else [first, second, third]
        if not all(map(str.isdigit, fields)):
            year, month, day = date_with_name(fields)
        elif next_mark in (None, mark) and mark[0] in "-/.":
            year, month, day = date_in_digits(fields, mark[0], order)
        else:
            return None
        start = datetime.datetime(full_year(year, first_year), int(month), int(day))
        return (start - EPOCH + time_of_day(*clock)) / DAY
    except ValueError:
        return None


def date_with_name(fields: list[str]) -> tuple[str, str, str]:
    """The year, month and day of 1 Mar 2024, March 1, 2024, 2024-Mar-01 or Mar 2024."""
    (name,) = (field for field in fields if not field.isdigit())
    (month,) = (str(at) for at, each in enumerate(MONTHS.split(), 1) if each.startswith(name))
    numbers = [field for field in fields if field != name]
    if len(numbers[0]) == 4:
        return numbers[0], month, numbers[1] if numbers[1:] else "1"
    day, year = numbers
    return year, month, day


def date_in_digits(fields: list[str], mark: str, order: str | None) -> tuple[str, str, str]:
    """The year, month and day of 2024-03-01, 2024-03, 03/2024 or 01/03/24."""
    if len(fields) == 2:
        month, year = sorted(fields, key=len)
        if mark == "." or len(year) != 4 or len(month) > 2:
            raise ValueError
        return year, month, "1"
    first, second, third = fields
    if len(first) == 4 or (order == "year_first" and len(first) == 2):
        return first, second, third
    is_version = mark == "." and len(third) < 4 and len(first + second) < 4
    if is_version or order not in ORDERS:
        raise ValueError
    return (third, second, first) if order == "day_first" else (third, first, second)


def full_year(year: str, first_year: int) -> int:
    """Two digits mean one of the hundred years from `first_year`."""
    if len(year) == 2:
        return first_year + (int(year) - first_year) % 100
    if len(year) != 4 or int(year) < 1000:
        raise ValueError
    return int(year)


def time_of_day(*clock: str | None) -> datetime.timedelta:
    """The time since midnight, in UTC if it has a zone."""
    hour, minute, second, half, sign, zone_hours, zone_minutes = (part or "0" for part in clock)
    hours, seconds = int(hour), float(second.replace(",", "."))
    if hours > (24 if half == "0" else 12) or int(minute) > 59 or seconds >= 61:
        raise ValueError
    if half != "0":
        hours = hours % 12 + (12 if half == "pm" else 0)
    ahead = (60 * int(zone_hours) + int(zone_minutes)) * (-1 if sign == "-" else 1)
    return datetime.timedelta(hours=hours, minutes=int(minute) - ahead, seconds=seconds)
