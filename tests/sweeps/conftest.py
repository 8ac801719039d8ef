from tests.plugins.conftest import _forget_registrations  # noqa: F401
