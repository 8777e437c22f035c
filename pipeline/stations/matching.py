"""Pairs a station's measurements with a product, and with the unprocessed forcing, over the same intervals."""

import numpy as np
import pandas as pd

from kernels.loops import flags
from kernels.numerics.fastmath import missing_with
from kernels.numerics.resample import Stencil, grow
from pipeline.core.base import intervals
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.intervals import Intervals
from pipeline.core.base.period import OBSERVATION_EPOCH, SECONDS_PER_HOUR, SECONDS_PER_MINUTE, Span
from pipeline.core.definitions.variables import quantity_of
from pipeline.core.settings import Config
from pipeline.delivery.point_reader import PointReader
from pipeline.delivery.reader import ProductReader, Sampling
from pipeline.sources.gridded.raw import RawQuantity
from pipeline.sources.stations.reading.record import Record
from pipeline.stations import coverage, sensors, time_scales
from pipeline.stations.observations import Observations
from pipeline.stations.sensors import Cell
from pipeline.stations.sky import well_lit
from pipeline.stations.time_scales import AROUND_OVERPASS, Matched

QUANTITIES = ("dsr", "dlr")
# The share of an interval that the station's valid rows must cover
LEAST_COVER = 0.9  # for a flux
LEAST_SKY_COVER = 0.5  # for the cloud fraction and mu, which only sort the pairs
NOTED_HEIGHT_DIFFERENCE = 100  # m between a station and its cell; the air then differs by over half a kelvin
# The forcing is read for one tiny cell around the station.
POINT_HALF_WIDTH = 1e-3  # degrees
POINT_ARCSEC = 7.2  # the cell's whole width: twice POINT_HALF_WIDTH, in arcseconds


class StationMatcher:
    """Pairs stations with one store, and gathers what the user should know about that.

    notes : what was left out, and what stands in for what
    refusals : for each measured quantity that has no variable to be scored against, the reason
    """

    def __init__(self, store: ProductReader, config: Config | None) -> None:
        """With a `config` that has a forcing, the stations are paired with that forcing too."""
        self._store = store
        self._config = config
        self._has_overpasses = store.sampling is Sampling.OVERPASS
        self.notes: list[str] = []
        self.refusals: list[str] = []

    def pairs(self, observations: Observations) -> list[pd.DataFrame]:
        """Return a station's pairs for each quantity and scale, or none if it shares nothing with the store.

        The tables are those of `time_scales.pairs_by_scale`, with the columns `station` and `variable` added.
        """
        store = self._store
        record = observations.record
        lat, lon, _ = record.site
        cell = store.cell(lat, lon, observations.name)
        if cell is None:
            self.notes.append(f"{observations.name} {store.outside_clause(lat, lon)}, and was left out.")
            return []

        row_times = row_intervals(record)
        steps = store.times.touching(row_times.starts[0], row_times.stops[-1])
        if not len(store.times.part(steps).starts):
            self.notes.append(f"{observations.name} has no rows in the product's period, and was left out.")
            return []
        self._note_uncomputed_steps(observations.name, steps, cell)
        product_times = self._product_intervals(steps, cell)

        # The finer of the two is averaged over the intervals of the coarser.
        station_is_coarser = _row_minutes(record) > product_times.lengths.max()
        common_times = product_times
        if station_is_coarser and not self._has_overpasses:
            common_times = row_times

        variables = self._variables(observations, cell)
        if not variables:
            return []
        self._note_other_height(observations, cell)
        cloud_fraction = self._cloud_fraction(observations, cell)
        mu = observations.sky["mu"].to_numpy()
        sky_columns = {
            "cloud": intervals.mean(cloud_fraction, row_times, common_times, LEAST_SKY_COVER),
            "mu": intervals.mean(mu, row_times, common_times, LEAST_SKY_COVER),
        }

        tables = []
        for quantity, variable in variables.items():
            product = store.values(variable, steps, *cell)
            flux_columns = {
                "measured": intervals.mean(record.column(quantity), row_times, common_times, LEAST_COVER),
                "product": intervals.mean(product, product_times, common_times),
                "forcing": self._forcing(observations, quantity, common_times),
            }
            values = pd.DataFrame(flux_columns | sky_columns)
            deviations = coverage.of_hours(store, quantity, variable, steps, cell)
            if deviations is not None:
                values[coverage.COLUMN] = intervals.mean(deviations, product_times, common_times)
            _blank_unpaired(values)
            matched = Matched(values, common_times)
            for table in time_scales.pairs_by_scale(matched, quantity, self._has_overpasses, store.day_offset):
                tables.append(table.assign(station=observations.name, variable=variable))
        return tables

    def _note_uncomputed_steps(self, station_name: str, steps: slice, cell: Cell) -> None:
        """Add a note if the store has not computed some of its time `steps` in a cell."""
        quality = self._store.read("quality", steps, *cell)
        count = int(np.sum(quality & flags.NOT_COMPUTED))  # this flag is the lowest bit, so the sum is a count
        if count:
            self.notes.append(
                f"{station_name}: {count:,} of its times are not computed in the store, and were left out."
            )

    def _note_other_height(self, observations: Observations, cell: Cell) -> None:
        """Add a note if a station stands far above or below its cell of the grid, whose air and horizon then differ."""
        terrain = self._store.terrain
        if terrain is None or isinstance(self._store, PointReader):
            return
        _, _, elevation = observations.record.site
        cell_elevation = float(terrain.values("elevation", *cell))
        if abs(cell_elevation - elevation) > NOTED_HEIGHT_DIFFERENCE:
            self.notes.append(
                f"{observations.name} is {elevation:,.0f} m high, but the cell that it is compared with is "
                f"{cell_elevation:,.0f} m high. Check its position. The points product computes a site at its own "
                "height."
            )

    def _product_intervals(self, steps: slice, cell: Cell) -> Intervals:
        """Return the intervals of some time `steps` of the store. An overpass gets the minutes around its moment."""
        times = self._store.times.part(steps)
        if not self._has_overpasses:
            return times
        since_epoch = self._store.values("observation_time", steps, *cell)
        moments = (OBSERVATION_EPOCH.astype(float) + since_epoch) / SECONDS_PER_MINUTE
        # A step without an overpass takes its own start, which keeps the intervals in order.
        moments = np.where(np.isnan(moments), times.starts, moments)
        return Intervals(moments - AROUND_OVERPASS, moments + AROUND_OVERPASS)

    def _variables(self, observations: Observations, cell: Cell) -> dict[str, str]:
        """Return the variable for each quantity that a station measures. One on the slope needs a level cell."""
        store = self._store
        stored_quantities = {quantity_of(name) for name in store.variables}
        variables = {}
        for quantity in QUANTITIES:
            if quantity not in stored_quantities or quantity not in observations.record.data:
                continue
            variable = sensors.variable_for(store, quantity, cell)
            if variable is None:
                reason = sensors.why_no_variable(store, quantity, cell)
                self.refusals.append(f"{observations.name}: {reason}")
                continue
            variables[quantity] = variable
            if store.surface(variable) == "flat":
                self.notes.append(
                    f"{store.path} has no {quantity}_level, which is what a levelled sensor sees, so {variable} stands "
                    f"in, without the terrain around. The hourly product and its means offer {quantity}_level."
                )
        return variables

    def _cloud_fraction(self, observations: Observations, cell: Cell) -> np.ndarray:
        """Return the station's cloud fraction, in which shade does not count: by its own DEM, or else by the run's."""
        if observations.horizon:
            return observations.clouds.fraction
        horizon = sensors.horizon(self._store, cell)
        if horizon is None:
            self.notes.append(f"{observations.name}: its horizon is unknown, so shade counts as cloud. Give --dem.")
        is_lit = well_lit(observations.record, observations.sky, horizon)
        return observations.clouds_seen_in(is_lit).fraction

    def _forcing(self, observations: Observations, quantity: str, times: Intervals) -> np.ndarray:
        """Return the means of the forcing's flux [W m-2] at a station over `times`; all NaN if it is not at hand."""
        unknown = np.full(len(times.starts), np.nan)
        if self._config is None or not self._config.inputs.forcing:
            return unknown
        point_config = _narrowed_to_station(self._config, observations.record)
        span = Span(int(times.starts[0]), int(times.stops[-1]))
        try:
            source = RawQuantity(point_config, quantity, span)
        except InputError as error:
            self.notes.append(f"{observations.name}: the forcing's {quantity} is not shown. {error}")
            return unknown

        steps = source.times.touching(times.starts[0], times.stops[-1])
        at_station = _bilinear_at_point(source, steps)
        return intervals.mean(at_station, source.times.part(steps), times)


