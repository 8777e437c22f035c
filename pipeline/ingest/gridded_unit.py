"""The work of one unit of the ingest stage: it reads a block of the forcing, derives its weather, and checks both."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.loops.tile import WEATHER
from kernels.numerics.arrays import BoolArray
from kernels.numerics.timeline import Clock
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.period import Span
from pipeline.core.store.store import Store
from pipeline.engine.stage import UnitOutput
from pipeline.ingest import sun_check
from pipeline.ingest.gridded_gaps import describe_missing
from pipeline.ingest.gridded_recent import copy_name
from pipeline.ingest.optics import OpticsReader
from pipeline.ingest.weather.air import ForcingAir, derive_air
from pipeline.ingest.weather.clear_sky import ClearSky, hourly_optics
from pipeline.ingest.weather.cloud import derive_cloud
from pipeline.ingest.weather.hourly import Derived, ForcingCells, WeatherFrame, merged
from pipeline.ingest.weather.longwave import derive_longwave
from pipeline.ingest.weather.shortwave import derive_shortwave, model_shortwave
from pipeline.sources.gridded import read
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.read import Samples
from pipeline.sources.gridded.recent import RecentValues

# The cells that are read around a tile. Gaps in the air are filled from one cell away, and gaps in the
# indices that rest on the air from one more.
HALO = 2


@dataclass(frozen=True)
class IngestInputs:
    """What the units of one block have in common."""

    forcing: Catalogue  # only the part that the block reads
    orography: Store
    optics: OpticsReader
    forcing_roles: set[str]  # the roles that the product needs; see `catalogue.needed_roles`
    lapse_rate: float  # K m-1
    cover_by_night: bool  # whether dark hours take the forcing's cloud cover
    allow_gaps: bool
    stored_until: int  # the end of the product's store before this run, in minutes since 1970


class _Extent(NamedTuple):
    """What a unit writes, within the wider time and area that it reads."""

    block: Span
    frame: WeatherFrame  # the block with its margin, and the tile with its halo
    block_hours: slice  # the block's place among the frame's hours
    tile_cells: tuple[slice, slice]  # the tile's place among the frame's rows and columns
    is_needed: BoolArray  # the frame's cells that lie in the tile and hold a product cell, as (row, column)

    def written(self, values: np.ndarray) -> np.ndarray:
        """Return the block and the tile from an array over the frame."""
        return values[self.block_hours, *self.tile_cells]

    def counted(self, clock: Clock) -> BoolArray:
        """Return, as (sample, row, column), the needed samples that this unit counts, and no other does."""
        starts = clock.starts
        is_in_block = (starts >= self.block.start) & (starts < self.block.stop)
        return is_in_block[:, np.newaxis, np.newaxis] & self.is_needed


class _Sunlight(NamedTuple):
    """The fields that rest on the shortwave, and the check of the forcing's own shortwave if that was used."""

    derived: Derived
    tally: sun_check.Tally | None


def ingest(inputs: IngestInputs, recent: RecentValues, block: Span, tile: Window) -> UnitOutput:
    """Return a unit's `weather` and `status`, and notes on what it has read.

    The notes count the `clamped` values by role and those of `odd_pressure`. They hold the sums of the sun check
    as `daylight`, and as `gap` a message about the first missing value, or None.

    Raises InputError if the shortwave is impossibly dark, or if values are missing and gaps are not allowed.
    """
    forcing = inputs.forcing
    span = block.grown(forcing.margin)
    window = tile.grown(HALO, HALO).within(forcing.source_grid.window)
    samples = {role: read.samples(forcing, role, window, span, recent.read) for role in forcing.series}
    extent = _extent(inputs, block, tile, span, window)

    air = derive_air(samples, extent.frame, _humidity_quantity(forcing), inputs.lapse_rate)
    weather = air.derived
    notes = _counts(samples, air, extent)
    if "shortwave" in samples or "modelled" in inputs.forcing_roles:
        sunlight = _derive_sunlight(inputs, samples, air, extent)
        weather = merged(weather, sunlight.derived)
        if sunlight.tally is not None:
            notes["daylight"] = sunlight.tally
    if "longwave" in samples:
        longwave = derive_longwave(samples["longwave"], extent.frame, air)
        weather = merged(weather, longwave)

    gap = _first_gap(weather, inputs, extent)
    if gap and not inputs.allow_gaps:
        raise InputError(gap)
    notes["gap"] = gap
    recent.save(copy_name(block))
    return _stored_arrays(weather, extent), notes


