"""Populations, and the three steps of a generation: breed, evaluate, survive."""

# Importing a file registers its selection methods.
from pygpquick.evolution import pareto_parsimony, selection  # noqa: F401
