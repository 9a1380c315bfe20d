"""Distances between points: on our threads, on an executor, or on a Dask cluster."""
