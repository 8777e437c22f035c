"""Surveys a gridded input's files, and picks the variables that the requested outputs need.

A role is a part that the weather plays in the physics, such as "humidity". Any of several quantities
may fill it. Nothing here reads values.
"""

import functools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kernels.loops.hourly.variables import HOURLY
from kernels.numerics import timeline
from pipeline.core.base.errors import InputError
from pipeline.core.base.period import DAY, HOUR, Span, label
from pipeline.core.definitions.albedo import SNOW_CAPPED, shapes_any
from pipeline.core.definitions.methods import extra_margin_hours, method
from pipeline.core.definitions.quantities import HUMIDITIES
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import Forcing, GriddedInput
from pipeline.sources.gridded import (
    albedo,
    columns,
    heights,
    missing_times,
    passed_through,
    readings,
    selection,
    sky,
    source_grid,
)
from pipeline.sources.gridded.header import Field, one_for_each_grid
from pipeline.sources.gridded.listing import FieldListing, list_fields
from pipeline.sources.gridded.quantity_record import QuantityRecord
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
    "albedo": ("albedo",),
    **{role: (quantity,) for role, quantity in sky.SKY_ROLES.items()},
    **{role: (column.quantity,) for role, column in columns.COLUMNS.items()},
}
OPTIONAL_ROLES = ("direct", "albedo", *sky.SKY_ROLES, *columns.COLUMNS)  # an input may lack these at any time
AIR = ("temperature", "humidity", "pressure")  # the roles for which a default can stand in
FOREVER = 1 << 40  # minutes since 1970: the end of a period that lasts as long as the files do


class AbsentError(InputError):
    """The files lack a quantity."""


class NoWeatherError(AbsentError):
    """The input has nothing to offer a product that can run on defaults."""


@dataclass(frozen=True, eq=False)
class Catalogue:
    """What a run reads of one gridded input: a record for each role, and the grid that they share."""

    source: GriddedInput
    source_grid: SourceGrid
    needed: NDArray[np.bool_]  # the source cells that hold a product cell
    series: dict[str, QuantityRecord]  # by role
    elevation: tuple[Field, ...]  # the heights of the source cells, one field for each area
    elevation_on_disk: tuple[Field, ...] = ()  # heights on disk, which may stand in for equal archived ones
    extra_margin: int = 0  # the minutes that the chosen methods read beyond the usual margin
    left_out: tuple[str, ...] = ()  # sentences on the variables and files that are not used
    lapsed: frozenset[str] = frozenset()  # those of `sky.SKY_ROLES` that the files hold, but not usably for the period

    @property
    def settings(self) -> Forcing:
        """The input's table in the configuration."""
        return self.source.table

    @functools.cached_property
    def margin(self) -> int:
        """The minutes before and after a block whose samples affect it."""
        steps = [record.step for record in self.series.values()]
        return timeline.margin(max(steps, default=HOUR)) + self.extra_margin

    @functools.cached_property
    def files(self) -> list[Path]:
        """The files of all the records, sorted."""
        paths = [field.source.path for record in self.series.values() for field in record.fields]
        by_text = {str(path): path for path in paths}
        return [by_text[text] for text in sorted(by_text)]

    @property
    def readings(self) -> list[str]:
        """Sentences on which variables are taken for what, and on what is left out."""
        return [*readings.taken(self.series.values(), self.source), *self.left_out]

    def during(self, block: Span) -> "Catalogue":
        """Return the catalogue with only the fields that a block and its margin are read from."""
        span = block.grown(self.margin)
        records = {role: record.during(span) for role, record in self.series.items()}
        return replace(self, series=records)

    def complete_until(self) -> int:
        """Return the end of the last day that every record covers, other than those of OPTIONAL_ROLES."""
        ends = [record.reach.stop for role, record in self.series.items() if role not in OPTIONAL_ROLES]
        return min(ends) // DAY * DAY

    def gaps(self, span: Span) -> dict[str, list[Span]]:
        """Return the gaps in time within a span, for each role that has any."""
        by_role = {}
        for role, record in self.series.items():
            gaps = record.gaps(span)
            if gaps:
                by_role[role] = gaps
        return by_role


