"""How compiled code calls a program on one case.

The caller makes a frame on its own stack, so any number of threads can call one program at once.
The inputs lie just below the frame's address. Below them are the intermediate results or, for a
program with actions, the code of each action. A *place* says where a word is: a negative one is an
offset from the frame, and any other is an address.
"""

from pygpquick.native.lanes import Lanes
from pygpquick.native.structs import Ints, Nodes, Struct

RESULT_WORDS = 128  # A program that needs more for its results moves the frame to the heap.
# With actions, these words lie at the frame's address and above.
WORLD, STACK_LIMIT, HALT, HEADER_WORDS = range(4)


class NativeProgram(Struct):
    start: int  # the address of its first instruction or, with actions, of its root's record
    halt: Ints
    # For many cases at once: the tree, and a closure for each precision.
    nodes: Nodes
    depth: int
    on_float32_rows: int
    on_float64_rows: int
    trees: Ints  # for an individual of several: the address of each one's own `NativeProgram`


def frame_place(word: int) -> int:
    """The place of a word below the frame's address. The inputs come first."""
    return -8 * (word + 1)


def address_of_place(place: Lanes, frame: Lanes) -> Lanes:
    return place + (frame & (place >> 63))
