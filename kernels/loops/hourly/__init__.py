"""The hourly kernel: means over each hour for every cell of a tile.

`kernel.radiate` is the way in. It walks over strips of cells, and takes each strip and hour through passes:

    resample   loading.py, weather_pass.py            the terrain and the forcing, into the strip
               fine_sky.py                            the sky of a second source of shortwave
    radiate    air.py, sun_path.py, shortwave_pass.py and longwave_pass.py
               aloft.py                               the forcing's columns, and the air from pressure levels
               overpass_pass.py                       the correction by the overpasses of MODIS
               skyline.py, partial_shade_pass.py      the shadows, for sun_path.py
               snow_pass.py                           the albedo, and the emission of snow
    adjust     adjust.py                              a correction of the fluxes, if one is given
               uncertainty_pass.py                    the standard deviations of the corrected fluxes
    derive     derived.py, sunshine.py                the variables that have a pass of their own
    pack       pack.py                                the wanted variables, out of the strip

variables.py declares what can be asked for, and lanes.py what else a strip holds. passes.py chooses the passes that
a call needs. Those of a method or of an optional input are compiled only when a call first needs them.

The kernel takes shortcuts, such as skipping the skyline while the sun is above all of a strip's. sun_bounds.py says
when it may. Each gives the same bits as the full computation, so no value depends on the tile that holds it.
fetching.py only keeps the processor from waiting for memory.
"""
