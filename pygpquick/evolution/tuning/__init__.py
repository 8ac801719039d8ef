"""Tuning a program's constants: by its residuals where it has some, and otherwise by search."""
