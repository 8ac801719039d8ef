import pygpquick as gp


def run(generations=4, **settings):
    """Each generation's programs, from a short run."""
    config = {"seed": 1, "problem": "quartic", "population": {"size": 40}, **settings}
    config["stop"] = {"generations": generations, "solved": False}
    return [list(generation.population) for generation in gp.Evolution(config)]


def line_of(function, offset):
    """A pattern for the place `offset` lines below a function's first, which may be a decorator."""
    return rf"\(.*test_\w+\.py, line {function.__code__.co_firstlineno + offset}\)"
