"""Where work runs: threads, BLAS and Dask. Nothing here knows an oracle."""
