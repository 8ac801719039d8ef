"""Tables of numbers, read as people save them."""

from pygpquick.data.tables.format import TableFormat
from pygpquick.data.tables.inputs import read_inputs
from pygpquick.data.tables.training import TrainingTable, read_training

__all__ = ["TableFormat", "TrainingTable", "read_inputs", "read_training"]