def needed_roles(config: Config, variables: list[str]) -> set[str]:
    """Return the roles that some hourly variables cannot do without, under the configured physics.

    The set may also hold "cloud" if they need a cloud fraction, "modelled" if the shortwave comes from
    cloud water, and "direct" if a direct flux is to be used where the input has one, and the roles of
    `albedo.needed_roles`. "wind" and "precipitation" stand for the roles that `passed_through` finds.
    """
    roles: set[str] = set()
    for name in variables:
        roles.update(HOURLY[name].needs)
    shortwave_is_requested = "shortwave" in roles
    methods = config.methods

    if "longwave" in roles and methods["longwave"] != "forcing":
        roles.remove("longwave")
        cloud_model = config.scheme.cloudy.model
        if cloud_model != "none":
            roles.add("cloud")
        if cloud_model == "cloud_base":
            roles.add("base")

    if "cloud" in roles:
        roles.add("shortwave")  # by day, the cloud fraction follows from it
        roles.update(method(methods, "night_cloud").needs)

    if "shortwave" in roles:
        roles.remove("shortwave")
        roles |= columns.needed_roles(config)
        roles.update(method(methods, "shortwave").needs)
        if "shortwave" not in roles:
            roles.add("modelled")
        elif shortwave_is_requested:
            roles.add("direct")
    if "cloud" in roles and config.scheme.takes_cloud_weight:
        roles.add("sky_longwave")
        if "cover" not in roles:
            roles.add("sky_cover")
    if shortwave_is_requested:
        roles.update(method(methods, "beam").needs)
        roles.update(method(methods, "clear_sky").needs)
    if "modelled" in roles or shapes_any(variables, caps_snow=methods["terrain_emission"] == SNOW_CAPPED):
        roles |= albedo.needed_roles(config)
    return roles


def survey(
    config: Config,
    wanted: set[str],
    mask: Mask,
    span: Span,
    manifest: Manifest,
    source: GriddedInput | None = None,
) -> tuple[Catalogue, list[str]]:
    """Return the catalogue of a gridded input, by default the forcing, and warnings for the user.

    wanted : what `needed_roles` returned; the roles in AIR are taken too, if the input has them
    mask : the product cells that the input must cover
    span : the period, which may end at FOREVER

    Raises AbsentError if a required role cannot be filled, NoWeatherError if none is required and the
    input is of no use, and InputError for any other fault in the files.
    """
    if source is None:
        source = GriddedInput.of(config.forcing)
    required = [role for role in ROLES if role in wanted and role not in OPTIONAL_ROLES]
    roles = required + [role for role in AIR if role not in required]
    if "direct" in wanted:
        roles.append("direct")
    column_roles = [role for role in columns.COLUMNS if role in wanted]
    roles += column_roles
    quantities = {"elevation", *passed_through.quantities(wanted)}
    for role in {*roles, *wanted.intersection(OPTIONAL_ROLES)}:
        quantities.update(ROLES[role])

    listing = list_fields(config, source, quantities, span, manifest)
    records = _fill_roles(config, source, listing, roles, required, span)
    passed = passed_through.find_records(wanted, listing, source, span)
    records |= passed
    required += passed
    if set(records) <= set(OPTIONAL_ROLES):
        raise NoWeatherError(_absence_message("temperature", config, source, listing, span))
    of_optics = {albedo.ROLE, albedo.FROM_MAPS, *column_roles}
    records = missing_times.for_roles(records, wanted - of_optics, mask.grid.bounds)
    source_cells = _common_grid(records, source, mask, required)
    needed, cells_outside = source_cells.needed(mask)
    warnings = _drop_uncovered(records, source_cells, needed, cells_outside, required, config.period.allow_gaps)
    if albedo.ROLE in wanted:
        albedo_record, albedo_warnings = albedo.usable_record(listing, source, span, source_cells)
        warnings += albedo_warnings
        if albedo_record is not None:
            records[albedo.ROLE] = albedo_record
        elif source.table.mapping(albedo.ROLE).name:
            selection.refuse_misfits(ROLES[albedo.ROLE], listing, source)
            raise AbsentError(_absence_message(albedo.ROLE, config, source, listing, span))
    of_sky = sky.find(wanted, listing, source, span, source_cells)
    records |= missing_times.for_roles(of_sky.by_role, wanted, mask.grid.bounds)
    warnings += of_sky.warnings

    warnings += [columns.absence_warning(role, source) for role in column_roles if role not in records]
    defaults = [role for role in AIR if role not in records]
    if defaults:
        warnings.append(
            f"Flagged defaults stand in for what the {source.key} lacks in this domain and period: "
            f"{', '.join(defaults)}."
        )
    for record in records.values():
        warnings += selection.format_warnings(record, source)

    used = [field for record in records.values() for field in record.fields]
    warnings += readings.unapplied_flags(used)

    listed_heights = listing.fields["elevation"]
    elevation = heights.choose(config, source, listed_heights, source_cells, needed)
    heights_on_disk = [field for field in listed_heights if not field.source.archived]
    catalogue = Catalogue(
        source=source,
        source_grid=source_cells,
        needed=needed,
        series=records,
        elevation=elevation,
        elevation_on_disk=heights.first_for_each_area(heights_on_disk),
        extra_margin=HOUR * extra_margin_hours(config.methods),
        left_out=tuple(readings.left_out(listing, [*used, *elevation], source)),
        lapsed=of_sky.lapsed,
    )
    return catalogue, warnings


