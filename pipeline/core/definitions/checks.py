"""The checks of inputs that can be wrong, and that `inputs.accept` therefore overrules by name.

An overruled check neither refuses nor warns, and the values are used as the files give them.
docs/checks.md describes each one.
"""

DEM_LAYER = "dem_layer"  # a raster's name or header says that it holds something other than heights
DEM_OVERLAP = "dem_overlap"  # rasters disagree where they overlap
DEM_ZEROS = "dem_zeros"  # zeros lie amid high ground
DEM_HEIGHTS = "dem_heights"  # heights do not fit their neighbours, or are in another unit
FORCING_IDENTITY = "forcing_identity"  # what a file says of a variable does not fit its role
FORCING_TIMES = "forcing_times"  # what a file says of its time zone or timing does not fit how it is read
FORCING_HEIGHTS = "forcing_heights"  # the heights of the forcing's cells fit neither its pressure nor the DEM
FORCING_JUMPS = "forcing_jumps"  # values jump as they do when their packing has overflowed
FORCING_ZEROS = "forcing_zeros"  # days or cells have no shortwave though the sun is up
FORCING_DAYLIGHT = "forcing_daylight"  # the shortwave's daily cycle or its amount does not fit the sun
POINT_LIST = "point_list"  # a listed point's elevation does not fit the DEM, or its angles look like radians
UNUSUAL_SETTINGS = "unusual_settings"  # a setting looks as if it were given in another unit

CHECKS = (
    DEM_LAYER,
    DEM_OVERLAP,
    DEM_ZEROS,
    DEM_HEIGHTS,
    FORCING_IDENTITY,
    FORCING_TIMES,
    FORCING_HEIGHTS,
    FORCING_JUMPS,
    FORCING_ZEROS,
    FORCING_DAYLIGHT,
    POINT_LIST,
    UNUSUAL_SETTINGS,
)


def how_to_overrule(check: str) -> str:
    """Return the sentence that ends the message of a check."""
    return f'If that is as it should be, add "{check}" to the list `accept` under [inputs].'
