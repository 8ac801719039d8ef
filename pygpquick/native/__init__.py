"""How Python becomes machine code here. Numba is imported only when there is code to compile."""

from pygpquick.native import processor, sources  # noqa: F401  (`sources` must see the files now.)

processor.limit_numba()
