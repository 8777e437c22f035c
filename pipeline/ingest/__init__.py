"""The stages that bring input files into work stores, which the products read in place of the files.

- `elevation`: the DEM on the products' grid.
- `orography`, `gridded`: the heights and the weather of the forcing, on the forcing's own grid. The `gridded_*`
  modules and `sun_check` serve that stage, `weather` holds its physics, and `resampling` reads its store for a tile.
  `cell_heights`, `dem_means`, `pressure_heights`, `reference_air` and the `height_*` modules serve `orography`.
- `optics_maps`, `optics`: aerosol, ozone and albedo.
- `swaths`, `mcd18`: MODIS clouds and shortwave. `damage` decides what becomes of a satellite file that cannot be read.

A "granule" is one satellite file. A unit's "notes" are the counts and messages that it leaves in its record.
"""
