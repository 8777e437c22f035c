"""The tables under [inputs]: where each input's files are, and how to read them."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pipeline.core.base.period import HOUR
from pipeline.core.base.spelling import unknown_name
from pipeline.core.definitions.checks import CHECKS
from pipeline.core.definitions.formats import FORMATS, Format, Stamp, Timing
from pipeline.core.definitions.levels import KINDS, ON_LEVELS
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.core.settings.section import Location, Paths, Section, listed, one_of

FORCING_KEY = "forcing"
LEVELS_KEY = "pressure_levels"
SHORTWAVE_KEY = "shortwave"
SCAN_FORMATS = ("himawari", "fy4")  # the formats of [inputs.shortwave] that have a file for each scan

# Each input of the optics, and the key under [physics] that gives a constant in its place.
OPTICS = {"aerosol": "aod", "ozone": "ozone_du", "albedo": "albedo"}


class DemTable(Section):
    """[inputs.dem]: the elevation model's files and, optionally, their coordinate system."""

    path: Paths
    """The rasters that hold the heights."""
    crs: str | None = None
    """The coordinate reference system of files that declare none, such as `"EPSG:4326"`."""


class PointsTable(Section):
    """[inputs.points]: the list of sites for the points product."""

    path: Annotated[Paths, Field(max_length=1)]
    """The file that lists the sites, with a name, a latitude and a longitude for each."""


class Mapping(Section):
    """How the files store one quantity. What is left out comes from the format, or from the file."""

    name: str | None = None
    """The name of the variable in the files."""
    units: str | None = None
    """The units of the values. They replace those that the files state."""
    timing: Timing | None = None
    """What one value stands for. An `"accumulation"` is the total over one step, a `"daily_accumulation"` is the total
    since 00 UTC, and a `"run_accumulation"` is the total since the model's run began."""
    stamp: Stamp | None = None
    """Where in its interval the time stamp of a value lies."""
    valid_range: list[float] | None = Field(default=None, min_length=2, max_length=2)
    """The lowest and the highest valid value, in the files' units. Any other value counts as missing."""


def _name_as_table(value: object) -> object:
    """Return `{name = "tas"}` for the short form "tas", and any other value as it is."""
    if isinstance(value, str):
        return {"name": value}
    return value


_QuantityName = Annotated[str, one_of("quantity", QUANTITIES)]
_MappingOrName = Annotated[Mapping, BeforeValidator(_name_as_table)]
_EMPTY_MAPPING = Mapping()


class Forcing(Section):
    """The table of a gridded input, such as [inputs.forcing]."""

    format: Annotated[str, one_of("format", FORMATS)]
    """The dataset that the files come from. It tells tprad their names, units and timing."""
    path: Paths
    """The files to read."""
    elevation: Location | None = None
    """A file with the [heights of the forcing's cells](inputs.md#the-heights-of-the-cells), for a forcing whose own
    files lack them."""
    utc_offset_hours: float = Field(default=0.0, ge=-14, le=14, multiple_of=0.25)
    """The hours by which the files' time stamps are ahead of UTC. Beijing time is 8."""
    variables: dict[_QuantityName, _MappingOrName] = Field(default={})
    """[How the files store each quantity](inputs.md#naming-variables), where the format does not say or is wrong. Give
    a quantity the name of its variable, as in `air_temperature = "tas"`, or a table with the keys below."""

    def mapping(self, quantity: str) -> Mapping:
        """Return what the table says of a quantity, which may be nothing."""
        return self.variables.get(quantity, _EMPTY_MAPPING)


_LevelQuantityName = Annotated[str, one_of("quantity", [*KINDS, *ON_LEVELS])]


class PressureLevels(Forcing):
    """[inputs.pressure_levels]. A key of `variables` is one of KINDS, or one quantity such as air_temperature_500."""

    format: Annotated[str, one_of("format", ["era5"])]
    elevation: None = None
    variables: dict[_LevelQuantityName, _MappingOrName] = Field(default={})
    """How the files store each quantity, as in `inputs.forcing.variables`. A name such as `air_temperature` stands for
    all levels, and `air_temperature_500` for the level of 500 hPa alone."""

    def mapping(self, quantity: str) -> Mapping:
        """Return what the table says of a quantity's own level, or else of all levels."""
        return self.variables.get(quantity) or super().mapping(ON_LEVELS[quantity].kind)


class Shortwave(Forcing):
    """[inputs.shortwave]: a second source of shortwave, which rules where it has good values."""

    format: Annotated[str, one_of("format", [*SCAN_FORMATS, *FORMATS])]
    elevation: None = None
    variables: dict[Annotated[str, one_of("quantity", ["dsr", "dsr_direct"])], _MappingOrName] = Field(default={})
    """How the files store the shortwave, as in `inputs.forcing.variables`. The formats `"himawari"` and `"fy4"` have
    fixed times and units, so they take only the names of the variables."""

    @model_validator(mode="after")
    def _scans_state_their_own_facts(self) -> Self:
        says_more_than_names = any(mapping.model_fields_set - {"name"} for mapping in self.variables.values())
        if self.format in SCAN_FORMATS and (self.utc_offset_hours or says_more_than_names):
            raise ValueError(f"{self.format} has fixed times and units; keep only format, path and variables' names")
        return self


