"""Fills the cells that a forcing leaves empty, over lakes or beyond its land mask, from the nearest that have values.

It fills the derived fields, not the samples. Those are already free of the donors' heights and of their sun, so an
empty cell needs no height of its own.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse, spatial

from kernels.loops import flags
from kernels.numerics import resample
from kernels.numerics.arrays import BoolArray, FloatArray
from kernels.physics.slope import EARTH_RADIUS
from pipeline.core.base.grid import Window
from pipeline.ingest.weather.hourly import Derived, Quality, WeatherFrame
from pipeline.ingest.weather.passed_through import PRECIPITATION_ROLES, WIND_ROLES
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.header import one_for_each_grid
from pipeline.sources.gridded.read import Samples
from pipeline.sources.gridded.source_grid import SourceGrid

FILLED = flags.FIELD_STATUS.declare("filled", bit=22)

LEAST_REACH_KM = 30.0
REACH_IN_CELLS = 1.5  # on a coarse grid, the reach still takes in the eight cells around
DONOR_SPREAD = 1.5  # donors may be this many times as far away as the nearest
RADIUS_KM = EARTH_RADIUS / 1000
KM_PER_DEGREE = math.radians(RADIUS_KM)

# What is in doubt about a donor's value is in doubt about the filled one too.
_INHERITED_BITS = flags.TIME_INTERPOLATED | flags.END_HELD | flags.LOW_SUN | flags.OUT_OF_RANGE


class _Group(NamedTuple):
    """Some WEATHER fields that are filled together."""

    fields: tuple[str, ...]
    roles: tuple[str, ...]  # the roles whose gaps it closes
    other_roles: tuple[str, ...]  # further roles that its fields are derived with
    missing_bits: int
    stand_in_bits: int  # the flags of `quality` that a filled cell gets
    needs_height: bool = False


_GROUPS = (
    _Group(
        fields=("sea_temperature", "warmth"),
        roles=("temperature",),
        other_roles=(),
        missing_bits=flags.NO_TEMPERATURE,
        stand_in_bits=flags.DEFAULT_TEMPERATURE,
        needs_height=True,
    ),
    _Group(
        fields=("sea_log_pressure",),
        roles=("pressure",),
        other_roles=("temperature",),
        missing_bits=flags.NO_PRESSURE,
        stand_in_bits=flags.DEFAULT_PRESSURE,
        needs_height=True,
    ),
    _Group(
        fields=("humidity_fraction", "cloud_weight"),
        roles=("humidity",),
        other_roles=("temperature",),
        missing_bits=flags.NO_HUMIDITY,
        stand_in_bits=flags.DEFAULT_HUMIDITY,
    ),
    _Group(
        fields=(
            "clear_sky_index",
            "lit_index",
            "direct_index",
            "cloud",
            "cloud_mean",
            "hours_since_sun",
            "cloud_base",
            "cloud_weight",
        ),
        roles=("shortwave", "cloud", "cover", "liquid", "ice"),
        other_roles=(),
        missing_bits=flags.NO_SHORTWAVE | flags.NO_CLOUD,
        stand_in_bits=flags.CLOUD_INTERPOLATED,
    ),
    _Group(
        fields=("longwave_index",),
        roles=("longwave",),
        other_roles=("temperature", "humidity"),
        missing_bits=flags.NO_LONGWAVE,
        stand_in_bits=flags.CLOUD_INTERPOLATED,
    ),
    _Group(
        fields=("forcing_cell_albedo",),
        roles=("albedo",),
        other_roles=(),
        missing_bits=flags.DEFAULT_ALBEDO,
        stand_in_bits=flags.OPTICS_FILLED,
    ),
    # No flag of `quality` is about these two, so only `forcing_quality` marks their filled cells.
    _Group(("forcing_wind",), WIND_ROLES, other_roles=(), missing_bits=flags.NO_WIND, stand_in_bits=0),
    _Group(
        fields=("forcing_precipitation",),
        roles=PRECIPITATION_ROLES,
        other_roles=(),
        missing_bits=flags.NO_PRECIPITATION,
        stand_in_bits=0,
    ),
)
# The cloud base and the direct flux are not among them, since they may be missing.
FILLED_ROLES = frozenset().union(*(group.roles for group in _GROUPS))


class Reach(NamedTuple):
    """How far from an empty cell a donor may be."""

    km: float
    cells: int  # at least as many rows or columns as that distance spans


class Coverage(NamedTuple):
    """Where a role has values during a unit's time, as (row, column). A cell that no file holds is neither."""

    has_values: BoolArray
    is_empty: BoolArray


def reach_on(source_cells: SourceGrid) -> Reach:
    """Return the reach on a forcing's grid."""
    lat_size, lon_size = source_cells.cell_size
    cos_lat = np.cos(np.radians(source_cells.lat))
    cell_length = KM_PER_DEGREE * lat_size
    greatest_width = KM_PER_DEGREE * lon_size * float(cos_lat.max())
    least_width = KM_PER_DEGREE * lon_size * float(cos_lat.min())
    km = round(max(LEAST_REACH_KM, REACH_IN_CELLS * cell_length, REACH_IN_CELLS * greatest_width))
    cells = math.ceil(km / min(cell_length, least_width))
    return Reach(km, min(cells, max(source_cells.window.shape)))


