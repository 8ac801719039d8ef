"""Tables of numbers, read as people save them."""

from pygpquick.problems.tables.format import TableFormat
from pygpquick.problems.tables.inputs import read_inputs
from pygpquick.problems.tables.training import Dataset, read_training

__all__ = ["Dataset", "TableFormat", "read_inputs", "read_training"]
