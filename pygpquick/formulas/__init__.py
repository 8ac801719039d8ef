"""A tree as mathematics: simplifying it, and writing it as a formula, as code or as a picture."""
