"""The work of one unit of the ingest stage: it reads a block of the forcing, derives its weather, and checks both."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from kernels.loops.reference_sky import Optics
from kernels.numerics.arrays import BoolArray
from kernels.numerics.timeline import Clock
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.period import Span
from pipeline.core.store.store import Store
from pipeline.engine.stage import UnitOutput
from pipeline.ingest import air_check, gridded_store, gridded_warnings, jump_check, lost_sky, sun_check, zero_check
from pipeline.ingest.findings import Examined, Finding
from pipeline.ingest.gridded_gaps import describe_missing
from pipeline.ingest.gridded_recent import copy_name
from pipeline.ingest.optics import OpticsReader
from pipeline.ingest.sun_check import Tally
from pipeline.ingest.weather import albedo, empty_cells
from pipeline.ingest.weather.air import ForcingAir, derive_air
from pipeline.ingest.weather.clear_sky import ClearSky, hourly_optics
from pipeline.ingest.weather.cloud import derive_cloud
from pipeline.ingest.weather.columns import derive_columns
from pipeline.ingest.weather.empty_cells import Coverage, Reach
from pipeline.ingest.weather.hourly import Derived, ForcingCells, WeatherFrame, combined, merged
from pipeline.ingest.weather.longwave import derive_longwave
from pipeline.ingest.weather.passed_through import derive_passed
from pipeline.ingest.weather.shortwave import derive_shortwave, model_shortwave
from pipeline.sources.gridded import container, read
from pipeline.sources.gridded.albedo import FROM_MAPS
from pipeline.sources.gridded.catalogue import AIR, Catalogue
from pipeline.sources.gridded.read import Samples
from pipeline.sources.gridded.recent import RecentValues
from pipeline.sources.gridded.sky import SKY_ROLES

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
    clear_sky: str  # the methods of these two topics
    beam: str
    cover_by_night: bool  # whether dark hours take the forcing's cloud cover
    reach: Reach | None  # how far empty cells are filled, or None if they are not
    allow_gaps: bool
    stored_until: int  # the end of the product's store before this run, in minutes since 1970


class _Extent(NamedTuple):
    """What a unit writes, within the wider time and area that it reads."""

    block: Span
    frame: WeatherFrame  # the block with its margin, and the tile with its halo
    block_hours: slice  # the block's place among the frame's hours
    tile_cells: tuple[slice, slice]  # the tile's place among the frame's rows and columns
    is_needed: BoolArray  # the frame's cells that lie in the tile and hold a product cell, as (row, column)
    is_read: BoolArray  # those, and the tile's cells beside a needed one, which interpolation reads too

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
    tally: Tally | None
    findings: list[Finding]


def ingest(inputs: IngestInputs, recent: RecentValues, block: Span, tile: Window) -> UnitOutput:
    """Return a unit's `weather` and `status`, and notes on what it has read.

    The notes count the `clamped` values by role, those of `odd_pressure`, and the `filled` cells. They hold the sums
    of the sun check as `daylight`, the other checks' `findings`, and as `gap` a message about the first missing
    value, or None. If the forcing's optional longwave or cloud cover has missing values, `lost_sky` counts them.

    Raises InputError if values are missing and gaps are not allowed.
    """
    forcing = inputs.forcing
    span = block.grown(forcing.margin)
    window, samples = _read(inputs, recent, span, tile)
    extent = _extent(inputs, block, tile, span, window)

    air = derive_air(samples, extent.frame, _humidity_quantity(forcing), inputs.lapse_rate)
    weather = air.derived
    notes = _counts(samples, air, extent)
    findings = _check_states(samples, forcing, extent)
    coverage = empty_cells.coverage(samples, forcing, window)
    if lost_values := lost_sky.counts(samples, forcing, coverage, span, extent.counted):
        notes["lost_sky"] = lost_values
    optics, of_albedo = _derive_optics(inputs, samples, coverage, extent.frame)
    air, optics, of_columns = derive_columns(samples, inputs.forcing_roles, extent.frame, air, optics)
    weather = merged(weather, of_albedo, of_columns)
    if "shortwave" in samples or "modelled" in inputs.forcing_roles:
        sunlight = _derive_sunlight(inputs, samples, air, optics, extent)
        weather = merged(weather, sunlight.derived)
        findings += sunlight.findings
        if sunlight.tally is not None:
            notes["daylight"] = sunlight.tally
    if "longwave" in samples:
        longwave = derive_longwave(samples["longwave"], extent.frame, air)
        weather = merged(weather, longwave)
    weather = merged(weather, derive_passed(samples, extent.frame))
    notes["findings"] = findings

    if inputs.reach:
        weather = empty_cells.fill(weather, coverage, extent.frame, inputs.reach.km)
    is_filled = weather.quality.status[-1] & empty_cells.FILLED > 0
    notes["filled"] = int((is_filled & extent.is_needed).sum())

    gap = _first_gap(weather, coverage, inputs, extent)
    if gap and not inputs.allow_gaps:
        raise InputError(gap)
    notes["gap"] = gap
    recent.save(copy_name(block))
    return _stored_arrays(weather, inputs.forcing_roles, extent), notes


def _read(inputs: IngestInputs, recent: RecentValues, span: Span, tile: Window) -> tuple[Window, dict[str, Samples]]:
    """Return the cells that a unit works on, and their samples by role.

    Those are the tile and its halo, and also all cells within reach if some are empty.
    """
    forcing = inputs.forcing
    whole = forcing.source_grid.window
    narrow = tile.grown(HALO, HALO).within(whole)
    # Interpolation reads one cell beyond those that are filled.
    further = inputs.reach.cells + 1 if inputs.reach else 0
    wide = narrow.grown(further, further).within(whole)
    with container.reading_several():
        samples = {role: read.samples(forcing, role, wide, span, recent.read) for role in forcing.series}
    if wide == narrow:
        return wide, samples

    cropped = {role: _cropped(of_role, narrow.relative_to(wide)) for role, of_role in samples.items()}
    if any(coverage.is_empty.any() for coverage in empty_cells.coverage(cropped, forcing, narrow).values()):
        return wide, samples
    return narrow, cropped


def _cropped(samples: Samples, part: Window) -> Samples:
    """Return the samples of a part of their window. Masks that are the same for all cells stay as they are."""
    maps: dict[str, Any] = {}
    for name, member in samples._asdict().items():
        if isinstance(member, np.ndarray) and member.shape == samples.values.shape:
            maps[name] = member[:, *part.slices]
    return samples._replace(**maps)


def _extent(inputs: IngestInputs, block: Span, tile: Window, span: Span, window: Window) -> _Extent:
    """Place a block and a tile within the `span` and the `window` that are read for them."""
    lat, lon = inputs.forcing.source_grid.centres(window)
    height = inputs.orography.read("height", *window.slices)
    frame = WeatherFrame(span.hours, ForcingCells(lat, lon, height))

    tile_cells = tile.relative_to(window).slices
    is_needed = np.zeros(window.shape, bool)
    is_needed[tile_cells] = inputs.forcing.needed[tile.slices]
    is_read = np.zeros(window.shape, bool)
    is_read[tile_cells] = ndimage.maximum_filter(inputs.forcing.needed[window.slices], size=3)[tile_cells]
    return _Extent(block, frame, block.place(span.start), tile_cells, is_needed, is_read)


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


def _derive_optics(
    inputs: IngestInputs, samples: Mapping[str, Samples], coverage: Mapping[str, Coverage], frame: WeatherFrame
) -> tuple[Optics, Derived]:
    """Return the optics of every hour and cell, and the field of their albedo if the product reads that."""
    optics_of_day = functools.partial(
        inputs.optics.cell_means,
        lat=frame.site.lat,
        lon=frame.site.lon,
        height=frame.site.filled_height,
        cell_size=inputs.forcing.source_grid.cell_size,
    )
    optics = hourly_optics(optics_of_day, frame)
    if "albedo" in inputs.forcing_roles:
        derived = albedo.derive_albedo(samples.get("albedo"), frame, coverage.get("albedo"), inputs.reach)
        return optics._replace(albedo=derived.fields[albedo.FIELD]), derived
    fields = {albedo.FIELD: np.asarray(optics.albedo)} if FROM_MAPS in inputs.forcing_roles else {}
    return optics, Derived(fields, combined())


def _derive_sunlight(
    inputs: IngestInputs, samples: Mapping[str, Samples], air: ForcingAir, optics: Optics, extent: _Extent
) -> _Sunlight:
    """Derive the shortwave's fields, from the forcing's flux or its cloud water, and the cloud's if they are needed."""
    frame = extent.frame
    clear_sky = ClearSky(frame, air, optics, inputs.clear_sky)

    if "modelled" in inputs.forcing_roles:
        modelled = model_shortwave(samples, frame, air, optics, inputs.clear_sky)
        total = modelled.total
        indices = derive_shortwave(total, modelled.direct, frame, clear_sky, inputs.beam)
        derived = merged(Derived({}, modelled.quality), indices)
        tally = None
        findings: list[Finding] = []
    else:
        total = samples["shortwave"]
        derived = derive_shortwave(total, samples.get("direct"), frame, clear_sky, inputs.beam)
        examined = _examined("shortwave", samples, inputs.forcing, extent)
        tally, findings = _check_shortwave(examined, clear_sky, extent)

    if "cloud" in inputs.forcing_roles:
        lacks_shortwave = derived.quality.missing["shortwave"]
        sky_roles = None
        if "sky_longwave" in inputs.forcing_roles:
            sky_roles = SKY_ROLES.keys() & {*samples, *inputs.forcing.lapsed}
        cloud = derive_cloud(total, lacks_shortwave, samples, frame, air, clear_sky, inputs.cover_by_night, sky_roles)
        derived = merged(derived, cloud)
    return _Sunlight(derived, tally, findings)


