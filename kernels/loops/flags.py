"""The flags that say how a value was made. Their names and bits are part of the stored format.

docs/outputs.md says what the common flags mean.

All 16 bits of the hourly `quality` are taken. A further flag of the hours goes in an array of its own,
which pipeline/radiation/optional_flags.py provides for.
"""


class FlagSet:
    """The flags of one stored array, each with a bit of its own."""

    def __init__(self, array_name: str = "quality") -> None:
        self.array_name = array_name
        self.masks: dict[str, int] = {}  # by the flag's name

    def declare(self, name: str, bit: int) -> int:
        """Add a flag, and return its mask."""
        self._add(name, 1 << bit)
        return self.masks[name]

    def _add(self, name: str, mask: int) -> None:
        if name in self.masks or mask in self.masks.values():
            raise ValueError(f"{self.array_name} already has a flag with the name or the bit of {name}.")
        self.masks[name] = mask

    def __or__(self, other: "FlagSet") -> "FlagSet":
        """Return the flags of both sets, for an array that holds them together."""
        both = FlagSet(self.array_name)
        for name, mask in [*self.masks.items(), *other.masks.items()]:
            both._add(name, mask)
        return both

    @property
    def dtype(self) -> str:
        """The smaller of the two integer types that holds every flag."""
        if max(self.masks.values()) < 1 << 16:
            return "uint16"
        return "uint32"


# Every product has these.
QUALITY = FlagSet()
NOT_COMPUTED = QUALITY.declare("not_computed", bit=0)
MISSING = QUALITY.declare("missing", bit=1)
DEM_VOID = QUALITY.declare("dem_void", bit=2)
HORIZON_TRUNCATED = QUALITY.declare("horizon_truncated", bit=3)
DEFAULT_TEMPERATURE = QUALITY.declare("default_temperature", bit=4)
DEFAULT_HUMIDITY = QUALITY.declare("default_humidity", bit=5)
DEFAULT_PRESSURE = QUALITY.declare("default_pressure", bit=6)
DEFAULT_AEROSOL = QUALITY.declare("default_aerosol", bit=7)
DEFAULT_OZONE = QUALITY.declare("default_ozone", bit=8)
DEFAULT_ALBEDO = QUALITY.declare("default_albedo", bit=9)
CLOUD_INTERPOLATED = QUALITY.declare("cloud_interpolated", bit=10)
LOW_SUN = QUALITY.declare("low_sun", bit=11)
TIME_INTERPOLATED = QUALITY.declare("time_interpolated", bit=12)
END_HELD = QUALITY.declare("end_held", bit=13)
OUT_OF_RANGE = QUALITY.declare("out_of_range", bit=14)
OPTICS_FILLED = QUALITY.declare("optics_filled", bit=15)
COMMON = sum(QUALITY.masks.values())  # the mask of them all

# A mean has this one too: some of its hours, days or months were lacking. Its bit lies above those of
# all the products that means are taken of.
OF_MEANS = FlagSet()
INCOMPLETE = OF_MEANS.declare("incomplete", bit=28)

# No array holds two of these sets, so each numbers its bits from 16.
OF_OVERPASSES = FlagSet()
OF_EXTRAPOLATION = FlagSet()
OF_BUDGET = FlagSet()


class OverpassFlags:
    """The further flags of the overpass product."""

    AEROSOL_DAILY = OF_OVERPASSES.declare("aerosol_daily", bit=16)
    AEROSOL_MONTHLY = OF_OVERPASSES.declare("aerosol_monthly", bit=17)
    OZONE_OTHER_DAY = OF_OVERPASSES.declare("ozone_other_day", bit=18)
    OZONE_OTHER_PLACE = OF_OVERPASSES.declare("ozone_other_place", bit=19)
    ALBEDO_OTHER_DAY = OF_OVERPASSES.declare("albedo_other_day", bit=20)
    ALBEDO_OTHER_PLACE = OF_OVERPASSES.declare("albedo_other_place", bit=21)
    NOT_OBSERVED = OF_OVERPASSES.declare("not_observed", bit=22)
    GRANULE_SKIPPED = OF_OVERPASSES.declare("granule_skipped", bit=23)
    RETRIEVAL_FAILED = OF_OVERPASSES.declare("retrieval_failed", bit=24)
    PARTLY_CLOUDY = OF_OVERPASSES.declare("partly_cloudy", bit=25)
    PHASE_UNDETERMINED = OF_OVERPASSES.declare("phase_undetermined", bit=26)
    GEOLOCATION_INTERPOLATED = OF_OVERPASSES.declare("geolocation_interpolated", bit=27)


class ExtrapolationFlags:
    """The further flag of the extrapolated product."""

    CLOUDY_SAMPLE = OF_EXTRAPOLATION.declare("cloudy_sample", bit=16)


class BudgetFlags:
    """The further flags of the radiation balance."""

    SKIN_FROM_AIR = OF_BUDGET.declare("skin_from_air", bit=16)
    CLOUD_FROM_SHORTWAVE = OF_BUDGET.declare("cloud_from_shortwave", bit=17)


# With a second source of shortwave, the hours and their means have this array too. At night no flag is set.
SHORTWAVE_SOURCE = FlagSet("shortwave_source")
FROM_SATELLITE = SHORTWAVE_SOURCE.declare("from_satellite", bit=0)
FROM_FORCING = SHORTWAVE_SOURCE.declare("from_forcing", bit=1)
DISTRUSTED_OVER_SNOW = SHORTWAVE_SOURCE.declare("distrusted_over_snow", bit=2)

# The status of the ingested forcing has the common flags and these, which say that a forcing cell
# lacks an input. They stay in the work store: the kernels turn them into missing values.
FIELD_STATUS = FlagSet("status")
NO_SHORTWAVE = FIELD_STATUS.declare("no_shortwave", bit=16)
NO_CLOUD = FIELD_STATUS.declare("no_cloud", bit=17)
NO_LONGWAVE = FIELD_STATUS.declare("no_longwave", bit=18)
NO_TEMPERATURE = FIELD_STATUS.declare("no_temperature", bit=19)
NO_HUMIDITY = FIELD_STATUS.declare("no_humidity", bit=20)
NO_PRESSURE = FIELD_STATUS.declare("no_pressure", bit=21)
NO_WIND = FIELD_STATUS.declare("no_wind", bit=23)  # bit 22 marks the cells that the ingest has filled
NO_PRECIPITATION = FIELD_STATUS.declare("no_precipitation", bit=24)
