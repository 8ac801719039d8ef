"""The ways to make a tree. Each serves both to start a population and for subtree mutation."""

from pygpquick.builders import mixed, ptc2, ramped, uniform

__all__ = ["mixed", "ptc2", "ramped", "uniform"]
