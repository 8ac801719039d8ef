"""Bit-parallel errors, against the recursive interpreter on a truth table made here."""

import numpy as np
import pytest

import pygpquick as gp
from tests.runs import score

EXTRA = ["AND", "OR", "NAND", "NOR", "XOR", "NOT", "BOOL", "IF", "PROG2", 0, 1, -2]


def truth_table(problem):
    names = problem.primitives.variables
    cases = [{name: i >> k & 1 for k, name in enumerate(names)} for i in range(2 ** len(names))]
    if problem.name == "parity":
        wanted = [sum(case.values()) % 2 == 0 for case in cases]
    else:
        addresses = [name for name in names if name[0] == "A"][::-1]
        wanted = [case[f"D{int(''.join(str(case[a]) for a in addresses), 2)}"] for case in cases]
    return {name: [case[name] for case in cases] for name in names}, np.array(wanted, bool)


@pytest.mark.parametrize(
    ("name", "bits"),
    [*(("multiplexer", bits) for bits in (3, 6, 11)), *(("parity", b) for b in (1, 5, 6, 7, 15))],
)
def test_errors_and_case_errors_agree_with_the_recursive_interpreter(name, bits):
    problem = gp.problem(name, bits=bits)
    columns, wanted = truth_table(problem)
    reordered = gp.PrimitiveSet([*problem.primitives.variables[::-2], *EXTRA])
    for primitives in (problem.primitives, reordered):
        trees = gp.build_trees("uniform", 25, primitives, 1)
        wrong = (gp.evaluate(trees, columns, interpreter="recursive") > 0) != wanted
        for tree, misses in zip(trees, wrong, strict=True):
            case_errors = np.full(problem.case_count + 1, 7, np.float32)
            evaluation = score(problem, tree, case_errors)
            assert evaluation.error == problem.error(tree) == misses.sum()
            assert evaluation.solved == (not misses.any()) and np.array_equal(
                case_errors, [*misses, 7]
            )


def multiplexer(address_bits, first=0):
    if address_bits == 0:
        return f"D{first}"
    top = address_bits - 1
    return f"(IF A{top} {multiplexer(top, first + 2**top)} {multiplexer(top, first)})"


@pytest.mark.parametrize(("bits", "address_bits"), [(3, 1), (6, 2), (11, 3), (20, 4)])
def test_the_perfect_multiplexer_and_a_lone_data_bit(bits, address_bits):
    problem = gp.problem("multiplexer", bits=bits)
    assert problem.error(gp.Tree.parse(multiplexer(address_bits), problem.primitives)) == 0
    assert problem.error(gp.Tree.parse("D0")) == 2**bits * (1 - 2**-address_bits) / 2


@pytest.mark.parametrize("bits", [2, 6, 20])
def test_perfect_even_parity_and_its_opposite(bits):
    odd = "".join(f"XOR D{bit} " for bit in range(1, bits)) + "D0"
    problem = gp.problem("parity", bits=bits)
    assert problem.error(gp.Tree.parse(f"NOT {odd}")) == 0
    assert problem.error(gp.Tree.parse(odd)) == 2**bits


@pytest.mark.parametrize(("size", "share"), [(51, 0.91), (1001, 0.89)])
def test_nine_in_ten_large_programs_get_exactly_half_of_even_six_parity_right(size, share):
    problem = gp.problem("parity", bits=6)
    trees = gp.random_trees([size] * 5000, problem.primitives, rng=1)
    found = np.mean([problem.error(tree) == 32 for tree in trees])
    assert found == pytest.approx(share, abs=0.017)  # four standard errors


def test_mistakes_are_named():
    with pytest.raises(gp.InputError, match=r"bits: It should be 3, 6, 11 or 20, not 7"):
        gp.problem("multiplexer", bits=7)
    with pytest.raises(gp.InputError, match=r"bits: .* 24, not 25"):
        gp.problem("parity", bits=25)
    with pytest.raises(gp.InputError, match="cannot run ADD"):
        gp.problem("parity").error(gp.Tree.parse("(ADD D0 D1)"))
    with pytest.raises(gp.InputError, match="'D6' is neither a function nor a variable"):
        gp.problem("parity").error(gp.Tree.parse("D6"))
