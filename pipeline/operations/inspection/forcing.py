"""Reads the headers of a data set as a run does: which variable fills each role, where, and when."""

import functools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import shapely

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import DAY, HOUR, Span, midnight
from pipeline.core.definitions.formats import FORMATS, Stamp
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.settings.inputs import Forcing, GriddedInput, Mapping
from pipeline.core.settings.section import FIRST_DAY, LAST_DAY
from pipeline.engine import history
from pipeline.operations.inspection import daylight, formats, probe
from pipeline.operations.inspection.finding import as_toml
from pipeline.operations.inspection.formats import GENERIC
from pipeline.operations.inspection.gridded import DataSet
from pipeline.operations.inspection.probe import Bounds
from pipeline.sources.gridded import catalogue, header, missing_times, read, selection, time_doubts
from pipeline.sources.gridded.catalogue import AIR, ROLES
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.listing import FieldListing, list_fields
from pipeline.sources.gridded.quantity_record import QuantityRecord
from pipeline.sources.mask import Mask

ALL_TIME = Span(midnight(FIRST_DAY), midnight(LAST_DAY) + DAY)
TRIED_CELLS = 256  # along each side of the part of the grid whose values are tried
DAYLIGHT_DAYS = 4  # those whose shortwave is compared with the sun, as in a unit of a run
_QUANTITIES_OF_ROLES = {quantity for quantities in ROLES.values() for quantity in quantities} | {"elevation"}


@dataclass(frozen=True)
class Trial:
    """What a run would find in one box, on the first days."""

    warnings: list[str]
    empty_roles: list[str]  # those that have no value at all in some cell


class ForcingReading:
    """A data set's headers, as a run reads them. Making it raises no InputError: `problems` has the messages.

    guess : where in its interval to put the stamp of a flux whose files do not say; None for an instant
    paths : the files that are read, which are a sample of a large data set
    mappings : the table [inputs.forcing.variables] that the data set needs
    guessed : the fluxes whose timing there is a guess, since their files do not state it
    records : the series that fills each role
    """

    def __init__(self, data_set: DataSet, guess: Stamp | None = "end") -> None:
        self.data_set = data_set
        self.paths = [contents.path for contents in data_set.opened]
        self.problems: list[str] = []
        self.guessed: list[str] = []
        self.mappings = self._proposed_mappings() if data_set.format == GENERIC else {}
        self.utc_offset_hours = 0.0
        self.listing = self._list_fields()
        self._guess_timings(guess)
        self.utc_offset_hours = self._stated_offset()
        if self.guessed or self.utc_offset_hours:
            self.listing = self._list_fields()

        self.records: dict[str, QuantityRecord] = {}
        for role, quantities in ROLES.items():
            try:
                record = selection.best_record(quantities, self.listing, self.source, ALL_TIME)
            except InputError as error:
                self.problems.append(str(error))
                continue
            if record:
                self.records[role] = record
        for fields in self.listing.misfits.values():
            self.problems += [f"{field} cannot be used, since {field.identity.misfit}." for field in fields[:1]]

    @property
    def source(self) -> GriddedInput:
        """The input that reads the opened files."""
        heights = self.data_set.heights
        table = Forcing.model_construct(
            format=self.data_set.format,
            path=probe.literally(self.paths),
            elevation=str(heights.absolute()) if heights else None,
            utc_offset_hours=self.utc_offset_hours,
            variables=self.mappings,
        )
        return GriddedInput.of(table)

    def _proposed_mappings(self) -> dict[str, Mapping]:
        """Name the variables that have no standard name. Of two for one quantity, neither is picked."""
        variables = self.data_set.variables
        proposed = formats.proposed_names(variables)
        mappings = {}
        for name, quantity in proposed.items():
            rivals = [rival for rival in proposed if proposed[rival] == quantity]
            is_standard = name == quantity or variables[name].standard_name
            if quantity not in _QUANTITIES_OF_ROLES or is_standard:
                continue
            if len(rivals) == 1:
                mappings[quantity] = Mapping(name=name)
            elif not any(variables[rival].standard_name for rival in rivals):
                either = " or ".join(rivals)
                self.problems.append(f"{either} may be {quantity}. Name one under [inputs.forcing.variables].")
        return mappings

    def _stated_offset(self) -> float:
        """Return the hours ahead of UTC that the files state, where a run needs to be told them too."""
        for fields in self.listing.fields.values():
            for field in time_doubts.one_of_each_kind(fields):
                zone = field.time_facts.zone
                if zone and zone.minutes and time_doubts.wrong_zone(field, 0, ""):
                    return zone.minutes / HOUR
        return 0.0

    def _guess_timings(self, stamp: Stamp | None) -> None:
        """Give a timing to each flux that needs one."""
        if self.data_set.format != GENERIC:
            return
        for quantity, fields in self.listing.fields.items():
            if not (QUANTITIES[quantity].flux and fields) or fields[0].interval is not None:
                continue
            conversion = QUANTITIES[quantity].conversion(fields[0].units or "")
            timing = "mean" if stamp else "instant"
            if conversion and conversion.is_total:
                timing = "accumulation"
            mapping = self.mappings.get(quantity, Mapping())
            self.mappings[quantity] = mapping.model_copy(update={"timing": timing, "stamp": stamp})
            self.guessed.append(quantity)

    @functools.cached_property
    def _manifest(self) -> Manifest:
        """A cache of the headers that is never saved."""
        config = probe.configuration(probe.EARTH, 3600)
        return history.as_saved(config, config.root)

    def _list_fields(self) -> FieldListing:
        """Return the fields of the files. One that a run would refuse is named, and left out."""
        try:
            return self.listing_of(_QUANTITIES_OF_ROLES)
        except InputError as error:
            first_problem = str(error)
        problems = {}
        for path in self.paths:
            try:
                header.fields(path, self.source, _QUANTITIES_OF_ROLES)
            except InputError as error:
                problems[path] = str(error)
        self.problems += problems.values() or [first_problem]
        self.paths = [path for path in self.paths if path not in problems]
        if problems and self.paths:
            return self._list_fields()
        return FieldListing(self.paths, defaultdict(list), defaultdict(list), [])

    def listing_of(self, quantities: set[str]) -> FieldListing:
        """Return the fields of some quantities in the files. Raises InputError where a run would."""
        config = probe.configuration(probe.EARTH, 3600, forcing=self.source.table)
        return list_fields(config, self.source, quantities, ALL_TIME, self._manifest)

    def area(self, role: str) -> shapely.Geometry:
        """Return the area that a role's files cover [degrees]."""
        usual_spacing = FORMATS[self.data_set.format].spacing
        areas = [_area_of(field, usual_spacing) for field in header.one_for_each_grid(self.records[role].fields)]
        return probe.closed_union(areas)

    def whole_days(self, roles: list[str], bounds: Bounds) -> list[Span]:
        """Return the stretches of whole days for a product that needs some roles in a box. A run also reads the air."""
        records = {role: record for role, record in self.records.items() if role in (*roles, *AIR)}
        return whole_days(missing_times.for_roles(records, roles, bounds).values())

    def try_out(self, roles: list[str], bounds: Bounds, arcsec: float, start: int) -> Trial:
        """Survey a box as a run does, and read its first values. Raises InputError where a run would.

        `start` is the beginning of the first day [minutes since 1970].
        """
        day = Span(start, start + DAY)
        days = Span(start, start + DAYLIGHT_DAYS * DAY)
        config = probe.configuration(bounds, arcsec, forcing=self.source.table)
        surveyed, warnings = catalogue.survey(config, set(roles), Mask(config.domain.grid), days, self._manifest)
        for record in surveyed.series.values():
            for field in time_doubts.one_of_each_kind(record.fields):
                if doubt := time_doubts.doubt(field, record, surveyed.source):
                    cause, remedy = doubt
                    warnings.append(f"{field} {cause}. {remedy}")
        empty_roles = set()
        for tile in surveyed.source_grid.window.tiles(TRIED_CELLS):
            for role in surveyed.series:
                samples = read.samples(surveyed.during(day), role, tile, day)
                is_empty = np.isnan(samples.values).all(axis=0) & surveyed.needed[tile.slices]
                if is_empty.any():
                    empty_roles.add(role)
        if "shortwave" in roles:
            warnings += daylight.warnings(surveyed, days)
        return Trial(warnings, sorted(empty_roles))

    def configuration(self, patterns: list[str], heights: list[str]) -> list[str]:
        """Return the lines of the table [inputs.forcing], given the paths of the files and of any heights."""
        lines = ["[inputs.forcing]", f"format = {as_toml(self.data_set.format)}", f"path = {as_toml(patterns)}"]
        if heights:
            lines.append(f"elevation = {as_toml(heights)}")
        if self.utc_offset_hours:
            lines.append(f"utc_offset_hours = {self.utc_offset_hours:g}  # as the files state")
        if self.mappings:
            lines += ["", "[inputs.forcing.variables]"]
        for quantity, mapping in self.mappings.items():
            pairs = [f"{key} = {as_toml(value)}" for key, value in mapping.model_dump(exclude_none=True).items()]
            remark = "  # the timing is a guess" if quantity in self.guessed else ""
            lines.append(f"{quantity} = {{ {', '.join(pairs)} }}{remark}")
        return lines


