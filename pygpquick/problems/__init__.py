"""What programs are scored on: regression, Boolean functions and the ant."""

# Importing a file registers its problems.
from pygpquick.problems import ant, benchmarks, boolean, external  # noqa: F401
