"""Keeping one test's registrations from the others."""

import contextlib
import sys

import pytest

from pygpquick.core.registry import REGISTRIES, Registry


@contextlib.contextmanager
def only_built_in_names():
    """The block sees only built-in names, and leaves none of its own."""
    try:
        with pytest.MonkeyPatch.context() as patch:
            for registry in REGISTRIES.values():
                patch.setattr(registry, "_registrations", {})
            Registry.revision += 1
            yield
    finally:
        sys.modules.pop("pygpquick.series", None)  # Importing it registers its names.
        Registry.revision += 1
