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
    """The west, south, east and north edges of the grid, in degrees. They must span a whole number of cells, and lie
    within 180 degrees of Greenwich and 85 degrees of the equator."""
    resolution_arcsec: float = Field(default=30.0, ge=1, le=3600)
    """The side of a cell in arcseconds: 30 is about 1 km, and 3 is about 90 m. The grid may have at most 500 million
    cells."""
    mask: Location | None = None
    """A [file of polygons](dem.md#mask). Cells whose centre lies outside them are not computed."""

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
    """The first day."""
    end: Day | None = None
    """The last day. Without it, the period reaches as far as the inputs are complete."""
    allow_gaps: bool = False
    """If this is true, gaps in the inputs become flagged missing values and do not stop the run. That covers gaps in
    time, and also cells that the DEM or the forcing misses."""

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.end and self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start}); swap them")
        return self


class TerrainTable(Section):
    """The table [terrain]: the search for horizons, and whether it runs at the DEM's resolution."""

    azimuths: int = Field(default=48, ge=8, le=360)
    """The number of directions in which the horizon is found."""
    search_km: float = Field(default=50.0, ge=0.1, le=200)
    """The distance in km over which mountains cast shadows. It may span at most 4,000 cells."""
    subgrid: bool | None = None
    """If this is true, the terrain is worked out at the DEM's own resolution, and each cell holds the
    [mean of its sub-cells](subgrid.md). The default applies only if the DEM is at least three times finer than the
    grid; with a coarser DEM it is false."""


class PhysicsTable(Section):
    """The table [physics] as the file has it. `Config.methods` says which methods are in effect."""

    shortwave: Annotated[str, _method_of("shortwave", "source of shortwave")] | None = None
    """Where the shortwave under clouds comes from. `"forcing"` takes the forcing's own flux, and `"cloud_water"`
    computes it from the forcing's cloud water, ice and cover."""
    clear_sky: Annotated[str, _method_of("clear_sky", "clear sky")] | None = None
    """The model of the [shortwave under a cloudless sky](shortwave.md)."""
    beam: Annotated[str, _method_of("beam", "beam split")] | None = None
    """The model that [splits the sun's direct beam](shortwave.md) from the global flux, where the forcing has no direct
    flux."""
    longwave: Annotated[str, _method_of("longwave", "longwave model")] | None = None
    """The pair of [longwave models](longwave.md), one for a clear sky and one for clouds. `"forcing"` takes the
    forcing's own longwave and brings it to each cell's height."""
    longwave_clear: Annotated[str, _longwave_half("clear")] | None = None
    """The [name of a model](longwave.md#other-models) that replaces the clear-sky half of the pair. If `longwave` is
    left out, a paper's model is paired with the cloudy half of `"long2021"`."""
    longwave_cloudy: Annotated[str, _longwave_half("cloudy")] | None = None
    """The [name of a model](longwave.md#other-models) that replaces the cloudy half of the pair. If `longwave` is left
    out, a paper's model is paired with the clear-sky half of `"long2021"`."""
    longwave_coefficients: Location | None = None
    """A file that `tprad station calibrate` wrote. Its models take the place of `longwave`."""
    sky: Annotated[str, _method_of("sky", "sky model")] | None = None
    """How the diffuse light is spread over the sky. With `"anisotropic"` some of it comes from around the sun, and with
    `"isotropic"` it comes evenly from all directions."""
    night_cloud: Annotated[str, _method_of("night_cloud", "source of night cloud")] | None = None
    """Where the clouds come from at night and at low sun, when the shortwave cannot show them. `"interpolate"` takes
    them from the sunlit hours, and `"forcing"` takes the forcing's cloud cover."""
    forcing_height: Annotated[str, _method_of("forcing_height", "source of the forcing's heights")] | None = None
    """Where the [heights of the forcing's cells](inputs.md#the-heights-of-the-cells) come from if its files state none:
    from its surface pressure, or from the DEM."""
    empty_cells: Annotated[str, _method_of("empty_cells", "treatment of empty cells")] | None = None
    """Whether the forcing's [empty cells over lakes](forcing-checks.md#lakes-and-land-masks) and just beyond its land
    mask are filled from their neighbours, or stay missing."""
    terrain_emission: Annotated[str, _method_of("terrain_emission", "emission of the terrain")] | None = None
    """The temperature at which the surrounding terrain emits longwave. `"snow_capped"` keeps snow at or below 273.15 K,
    while `"air_temperature"` lets it be as warm as the air."""
    albedo_source: Annotated[str, _method_of("albedo", "source of albedo")] | None = None
    """Where the [albedo](snow.md) comes from without `[inputs.albedo]`. `"input_or_forcing"` uses the forcing's if it
    has one, and `"input_or_constant"` ignores the forcing's."""
    water_source: Annotated[str, _method_of("water_column", "source of water vapour")] | None = None
    """Whether the [column of water vapour](air.md#water-vapour-aerosol-and-ozone-from-the-forcing) is the forcing's, or
    is estimated from the humidity at the ground. If the forcing's files have the column, a new output takes `"forcing"`
    in place of the default."""
    aerosol_source: Annotated[str, _method_of("aerosol", "source of aerosol")] | None = None
    """Whether the aerosol optical depth is the forcing's, or comes from `[inputs.aerosol]` or a constant. If the
    forcing's files have it, a new output takes `"forcing"` in place of the default."""
    ozone_source: Annotated[str, _method_of("ozone", "source of ozone")] | None = None
    """Whether the ozone column is the forcing's, or comes from `[inputs.ozone]` or a constant. If the forcing's files
    have it, a new output takes `"forcing"` in place of the default."""
    adjustment: Location | None = None
    """A file that [`tprad adjust`](adjusting.md) wrote. It corrects the fluxes by what was learnt at stations."""
    lapse_rate_k_per_km: float = Field(default=6.5, ge=0, le=10)
    """How much the air cools with height, in K per km."""
    albedo: float | None = Field(default=None, ge=0, le=0.95)
    """One albedo for the whole domain, in place of the [flagged default](methods.md#defaults). It cannot be given
    together with `[inputs.albedo]`."""
    aod: float | None = Field(default=None, ge=0, le=5)
    """One aerosol optical depth at 550 nm for the whole domain, in place of the [flagged default](methods.md#defaults).
    It cannot be given together with `[inputs.aerosol]`."""
    ozone_du: float | None = Field(default=None, ge=50, le=700)
    """One ozone column in Dobson units for the whole domain, in place of the [flagged default](methods.md#defaults). It
    cannot be given together with `[inputs.ozone]`."""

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
    """If this is false, each cell is taken to be level and open, at its own height."""
    multiple_scattering: Annotated[bool | str, BeforeValidator(_as_scattering)] = True
    """Whether light is scattered more than once. The only text that it takes is `"within_cloud"`, which keeps the
    scattering inside a cloud and leaves out the light that bounces between cloud and ground."""
    clear_sky: Literal["li", "yang"] = "li"
    """The formula for clear pixels: that of Li et al. (2023), or Yang's own. This is a separate choice from
    `physics.clear_sky`."""


