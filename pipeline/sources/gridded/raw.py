"""One quantity of a gridded input at its own time step and cells, for comparisons and monthly means."""

import copy
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pipeline.core.base import intervals
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.intervals import Cube, Intervals
from pipeline.core.base.period import DAY, HOUR, Span
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import FORCING_KEY, GriddedInput
from pipeline.sources import find
from pipeline.sources.gridded import missing_times, read, selection, snow, source_grid, time_stamps
from pipeline.sources.gridded.archived import ON_DISK
from pipeline.sources.gridded.catalogue import AbsentError, Catalogue
from pipeline.sources.gridded.header import Field, distinct_stamps
from pipeline.sources.gridded.listing import list_fields
from pipeline.sources.gridded.quantity_record import SOLAR, QuantityRecord, assemble, shortest_step

SHORTEST_MONTH = 28 * DAY  # minutes; a step of a day or more is daily if shorter than this, and otherwise monthly

# The roles in a raw quantity's catalogue. Daily and monthly values are read without a record, so they use neither.
_SAMPLES = "samples"
_SNOW_DENSITY = "density"


class RawQuantity:
    """A quantity as an input's files have it, on its own cells around the configuration's domain.

    The values are in tprad's units, but are not resampled. ERA5's snow cover is the exception: it is
    derived, sample by sample, from the snow's mass and density.

    fields : the variables that are read
    label : the format and the variable, in words
    source_grid : the grid of the values
    times : the interval that each value stands for; an instant stands for the step around it
    dated_a_day_earlier : whether the files have daily totals that are stamped at the end of their day
    """

    def __init__(
        self,
        settings: Config,
        quantity: str,
        span: Span,
        manifest: Manifest | None = None,
        source: GriddedInput | None = None,
    ) -> None:
        """Survey the files that bear on a span, by default the forcing's.

        With a manifest, archived files count too. Raises AbsentError if the files lack the quantity.
        """
        if source is None:
            source = GriddedInput(FORCING_KEY, settings.forcing, times_fluxes_alike=True)
        self.fields, density = _best_fields(settings, source, quantity, span, manifest)
        self.label = f"{source.table.format} {self.fields[0].name}"
        self.source_grid = source_grid.around(settings.domain.grid, self.fields, source.format.spacing)

        stamps = distinct_stamps(self.fields)
        step = shortest_step(stamps)
        self.dated_a_day_earlier = _are_totals_of_the_day_before(self.fields[0], stamps, step, source)
        if self.dated_a_day_earlier:
            self.fields = [replace(field, stamps=field.stamps - DAY) for field in self.fields]
            stamps = stamps - DAY

        records = {}
        if step >= DAY:
            scale = "daily" if step < SHORTEST_MONTH else "monthly"
            self.times = intervals.calendar(scale, stamps[0], stamps[-1] + 1)
        else:
            # Radiation is compared hour by hour. Of the other quantities, only monthly means are taken.
            record = assemble(self.fields, source, keeps_hours=quantity in (*SOLAR, "dlr"))
            records[_SAMPLES] = missing_times.completed(record, settings.domain.grid.bounds)
            self.times = _sample_intervals(records[_SAMPLES])
        if density is not None:
            records[_SNOW_DENSITY] = density
            self.fields += density.fields
            self.label = f"{source.table.format} snow cover"

        every_cell = np.ones(self.source_grid.window.shape, bool)
        self._catalogue = Catalogue(source, self.source_grid, every_cell, records, elevation=())

    @property
    def files(self) -> set[Path]:
        """The files of its fields, whether on disk or archived."""
        return {field.source.path for field in self.fields}

    @property
    def archived_files(self) -> set[Path]:
        """The files that are gone, and hold times that no file on disk does."""
        paths = set()
        for field in self.fields:
            if field.source.archived and (field.steps != ON_DISK).any():
                paths.add(field.source.path)
        return paths

    def during(self, span: Span) -> "RawQuantity":
        """Return a copy with only the files near a span."""
        margin = int(self.times.lengths.max()) + HOUR
        near = span.grown(margin)
        part = copy.copy(self)
        part.fields = []
        for field in self.fields:
            if field.stamps[0] < near.stop and field.stamps[-1] >= near.start:
                part.fields.append(field)
        records = {role: record.during(near) for role, record in self._catalogue.series.items()}
        part._catalogue = replace(self._catalogue, series=records)
        return part

    def values(self, time: slice, window: Window) -> NDArray[np.float32]:
        """Return the values (time, row, column) for a slice of `times` and a window of `source_grid`.

        They are in the quantity's units, and NaN where the files have none.
        """
        times = self.times.part(time)
        count = len(times.starts)
        if count == 0:
            return np.empty((0, *window.shape), np.float32)
        if _SAMPLES in self._catalogue.series:
            return self._sampled_values(time.start, count, window)
        return self._calendar_values(times, window)

    def _sampled_values(self, first_index: int, count: int, window: Window) -> NDArray[np.float32]:
        """Return consecutive samples of a quantity whose step is shorter than a day."""
        record = self._catalogue.series[_SAMPLES]
        first_start = record.first + record.step * first_index
        last_start = first_start + record.step * (count - 1)
        span = Span(first_start, last_start + record.length)
        may_be_bridged = record.bridged.size or record.quantity in self._catalogue.source.format.screened
        neighbours = 1 if may_be_bridged else 0
        samples = read.samples(self._catalogue, _SAMPLES, window, span.grown(neighbours * record.step))
        values = samples.with_bridges()[neighbours : neighbours + count]
        if _SNOW_DENSITY not in self._catalogue.series:
            return values
        density = read.samples(self._catalogue, _SNOW_DENSITY, window, span).values
        return snow.cover(values, density)

    def _calendar_values(self, times: Intervals, window: Window) -> NDArray[np.float32]:
        """Return daily or monthly values, each in the interval that holds its stamp.

        A total counts as that of one day. Where files overlap, the greater value counts.
        """
        values = np.full((len(times.starts), *window.shape), np.nan, np.float32)
        for field in self.fields:
            if field.source.archived:  # planning accepts an archived file only if files on disk hold these times too
                continue
            taken = (field.stamps >= times.starts[0]) & (field.stamps < times.stops[-1])
            if not taken.any():
                continue
            index = np.searchsorted(times.starts, field.stamps[taken], "right") - 1
            new = read.field_values(self._catalogue, field, window, field.steps[taken], DAY)
            values[index] = np.fmax(values[index], new)
        return values

    def cube(self) -> Cube:
        """Return the quantity as a cube that reads on demand. Raises InputError on a projected grid."""
        if not self.source_grid.rectilinear:
            raise InputError(f"{self.fields[0]} is on a projected grid. Regrid it to latitude and longitude first.")
        lat_spacing, lon_spacing = self.source_grid.spacing
        lat = _cells_around(self.source_grid.lat, lat_spacing)
        lon = _cells_around(self.source_grid.lon, lon_spacing)
        return Cube(self.label, self.times, lat, lon, self._read_slices)

    def _read_slices(self, time: slice, rows: slice, columns: slice) -> NDArray[np.float32]:
        window = Window(rows.start, columns.start, rows.stop, columns.stop)
        return self.values(time, window)