def _examined(role: str, samples: Mapping[str, Samples], forcing: Catalogue, extent: _Extent) -> Examined:
    record = forcing.series[role]
    return Examined(samples[role], record, forcing.source, extent.frame.site, extent.block, extent.is_read)


def _check_states(samples: Mapping[str, Samples], forcing: Catalogue, extent: _Extent) -> list[Finding]:
    """Return the findings on the quantities that do not follow the sun."""
    roles = [role for role in (*AIR, "longwave", "sky_longwave") if role in samples]
    examined = {role: _examined(role, samples, forcing, extent) for role in roles}
    findings = []
    for state in examined.values():
        findings += zero_check.of_state(state) + jump_check.of_state(state)
    if _humidity_quantity(forcing) == "dew_point" and "temperature" in examined:
        findings += jump_check.of_dew_point(examined["humidity"], examined["temperature"])
    if "water" in samples:
        findings += zero_check.of_vapour(_examined("water", samples, forcing, extent))
    return findings + air_check.of_air(examined)


def _check_shortwave(shortwave: Examined, clear_sky: ClearSky, extent: _Extent) -> tuple[Tally, list[Finding]]:
    """Return the unit's sums for the sun check, and its findings on single cells."""
    clock = shortwave.samples.clock
    clear = clear_sky.means(clock).by_sample.total
    tally = sun_check.tally(shortwave.values, clear, clock, extent.frame.site.lon, extent.counted(clock))
    return tally, zero_check.of_shortwave(shortwave, clear) + jump_check.of_shortwave(shortwave, clear)


