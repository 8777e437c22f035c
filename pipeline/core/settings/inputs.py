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
    crs: str | None = None


class PointsTable(Section):
    """[inputs.points]: the list of sites for the points product."""

    path: Annotated[Paths, Field(max_length=1)]


class Mapping(Section):
    """How the files store one quantity. What is left out comes from the format, or from the file.

    `valid_range` is in the file's units, and values outside it count as missing.
    """

    name: str | None = None
    units: str | None = None
    timing: Timing | None = None
    stamp: Stamp | None = None
    valid_range: list[float] | None = Field(default=None, min_length=2, max_length=2)


def _name_as_table(value: object) -> object:
    """Return `{name = "tas"}` for the short form "tas", and any other value as it is."""
    if isinstance(value, str):
        return {"name": value}
    return value


_QuantityName = Annotated[str, one_of("quantity", QUANTITIES)]
_MappingOrName = Annotated[Mapping, BeforeValidator(_name_as_table)]
_EMPTY_MAPPING = Mapping()


class Forcing(Section):
    """The table of a gridded input, such as [inputs.forcing].

    `elevation` is a file with the heights of its cells. `utc_offset_hours` is how far the files'
    clock is ahead of UTC.
    """

    format: Annotated[str, one_of("format", FORMATS)]
    path: Paths
    elevation: Location | None = None
    utc_offset_hours: float = Field(default=0.0, ge=-14, le=14, multiple_of=0.25)
    variables: dict[_QuantityName, _MappingOrName] = Field(default={})

    def mapping(self, quantity: str) -> Mapping:
        """Return what the table says of a quantity, which may be nothing."""
        return self.variables.get(quantity, _EMPTY_MAPPING)


_LevelQuantityName = Annotated[str, one_of("quantity", [*KINDS, *ON_LEVELS])]


class PressureLevels(Forcing):
    """[inputs.pressure_levels]. A key of `variables` is one of KINDS, or one quantity such as air_temperature_500."""

    format: Annotated[str, one_of("format", ["era5"])]
    elevation: None = None
    variables: dict[_LevelQuantityName, _MappingOrName] = Field(default={})

    def mapping(self, quantity: str) -> Mapping:
        """Return what the table says of a quantity's own level, or else of all levels."""
        return self.variables.get(quantity) or super().mapping(ON_LEVELS[quantity].kind)


class Shortwave(Forcing):
    """[inputs.shortwave]: a second source of shortwave, which rules where it has good values."""

    format: Annotated[str, one_of("format", [*SCAN_FORMATS, *FORMATS])]
    elevation: None = None
    variables: dict[Annotated[str, one_of("quantity", ["dsr", "dsr_direct"])], _MappingOrName] = Field(default={})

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
    path: Paths


class Clouds(Satellite):
    """[inputs.clouds]. With `correct_hours`, each overpass corrects the forcing's sky in the hours around it."""

    correct_hours: bool | None = None


def _with_format(*formats: str) -> AfterValidator:
    """Return a validator that refuses a satellite input in any other format than these."""

    def check(table: Satellite) -> Satellite:
        if table.format not in formats:
            raise ValueError(unknown_name("format", table.format, formats))
        return table

    return AfterValidator(check)


class Inputs(Section):
    """[inputs]: a table for each input, what to do about a damaged satellite file, and the checks to overrule."""

    dem: DemTable
    forcing: Forcing | None = None
    pressure_levels: PressureLevels | None = None
    shortwave: Shortwave | None = None
    clouds: Annotated[Clouds, _with_format("mod06")] | None = None
    geolocation: Annotated[Satellite, _with_format("mod03")] | None = None
    aerosol: Annotated[Satellite, _with_format("mod04", "mod08")] | None = None
    albedo: (
        Annotated[Satellite, _with_format("mcd43c3", "glass", "mcd43a3", "mod10a1", "mod10a2", "mod10c1")] | None
    ) = None
    ozone: Annotated[Satellite, _with_format("omto3e")] | None = None
    samples: Annotated[Satellite, _with_format("mcd18a1")] | None = None
    points: PointsTable | None = None
    damaged: Literal["stop", "skip"] | None = None
    accept: Annotated[list[Annotated[str, one_of("check", CHECKS)]], listed] = Field(default=[])
