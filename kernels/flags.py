"""The bits of the `quality` variable. Their values are part of the stored format."""

NOT_COMPUTED = 1 << 0
MISSING = 1 << 1
DEM_VOID = 1 << 2
HORIZON_TRUNCATED = 1 << 3
DEFAULT_TEMPERATURE = 1 << 4
DEFAULT_HUMIDITY = 1 << 5
DEFAULT_PRESSURE = 1 << 6
DEFAULT_AEROSOL = 1 << 7
DEFAULT_OZONE = 1 << 8
DEFAULT_ALBEDO = 1 << 9
CLOUD_INTERPOLATED = 1 << 10
LOW_SUN = 1 << 11
TIME_INTERPOLATED = 1 << 12
END_HELD = 1 << 13
OUT_OF_RANGE = 1 << 14

# The forcing's status carries these above the stored 16 bits: the cell's own forcing cell lacks that input.
NO_SHORTWAVE = 1 << 16
NO_CLOUD = 1 << 17
NO_LONGWAVE = 1 << 18
NO_TEMPERATURE = 1 << 19
NO_HUMIDITY = 1 << 20
NO_PRESSURE = 1 << 21
