"""The fit file that `tprad adjust` writes and `physics.adjustment` names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Final, Literal, Self

import tomlkit
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from kernels.physics.adjustment import TERMS
from kernels.physics.uncertainty import is_valid
from pipeline.core.base.errors import InputError
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.spelling import shortened
from pipeline.core.base.toml import read_versioned

FORMAT_VERSION: Final = 1
SETTING = "physics.adjustment"  # among a store's settings, it holds `Fit.identity`
ATTRIBUTE = "tprad_adjustment"  # among a store's attributes, it holds the whole fit as JSON
QUANTITIES = ("dsr", "dlr")

MAX_STATIONS = 150
MAX_NAME_CHARACTERS = 200
MAX_REACH_KM = 500
MAX_REACH_M = 10_000
# The limits of a coefficient's size and of the sky: a clear-sky index, and a flux in W m-2
MAX_COEFFICIENT = {"dsr": 5.0, "dlr": 500.0}
MAX_SKY = {"dsr": 10.0, "dlr": 1000.0}

_REMEDY = "Give a file that `tprad adjust` wrote."
_HEADING = "Written by `tprad adjust`. A run applies it if physics.adjustment names this file."


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class StationFit(_Table):
    """The correction of one quantity at one station. One that was declined has coefficients of 0."""

    name: str = Field(max_length=MAX_NAME_CHARACTERS)
    lat: float = Field(ge=-90, le=90)
    lon: float = Field(ge=-180, le=360)
    height: float = Field(ge=-500, le=9000)  # m, of the cell or the point that the station was paired with
    months: list[Annotated[int, Field(ge=1, le=12)]] = Field(max_length=12)  # those in which it has measured
    sky: list[float] = Field(min_length=3, max_length=3)  # the lowest that it has seen, the mean and the highest
    coefficients: list[float] = Field(min_length=len(TERMS), max_length=len(TERMS))

    @property
    def numbers(self) -> list[float]:
        """All of it that shapes a value. Adding 0.0 makes -0.0 the same as 0.0."""
        in_order = [self.lat, self.lon, self.height, *self.sky, *self.coefficients, *sorted(set(self.months))]
        return [number + 0.0 for number in in_order]


class QuantityFit(_Table):
    """The corrections of one quantity, with the distance and the difference in height at which they end."""

    reach_km: float = Field(ge=0.1, le=MAX_REACH_KM)
    reach_m: float = Field(ge=1, le=MAX_REACH_M)
    stations: list[StationFit] = Field(min_length=1, max_length=MAX_STATIONS)

    @property
    def in_order(self) -> list[StationFit]:
        """The stations, in an order that depends neither on their names nor on the file's."""
        return sorted(self.stations, key=lambda station: station.numbers)

    @property
    def corrects(self) -> bool:
        """Whether any station's correction was accepted."""
        return any(any(station.coefficients) for station in self.stations)


class Fit(_Table):
    """The content of a fit file."""

    format_version: Literal[1]
    learnt_from: dict[str, str]  # the `science_of` the output whose errors it describes
    dsr: QuantityFit | None = None
    dlr: QuantityFit | None = None
    uncertainty: dict[str, list[float]] = {}  # by quantity, the figures of the errors that remain

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        if not self.by_quantity:
            raise ValueError("it has neither [dsr] nor [dlr]")
        for quantity, fitted in self.by_quantity.items():
            for number, station in enumerate(fitted.stations, start=1):
                lowest, mean, highest = station.sky
                where = f"{quantity}.stations.{number}"
                if not 0 <= lowest <= mean <= highest <= MAX_SKY[quantity]:
                    raise ValueError(f"{where}.sky must rise, from at least 0 to at most {MAX_SKY[quantity]:g}")
                if max(map(abs, station.coefficients)) > MAX_COEFFICIENT[quantity]:
                    raise ValueError(f"{where} has a coefficient beyond the limit of {MAX_COEFFICIENT[quantity]:g}")
        for quantity, figures in self.uncertainty.items():
            if quantity not in self.by_quantity or not is_valid(quantity, figures):
                raise ValueError(f"{quantity!r} under [uncertainty] has wrong figures, or no stations")
        return self

    @property
    def by_quantity(self) -> dict[str, QuantityFit]:
        """The corrections of those QUANTITIES that have any."""
        tables = {"dsr": self.dsr, "dlr": self.dlr}
        return {quantity: table for quantity, table in tables.items() if table}

    @property
    def identity(self) -> str:
        """The text by which a store knows the fit. It rests on the numbers alone, and must never change."""
        numbers = {}
        for quantity, fitted in self.by_quantity.items():
            numbers[quantity] = [fitted.reach_km, fitted.reach_m, [station.numbers for station in fitted.in_order]]
        return f"the fit {fingerprint(numbers, self.uncertainty)}"


def science_of(settings: Mapping[str, Any]) -> dict[str, str]:
    """Return those of a store's settings on which its errors depend: the physics, and the kinds of input."""
    science = {}
    for key, value in settings.items():
        names_a_source = key.startswith("inputs.") and key.endswith((".format", ".correct_hours"))
        if names_a_source or (key.startswith("physics.") and key != SETTING):
            science[key] = str(value)
    return science


def load(file: Path) -> Fit:
    """Return the content of a fit file. Raises InputError if it cannot be read, is none, or passes a limit."""
    content = read_versioned(file, FORMAT_VERSION, _REMEDY)
    if "learnt_from" not in content:
        raise InputError(f"{file}: it has no table [learnt_from], so it is no fit for {SETTING}. {_REMEDY}")
    try:
        return Fit.model_validate(content)
    except ValidationError as error:
        raise InputError(f"{file}: {_first_fault(error)}. {_REMEDY}") from None


def of_store(path: Path, attrs: Mapping[str, Any]) -> Fit | None:
    """Return the fit that a store was made with, or None if it has none."""
    if SETTING not in attrs["tprad_settings"]:
        return None
    try:
        return Fit.model_validate_json(attrs.get(ATTRIBUTE, ""))
    except ValidationError:
        raise InputError(f"{path} is adjusted, but its record of the fit is unreadable. Run it again.") from None


def as_toml(fit: Fit) -> str:
    """Return the text of a file from which `load` reads a fit."""
    content = fit.model_dump(exclude_defaults=True)
    return f"# {_HEADING}\n{tomlkit.dumps(content)}"


def _first_fault(error: ValidationError) -> str:
    """Return a clause on what is wrong, which counts the items of a list from 1."""
    fault = error.errors()[0]
    parts = [str(part + 1) if isinstance(part, int) else shortened(part) for part in fault["loc"]]
    reason = fault["msg"].removeprefix("Value error, ")
    if not parts:
        return reason
    return f"{'.'.join(parts)!r} is wrong ({reason})"
