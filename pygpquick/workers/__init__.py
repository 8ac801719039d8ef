"""Other processes that work for a run or a sweep, on this machine or on a Dask cluster."""
