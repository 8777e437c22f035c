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
OPTICS_FILLED = 1 << 15
COMMON = (1 << 16) - 1  # the bits that every product has


class Detail:
    """The further bits of the overpass product."""

    AEROSOL_DAILY = 1 << 16
    AEROSOL_MONTHLY = 1 << 17
    OZONE_OTHER_DAY = 1 << 18
    OZONE_OTHER_PLACE = 1 << 19
    ALBEDO_OTHER_DAY = 1 << 20
    ALBEDO_OTHER_PLACE = 1 << 21
    NOT_OBSERVED = 1 << 22
    GRANULE_SKIPPED = 1 << 23
    RETRIEVAL_FAILED = 1 << 24
    PARTLY_CLOUDY = 1 << 25
    PHASE_UNDETERMINED = 1 << 26
    GEOLOCATION_INTERPOLATED = 1 << 27


INCOMPLETE = 1 << 28  # of a mean: some of its hours, days or months were lacking


class Extrapolation:
    CLOUDY_SAMPLE = 1 << 16


class Budget:
    SKIN_FROM_AIR = 1 << 16
    CLOUD_FROM_SHORTWAVE = 1 << 17


def named(bits: type) -> dict[str, int]:
    return {name.lower(): bit for name, bit in vars(bits).items() if name.isupper()}


# Only the forcing's status has these, in place of the details: the cell's own forcing cell lacks that input.
NO_SHORTWAVE = 1 << 16
NO_CLOUD = 1 << 17
NO_LONGWAVE = 1 << 18
NO_TEMPERATURE = 1 << 19
NO_HUMIDITY = 1 << 20
NO_PRESSURE = 1 << 21