def whole_days(records: Iterable[QuantityRecord]) -> list[Span]:
    """Return the stretches of whole UTC days in which none of some records has a gap."""
    is_whole = np.ones(ALL_TIME.days, bool)
    for record in records:
        for gap in record.gaps(ALL_TIME):
            first = (gap.start - ALL_TIME.start) // DAY
            last = (gap.stop - 1 - ALL_TIME.start) // DAY
            is_whole[first : last + 1] = False
    changes = np.flatnonzero(np.diff(is_whole, prepend=False, append=False))
    edges = (ALL_TIME.start + DAY * changes).reshape(-1, 2)
    return [Span(int(start), int(stop)) for start, stop in edges]


def _area_of(field: Field, usual_spacing: tuple[float, float] | None) -> shapely.Geometry:
    """Return the area to the edges of a field's outer cells, or on a curvilinear grid to their centres."""
    if field.lat.ndim == 2:
        lon = _unbroken(field.lon)
        points = np.stack([lon, field.lat], axis=-1)
        ring = np.concatenate([points[0], points[:, -1], points[-1, ::-1], points[::-1, 0]])
        return shapely.Polygon(ring).buffer(0)
    lon = _unbroken(field.lon)
    usual_lat, usual_lon = usual_spacing or (0, 0)
    half_lat = (formats.spacing_of(field.lat, 0) or usual_lat) / 2
    half_lon = (formats.spacing_of(lon, 0) or usual_lon) / 2
    return shapely.box(
        lon.min() - half_lon, field.lat.min() - half_lat, lon.max() + half_lon, field.lat.max() + half_lat
    )


def _unbroken(lon: np.ndarray) -> np.ndarray:
    """Return longitudes without the jump where they pass 180 or 360 degrees."""
    return np.unwrap(lon, period=360)
