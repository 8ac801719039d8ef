import pytest

from pygpquick.plugins import loading


@pytest.fixture(autouse=True)
def _forget_registrations():
    """Other tests go through the registries, and expect only the built-in names."""
    saved = [(registry, dict(registry)) for registry in loading._REGISTRIES.values()]
    yield
    for registry, entries in saved:
        registry._entries = entries
