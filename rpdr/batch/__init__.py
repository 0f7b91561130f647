"""Many walks at once, on Dask: a track for each, and one summary table."""
