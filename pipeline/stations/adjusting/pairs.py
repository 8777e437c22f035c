"""Pairs a station's hours with those of a store, as they are without any adjustment that the store has."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from kernels.loops import flags
from kernels.numerics.arrays import BoolArray, Float64Array
from kernels.physics import adjustment, longwave, sun
from pipeline.core.base import intervals
from pipeline.core.base.intervals import Intervals
from pipeline.core.base.period import HOUR, SECONDS_PER_HOUR
from pipeline.core.definitions import adjustment as fit_files
from pipeline.core.definitions import longwave_schemes
from pipeline.core.definitions.adjustment import QUANTITIES, QuantityFit
from pipeline.delivery.point_reader import PointReader
from pipeline.delivery.reader import ProductReader
from pipeline.radiation.adjustment import lines, weights
from pipeline.stations import matching, sensors, sky
from pipeline.stations.observations import AIR, Observations
from pipeline.stations.sensors import Cell

LEAST_DAYS = 14  # of pairs; fewer cannot be both learnt from and scored
LEAST_CLEAR_FLUX = 5.0  # W m-2; an hour with less under a cloudless sky counts as night
LOWEST_SHADED_MU = 0.03  # a skyline that hides only a lower sun takes nothing that matters
OPEN_SKY_VIEW = 0.99  # with so much of the sky, the flux on open ground stands in for that on a levelled sensor
MOST_HEIGHT_DIFFERENCE = 150.0  # m, which is worth about 4 W m-2 of longwave
HALVINGS = 20  # of the search that undoes an adjustment
MOST_FLUX = 2000.0  # W m-2, where that search begins
BELOW_BOUND = 0.2  # W m-2; searching for this much less finds the least flux that reaches a bound


class Site(NamedTuple):
    """Where a station is paired: its own position [degrees], and the height of its cell or point [m]."""

    name: str
    lat: float
    lon: float
    height: float


@dataclass(frozen=True)
class Pairs:
    """One quantity at one station.

    `hours` has the starts of the hours [minutes since 1970] as its index, and these columns:

    measured, product : the fluxes on a levelled sensor [W m-2]
    open : the product's flux from the open sky, or `product` again if the store lacks it [W m-2]
    sky : as `kernels.physics.adjustment` defines it
    scale : the flux that a change of 1 makes in the open [W m-2]: the cloudless shortwave, or 1 for the longwave
    view : the share of that change that reaches the sensor
    ceiling : the flux above the atmosphere, or the air's black-body emission, which may be unknown [W m-2]
    mu : the cosine of the sun's zenith angle at mid-hour
    clear : the cloudless flux [W m-2]
    satellite_share : for the shortwave alone: 1 where [inputs.shortwave] has served, and a half in a blend
    air_temperature : for the longwave alone [K]; like `clear`, it is the station's if the store lacks it
    """

    site: Site
    quantity: str
    hours: pd.DataFrame

    @property
    def starts(self) -> np.ndarray:
        """The starts of the hours [minutes since 1970]."""
        return self.hours.index.to_numpy()

    @property
    def times(self) -> pd.DatetimeIndex:
        """The same as dates and times."""
        return pd.DatetimeIndex(self.starts.astype("datetime64[m]").astype("datetime64[s]"))

    @property
    def solar_hours(self) -> np.ndarray:
        """The hour of mean solar time in which the middle of each hour lies [0-23]."""
        return np.floor(self.starts / HOUR + 0.5 + self.site.lon / 15).astype(int) % 24

    @property
    def days(self) -> int:
        """The number of days that have a pair."""
        return self.times.normalize().nunique()

    def where(self, is_chosen: BoolArray) -> "Pairs":
        """Return some of the hours."""
        return replace(self, hours=self.hours[is_chosen])

    def corrected(self, fitted: QuantityFit) -> Float64Array:
        """Return the product's flux under some stations' corrections, as the kernel gives it [W m-2]."""
        hours = self.hours
        _, lat, lon, height = self.site
        stations, shares = weights(fitted, np.array([lat]), np.array([lon]), np.array([height], np.float32))
        change = np.zeros(len(hours))
        for station, share in zip(stations, shares, strict=True):
            line = lines(self.quantity, station, self.starts)
            change += share * adjustment.change_at(hours["sky"].to_numpy(), *line.T)

        bounded = adjustment.bounded_shortwave if self.quantity == "dsr" else adjustment.bounded_longwave
        before = hours["open"].to_numpy()
        after = bounded(before, change * hours["scale"].to_numpy(), hours["ceiling"].to_numpy())
        return hours["product"].to_numpy() + hours["view"].to_numpy() * (after - before)

    def with_product(self, flux: np.ndarray) -> "Pairs":
        """Return the pairs with another flux on the sensor, and the open sky that goes with it."""
        hours = self.hours
        open_sky = hours["open"] + (flux - hours["product"]) / hours["view"]
        sky = open_sky / hours["scale"] if self.quantity == "dsr" else flux
        return replace(self, hours=hours.assign(product=flux, open=open_sky, sky=sky))

    def without(self, fitted: QuantityFit) -> "Pairs":
        """Return the pairs as they were before some corrections. A corrected flux rises with the uncorrected one."""
        target = self.hours["product"].to_numpy() - BELOW_BOUND
        low = np.zeros(len(target))
        high = np.full(len(target), MOST_FLUX)
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            is_enough = self.with_product(middle).corrected(fitted) >= target
            high = np.where(is_enough, middle, high)
            low = np.where(is_enough, low, middle)
        return self.with_product(high + BELOW_BOUND)


def of_station(store: ProductReader, observations: Observations, notes: list[str]) -> list[Pairs]:
    """Return a station's pairs for each quantity that has enough, and add to `notes` why the others have not."""
    name = observations.name
    lat, lon, elevation = observations.record.site
    cell = store.cell(lat, lon, name)
    if cell is None:
        notes.append(f"{name} {store.outside_clause(lat, lon)}, and was left out.")
        return []
    if max(observations.record.length, observations.record.step) > SECONDS_PER_HOUR:
        notes.append(f"{name} has rows more than an hour apart, and was left out. Give hourly or finer data.")
        return []

    reader = _CellReader(store, cell, observations)
    if not len(reader.times.starts):
        notes.append(f"{name} has no rows in the period of {store.path}, and was left out.")
        return []

    applied = fit_files.of_store(store.path, store.attrs)
    found = []
    for quantity in QUANTITIES:
        pairs = reader.pairs(quantity, notes) if quantity in observations.record.data else None
        if pairs and pairs.days < LEAST_DAYS:
            notes.append(
                f"{name} shares {quantity} with {store.path} on {pairs.days} days, where {LEAST_DAYS} are needed, "
                "so that was left out."
            )
        elif pairs and applied and quantity in applied.by_quantity:
            found.append(pairs.without(applied.by_quantity[quantity]))
        elif pairs:
            found.append(pairs)

    if found and abs(reader.site.height - elevation) > MOST_HEIGHT_DIFFERENCE:
        remedy = "Give the point its elevation" if isinstance(store, PointReader) else "Add it to the points product"
        notes.append(
            f"{name} is {elevation:,.0f} m high, but the product there is for {reader.site.height:,.0f} m. That "
            f"difference is learnt as an error. {remedy}."
        )
    return found


