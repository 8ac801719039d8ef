"""Many seeds of several settings, on this machine or a Dask cluster, and their statistics."""
