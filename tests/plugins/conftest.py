import pytest

from tests.registries import only_built_in_names


@pytest.fixture(autouse=True)
def _forget_registrations():
    """Other tests go through the registries, and expect only the built-in names."""
    with only_built_in_names():
        yield
