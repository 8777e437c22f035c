"""Shows a GRIB file as the netCDF files that the Climate Data Store would give for the same request.

A GRIB file is a row of *messages*, each one map of one variable at one time. `messages` walks through them, and
asks ecCodes (`library`) what each *kind* of header means. `parts` sorts them into *parts*, whose variables share
their grid, times and levels, and `dataset` shows a part as a lazy dataset. `packing` gives a message's values.
`suitability` refuses the variables that cannot serve as forcing, and `finding` picks the GRIB files in folders.
"""
