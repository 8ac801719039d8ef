from tests.sweeps.support import dask  # noqa: F401
