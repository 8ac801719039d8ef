"""How Python becomes machine code here. Nothing imports Numba until a kernel is first called."""

from pygpquick.native import sources  # noqa: F401  (It must see the files as they are imported.)
