"""From a table's raw columns to the numbers that a formula reads."""

from pygpquick.fit.encoding.columns import Column
from pygpquick.fit.encoding.encoding import Encoding
from pygpquick.fit.encoding.examples import Examples, Request, read_examples
from pygpquick.fit.encoding.frames import frame_columns
from pygpquick.fit.encoding.learning import Choices, learn_encoding
from pygpquick.fit.encoding.new_rows import read_encoded

__all__ = [
    "Choices",
    "Column",
    "Encoding",
    "Examples",
    "Request",
    "frame_columns",
    "learn_encoding",
    "read_encoded",
    "read_examples",
]
