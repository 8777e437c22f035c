"""Readers of native MODIS, GLASS and OMI files.

- `archive` finds the files, and knows them by their names.
- `hdf` reads and decodes their layers, through the process in `helper`.
- `swath` places a granule's pixels, `scan_times` dates them, and `gridding` gives each cell of a grid its pixel.
- `clouds`, `optics` and `mcd18` read the products.
"""
