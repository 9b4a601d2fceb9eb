"""Where solves run: a local pool of warm processes, or a Dask cluster."""
