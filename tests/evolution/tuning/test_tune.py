"""`gp.tune`, against SciPy and against known constants."""

import numba
import numpy as np
import pytest
from scipy.optimize import least_squares

import pygpquick as gp

RNG = np.random.default_rng(0)
X = RNG.uniform(0.2, 3, 100)
NOISE = RNG.normal(0, 0.01, 100)
LAWS = [
    ("2.1 * exp(X * -0.8) + 0.4", [2.5, -0.7, 0.5]),
    ("1.2 * sin(X * 1.9 + 0.2) - cos(X * 0.6)", [1.5, 2.0, 0.3, 0.5]),
    ("(DIV (MUL 2.5 X) (ADD 0.7 (SQUARE X)))", [3, 0.5]),
    ("(SUB (LOG (ADD 1.2 X)) (SQRT (ADD X 0.4)))", [1.5, 0.2]),
    ("(ADD (TANH (MUL 0.5 X)) (NEG (INV (ABS (SUB -1.3 X)))))", [0.7, -1.0]),
    ("(MUL 1.7 (POW X 1.2))", [2, 1.5]),
    ("(ADD (MUL X (COS (SIN 0.7))) (SQUARE (MUL X (LOG 2))))", [0.8, 2.2]),
    ("(MAX (MUL 0.8 X) 1.2)", [1, 1]),
    ("F(A) = (MUL 1.2 (SIN A))\nmain = (ADD (F X) (F (MUL X 0.4)))", [1.5, 0.5]),
]


def problem_of(y, primitives=None, **options):
    gp.register_problem(({"X": X}, y), name="data", primitives=primitives)
    return gp.problem("data", **({"fitness": "squared", "precision": "float64"} | options))


def noisy(text, true):
    start = gp.Tree.parse(text)
    return start, gp.evaluate(start.with_constants(true), X) + NOISE


@pytest.mark.parametrize(("text", "true"), LAWS)
def test_it_agrees_with_scipy_to_six_digits(text, true):
    start, y = noisy(text, true)
    expected = least_squares(
        lambda c: gp.evaluate(start.with_constants(c), X) - y,
        start.constants, jac="3-point", xtol=1e-15, ftol=1e-15, gtol=1e-15,
    ).x  # fmt: skip
    np.testing.assert_allclose(gp.tune(start, problem_of(y)).constants, expected, rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"precision": "float32"}, {"fitness": "absolute"}])
def test_an_exact_law_is_found(options):
    y = 2.5 * np.exp(-0.7 * X) + 0.5
    tuned = gp.tune(LAWS[0][0], problem_of(y, **options))
    np.testing.assert_allclose(tuned.constants, LAWS[0][1], rtol=1e-6)


def test_linear_scaling_is_allowed_for():
    problem = problem_of(40 * np.exp(-0.7 * X) - 9, linear_scaling=True)
    assert gp.tune("exp(X * -2)", problem, evaluations=20).constants == pytest.approx([-0.7])


def test_absolute_error_gives_the_median():
    y = RNG.exponential(size=100)
    problem = problem_of(y, fitness="absolute")
    assert problem.error(gp.tune("5", problem)) == pytest.approx(abs(y - np.median(y)).mean(), 1e-4)


@pytest.mark.parametrize("decorate", [lambda function: function, numba.njit])
def test_a_users_loss_is_what_is_lowered(decorate):
    @gp.register_fitness
    @decorate
    def upper_tenth(values, targets):
        return np.maximum(0.9 * (targets - values), 0.1 * (values - targets))

    y = np.arange(100.0)
    assert 89 <= gp.tune("5", problem_of(y, fitness="upper_tenth"), rng=1).constants[0] <= 90


def test_a_threshold_is_found_though_it_has_no_derivative():
    problem = problem_of(np.where(X < 1.5, 2.0, -1.0))
    assert problem.error(gp.tune("(IF (LT X 1.1) 1.5 -0.5)", problem, rng=1)) < 1e-9


def test_only_floats_move_in_a_typed_set():
    types = {"IF": "bool float float -> float"}
    primitives = gp.PrimitiveSet("IF MUL X 1 1:bool", types=types)
    tree = gp.Tree.parse("(IF 1 (MUL 1 X) X)", primitives)
    tuned = gp.tune(tree, problem_of(3 * X, primitives), rng=1)
    assert tuned.constants == pytest.approx([1, 3])


@pytest.mark.parametrize("resample", [False, True])
@pytest.mark.parametrize("decorate", [lambda function: function, numba.njit])
def test_a_simulation_over_two_trees_with_two_objectives(decorate, resample):
    trees = {"f": "ADD MUL X 1", "g": "MUL T 1"}

    @gp.register_simulation(trees=trees, objectives=("error", "other"))
    @decorate
    def both(program, seed):
        return (program.f(2.0) - 0.3137) ** 2 + (program.g(3.0) + 6) ** 2, -program.g(1.0)

    tuned = gp.tune("f = X + 1\ng = T * 1", gp.problem("both", resample=resample), rng=1)
    assert tuned.constants == pytest.approx([0.3137 - 2, -2], abs=1e-6)


@pytest.mark.parametrize("budget", [1, 2, 3, 7, 50])
def test_the_budget_is_kept_and_nothing_gets_worse(budget):
    calls = []

    @gp.register_simulation(primitives="ADD MUL SIN X real(-3,3)")
    def rough(program, seed):
        calls.append(1)
        return abs(program(1.0) - 2) + abs(program(2.0))

    problems = [gp.problem("rough"), gp.problem("quartic"), gp.problem("sextic", fitness="squared")]
    for tree in gp.random_trees([15] * 20, problems[0].primitives, rng=1):
        for problem in problems:
            calls.clear()
            tuned = gp.tune(tree, problem, evaluations=budget, rng=1)
            assert len(calls) <= budget
            assert problem.error(tuned) <= problem.error(tree)
            assert tuned.primitives == tree.primitives
            assert tuned == gp.tune(tree, problem, evaluations=budget, rng=1)


def test_a_table_is_tuned_in_its_own_units(tmp_path):
    np.savetxt(
        tmp_path / "t.csv", np.c_[1e6 * X, 5e-6 * X], delimiter=",", header="a,y", comments=""
    )
    problem = gp.problem("table", path=tmp_path / "t.csv", rescale=True, tuning="throughout")
    assert gp.tune("a * 1e-12", problem).constants == pytest.approx([5e-12], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("X + 1", "external"), {}, "only you can score"),
        ((3, "quartic"), {}, "takes a Tree or its text"),
        (("X + 1", "quartic"), {"evaluations": 0}, "evaluations"),
        (("Z + 1", "quartic"), {}, "'Z' is neither"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(gp.InputError, match=message):
        gp.tune(*arguments, **options)
