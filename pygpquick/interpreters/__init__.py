"""Running programs: recursively, on vectors of cases or of bits, and incrementally."""
