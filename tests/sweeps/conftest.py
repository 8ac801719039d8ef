from tests.plugins.conftest import _forget_registrations  # noqa: F401
from tests.sweeps.support import dask  # noqa: F401
