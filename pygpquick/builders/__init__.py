"""The ways to make a tree. Each serves both to start a population and for subtree mutation."""

# Importing a file registers its builders.
import pygpquick.builders.mixed
import pygpquick.builders.ptc2
import pygpquick.builders.ramped
import pygpquick.builders.uniform.api  # noqa: F401
