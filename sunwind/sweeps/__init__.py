"""Many cases of one analysis, on this machine's cores or on a Dask cluster."""
