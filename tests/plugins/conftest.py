import pytest

from pygpquick.core.registry import REGISTRIES


@pytest.fixture(autouse=True)
def _forget_registrations():
    """Other tests go through the registries, and expect only the built-in names."""
    saved = [(registry, dict(registry)) for registry in REGISTRIES.values()]
    yield
    for registry, entries in saved:
        registry._entries = entries
