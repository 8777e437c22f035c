"""Readers of native MODIS, GLASS and OMI files."""