def longwave_method(store: ProductReader) -> str:
    """Return the longwave method that a store of hours was made with."""
    return longwave_schemes.name_if_any(store.attrs["tprad_settings"]["physics.longwave"])


class _CellReader:
    """A store's hours in one cell, over the time of a station's record."""

    def __init__(self, store: ProductReader, cell: Cell, observations: Observations) -> None:
        self._store = store
        self._cell = cell
        self._observations = observations
        self._rows = matching.row_intervals(observations.record)
        self._steps = store.times.touching(self._rows.starts[0], self._rows.stops[-1])
        self.times: Intervals = store.times.part(self._steps)

        lat, lon, height = observations.record.site
        self._horizon = sensors.horizon(store, cell)
        if store.terrain and self._horizon:
            height = float(store.terrain.values("elevation", *cell))
        self._sky_view = self._horizon.sky_view if self._horizon else 1.0
        self.site = Site(observations.name, lat, lon, height)

    def pairs(self, quantity: str, notes: list[str]) -> Pairs | None:
        """Return the hours in which both have a value, or None with a note if the store has no such variable."""
        variable = sensors.variable_for(self._store, quantity, self._cell)
        lacks_terrain = variable == f"{quantity}_flat" and self._sky_view < OPEN_SKY_VIEW
        if variable is None or lacks_terrain:
            notes.append(
                f"{self.site.name} measures {quantity}, but {self._store.path} lacks {quantity}_level, which is what a "
                "levelled sensor sees. To learn from it, add that to output.variables, and compute it with "
                "`tprad run`."
            )
            return None

        product = self._stored(variable, np.nan)
        direction, normal_flux = sun.track(self.times.starts, HOUR)
        east, north, mu = sun.seen_from(np.moveaxis(direction, -1, 0), self.site.lat, self.site.lon)
        hours = pd.DataFrame(index=self.times.starts.astype(np.int64))
        hours["measured"] = self._of_station(self._observations.record.column(quantity))
        hours["product"] = product
        hours["open"] = self._stored(f"{quantity}_flat", product)
        hours["mu"] = mu[:, sun.STEPS_PER_HOUR // 2]
        if quantity == "dlr":
            hours = self._with_air(hours)
        else:
            hours = self._with_sunlight(hours, normal_flux, mu)
            hours = hours[self._is_unshaded(east, north, mu) & (hours["scale"] >= LEAST_CLEAR_FLUX)]
        return Pairs(self.site, quantity, hours.dropna(subset=["measured", "product", "sky"]).astype(float))

    def _with_air(self, hours: pd.DataFrame) -> pd.DataFrame:
        """Add the longwave's columns."""
        method = longwave_method(self._store)
        scheme = longwave_schemes.from_name_or_description("long2021" if method == "forcing" else method)
        air = self._observations.air
        return hours.assign(
            sky=hours["product"],
            scale=1.0,
            view=self._sky_view,
            ceiling=longwave.black_body(self._stored("air_temperature", np.nan)),
            clear=self._stored("dlr_clear", self._of_station(scheme.clear_sky(air))),
            air_temperature=self._stored("air_temperature", self._of_station(air.temperature)),
        )

    def _with_sunlight(self, hours: pd.DataFrame, normal_flux: np.ndarray, mu: np.ndarray) -> pd.DataFrame:
        """Add the shortwave's columns, given `mu` at the edges of each hour's steps."""
        clear = self._cloudless_shortwave()
        sunlit_mu = np.maximum(mu, 0)
        mean_mu = np.mean(sunlit_mu[:, 1:] + sunlit_mu[:, :-1], axis=1) / 2
        has_light = hours[["open", "product"]].min(axis=1) > LEAST_CLEAR_FLUX
        view = (hours["product"] / hours["open"]).where(has_light, 1.0)
        return hours.assign(
            sky=hours["open"] / clear,
            scale=clear,
            view=view,
            ceiling=normal_flux * mean_mu,
            clear=clear,
            satellite_share=self._satellite_share(),
        )

    def _cloudless_shortwave(self) -> np.ndarray:
        """Return the store's `dsr_clear`, or else the station's: under the default air where the product has that."""
        if "dsr_clear" in self._store.variables:
            return self._stored("dsr_clear", np.nan)
        record = self._observations.record
        without_air = replace(record, data=record.data.drop(columns=list(AIR), errors="ignore"))
        under_default_air = self._of_station(sky.cloudless(without_air)["clear"].to_numpy())
        under_own_air = self._of_station(self._observations.sky["clear"].to_numpy())
        has_default_air = self._store.read("quality", self._steps, *self._cell) & flags.DEFAULT_HUMIDITY > 0
        return np.where(has_default_air, under_default_air, under_own_air)

    def _satellite_share(self) -> np.ndarray | float:
        name = flags.SHORTWAVE_SOURCE.array_name
        if name not in self._store.variables:
            return 0.0
        sources = self._store.read(name, self._steps, *self._cell)
        has_satellite = sources & flags.FROM_SATELLITE > 0
        has_forcing = sources & flags.FROM_FORCING > 0
        return has_satellite * np.where(has_forcing, 0.5, 1.0)

    def _is_unshaded(self, east: np.ndarray, north: np.ndarray, mu: np.ndarray) -> BoolArray:
        """Say in which hours neither the cell's skyline nor the station's own hides the sun."""
        is_shaded = np.zeros(mu.shape, bool)
        for horizon in filter(None, (self._horizon, self._observations.horizon)):
            is_shaded |= (mu > LOWEST_SHADED_MU) & ~horizon.sun_is_visible(east, north, mu)
        return np.asarray(~is_shaded.any(axis=1))

    def _stored(self, variable: str, otherwise: np.ndarray | float) -> np.ndarray:
        if variable not in self._store.variables:
            return np.broadcast_to(otherwise, self.times.starts.shape)
        return self._store.values(variable, self._steps, *self._cell)

    def _of_station(self, by_row: np.ndarray) -> np.ndarray:
        return intervals.mean(by_row, self._rows, self.times, matching.LEAST_COVER)