@dataclass(frozen=True)
class GriddedInput:
    """One input of gridded weather: a table, and the key under [inputs] at which it stands.

    The key names the input in messages and caches, and is the role of its files in the ledger.
    """

    key: str
    table: Forcing
    # The radiation balance's monthly totals take precipitation to be timed as the format's other fluxes are.
    times_fluxes_alike: bool = False

    @classmethod
    def of(cls, source: "GriddedInput | Forcing") -> "GriddedInput":
        """Return an input as it is, and a table without a key as the forcing."""
        if isinstance(source, GriddedInput):
            return source
        return cls(FORCING_KEY, source)

    @property
    def format(self) -> Format:
        """The conventions of the format that the table names."""
        return FORMATS[self.table.format]

    @property
    def utc_offset_minutes(self) -> int:
        """How far the files' clock is ahead of UTC."""
        return round(self.table.utc_offset_hours * HOUR)

    @property
    def variables_heading(self) -> str:
        """The heading under which its variables are described, such as [inputs.forcing.variables]."""
        return f"[{self.setting('variables')}]"

    def setting(self, name: str) -> str:
        """Return the full name of a key of the table, such as inputs.forcing.path."""
        return f"inputs.{self.key}.{name}"

    def cache_key(self, name: str) -> str:
        """Return this input's own name for something in a cache that all inputs share.

        The forcing's names are bare, since `engine.adoption` looks for those in caches of format version 1.
        """
        if self.key == FORCING_KEY:
            return name
        return f"{self.key} {name}"


class Satellite(Section):
    """The table of a satellite input, such as [inputs.clouds]."""

    format: str
    """The satellite product that the files hold."""
    path: Paths
    """The files to read, [under their producer's names](satellite.md#files)."""


class Clouds(Satellite):
    """The table [inputs.clouds]."""

    correct_hours: bool | None = None
    """If this is true, each overpass [corrects the forcing's sky](satellite.md#modis-in-the-hours) in the hours around
    it. By default it does not."""


@dataclass(frozen=True)
class HasFormat:
    """The check that a satellite input has one of some formats."""

    formats: tuple[str, ...]

    def __call__(self, table: Satellite) -> Satellite:
        if table.format not in self.formats:
            raise ValueError(unknown_name("format", table.format, self.formats))
        return table


def _with_format(*formats: str) -> AfterValidator:
    return AfterValidator(HasFormat(formats))


class Inputs(Section):
    """[inputs]: a table for each input, what to do about a damaged satellite file, and the checks to overrule."""

    dem: DemTable
    """The DEM, or digital elevation model, gives the heights of the ground. [The DEM and the mask](dem.md) says which
    files serve."""
    forcing: Forcing | None = None
    """The forcing is the coarse, gridded weather that tprad brings down to the terrain, such as ERA5. It is required,
    unless only the overpass product is made or the extrapolated product has other samples. [Inputs](inputs.md)
    describes each format."""
    pressure_levels: PressureLevels | None = None
    """ERA5's pressure levels give [the air at each cell's height](air.md#pressure-levels), in place of a fixed lapse
    rate."""
    shortwave: Shortwave | None = None
    """This is a [second source of shortwave](satellite-shortwave.md), usually a geostationary satellite. It takes the
    place of the forcing's wherever it has good values."""
    clouds: Annotated[Clouds, _with_format("mod06")] | None = None
    """These are the clouds that MODIS saw. [The overpass product](satellite.md) needs them."""
    geolocation: Annotated[Satellite, _with_format("mod03")] | None = None
    """These files give the exact place of each pixel of the clouds. Without them it is interpolated."""
    aerosol: Annotated[Satellite, _with_format("mod04", "mod08")] | None = None
    """These files give the aerosol optical depth, in place of a default."""
    albedo: (
        Annotated[Satellite, _with_format("mcd43c3", "glass", "mcd43a3", "mod10a1", "mod10a2", "mod10c1")] | None
    ) = None
    """These files give [the ground's albedo or its snow cover](snow.md)."""
    ozone: Annotated[Satellite, _with_format("omto3e")] | None = None
    """These files give the ozone column, in place of a default."""
    samples: Annotated[Satellite, _with_format("mcd18a1")] | None = None
    """These files give instants of shortwave for the extrapolated product."""
    points: PointsTable | None = None
    """This is the list of sites for the product [`points`](points.md)."""
    damaged: Literal["stop", "skip"] | None = None
    """Whether a run stops at a satellite file that it cannot read, or skips it. By default it stops, unless
    `period.allow_gaps` is true."""
    accept: Annotated[list[Annotated[str, one_of("check", CHECKS)]], listed] = Field(default=[])
    """The [checks of the inputs](checks.md) to overrule. The message of a check gives its name."""