class ExtrapolatedTable(Section):
    """The table [extrapolated]: how a day's mean is made from instants."""

    method: Literal["integrate", "tcsm", "sinusoidal"] = "integrate"
    """How the day's mean is made. `"integrate"` scales the modelled clear day to the instants. `"tcsm"` is the method
    of Liang et al. (2024), which fits two quarter sines whose peak follows the slope's aspect. `"sinusoidal"` puts that
    peak at noon."""
    samples: Literal["overpass", "mcd18a1", "forcing"] | None = None
    """Where the instants come from. By default they come from the first that is configured of `[inputs.samples]`, the
    overpasses of `[inputs.clouds]`, and the forcing."""
    solar_hours: list[SolarHour] = Field(default=[10.5, 13.5], min_length=1, max_length=24)
    """The local solar times at which a forcing is sampled, in decimal hours."""
    terrain: Literal["horizon", "simple"] = "horizon"
    """How shadows are found. `"horizon"` uses the real horizon. `"simple"` takes shadows from the neighbouring cells
    and the sky view from the slope alone, and does not go with the method `"integrate"`."""
    shadow_correction: bool = True
    """Whether the method `"tcsm"` subtracts the paper's correction for the slope's own shadow."""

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

    formula: Annotated[str, one_of("formula", FORMULAS)] | None = None
    """The station of Zhao and Chen (2000) whose albedo formula is used. By default it is the nearest one."""
    coefficients: Location | None = None
    """A file that `tprad station budget --refit` wrote, in place of the published coefficients. It names its own
    formula, so leave `formula` out."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.formula and self.coefficients:
            raise ValueError("the coefficient file names its own formula; remove one")
        return self