def _fill_roles(
    config: Config, source: GriddedInput, listing: FieldListing, roles: list[str], required: list[str], span: Span
) -> dict[str, QuantityRecord]:
    """Return a record for each role that the files can fill.

    A role whose variable the configuration names must be filled, like a required one.
    """
    records = {}
    for role in roles:
        record = selection.best_record(ROLES[role], listing, source, span)
        is_named = any(source.table.mapping(quantity).name for quantity in ROLES[role])
        if record is not None:
            records[role] = record
        elif role in required or is_named:
            selection.refuse_misfits(ROLES[role], listing, source)
            raise AbsentError(_absence_message(role, config, source, listing, span))
    return records


def _common_grid(
    records: dict[str, QuantityRecord], source: GriddedInput, mask: Mask, required: list[str]
) -> SourceGrid:
    """Return the grid of all the records. If no role is required, a failure is a NoWeatherError."""
    fields: list[Field] = []
    for record in records.values():
        fields += record.fields
    try:
        return source_grid.around(mask.grid, fields, source.format.spacing)
    except InputError as error:
        if required:
            raise
        raise NoWeatherError(*error.args) from None


def _drop_uncovered(
    records: dict[str, QuantityRecord],
    source_cells: SourceGrid,
    needed: NDArray[np.bool_],
    cells_outside: int,
    required: list[str],
    allow_gaps: bool,
) -> list[str]:
    """Remove from `records` the optional ones that do not cover the domain, and return warnings.

    `cells_outside` counts the product cells beyond the whole grid. With `allow_gaps`, a record that
    covers a part is kept. Raises InputError if a record that falls short cannot be done without.
    """
    warnings = []
    for role, record in list(records.items()):
        covered_by_area = [source_cells.covered_by(field) for field in one_for_each_grid(record.fields)]
        covered = np.any(covered_by_area, axis=0)[needed]
        if covered.all() and not cells_outside:
            continue

        problem = source_grid.uncovered(record.fields[0], source_cells.grid)
        if covered.any() and allow_gaps:
            warnings.append(f"{problem} The rest is flagged.")
            continue

        required_falls_short = role in required or (cells_outside and required)
        if required_falls_short or len(records) == 1:
            remedy = "Add files for that area or correct domain.bounds"
            if covered.any():
                remedy += ", or set period.allow_gaps = true to leave the rest missing"
            error_type = InputError if required else NoWeatherError
            raise error_type(f"{problem} {remedy}.")
        warnings.append(f"{problem} It is not used.")
        del records[role]
    return warnings


def _absence_message(role: str, config: Config, source: GriddedInput, listing: FieldListing, span: Span) -> str:
    """Return why the files cannot fill a role in a period, and what to do about it."""
    fields = []
    for quantity in ROLES[role]:
        fields += listing.fields[quantity]
    if not fields:
        other_remedy = _way_to_do_without(role, config)
        return selection.no_variable_message(role, ROLES[role], listing, source, other_remedy)
    if span.stop == FOREVER:
        return selection.outside_period_message(fields, f"from {label(span.start)}")
    return selection.outside_period_message(fields, str(span))


def _way_to_do_without(role: str, config: Config) -> str:
    """Return the end of a sentence that says how a run can do without a role, or nothing."""
    if role == "longwave":
        return ', or set physics.longwave to a model instead of "forcing"'
    if role == "cover" and config.methods["night_cloud"] == "forcing":
        return ', or set physics.night_cloud = "interpolate"'
    if role in ("liquid", "ice"):
        return ', or set physics.shortwave = "forcing"'
    if role in ("temperature", "humidity"):
        return '; shortwave alone (output.variables = ["dsr"]) runs without it'
    return ""