def _first_gap(weather: Derived, coverage: Mapping[str, Coverage], inputs: IngestInputs, extent: _Extent) -> str | None:
    """Return a message about the first role that lacks a needed value in the block, or None if none does."""
    site = extent.frame.site
    for role, is_missing in weather.quality.missing.items():
        is_gap = is_missing[extent.block_hours] & extent.is_needed
        if not is_gap.any():
            continue
        is_beyond_reach = np.zeros(extent.is_needed.shape, bool)
        if role in coverage and extent.block.start >= inputs.stored_until:
            is_beyond_reach = coverage[role].is_empty & is_gap.all(axis=0)
        if is_beyond_reach.any():
            field = inputs.forcing.series[role].field_near(extent.block.start)
            return gridded_warnings.unfilled_cell(field, is_beyond_reach, extent.block, site, inputs.reach)
        return describe_missing(role, is_gap, extent.block, site, inputs.forcing, inputs.stored_until)
    return None


def _stored_arrays(weather: Derived, roles: set[str], extent: _Extent) -> dict[str, np.ndarray]:
    """Return the unit's part of the store's arrays. A field that was not derived is NaN."""
    not_derived = np.broadcast_to(np.float32(np.nan), extent.frame.shape)
    fields = [weather.fields.get(name, not_derived) for name in gridded_store.stored_fields(roles)]
    return {
        "weather": np.stack([extent.written(field) for field in fields]),
        "status": extent.written(weather.quality.status),
    }
