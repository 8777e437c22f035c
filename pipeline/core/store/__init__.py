"""Sharded Zarr 3 stores and their completion records."""
