"""A user's own primitives, problems, builders, operators, selection methods and the like.

Each `register_` function is a decorator, with or without a name, and returns the function as it
was. Registering a name again replaces the entry, so a notebook's cell can be run twice.
"""

from pygpquick.plugins.actions import register_action
from pygpquick.plugins.fitness import register_fitness
from pygpquick.plugins.loading import load
from pygpquick.plugins.operators import register_builder, register_operator, register_point_chooser
from pygpquick.plugins.primitives import register_primitive
from pygpquick.plugins.problems import register_problem
from pygpquick.plugins.selection import register_selection
from pygpquick.plugins.simulations import register_simulation
from pygpquick.plugins.statistics import register_statistic

__all__ = [
    "load",
    "register_action",
    "register_builder",
    "register_fitness",
    "register_operator",
    "register_point_chooser",
    "register_primitive",
    "register_problem",
    "register_selection",
    "register_simulation",
    "register_statistic",
]
