"""The tables under [inputs]."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from pipeline.core.base.spelling import unknown
from pipeline.core.definitions.formats import FORMATS, Stamp, Timing
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.core.settings.section import Location, Paths, Section, one_of

OPTICS = {"aerosol": "aod", "ozone": "ozone_du", "albedo": "albedo"}  # each input, and the constant that it replaces


class Dem(Section):
    path: Paths
    crs: str | None = None


class Mapping(Section):
    """How one quantity is stored. What is left out comes from the format, or from the file."""

    name: str | None = None
    units: str | None = None
    timing: Timing | None = None
    stamp: Stamp | None = None
    valid_range: list[float] | None = Field(default=None, min_length=2, max_length=2)


class Forcing(Section):
    format: Annotated[str, one_of("format", FORMATS)]
    path: Paths
    elevation: Location | None = None
    utc_offset_hours: float = Field(default=0.0, ge=-14, le=14, multiple_of=0.25)
    variables: dict[
        Annotated[str, one_of("quantity", QUANTITIES)],
        Annotated[Mapping, BeforeValidator(lambda value: {"name": value} if isinstance(value, str) else value)],
    ] = Field(default={})


class Satellite(Section):
    format: str
    path: Paths


def _reading(*formats: str) -> AfterValidator:
    def check(table: Satellite) -> Satellite:
        if table.format not in formats:
            raise ValueError(unknown("format", table.format, formats))
        return table

    return AfterValidator(check)


class Inputs(Section):
    dem: Dem
    forcing: Forcing | None = None
    clouds: Annotated[Satellite, _reading("mod06")] | None = None
    geolocation: Annotated[Satellite, _reading("mod03")] | None = None
    aerosol: Annotated[Satellite, _reading("mod04", "mod08")] | None = None
    albedo: Annotated[Satellite, _reading("mcd43c3", "glass")] | None = None
    ozone: Annotated[Satellite, _reading("omto3e")] | None = None
    samples: Annotated[Satellite, _reading("mcd18a1")] | None = None
    damaged: Literal["stop", "skip"] | None = None