def _extent(inputs: IngestInputs, block: Span, tile: Window, span: Span, window: Window) -> _Extent:
    """Place a block and a tile within the `span` and the `window` that are read for them."""
    lat, lon = inputs.forcing.source_grid.centres(window)
    height = inputs.orography.read("height", *window.slices)
    frame = WeatherFrame(span.hours, ForcingCells(lat, lon, height))

    tile_cells = tile.relative_to(window).slices
    is_needed = np.zeros(window.shape, bool)
    is_needed[tile_cells] = inputs.forcing.needed[tile.slices]
    return _Extent(block, frame, block.place(span.start), tile_cells, is_needed)


def _humidity_quantity(forcing: Catalogue) -> str:
    """Return the quantity that gives the forcing's humidity. Without one the values are all NaN, and any serves."""
    if "humidity" in forcing.series:
        return forcing.series["humidity"].quantity
    return "relative_humidity"


def _counts(samples: Mapping[str, Samples], air: ForcingAir, extent: _Extent) -> dict[str, object]:
    """Return the notes that count the unit's doubtful values."""
    clamped = {}
    for role, role_samples in samples.items():
        is_clamped = role_samples.clamped & extent.counted(role_samples.clock)
        clamped[role] = int(is_clamped.sum())
    is_odd = extent.written(air.odd_pressure & extent.is_needed)
    return {"clamped": clamped, "odd_pressure": int(is_odd.sum())}


def _derive_sunlight(
    inputs: IngestInputs, samples: Mapping[str, Samples], air: ForcingAir, extent: _Extent
) -> _Sunlight:
    """Derive the shortwave's fields, from the forcing's flux or its cloud water, and the cloud's if they are needed."""
    frame = extent.frame
    optics_of_day = functools.partial(
        inputs.optics.cell_means,
        lat=frame.site.lat,
        lon=frame.site.lon,
        height=frame.site.filled_height,
        cell_size=inputs.forcing.source_grid.cell_size,
    )
    optics = hourly_optics(optics_of_day, frame)
    clear_sky = ClearSky(frame, air, optics)

    if "modelled" in inputs.forcing_roles:
        modelled = model_shortwave(samples, frame, air, optics)
        total = modelled.total
        indices = derive_shortwave(total, modelled.direct, frame, clear_sky)
        derived = merged(Derived({}, modelled.quality), indices)
        tally = None
    else:
        total = samples["shortwave"]
        derived = derive_shortwave(total, samples.get("direct"), frame, clear_sky)
        tally = _check_against_sun(total, clear_sky, inputs.forcing, extent)

    if "cloud" in inputs.forcing_roles:
        lacks_shortwave = derived.quality.missing["shortwave"]
        cloud = derive_cloud(total, lacks_shortwave, samples, frame, air, clear_sky, inputs.cover_by_night)
        derived = merged(derived, cloud)
    return _Sunlight(derived, tally)


def _check_against_sun(shortwave: Samples, clear_sky: ClearSky, forcing: Catalogue, extent: _Extent) -> sun_check.Tally:
    """Return the unit's sums for the sun check. Raises InputError if the flux is too dark for its stated units."""
    clock = shortwave.clock
    clear = clear_sky.means(clock).by_sample.total
    tally = sun_check.tally(shortwave.values, clear, clock, extent.frame.site.lon, extent.counted(clock))
    if sun_check.is_too_dark(tally):
        field = forcing.series["shortwave"].field_near(extent.block.start)
        share = tally["flux"] / tally["clear"]
        raise InputError(
            f"{field}, in units {field.units!r}, comes to {share:.2%} of a cloudless sky from {extent.block}. "
            f'Correct its units under [inputs.{forcing.source.key}.variables], as dsr = {{ units = "W m-2" }}.'
        )
    return tally


def _first_gap(weather: Derived, inputs: IngestInputs, extent: _Extent) -> str | None:
    """Return a message about the first role that lacks a needed value in the block, or None if none does."""
    site = extent.frame.site
    for role, is_missing in weather.quality.missing.items():
        is_gap = is_missing[extent.block_hours] & extent.is_needed
        if is_gap.any():
            return describe_missing(role, is_gap, extent.block, site, inputs.forcing, inputs.stored_until)
    return None


def _stored_arrays(weather: Derived, extent: _Extent) -> dict[str, np.ndarray]:
    """Return the unit's part of the store's arrays. A field that was not derived is NaN."""
    not_derived = np.broadcast_to(np.float32(np.nan), extent.frame.shape)
    fields = [weather.fields.get(name, not_derived) for name in WEATHER]
    return {
        "weather": np.stack([extent.written(field) for field in fields]),
        "status": extent.written(weather.quality.status),
    }
