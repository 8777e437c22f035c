"""The flags that say how a value was made. Their names and bits are part of the stored format.

The string below each declaration is its entry in docs/flags.md, which `python -m manual` writes.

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


QUALITY = FlagSet()
"""Every product has these flags."""
NOT_COMPUTED = QUALITY.declare("not_computed", bit=0)
"""The cell lies outside the mask, or has not been written yet."""
MISSING = QUALITY.declare("missing", bit=1)
"""At least one stored variable has no value here."""
DEM_VOID = QUALITY.declare("dem_void", bit=2)
"""The DEM has no height here."""
HORIZON_TRUNCATED = QUALITY.declare("horizon_truncated", bit=3)
"""The search for the horizon met the DEM's edge, so a mountain beyond it casts no shadow."""
DEFAULT_TEMPERATURE = QUALITY.declare("default_temperature", bit=4)
"""A default or a neighbouring cell stood in for the forcing's temperature, or the [pressure levels](air.md) have a
gap."""
DEFAULT_HUMIDITY = QUALITY.declare("default_humidity", bit=5)
"""A default or a neighbouring cell stood in for the forcing's humidity, or the pressure levels or the water column have
a gap."""
DEFAULT_PRESSURE = QUALITY.declare("default_pressure", bit=6)
"""A default or a neighbouring cell stood in for the forcing's pressure, or the pressure levels have a gap."""
DEFAULT_AEROSOL = QUALITY.declare("default_aerosol", bit=7)
"""A [default](methods.md#defaults) stood in for the aerosol."""
DEFAULT_OZONE = QUALITY.declare("default_ozone", bit=8)
"""A default stood in for the ozone."""
DEFAULT_ALBEDO = QUALITY.declare("default_albedo", bit=9)
"""A default stood in for the albedo."""
CLOUD_INTERPOLATED = QUALITY.declare("cloud_interpolated", bit=10)
"""At night or at low sun, the cloud fraction comes from other hours or from the forcing's cloud cover. The flag is also
set where a flux comes from a neighbouring cell, and where the forcing has lost the longwave or the cover that the
`highland` model reads."""
LOW_SUN = QUALITY.declare("low_sun", bit=11)
"""The beam's share comes from the nearest well-lit interval, or only a sun under 10 degrees shows the clouds."""
TIME_INTERPOLATED = QUALITY.declare("time_interpolated", bit=12)
"""The forcing's step is longer than an hour, so the hour was interpolated."""
END_HELD = QUALITY.declare("end_held", bit=13)
"""The hour lies up to one step beyond an end of the forcing's record, and takes the value at that end."""
OUT_OF_RANGE = QUALITY.declare("out_of_range", bit=14)
"""A value lies outside a model's range: the longwave is above a black body's, the humidity is above 110%, the pressure
is over 15% off the standard atmosphere's, or the shortwave is above twice that of the clear sky.
[The overpass product](satellite.md#filling-gaps) and [the extrapolated product and the radiation balance](products.md)
also set it at the limits of their own models."""
OPTICS_FILLED = QUALITY.declare("optics_filled", bit=15)
"""The aerosol, the ozone or the albedo comes from a [later step](satellite.md#filling-gaps) of its gap filling. That
includes the gap filling of [snow and the forcing's albedo](snow.md)."""
COMMON = sum(QUALITY.masks.values())  # the mask of them all

# Its bit lies above those of all the products that means are taken of.
OF_MEANS = FlagSet()
"""The means and the radiation balance have this flag too. A mean also has every flag of the values that went into
it."""
INCOMPLETE = OF_MEANS.declare("incomplete", bit=28)
"""Some of the hours, overpasses, days or months of the mean were lacking."""

# No array holds two of these sets, so each numbers its bits from 16.
OF_OVERPASSES = FlagSet()
"""The overpass product and its means have these flags too."""
OF_EXTRAPOLATION = FlagSet()
"""The extrapolated product has this flag too."""
OF_BUDGET = FlagSet()
"""The radiation balance has these flags too."""


class OverpassFlags:
    """The further flags of the overpass product."""

    AEROSOL_DAILY = OF_OVERPASSES.declare("aerosol_daily", bit=16)
    """The aerosol comes from the daily gridded product of MODIS, and not from its swaths."""
    AEROSOL_MONTHLY = OF_OVERPASSES.declare("aerosol_monthly", bit=17)
    """The aerosol comes from the monthly gridded product of MODIS."""
    OZONE_OTHER_DAY = OF_OVERPASSES.declare("ozone_other_day", bit=18)
    """The ozone is that of the nearest day that has a value, within 7 days."""
    OZONE_OTHER_PLACE = OF_OVERPASSES.declare("ozone_other_place", bit=19)
    """The ozone is that of the nearest cell that has a value."""
    ALBEDO_OTHER_DAY = OF_OVERPASSES.declare("albedo_other_day", bit=20)
    """The albedo is that of the nearest day that has a value, within 16 days."""
    ALBEDO_OTHER_PLACE = OF_OVERPASSES.declare("albedo_other_place", bit=21)
    """The albedo is that of the nearest cell that has a value."""
    NOT_OBSERVED = OF_OVERPASSES.declare("not_observed", bit=22)
    """No granule, which is one file of the satellite's swath, shows the cell on this day."""
    GRANULE_SKIPPED = OF_OVERPASSES.declare("granule_skipped", bit=23)
    """The cell was not observed, and a damaged granule of that day was skipped."""
    RETRIEVAL_FAILED = OF_OVERPASSES.declare("retrieval_failed", bit=24)
    """The satellite saw the cell but could not tell how much water its cloud holds."""
    PARTLY_CLOUDY = OF_OVERPASSES.declare("partly_cloudy", bit=25)
    """The cloud's properties come from the retrieval for partly cloudy pixels."""
    PHASE_UNDETERMINED = OF_OVERPASSES.declare("phase_undetermined", bit=26)
    """The satellite could not tell water from ice, so the cloud counts as liquid."""
    GEOLOCATION_INTERPOLATED = OF_OVERPASSES.declare("geolocation_interpolated", bit=27)
    """The pixel's place was interpolated from a 5 km grid, for lack of a MOD03 file."""


class ExtrapolationFlags:
    """The further flag of the extrapolated product."""

    CLOUDY_SAMPLE = OF_EXTRAPOLATION.declare("cloudy_sample", bit=16)
    """The day had no clear sample. The one that was used lay under a cloud that MODIS saw, or outside 0.8 to 1.3 times
    the modelled clear sky."""


class BudgetFlags:
    """The further flags of the radiation balance."""

    SKIN_FROM_AIR = OF_BUDGET.declare("skin_from_air", bit=16)
    """The air's temperature stood in for the ground's."""
    CLOUD_FROM_SHORTWAVE = OF_BUDGET.declare("cloud_from_shortwave", bit=17)
    """No cloud cover was given, so it was estimated from the shortwave or the sunshine."""


SHORTWAVE_SOURCE = FlagSet("shortwave_source")
"""With a second source of shortwave, the hours and their means have this array. It says
[which source served](satellite-shortwave.md#which-source-serves). At night no flag is set."""
FROM_SATELLITE = SHORTWAVE_SOURCE.declare("from_satellite", bit=0)
"""The second source has a share in the value."""
FROM_FORCING = SHORTWAVE_SOURCE.declare("from_forcing", bit=1)
"""The forcing has a share in the value."""
DISTRUSTED_OVER_SNOW = SHORTWAVE_SOURCE.declare("distrusted_over_snow", bit=2)
"""Snow has lowered the second source's share."""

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
