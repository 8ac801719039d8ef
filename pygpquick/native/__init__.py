"""How Python becomes machine code here. Nothing imports Numba until a kernel is first called."""
