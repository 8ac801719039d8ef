import pytest

from pygpquick.fit.finishing.signs import Signs
from tests.fit.finishing.support import SYMBOLS, a, formula, rows


@pytest.mark.parametrize(
    ("part", "by_inputs", "by_rows"),
    [
        ("a", True, True),
        ("b", False, False),
        ("ADD b 2", False, True),
        ("ADD b 1.9", False, False),
        ("SUB EXP 1000 EXP MUL 1000 c", False, False),  # It is not a number.
    ],
)
def test_what_is_never_negative(part, by_inputs, by_rows):
    signs = Signs(SYMBOLS, rows(a))
    assert (signs.by_inputs(formula(part)), signs.by_rows(formula(part))) == (by_inputs, by_rows)
