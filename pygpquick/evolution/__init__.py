"""Populations, and the three steps of a generation: breed, evaluate, survive."""

# Importing a file registers its selection methods.
from pygpquick.evolution import selection  # noqa: F401
