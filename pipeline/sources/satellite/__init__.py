"""Readers of native MODIS, GLASS and OMI files.

- `archive` finds the files, and knows them by their names.
- `hdf` reads and decodes their layers, through the process in `helper`.
- `swath` places a granule's pixels, `scan_times` dates them, and `gridding` gives each cell of a grid its pixel.
- `sinusoidal` knows the tiles of the land products, and `area_means` averages pixels over cells.
- `clouds`, `optics`, `surface` and `mcd18` read the products.

Here a *product* is a data set such as MOD06, and not an output of tprad. A *granule* is one of its files, and a
*layer* is a variable in that. A *swath* is the strip of ground that MODIS scans, in rows along its track and columns
across it. MOD03 holds the places of a swath's pixels, or its *geolocation*.
"""
