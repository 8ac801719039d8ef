"""What was made before a name was registered again keeps the earlier meaning."""

import numpy as np
import pytest

import pygpquick as gp

X = np.random.default_rng(0).uniform(1, 3, (30, 2))
Y = (X[:, 0] ** 3 + X[:, 0]) * X[:, 1]


def cubic(a):
    return a * a * a + a


def negated(a):
    return -a


def evolution(problem, **settings):
    config = {"seed": 1, "population": {"size": 200}, "stop": {"generations": 5}, "threads": 1}
    return gp.Evolution(config | {"problem": problem} | settings)


def outcome(evolution):
    list(evolution)
    result = evolution.result
    return str(result.best), result.error, dict(result.extra_summary), dict(result.files)


@pytest.mark.parametrize("kind", ["SymbolicRegressor", "SymbolicClassifier"])
def test_a_fitted_model_predicts_as_it_did(kind):
    pytest.importorskip("sklearn")
    import pygpquick.sklearn

    gp.register_primitive(lambda a: 1.0 if a > 2 else 0.0, name="bend")
    model = getattr(pygpquick.sklearn, kind)(
        functions="ADD MUL BEND", generations=5, population_size=200, random_state=1
    )
    model.fit(X, (X[:, 0] > 2).astype(int))
    values = getattr(model, "decision_function", model.predict)
    before = values(X)
    gp.register_primitive(negated, name="bend")
    assert "BEND" in str(model.program_) and np.array_equal(values(X), before)


@pytest.mark.parametrize("option", ["linear_scaling", "rescale", "tuning"])
@pytest.mark.parametrize("replacement", [negated, lambda a, b: a - b])
def test_an_earlier_evolution_keeps_its_primitive(option, replacement):
    gp.register_primitive(cubic, name="bend")
    gp.register_problem((X, Y), name="bent", primitives="ADD MUL BEND X1 X2 0.5")
    expected = outcome(evolution({"name": "bent", option: True}))
    earlier = evolution({"name": "bent", option: True})
    gp.register_primitive(replacement, name="bend")
    assert "BEND" in expected[0] and outcome(earlier) == expected


def test_an_earlier_evolution_keeps_a_primitive_that_was_declared_by_arity():
    primitives = gp.PrimitiveSet("ADD MUL BEND/1 X1 X2")
    gp.register_primitive(cubic, name="bend")
    gp.register_problem((X, Y), name="bent", primitives=primitives)
    expected = outcome(evolution({"name": "bent", "tuning": True}))
    earlier = evolution({"name": "bent", "tuning": True})
    gp.register_primitive(negated, name="bend")
    assert "BEND" in expected[0] and outcome(earlier) == expected


def test_an_earlier_evolution_keeps_a_variable_whose_name_becomes_a_function():
    gp.register_problem(({"width": X[:, 0], "height": X[:, 1]}, Y), name="bent")
    expected = outcome(evolution({"name": "bent", "tuning": True}))
    earlier = evolution({"name": "bent", "tuning": True})
    gp.register_primitive(negated, name="width")
    assert "width" in expected[0] and outcome(earlier) == expected


def test_an_earlier_evolution_keeps_its_fitness_function():
    gp.register_fitness(lambda values, targets: abs(values - targets).max(), name="mine")
    problem = {"name": "keijzer-6", "fitness": "mine"}
    expected = outcome(evolution(problem))
    earlier = evolution(problem)
    gp.register_fitness(lambda values, targets: 7.0, name="mine")
    assert outcome(earlier) == expected


@pytest.mark.parametrize("source", [(X, Y), lambda tree: 0.0])
@pytest.mark.parametrize(
    ("form", "meaning"), [(str, negated), (str.split, negated), (gp.PrimitiveSet, cubic)]
)
def test_a_problem_looks_up_names_when_it_is_made_but_keeps_a_set(source, form, meaning):
    def bend_of_two(problem):
        return gp.evaluate(gp.Tree.parse("BEND X1", problem.primitives), [2.0])[0]

    gp.register_primitive(cubic, name="bend")
    gp.register_problem(source, name="bent", primitives=form("BEND X1"))
    earlier = gp.problem("bent")
    gp.register_primitive(negated, name="bend")
    assert bend_of_two(earlier) == cubic(2)
    assert bend_of_two(gp.problem("bent")) == meaning(2)
