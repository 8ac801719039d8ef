"""From a table's raw columns to the numbers that a formula reads."""

from pygpquick.data.encoding.columns import Column
from pygpquick.data.encoding.encoding import Encoding
from pygpquick.data.encoding.examples import Examples, read_examples
from pygpquick.data.encoding.frames import frame_columns
from pygpquick.data.encoding.learning import learn_encoding
from pygpquick.data.encoding.new_rows import read_encoded

__all__ = [
    "Column",
    "Encoding",
    "Examples",
    "frame_columns",
    "learn_encoding",
    "read_encoded",
    "read_examples",
]
