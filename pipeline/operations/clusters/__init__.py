"""The kinds of Dask cluster that units can run on."""
