"""Surveys the forcing's files, and picks the variables that the requested outputs need. Reads no values."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kernels.numerics import timeline
from pipeline.core.base.errors import InputError
from pipeline.core.base.period import DAY, Span, label
from pipeline.core.definitions.formats import FORMATS
from pipeline.core.definitions.quantities import HUMIDITIES, QUANTITIES
from pipeline.core.definitions.variables import HOURLY
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import Forcing, Mapping
from pipeline.sources import find as files
from pipeline.sources.gridded import container, header, listing
from pipeline.sources.gridded import source_grid as native
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.quantity_record import NEARBY, QuantityRecord, assemble, conversion
from pipeline.sources.gridded.source_grid import SourceGrid
from pipeline.sources.mask import Mask

# The quantities that can fill each role, the best first.
ROLES = {
    "shortwave": ("dsr",),
    "longwave": ("dlr",),
    "temperature": ("air_temperature",),
    "humidity": HUMIDITIES,
    "pressure": ("pressure",),
    "cover": ("cloud_cover",),
    "base": ("cloud_base",),
    "liquid": ("cloud_liquid",),
    "ice": ("cloud_ice",),
    "direct": ("dsr_direct",),
}
AIR = ("temperature", "humidity", "pressure")  # the roles for which a default can stand in
FOREVER = 1 << 40


@dataclass(frozen=True, eq=False)
class Catalogue:
    settings: Forcing
    native: SourceGrid
    needed: np.ndarray  # the forcing cells that hold a product cell
    series: dict[str, QuantityRecord]  # by role
    elevation: tuple[Field, ...]
    elevation_on_disk: tuple[Field, ...] = ()  # may stand in for archived fields with the same heights

    @property
    def margin(self) -> int:
        """Minutes around a block that affect it."""
        return timeline.margin(max((series.step for series in self.series.values()), default=60))

    @property
    def files(self) -> list[Path]:
        return sorted({field.source.path for series in self.series.values() for field in series.fields}, key=str)

    def during(self, block: Span) -> "Catalogue":
        span = block.grown(self.margin)
        return replace(self, series={role: series.during(span) for role, series in self.series.items()})

    def complete_until(self) -> int:
        """The end of the last day that every quantity covers."""
        return min(series.reach.stop for role, series in self.series.items() if role != "direct") // DAY * DAY

    def gaps(self, span: Span) -> dict[str, list[Span]]:
        return {role: gaps for role, series in self.series.items() if (gaps := series.gaps(span))}


def needs(config: Config, variables: list[str]) -> set[str]:
    """The roles that the variables cannot do without, and "cloud" if they need cloud fraction.

    "direct" is used if the forcing has it, and "modelled" means that the shortwave comes from cloud water.
    """
    wanted = {need for name in variables for need in HOURLY[name].needs}
    if "longwave" in wanted and config.physics.longwave != "forcing":
        by_model = {"none": set(), "cloud_base": {"cloud", "base"}}
        wanted = wanted - {"longwave"} | by_model.get(config.scheme.cloudy.model, {"cloud"})
    if "cloud" in wanted:
        wanted |= {"shortwave", "cover"} if config.physics.night_cloud == "forcing" else {"shortwave"}
    if "shortwave" in wanted and config.physics.shortwave == "cloud_water":
        return wanted - {"shortwave"} | {"modelled", "cover", "liquid", "ice"}
    return wanted | ({"direct"} if any("shortwave" in HOURLY[name].needs for name in variables) else set())


class AbsentError(InputError):
    """The files lack a quantity."""


class NoWeatherError(AbsentError):
    """The forcing has nothing to offer a product that can run on defaults."""


def survey(config: Config, wanted: set[str], mask: Mask, span: Span, manifest: Manifest) -> tuple[Catalogue, list[str]]:
    """The catalogue of what `needs` gave, for a period that may end at FOREVER, and warnings."""
    forcing, warnings = config.forcing, []
    required = [role for role in ROLES if role in wanted - {"direct"}]
    optional = list(AIR)
    optional += wanted & {"direct"}
    roles = list(dict.fromkeys(required + optional))
    quantities = {quantity for role in roles for quantity in ROLES[role]} | {"elevation"}
    paths, found = listing.fields(config, quantities, span, manifest)

    chosen = {}
    for role in roles:
        if series := _choose(role, found, forcing, span):
            chosen[role] = series
        elif role in required or any(forcing.variables.get(quantity, Mapping()).name for quantity in ROLES[role]):
            raise AbsentError(_absent(role, found, paths, config, span))
    if not set(chosen) - {"direct"}:
        raise NoWeatherError(_absent("temperature", found, paths, config, span))

    fields = [field for series in chosen.values() for field in series.fields]
    try:
        grid = native.around(mask.grid, fields, FORMATS[forcing.format].spacing)
    except InputError as error:
        raise (error if required else NoWeatherError(*error.args)) from None
    needed, outside = grid.needed(mask)
    for role, series in list(chosen.items()):
        distinct = {(id(field.lat), id(field.lon)): field for field in series.fields}.values()
        covered = np.any([grid.covered_by(field) for field in distinct], axis=0)[needed]
        if covered.all() and not outside:
            continue
        problem = native.uncovered(series.fields[0], mask.grid)
        if covered.any() and config.period.allow_gaps:
            warnings.append(f"{problem} The rest is flagged.")
        elif role in required or (outside and required) or len(chosen) == 1:
            allow = ", or set period.allow_gaps = true to leave the rest missing" if covered.any() else ""
            kind = InputError if required else NoWeatherError
            raise kind(f"{problem} Add files for that area or correct domain.bounds{allow}.")
        else:
            warnings.append(f"{problem} It is not used.")
            del chosen[role]
    if defaults := [role for role in AIR if role not in chosen]:
        warnings.append(
            f"Flagged defaults stand in for what the forcing lacks in this domain and period: {', '.join(defaults)}."
        )
    elevation = _elevation(config, found["elevation"], grid, needed)
    on_disk = _one_for_each_area([field for field in found["elevation"] if not field.source.archived])
    return Catalogue(forcing, grid, needed, chosen, elevation, on_disk), warnings + _cautions(chosen, forcing)


def _choose(role: str, found: dict[str, list[Field]], forcing: Forcing, span: Span) -> QuantityRecord | None:
    """The best quantity and name that has samples in the period. What the configuration names comes first."""
    for quantity in sorted(ROLES[role], key=lambda quantity: quantity not in forcing.variables):
        near = [f for f in found[quantity] if f.stamps[0] <= span.stop + NEARBY and f.stamps[-1] >= span.start - NEARBY]
        for rank in sorted({field.rank for field in near}):
            fields = [field for field in near if field.rank == rank]
            if other := next((field for field in fields if field.name != fields[0].name), None):
                raise InputError(
                    f"{other} and '{fields[0].name}' both claim to be {quantity}. "
                    f'Choose one under [inputs.forcing.variables], as {quantity} = "{other.name}".'
                )
            if series := assemble(fields, forcing).near(span):
                return series
    return None


def _absent(role: str, found: dict[str, list[Field]], paths: list[Path], config: Config, span: Span) -> str:
    forcing = config.forcing
    if fields := [field for quantity in ROLES[role] for field in found[quantity]]:
        period = f"from {label(span.start)}" if span.stop == FOREVER else span
        first, last = min(field.stamps[0] for field in fields), max(field.stamps[-1] for field in fields)
        return (
            f"{fields[0]} has no values for the period ({period}); the files' stamps run from {label(first)} to "
            f"{label(last)}. Add files for the period, or correct period.start and period.end."
        )
    names = [name for quantity in ROLES[role] for name in header.names_of(quantity, forcing)]
    sought = (
        " or ".join(f"'{name}'" for name in names)
        or f"with standard_name {QUANTITIES[ROLES[role][0]].standard_names[0]}"
    )
    instead = {
        "longwave": ', or remove physics.longwave = "forcing"',
        "cover": ', or remove physics.night_cloud = "forcing"' * (config.physics.night_cloud == "forcing"),
        **dict.fromkeys(("liquid", "ice"), ', or remove physics.shortwave = "cloud_water"'),
        "temperature": '; shortwave alone (output.variables = ["dsr"]) runs without it',
    }
    return (
        f"{files.name_some(paths)}: no variable {sought} ({role}) in this {forcing.format} forcing. Add the file that "
        f"has it to inputs.forcing.path, check inputs.forcing.format, or name it under [inputs.forcing.variables] as "
        f'{ROLES[role][0]} = "name"{instead.get("temperature" if role == "humidity" else role, "")}.'
    )


def _elevation(config: Config, own: list[Field], grid: SourceGrid, needed: np.ndarray) -> tuple[Field, ...]:
    """One field for each distinct area, from the configured file or else the forcing's own."""
    forcing = config.forcing
    named = forcing.variables.get("elevation", Mapping()).name
    if forcing.elevation:
        paths = files.find(config, "inputs.forcing.elevation", [forcing.elevation], container.NAMES)
        own = [field for path in paths for field in header.fields(path, forcing, {"elevation"}, any_height=True)]
    if (forcing.elevation or named) and not own:
        raise InputError(
            f"{config.locate(forcing.elevation or forcing.path[0])}: no elevation variable was found. "
            'Name it under [inputs.forcing.variables], as elevation = "name".'
        )
    distinct = _one_for_each_area(own)
    covered = np.zeros(grid.window.shape, bool)
    for field in distinct:
        conversion(field, forcing)
        covered |= grid.covered_by(field)
    if forcing.elevation and not covered[needed].all():
        raise InputError(
            f"{native.uncovered(own[0], grid.grid)} Give a larger file, or remove inputs.forcing.elevation."
        )
    return distinct


def _one_for_each_area(fields: list[Field]) -> tuple[Field, ...]:
    """Of several fields on one grid, the first counts."""
    return tuple({(id(field.lat), id(field.lon)): field for field in reversed(fields)}.values())


def _cautions(chosen: dict[str, QuantityRecord], forcing: Forcing) -> list[str]:
    return [
        f"{series.fields[0]}: {caution}"
        for series in chosen.values()
        for pattern, caution in FORMATS[forcing.format].input_warnings.items()
        if not forcing.variables.get(series.quantity, Mapping()).stamp
        and re.search(pattern, f"{series.quantity} {series.fields[0].name} {series.fields[0].source.path.name}")
    ]
