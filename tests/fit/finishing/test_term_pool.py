import pytest

from pygpquick.fit.finishing.term_pool import pool_of, terms_of
from tests.fit.finishing.support import SYMBOLS, formula


@pytest.mark.parametrize(
    ("whole", "terms"),
    [
        ("SUB ADD MUL 2 SIN a 7 NEG b", ["SIN a", "b"]),
        ("ADD4 a EXP 2 MUL MUL 3 b c DIV 5 c", ["a", "MUL b c", "DIV 1 c"]),
        ("SQRT ADD a b", ["SQRT ADD a b"]),
        ("MUL a ADD b 1", ["MUL a ADD b 1"]),
        ("ADD " * 40 + "a " * 41, ["a"] * 41),
        ("3", []),
    ],
    ids=["sum", "weights", "root", "product", "long", "constant"],
)
def test_terms_keep_their_order_and_lose_their_weights(whole, terms):
    assert terms_of(formula(whole), SYMBOLS) == list(map(formula, terms))


def test_a_pool_has_each_term_once_and_then_their_parts():
    formulas = [formula("ADD a SIN MUL a b"), formula("SUB EXP c MUL 4 SIN MUL b a")]
    expected = list(map(formula, ["SIN MUL a b", "EXP c", "MUL a b"]))
    assert pool_of(formulas, SYMBOLS, 10) == expected
    assert pool_of(formulas, SYMBOLS, 2) == expected[:2]
