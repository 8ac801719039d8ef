"""What programs are scored on: regression, tables, Boolean functions and the ant."""

from pygpquick.problems import ant, boolean, classics, table

__all__ = ["ant", "boolean", "classics", "table"]
