"""Surveys and reads a second source of shortwave that has one of the forcing's formats."""

import math
from dataclasses import replace

import numpy as np

from kernels.numerics import resample
from kernels.numerics.arrays import Float32Array
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Grid, Window
from pipeline.core.base.period import Span
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import GriddedInput
from pipeline.sources.gridded import axes, read, readings, selection, source_grid
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.header import Field, distinct_stamps
from pipeline.sources.gridded.listing import FieldListing, list_fields
from pipeline.sources.gridded.quantity_record import QuantityRecord, shortest_step
from pipeline.sources.gridded.samples import Samples
from pipeline.sources.shortwave.view import Lattice, LatticeAxis, View

QUANTITY_OF_ROLE = {"shortwave": "dsr", "direct": "dsr_direct"}
QUANTITIES = set(QUANTITY_OF_ROLE.values())
LONGEST_STEP_OF_SCANS = 30  # minutes; values that are no further apart count as instants unless more is said
COARSEST_STEP = 0.1  # degrees; a coarser source's cells are divided, so that its edge can be blended within them
CURVILINEAR_STEP = 1 / 30  # degrees
STEP_DECIMALS = 5  # coordinates in single precision give the spacing no better
CENTRE_DECIMALS = 4


def survey(config: Config, source: GriddedInput, span: Span, manifest: Manifest) -> tuple[Catalogue, Lattice]:
    """Return the catalogue, which has no series if the files miss the span, and the cells on which it is kept.

    Raises InputError if the files have no shortwave, or none anywhere near the domain.
    """
    listing = list_fields(config, source, QUANTITIES, span, manifest)
    if not listing.fields["dsr"]:
        selection.refuse_misfits(("dsr",), listing, source)
        raise InputError(selection.no_variable_message("shortwave", ("dsr",), listing, source, ""))
    if source.table.mapping("dsr_direct").name and not listing.fields["dsr_direct"]:
        raise InputError(selection.no_variable_message("direct", ("dsr_direct",), listing, source, ""))

    source, notes = _with_timing_of_scans(source, listing)
    records = {}
    for role, quantity in QUANTITY_OF_ROLE.items():
        record = selection.best_record((quantity,), listing, source, span)
        if record:
            records[role] = record
    if "shortwave" not in records:
        records = {}
    elif "direct" in records and _timing(records["direct"]) != _timing(records["shortwave"]):
        notes.append(f"Left out: {records.pop('direct').fields[0]}, whose times are not those of the global flux.")

    used = [field for record in records.values() for field in record.fields]
    fields = used or listing.fields["dsr"][:1]
    grid = config.domain.grid
    cells = source_grid.around(grid, fields, source.format.spacing)
    notes += readings.left_out(listing, used, source) if used else []
    needed = np.ones(cells.window.shape, bool)
    catalogue = Catalogue(source, cells, needed, records, elevation=(), left_out=tuple(notes))
    return catalogue, _lattice(grid, fields[0], cells.spacing)


def _timing(record: QuantityRecord) -> tuple[int, int, int]:
    return record.step, record.length, record.first % record.step


def _with_timing_of_scans(source: GriddedInput, listing: FieldListing) -> tuple[GriddedInput, list[str]]:
    """Return the input with frequent values marked as instants if nothing says what they are, and a note on that."""
    variables = dict(source.table.variables)
    notes = []
    for quantity in QUANTITY_OF_ROLE.values():
        fields = listing.fields[quantity]
        mapping = source.table.mapping(quantity)
        is_stated = source.format.fluxes or mapping.timing or mapping.stamp or any(field.interval for field in fields)
        if fields and not is_stated and shortest_step(distinct_stamps(fields)) <= LONGEST_STEP_OF_SCANS:
            variables[quantity] = mapping.model_copy(update={"timing": "instant"})
            notes.append(
                f"'{fields[0].name}' does not say what its times mean, and is taken for instants, as a satellite's "
                f"scans are. For means, give timing and stamp under {source.variables_heading}."
            )
    return replace(source, table=source.table.model_copy(update={"variables": variables})), notes


def _lattice(grid: Grid, field: Field, spacing: tuple[float, float]) -> Lattice:
    """Return a lattice that has a centre at each of a field's own, or a fine one if the field's grid is curvilinear."""
    if field.lat.ndim == 2:
        return Lattice.square(grid, CURVILINEAR_STEP)
    west, south, east, north = grid.bounds
    lat = _axis(field.lat, spacing[0], south, north)
    lon = _axis(grid.wrap(field.lon), spacing[1], west, east)
    return Lattice(grid, lat, lon)


def _axis(centres: axes.Degrees, spacing: float, low: float, high: float) -> LatticeAxis:
    spacing = round(float(spacing), STEP_DECIMALS)
    parts = math.ceil(round(spacing / COARSEST_STEP, 2))
    nearest_centre = float(centres[np.abs(centres - low).argmin()])
    return LatticeAxis.across(low, high, round(nearest_centre, CENTRE_DECIMALS), spacing / parts, parts)


def span_of_samples(record: QuantityRecord, day: Span) -> Span:
    """Return the time within which lie the samples that reach into a day, and no others."""
    if record.length:
        return day.grown(record.length - 1)
    return Span(day.start, day.stop - 1)


def during(catalogue: Catalogue, day: Span) -> Catalogue:
    """Return the catalogue with only the fields that a day's samples are read from."""
    records = {role: record.during(span_of_samples(record, day)) for role, record in catalogue.series.items()}
    return replace(catalogue, series={role: record for role, record in records.items() if record.fields})


def views(catalogue: Catalogue, cells: Lattice, window: Window, day: Span) -> list[View]:
    """Return a day's views of a window of the lattice, from the catalogue `during` that day."""
    places = cells.cells(window)
    row, column = np.broadcast_arrays(*catalogue.source_grid.positions_of(places.lat[:, np.newaxis], places.lon))
    is_inside = np.isfinite(row + column)
    if not is_inside.any():
        return []
    row = row[is_inside]
    column = column[is_inside]
    around = Window(int(row.min()), int(column.min()), int(row.max()) + 1, int(column.max()) + 1).grown(2, 2)
    around = around.within(catalogue.source_grid.window)
    stencil = resample.Stencil(row - around.top, column - around.left, around.shape)

    def on_lattice(samples: Samples, number: int) -> Float32Array:
        layer = samples.values[number]
        values = np.full(window.shape, np.nan, np.float32)
        values[is_inside] = np.where(np.isnan(stencil.nearest(layer)), np.nan, stencil.linear(resample.grow(layer)))
        return values

    span = span_of_samples(catalogue.series["shortwave"], day)
    total = read.samples(catalogue, "shortwave", around, span)
    direct = read.samples(catalogue, "direct", around, span) if "direct" in catalogue.series else None
    return [
        View(int(start), total.clock.length, on_lattice(total, number), on_lattice(direct, number) if direct else None)
        for number, start in enumerate(total.clock.starts)
    ]