def _row_minutes(record: Record) -> float:
    """Return the time that a row stands for [minutes].

    An instant stands for the record's step, up to an hour, or for a minute if it is the only row.
    """
    if record.length:
        seconds = record.length
    elif record.step:
        seconds = min(record.step, SECONDS_PER_HOUR)
    else:
        seconds = SECONDS_PER_MINUTE
    return seconds / SECONDS_PER_MINUTE


def row_intervals(record: Record) -> Intervals:
    """Return the interval of each row [minutes since 1970], cut short where it would overlap the next."""
    width = _row_minutes(record)
    starts = record.centres / SECONDS_PER_MINUTE - width / 2
    next_starts = np.append(starts[1:], np.inf)
    return Intervals(starts, np.minimum(starts + width, next_starts))


def _blank_unpaired(values: pd.DataFrame) -> None:
    """Set to NaN, in place, the rows in which a flux is missing, so that product and forcing are scored alike.

    A forcing that has no value at all blanks no row.
    """
    fluxes = ["measured", "product"]
    if values["forcing"].notna().any():
        fluxes.append("forcing")
    is_unpaired = values[fluxes].isna().any(axis=1)
    values[is_unpaired] = np.nan


def _narrowed_to_station(config: Config, record: Record) -> Config:
    """Return a configuration whose domain is one tiny cell around a station."""
    lat, lon, _ = record.site
    bounds = (
        lon - POINT_HALF_WIDTH,
        lat - POINT_HALF_WIDTH,
        lon + POINT_HALF_WIDTH,
        lat + POINT_HALF_WIDTH,
    )
    no_dem = ""
    domain = Config.for_place(bounds, POINT_ARCSEC, no_dem).domain
    return config.model_copy(update={"domain": domain})


def _bilinear_at_point(source: RawQuantity, steps: slice) -> np.ndarray:
    """Return some time `steps` of a quantity at its domain's one cell: bilinear, with nothing else done to it.

    They are NaN if the cell has no place on the source's grid.
    """
    window = source.source_grid.window
    row, column = source.source_grid.positions(Window(0, 0, 1, 1))
    stencil = Stencil(np.nan_to_num(row), np.nan_to_num(column), window.shape)
    values = stencil.linear(grow(source.values(steps, window)))
    position = (row + column).item()
    return values.ravel() + missing_with(position)