def coverage(samples: Mapping[str, Samples], forcing: Catalogue, window: Window) -> dict[str, Coverage]:
    """Return the coverage of a window by each role that can be filled."""
    by_role = {}
    for role in FILLED_ROLES & samples.keys():
        has_values = np.logical_or.reduce(np.isfinite(samples[role].values))
        is_in_files = np.zeros(window.shape, bool)
        for field in one_for_each_grid(forcing.series[role].fields):
            is_in_files |= forcing.source_grid.covered_by(field)[window.slices]
        by_role[role] = Coverage(has_values, is_in_files & ~has_values)
    return by_role


def fill(weather: Derived, by_role: Mapping[str, Coverage], frame: WeatherFrame, reach_km: float) -> Derived:
    """Return the weather with each empty cell filled and flagged, if it has a donor within reach."""
    for group in _GROUPS:
        if not by_role.keys() & set(group.roles):
            continue
        coverages = [by_role[role] for role in (*group.roles, *group.other_roles) if role in by_role]
        is_empty = np.any([each.is_empty for each in coverages], axis=0)
        is_donor = np.all([each.has_values for each in coverages], axis=0)
        if group.needs_height:
            is_donor &= np.isfinite(frame.site.height)
        if is_empty.any() and is_donor.any():
            places = _places_in_space(frame.site.lat, frame.site.lon)
            weights = _weights(places, is_empty, is_donor, reach_km)
            weather = _fill_group(weather, group, weights, is_empty, frame)
    return weather


def filled_map(values: FloatArray, source_cells: SourceGrid) -> FloatArray:
    """Return a map on a forcing's grid with each NaN filled from the cells within reach, without regard to height."""
    is_empty = np.isnan(values)
    if is_empty.all() or not is_empty.any():
        return values
    lat, lon = source_cells.centres(source_cells.window)
    weights = _weights(_places_in_space(lat, lon), is_empty, ~is_empty, reach_on(source_cells).km)
    is_filled = weights.sum(axis=1).reshape(values.shape) > 0
    of_donors = (weights @ values.ravel()).reshape(values.shape)
    return np.where(is_filled, of_donors, values)


def _weights(places: FloatArray, is_empty: BoolArray, is_donor: BoolArray, reach_km: float) -> sparse.csr_array:
    """Return each donor's weight in each empty cell, as (cell, donor) over flat indices. They fall with distance."""
    empty_cells = np.flatnonzero(is_empty)
    donor_cells = np.flatnonzero(is_donor)
    empty_tree = spatial.KDTree(places[empty_cells])
    donor_tree = spatial.KDTree(places[donor_cells])
    pairs = empty_tree.sparse_distance_matrix(donor_tree, reach_km, output_type="ndarray")
    pairs = np.sort(pairs, order=["i", "j"])  # so that the sums do not depend on the tile

    nearest_distance, _ = donor_tree.query(places[empty_cells])
    pairs = pairs[pairs["v"] <= DONOR_SPREAD * nearest_distance[pairs["i"]]]
    cell = empty_cells[pairs["i"]]
    donor = donor_cells[pairs["j"]]
    closeness = pairs["v"] ** -2.0
    weights = closeness / np.bincount(cell, closeness)[cell]
    return sparse.csr_array((weights, (cell, donor)), shape=(is_empty.size, is_empty.size))


def _places_in_space(lat_degrees: FloatArray, lon_degrees: FloatArray) -> FloatArray:
    """Return the cells' positions [km] from the Earth's centre, as (cell, axis)."""
    lat = np.radians(lat_degrees, dtype=float).ravel()
    lon = np.radians(lon_degrees, dtype=float).ravel()
    directions = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return RADIUS_KM * np.stack(directions, axis=1)


def _fill_group(
    weather: Derived, group: _Group, weights: sparse.csr_array, is_empty: BoolArray, frame: WeatherFrame
) -> Derived:
    """Return the weather with one group's fields filled. An hour that a donor lacks stays missing."""
    is_filled = weights.sum(axis=1).reshape(is_empty.shape) > 0

    def of_donors(values: np.ndarray) -> FloatArray:
        by_cell = np.broadcast_to(values, frame.shape).reshape(len(frame.hours), -1)
        return (weights @ by_cell.T).T.reshape(frame.shape)

    fields = dict(weather.fields)
    for name in fields.keys() & set(group.fields):
        filled = np.where(is_filled, of_donors(fields[name]), fields[name]).astype(np.float32)
        fields[name] = _carried_outward(filled, is_empty & ~is_filled)

    missing = dict(weather.quality.missing)
    for role in missing.keys() & set(group.roles):
        missing[role] = np.where(is_filled, of_donors(missing[role]) > 0, missing[role])

    status = weather.quality.status
    filled_status = status & ~np.uint32(group.missing_bits) | np.uint32(FILLED | group.stand_in_bits)
    for bit in (*flags.QUALITY.masks.values(), *flags.FIELD_STATUS.masks.values()):
        if bit & (group.missing_bits | _INHERITED_BITS):
            is_raised = of_donors(status & bit > 0) > 0
            filled_status = filled_status | np.uint32(bit) * is_raised
    return Derived(fields, Quality(np.where(is_filled, filled_status, status), missing))


def _carried_outward(values: FloatArray, stays_empty: BoolArray) -> FloatArray:
    """Give the cells that stay empty their neighbours' mean, which interpolation within those neighbours reads."""
    if not stays_empty.any():
        return values
    grown = resample.grow(np.where(stays_empty, np.nan, values))
    return np.where(stays_empty & np.isfinite(grown), grown, values)