def _best_fields(
    config: Config, source: GriddedInput, quantity: str, span: Span, manifest: Manifest | None
) -> tuple[list[Field], QuantityRecord | None]:
    """Return the fields that have a quantity under its best name, and None.

    For snow cover that must be derived, return the fields of the snow's mass, and its density.
    """
    listing = list_fields(config, source, {quantity}, span, manifest)
    fields = listing.fields[quantity]
    density = None
    if not fields and quantity == "snow_cover" and snow.is_derived(config, source):
        fields, density = snow.mass_and_density(config, source, span, manifest)
    if not fields:
        selection.refuse_misfits((quantity,), listing, source)
        raise AbsentError(
            f"{find.name_some(listing.paths)}: it has no {quantity} under the names of "
            f"{source.table.format}. If the files do hold it, check the format."
        )
    best_rank = min(field.rank for field in fields)
    best_fields = [field for field in fields if field.rank == best_rank]
    selection.require_one_name(best_fields, source)
    return best_fields, density


def _are_totals_of_the_day_before(field: Field, stamps: NDArray[np.int64], step: int, source: GriddedInput) -> bool:
    """Say whether a field has daily totals stamped at 00 UTC, which are those of the day that has just ended."""
    if not time_stamps.has_daily_totals(source, field.quantity) or field.interval:
        return False
    is_daily = DAY <= step < SHORTEST_MONTH
    is_at_midnight = stamps % DAY == 0
    return is_daily and bool(is_at_midnight.all())


def _sample_intervals(record: QuantityRecord) -> Intervals:
    """Return the interval of each sample from a record's first to its last. An instant is at its centre."""
    sample_starts = np.arange(record.first, record.last + 1, record.step)
    starts = sample_starts - (record.step - record.length) / 2
    return Intervals(starts, starts + record.step)


def _cells_around(centres: NDArray[np.float64], size: float) -> Intervals:
    """Return the extent of cells along one axis [degrees]."""
    return Intervals(centres - size / 2, centres + size / 2)
