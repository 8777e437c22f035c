"""The tables that say what is computed: where, when, and by which physics."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from kernels.physics.budget import FORMULAS
from pipeline.core.base.grid import Grid
from pipeline.core.definitions import longwave_schemes
from pipeline.core.settings.section import Day, Location, Section, one_of

MAX_CELLS = 500_000_000


def _model(sky: str) -> AfterValidator:
    return AfterValidator(lambda name: longwave_schemes.choice(sky, name) and name)


class Domain(Section):
    bounds: list[float] = Field(default=[73.0, 23.0, 106.0, 40.0], min_length=4, max_length=4)
    resolution_arcsec: float = Field(default=30.0, ge=1, le=3600)
    mask: Location | None = None

    @property
    def grid(self) -> Grid:
        west, south, east, north = self.bounds
        return Grid((west, south, east, north), self.resolution_arcsec)

    @model_validator(mode="after")
    def _whole_cells(self) -> Self:
        west, south, east, north = self.bounds
        if not (-180 <= west < east <= 180 and -85 <= south < north <= 85):
            raise ValueError(
                "bounds must be [west, south, east, north] in degrees, with west < east within -180 to 180 and "
                f"south < north within -85 to 85, not {self.bounds}"
            )
        grid = self.grid
        fitted = grid.edges(grid.window)
        if not grid.window.size or max(abs(a - b) for a, b in zip(fitted, self.bounds, strict=True)) > grid.step / 50:
            nearest = grid.edges(grid.window._replace(bottom=grid.window.bottom or 1, right=grid.window.right or 1))
            raise ValueError(
                f"bounds do not span a whole number of {self.resolution_arcsec:g} arcsecond cells; "
                f"use {[round(edge, 6) for edge in nearest]}"
            )
        if grid.window.size > MAX_CELLS:
            raise ValueError(
                f"has {grid.window.size:,} cells, above the limit of {MAX_CELLS:,}; "
                "shrink bounds or raise resolution_arcsec"
            )
        return self


class Period(Section):
    start: Day
    end: Day | None = None
    allow_gaps: bool = False

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end and self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start}); swap them")
        return self


class Terrain(Section):
    azimuths: int = Field(default=48, ge=8, le=360)
    search_km: float = Field(default=50.0, ge=0.1, le=200)


class Physics(Section):
    shortwave: Literal["forcing", "cloud_water"] = "forcing"
    longwave: Annotated[str, one_of("longwave model", [*longwave_schemes.PAIRS, "forcing"])] | None = None
    longwave_clear: Annotated[str, _model("clear")] | None = None
    longwave_cloudy: Annotated[str, _model("cloudy")] | None = None
    longwave_coefficients: Location | None = None
    sky: Literal["anisotropic", "isotropic"] = "anisotropic"
    night_cloud: Literal["interpolate", "forcing"] = "interpolate"
    lapse_rate_k_per_km: float = Field(default=6.5, ge=0, le=10)
    albedo: float | None = Field(default=None, ge=0, le=0.95)
    aod: float | None = Field(default=None, ge=0, le=5)
    ozone_du: float | None = Field(default=None, ge=50, le=700)

    @model_validator(mode="after")
    def _one_longwave(self) -> Self:
        if self.longwave and self.longwave_coefficients:
            raise ValueError("longwave and longwave_coefficients each choose the models; remove one")
        if self.longwave == "forcing" and (self.longwave_clear or self.longwave_cloudy):
            raise ValueError('longwave = "forcing" uses no model; remove longwave_clear and longwave_cloudy')
        return self


class Overpass(Section):
    terrain: bool = True
    multiple_scattering: bool = True
    clear_sky: Literal["li", "yang"] = "li"


class Extrapolated(Section):
    method: Literal["integrate", "tcsm", "sinusoidal"] = "integrate"
    samples: Literal["overpass", "mcd18a1", "forcing"] | None = None
    solar_hours: list[Annotated[float, Field(ge=6, le=18)]] = Field(default=[10.5, 13.5], min_length=1, max_length=24)
    terrain: Literal["horizon", "simple"] = "horizon"
    shadow_correction: bool = True

    @property
    def corrected(self) -> bool:
        return self.method == "tcsm" and self.shadow_correction

    @model_validator(mode="after")
    def _fitting(self) -> Self:
        if self.terrain == "simple" and self.method == "integrate":
            raise ValueError('terrain = "simple" goes with the method "tcsm" or "sinusoidal"; choose one')
        return self


class Budget(Section):
    formula: Annotated[str, one_of("formula", FORMULAS)] | None = None
    coefficients: Location | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.formula and self.coefficients:
            raise ValueError("the coefficient file names its own formula; remove one")
        return self
