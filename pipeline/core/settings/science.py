"""The tables that say what is computed: where, when, and by which physics.

A store's settings leave out every key that has its default here, so these defaults never change.
A key that names a topic's method has no default here: pipeline/core/definitions/methods.py has it.
"""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from kernels.physics.budget import FORMULAS
from pipeline.core.base.grid import Grid
from pipeline.core.base.spelling import shortened
from pipeline.core.definitions import longwave_schemes
from pipeline.core.definitions.methods import TOPICS
from pipeline.core.settings.section import Day, Location, Section, one_of

MAX_CELLS = 500_000_000
EDGE_TOLERANCE = 1 / 50  # the share of a cell by which the bounds may miss a whole number of cells
WITHIN_CLOUD = "within_cloud"  # a value of overpass.multiple_scattering

SolarHour = Annotated[float, Field(ge=6, le=18)]


def _method_of(topic: str, kind: str) -> AfterValidator:
    """Return the check that a name is one of a topic's methods. `kind` is what a message calls one."""
    return one_of(kind, TOPICS[topic].methods)


def _longwave_half(sky: str) -> AfterValidator:
    """Return the check that a name is a "clear" or a "cloudy" model, with or without a set of coefficients."""

    def check(name: str) -> str:
        longwave_schemes.choice(sky, name)
        return name

    return AfterValidator(check)


class Domain(Section):
    """The table [domain]: the products' grid."""

    bounds: list[float] = Field(default=[73.0, 23.0, 106.0, 40.0], min_length=4, max_length=4)
    resolution_arcsec: float = Field(default=30.0, ge=1, le=3600)
    mask: Location | None = None

    @property
    def grid(self) -> Grid:
        west, south, east, north = self.bounds
        return Grid((west, south, east, north), self.resolution_arcsec)

    @model_validator(mode="after")
    def _is_a_box(self) -> Self:
        west, south, east, north = self.bounds
        if not (-180 <= west < east <= 180 and -85 <= south < north <= 85):
            raise ValueError(
                "bounds must be [west, south, east, north] in degrees, with west < east within -180 to 180 and "
                f"south < north within -85 to 85, not {self.bounds}"
            )
        return self

    @model_validator(mode="after")
    def _has_whole_cells(self) -> Self:
        grid = self.grid
        window = grid.window
        misses = [abs(edge - bound) for edge, bound in zip(grid.edges(window), self.bounds, strict=True)]
        if not window.size or max(misses) > EDGE_TOLERANCE * grid.step:
            at_least_one_cell = window._replace(bottom=window.bottom or 1, right=window.right or 1)
            nearest = [round(edge, 6) for edge in grid.edges(at_least_one_cell)]
            raise ValueError(
                f"bounds do not span a whole number of {self.resolution_arcsec:g} arcsecond cells; use {nearest}"
            )
        if window.size > MAX_CELLS:
            raise ValueError(
                f"has {window.size:,} cells, above the limit of {MAX_CELLS:,}; shrink bounds or raise resolution_arcsec"
            )
        return self


class Period(Section):
    """The table [period]: whole UTC days, both included."""

    start: Day
    end: Day | None = None  # without it, the period goes as far as the inputs do
    # It lets gaps become flagged missing values: those in time, and also cells that the DEM or the forcing misses.
    allow_gaps: bool = False

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.end and self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start}); swap them")
        return self


class TerrainTable(Section):
    """The table [terrain]: the search for horizons, and whether it runs at the DEM's resolution."""

    azimuths: int = Field(default=48, ge=8, le=360)
    search_km: float = Field(default=50.0, ge=0.1, le=200)
    subgrid: bool | None = None


