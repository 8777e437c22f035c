"""One quantity of any forcing format, untouched, for comparisons and monthly means."""

import copy
from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline.core.base import intervals
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.intervals import Cube, Intervals
from pipeline.core.base.period import DAY, HOUR, Span
from pipeline.core.definitions.formats import FORMATS
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import Forcing, Mapping
from pipeline.sources import find as files
from pipeline.sources.gridded import catalogue, listing, read, snow, source_grid
from pipeline.sources.gridded.archived import ON_DISK
from pipeline.sources.gridded.catalogue import AbsentError
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.quantity_record import assemble


def _are_totals_of_the_day_before(field: Field, stamps: np.ndarray, step: int, forcing: Forcing) -> bool:
    """Say whether daily steps are all at 00 UTC, when a total that builds up from that hour has just become whole."""
    usual = FORMATS[forcing.format].fluxes if QUANTITIES[field.quantity].flux else None
    timing = forcing.variables.get(field.quantity, Mapping()).timing or (usual[0] if usual else None)
    is_daily = DAY <= step < 28 * DAY and not (stamps % DAY).any()
    return is_daily and timing == "daily_accumulation" and not field.interval


class RawQuantity:
    """A quantity of a forcing, as its files have it, on its own cells around the configuration's domain.

    ERA5's snow cover is the exception: it is derived, sample by sample, from the snow's mass and density.
    """

    def __init__(self, settings: Config, quantity: str, span: Span, manifest: Manifest | None = None) -> None:
        forcing = settings.forcing
        paths, by_quantity = listing.fields(settings, {quantity}, span, manifest)
        found = by_quantity[quantity]
        density = None
        if not found and quantity == "snow_cover" and snow.is_derived(settings):
            found, density = snow.mass_and_density(settings, span, manifest)
        if not found:
            raise AbsentError(
                f"{files.name_some(paths)}: it has no {quantity} under the names of {forcing.format}. Check the format."
            )
        self.fields = [field for field in found if field.rank == min(each.rank for each in found)]
        self.label = f"{forcing.format} {self.fields[0].name}"
        self.native = source_grid.around(settings.domain.grid, self.fields, FORMATS[forcing.format].spacing)
        stamps = np.unique(np.concatenate([field.stamps for field in self.fields]))
        step, series = int(np.diff(stamps).min()) if len(stamps) > 1 else HOUR, {}
        self.dated_a_day_earlier = _are_totals_of_the_day_before(self.fields[0], stamps, step, forcing)
        if self.dated_a_day_earlier:
            self.fields = [replace(field, stamps=field.stamps - DAY) for field in self.fields]
            stamps = stamps - DAY
        if step >= DAY:
            self.times = intervals.calendar("daily" if step < 28 * DAY else "monthly", stamps[0], stamps[-1] + 1)
        else:
            series["flux"] = own = assemble(self.fields, forcing)
            starts = np.arange(own.first, own.last + 1, own.step) - (own.step - own.length) / 2
            self.times = Intervals(starts, starts + own.step)
        if density:
            series["density"] = density
            self.fields += density.fields
            self.label = f"{forcing.format} snow cover"
        self._catalogue = catalogue.Catalogue(forcing, self.native, np.ones(self.native.window.shape, bool), series, ())

    @property
    def files(self) -> set[Path]:
        return {field.source.path for field in self.fields}

    @property
    def archived_files(self) -> set[Path]:
        """Those that are gone, and hold times that no file on disk does."""
        archived = [field for field in self.fields if field.source.archived]
        return {field.source.path for field in archived if (field.steps != ON_DISK).any()}

    def during(self, span: Span) -> "RawQuantity":
        """With only the files near a span."""
        own, (start, stop) = copy.copy(self), span.grown(int(self.times.lengths.max()) + HOUR)
        own.fields = [field for field in self.fields if field.stamps[0] < stop and field.stamps[-1] >= start]
        series = {role: series.during(Span(start, stop)) for role, series in self._catalogue.series.items()}
        own._catalogue = replace(self._catalogue, series=series)
        return own

    def values(self, time: slice, window: Window) -> np.ndarray:
        times = self.times.part(time)
        out = np.full((len(times.starts), *window.shape), np.nan, np.float32)
        if (own := self._catalogue.series.get("flux")) and len(out):
            first = own.first + own.step * time.start
            span = Span(first, first + own.step * (len(out) - 1) + own.length)
            values = read.samples(self._catalogue, "flux", window, span).values
            if "density" not in self._catalogue.series:
                return values
            density = read.samples(self._catalogue, "density", window, span).values
            return snow.cover(values, density)
        for field in self.fields if len(out) else ():
            if (taken := (field.stamps >= times.starts[0]) & (field.stamps < times.stops[-1])).any():
                if field.source.archived:  # a plan lets it by only if files on disk hold these times too
                    continue
                index = np.searchsorted(times.starts, field.stamps[taken], "right") - 1
                out[index] = np.fmax(
                    out[index], read.field_values(self._catalogue, field, window, field.steps[taken], DAY)
                )
        return out

    def cube(self) -> Cube:
        grid = self.native
        if not grid.rectilinear:
            raise InputError(f"{self.fields[0]} is on a projected grid. Regrid it to latitude and longitude first.")
        lat, lon = (
            Intervals(axis - size / 2, axis + size / 2)
            for axis, size in zip((grid.lat, grid.lon), grid.spacing, strict=True)
        )
        return Cube(
            self.label, self.times, lat, lon, lambda t, j, i: self.values(t, Window(j.start, i.start, j.stop, i.stop))
        )