class PhysicsTable(Section):
    """The table [physics] as the file has it. `Config.methods` says which methods are in effect."""

    shortwave: Annotated[str, _method_of("shortwave", "source of shortwave")] | None = None
    clear_sky: Annotated[str, _method_of("clear_sky", "clear sky")] | None = None
    beam: Annotated[str, _method_of("beam", "beam split")] | None = None
    longwave: Annotated[str, _method_of("longwave", "longwave model")] | None = None
    longwave_clear: Annotated[str, _longwave_half("clear")] | None = None
    longwave_cloudy: Annotated[str, _longwave_half("cloudy")] | None = None
    longwave_coefficients: Location | None = None
    sky: Annotated[str, _method_of("sky", "sky model")] | None = None
    night_cloud: Annotated[str, _method_of("night_cloud", "source of night cloud")] | None = None
    forcing_height: Annotated[str, _method_of("forcing_height", "source of the forcing's heights")] | None = None
    empty_cells: Annotated[str, _method_of("empty_cells", "treatment of empty cells")] | None = None
    terrain_emission: Annotated[str, _method_of("terrain_emission", "emission of the terrain")] | None = None
    albedo_source: Annotated[str, _method_of("albedo", "source of albedo")] | None = None
    water_source: Annotated[str, _method_of("water_column", "source of water vapour")] | None = None
    aerosol_source: Annotated[str, _method_of("aerosol", "source of aerosol")] | None = None
    ozone_source: Annotated[str, _method_of("ozone", "source of ozone")] | None = None
    adjustment: Location | None = None  # a file from `tprad adjust`
    lapse_rate_k_per_km: float = Field(default=6.5, ge=0, le=10)
    albedo: float | None = Field(default=None, ge=0, le=0.95)
    aod: float | None = Field(default=None, ge=0, le=5)
    ozone_du: float | None = Field(default=None, ge=50, le=700)

    @model_validator(mode="after")
    def _has_one_longwave(self) -> Self:
        if self.longwave and self.longwave_coefficients:
            raise ValueError("longwave and longwave_coefficients each choose the models; remove one")
        if self.longwave == "forcing" and (self.longwave_clear or self.longwave_cloudy):
            raise ValueError('longwave = "forcing" uses no model; remove longwave_clear and longwave_cloudy')
        return self


def _as_scattering(value: object) -> object:
    if not isinstance(value, bool) and value != WITHIN_CLOUD:
        raise ValueError(f'must be true, false or "{WITHIN_CLOUD}", not {shortened(repr(value))}')
    return value


class OverpassTable(Section):
    """The table [overpass]: the switches of Li et al. (2023)."""

    terrain: bool = True
    # "within_cloud" keeps that inside a cloud, and leaves out the light that bounces between cloud and ground.
    multiple_scattering: Annotated[bool | str, BeforeValidator(_as_scattering)] = True
    clear_sky: Literal["li", "yang"] = "li"  # the formula for clear pixels; this is not the topic `clear_sky`


class ExtrapolatedTable(Section):
    """The table [extrapolated]: how a day's mean is made from instants.

    "integrate" scales the modelled clear day to them. "tcsm" is the method of Liang et al. (2024): two quarter sines
    whose peak follows the slope's aspect. "sinusoidal" puts that peak at noon.
    """

    method: Literal["integrate", "tcsm", "sinusoidal"] = "integrate"
    samples: Literal["overpass", "mcd18a1", "forcing"] | None = None
    # The local solar times at which a forcing is sampled.
    solar_hours: list[SolarHour] = Field(default=[10.5, 13.5], min_length=1, max_length=24)
    # "simple" takes shadows from the neighbouring cells, and the sky view from the slope alone.
    terrain: Literal["horizon", "simple"] = "horizon"
    shadow_correction: bool = True

    @property
    def corrected(self) -> bool:
        """Whether the shadow correction of Liang et al. (2024) applies, which only their own method has."""
        return self.method == "tcsm" and self.shadow_correction

    @model_validator(mode="after")
    def _terrain_fits_the_method(self) -> Self:
        if self.terrain == "simple" and self.method == "integrate":
            raise ValueError('terrain = "simple" goes with the method "tcsm" or "sinusoidal"; choose one')
        return self


class BudgetTable(Section):
    """The table [budget]: the regressions of the radiation balance."""

    # The albedo formula of one of the four stations of Zhao and Chen (2000); by default, that of the nearest.
    formula: Annotated[str, one_of("formula", FORMULAS)] | None = None
    coefficients: Location | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.formula and self.coefficients:
            raise ValueError("the coefficient file names its own formula; remove one")
        return self
