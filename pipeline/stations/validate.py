"""A product against stations, at the scales of Li et al. (2023), with the unprocessed forcing beside it."""

import numpy as np
import pandas as pd

from kernels.loops import flags
from kernels.numerics.resample import Stencil, grow
from pipeline.core.base import intervals, scores
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window, describe
from pipeline.core.base.intervals import Intervals
from pipeline.core.base.period import DAY, HOUR, OBSERVATION_EPOCH, Span, label
from pipeline.core.definitions.variables import quantity_of
from pipeline.core.settings import Config
from pipeline.delivery.reader import ProductReader, Sampling
from pipeline.delivery.reports import charts
from pipeline.delivery.reports.page import Section
from pipeline.sources.gridded.raw import RawQuantity
from pipeline.stations import sensors
from pipeline.stations.observations import Observations
from pipeline.stations.sky import well_lit

QUANTITIES = ("dsr", "dlr")
COVERED = 0.9  # of an interval, by the station's valid rows
ENOUGH_DAYS = {"hourly": 0.8, "overpass": 0.3}  # of a dekad or a month
AROUND_OVERPASS = 15  # minutes on either side
SKIES = {"clear": 0.1, "partly cloudy": 0.5, "overcast": 1.0}  # up to this cloud fraction, from the station's shortwave
SOURCES = ["product", "forcing"]


class Validation:
    def __init__(self, store: ProductReader, records: list[Observations], config: Config | None) -> None:
        self._store, self._config = store, config
        self._instants = store.sampling is Sampling.OVERPASS
        self.notes: list[str] = []
        self._unserved: list[str] = []  # why a measured quantity has no variable to be scored against
        if store.sampling is Sampling.OVERPASS_MEAN:
            raise InputError(
                f"{store.path} holds {store.sampling.value}, which a station's means of whole days do not measure. "
                "Validate the overpass product itself, whose table has these scales too."
            )
        if store.sampling is Sampling.CLEAR_DAY:
            self.notes.append(f"{store.path} holds {store.sampling.value}, but cloudy days are scored too.")
        parts = [pairs for series in records for pairs in self._station(series) if len(pairs)]
        self.notes = list(dict.fromkeys(self.notes + self._unserved))
        if not parts and self._unserved:
            raise InputError(" ".join(self._unserved[: len(QUANTITIES)]))
        if not parts:
            times = store.times
            raise InputError(
                f"{store.path} ({describe(store.grid.bounds)}; {label(times.starts[0])} to {label(times.stops[-1])} "
                f"UTC) shares no dsr or dlr with {records[0].record.origin}. Check the stations' places, periods and "
                "columns, and `tprad status`."
            )
        self.pairs = pd.concat(parts, ignore_index=True)
        self.table = self._scores()

    def _station(self, series: Observations) -> list[pd.DataFrame]:
        cell, own = self._store.cell(*series.record.site[:2]), series.record
        if cell is None:
            self.notes.append(f"{series.name} is outside the domain, and was left out.")
            return []
        width = (own.length or min(own.step or 60, 3600)) / 60
        starts = own.centres / 60 - width / 2
        rows = Intervals(starts, np.minimum(starts + width, np.r_[starts[1:], np.inf]))
        when = self._store.times.touching(rows.starts[0], rows.stops[-1])
        times = self._store.times.part(when)
        if not len(times.starts):
            self.notes.append(f"{series.name} has no rows in the product's period, and was left out.")
            return []
        if never := int(np.sum(self._store.read("quality", when, *cell) & flags.NOT_COMPUTED)):
            self.notes.append(
                f"{series.name}: {never:,} of its times are not computed in the store, and were left out."
            )
        if self._instants:
            moment = (OBSERVATION_EPOCH.astype(float) + self._store.values("observation_time", when, *cell)) / 60
            moment = np.where(np.isnan(moment), times.starts, moment)
            times = Intervals(moment - AROUND_OVERPASS, moment + AROUND_OVERPASS)
        # The finer of the two is averaged over the intervals of the coarser.
        common = rows if width > times.lengths.max() and not self._instants else times
        variables = self._variables(series, cell)
        if not variables:
            return []
        cloud_fraction = self._cloud_fraction(series, cell)
        parts = []
        for quantity, variable in variables.items():
            product = self._store.values(variable, when, *cell)
            columns = {
                "measured": intervals.mean(own.column(quantity), rows, common, COVERED),
                "product": intervals.mean(product, times, common),
                "forcing": self._forcing(series, quantity, common),
                "cloud": intervals.mean(cloud_fraction, rows, common, 0.5),
                "mu": intervals.mean(series.sky["mu"].to_numpy(), rows, common, 0.5),
            }
            frame = pd.DataFrame(columns)
            compared = ["measured", "product", *["forcing"] * bool(frame["forcing"].notna().any())]
            frame[frame[compared].isna().any(axis=1)] = np.nan
            scales = self._scales(frame, common, quantity)
            parts += [pairs.assign(station=series.name, variable=variable) for pairs in scales]
        return parts

    def _variables(self, series: Observations, cell: tuple[int, int]) -> dict[str, str]:
        """Return the variable for each quantity that a station measures. A flux on a slope is never among them."""
        store = self._store
        stored = {quantity_of(name) for name in store.variables}
        variables = {}
        for quantity in QUANTITIES:
            if quantity not in stored or quantity not in series.record.data:
                continue
            name = sensors.variable_for(store, quantity, cell)
            if name is None:
                self._unserved.append(f"{series.name}: {sensors.why_no_variable(store, quantity, cell)}")
                continue
            variables[quantity] = name
            if store.surface(name) == "flat":
                self.notes.append(
                    f"{store.path} has no {quantity}_level, which is what a levelled sensor sees, so {name} stands in, "
                    f"without the terrain around. The hourly product and its means offer {quantity}_level."
                )
        return variables

    def _cloud_fraction(self, series: Observations, cell: tuple[int, int]) -> np.ndarray:
        """Return the station's cloud fraction, in which shade does not count: by its own DEM, or else by the run's."""
        if series.horizon:
            return series.clouds.fraction
        horizon = sensors.horizon(self._store, cell)
        if horizon is None:
            self.notes.append(f"{series.name}: its horizon is unknown, so shade counts as cloud. Give --dem.")
        return series.clouds_seen_in(well_lit(series.record, series.sky, horizon)).fraction

    def _forcing(self, series: Observations, quantity: str, common: Intervals) -> np.ndarray:
        """Bilinear at the station, with nothing else done to it."""
        config, (lat, lon, _) = self._config, series.record.site
        if not (config and config.inputs.forcing):
            return np.full(len(common.starts), np.nan)
        place = config.model_copy(
            update={"domain": Config.for_place((lon - 1e-3, lat - 1e-3, lon + 1e-3, lat + 1e-3), 7.2, "").domain}
        )
        try:
            source = RawQuantity(place, quantity, Span(int(common.starts[0]), int(common.stops[-1])))
        except InputError as error:
            self.notes.append(f"{series.name}: the forcing's {quantity} is not shown. {error}")
            return np.full(len(common.starts), np.nan)
        when, window = source.times.touching(common.starts[0], common.stops[-1]), source.native.window
        row, column = source.native.positions(Window(0, 0, 1, 1))
        values = Stencil(np.nan_to_num(row), np.nan_to_num(column), window.shape).linear(
            grow(source.values(when, window))
        )
        return intervals.mean(values.ravel() + 0 * (row + column).item(), source.times.part(when), common)

    def _scales(self, frame: pd.DataFrame, times: Intervals, quantity: str) -> list[pd.DataFrame]:
        """A day counts only if every one of its intervals is paired."""
        length = times.lengths.max()
        own = {HOUR: "hourly", DAY: "daily"}.get(length, "native") if not self._instants else "instantaneous"
        found = {own: (frame[frame["mu"] > 0] if quantity == "dsr" and length < DAY else frame, times)}
        start, stop = int(times.starts[0]), int(times.stops[-1])
        if length <= DAY:
            days = self._calendar("daily", start, stop)
            daily = intervals.mean(frame.to_numpy(), times, days, 0 if self._instants else 1)
            found |= {} if self._instants else {"daily": (pd.DataFrame(daily, columns=frame.columns), days)}
            for scale in ("dekadal", "monthly"):
                longer, enough = (
                    self._calendar(scale, start, stop),
                    ENOUGH_DAYS["overpass" if self._instants else "hourly"],
                )
                found[scale] = pd.DataFrame(intervals.mean(daily, days, longer, enough), columns=frame.columns), longer
        parts = []
        for scale, (values, own_times) in found.items():
            values = values.dropna(subset=["measured", "product"])
            minutes = own_times.starts[values.index] + AROUND_OVERPASS * (scale == "instantaneous")
            sky_class = pd.cut(values["cloud"], [-1, *SKIES.values()], labels=list(SKIES)).astype(object)
            time = np.rint(60 * minutes).astype("datetime64[s]")
            parts.append(
                values[["measured", *SOURCES]].assign(
                    scale=scale, time=time, season=intervals.seasons(minutes + self._store.day_offset), sky=sky_class
                )
            )
        return parts

    def _calendar(self, scale: str, start: int, stop: int) -> Intervals:
        """Return the days, dekads or months that a span touches, by the clock of the store's own days."""
        ahead = self._store.day_offset
        local = intervals.calendar(scale, start + ahead, stop + ahead)
        return Intervals(local.starts - ahead, local.stops - ahead)

    def _scores(self) -> pd.DataFrame:
        rows, self.pairs = (
            [],
            self.pairs[["station", "variable", "scale", "time", "season", "sky", "measured", *SOURCES]],
        )
        for (variable, scale), pairs in self.pairs.groupby(["variable", "scale"], sort=False):
            for station, own in [
                *[("(all)", pairs)] * (pairs["station"].nunique() > 1),
                *pairs.groupby("station", sort=False),
            ]:
                groups = [("all", "all", own), *((name, "all", part) for name, part in own.groupby("season"))]
                for season, sky, part in groups + [("all", name, part) for name, part in own.groupby("sky")]:
                    keys = {"variable": variable, "scale": scale, "station": station, "season": season, "sky": sky}
                    rows += [keys | {"source": name} | scores.score(part[name], part["measured"]) for name in SOURCES]
        return (
            pd.DataFrame(rows).query("n > 0").sort_values("variable", ascending=False, kind="stable", ignore_index=True)
        )

    @property
    def headline(self) -> pd.DataFrame:
        return self.table.query("season == 'all' and sky == 'all'").drop(columns=["season", "sky"])

    def sections(self) -> list[Section]:
        sections = []
        for variable, table in self.table.groupby("variable", sort=False):
            pairs, finest = self.pairs[self.pairs["variable"] == variable], table["scale"].iloc[0]
            clouds = {
                f"{source}, {scale}": (own["measured"].to_numpy(), own[source].to_numpy())
                for source in table["source"].unique()
                for scale, own in pairs.groupby("scale", sort=False)
            }
            shown = "daily" if (pairs["scale"] == "daily").sum() > 2 else finest
            courses = {
                f"{name}, {shown}": _with_gaps(own.set_index("time")[["measured", *table["source"].unique()]], shown)
                for name, own in pairs[pairs["scale"] == shown].groupby("station", sort=False)
            }
            figures = [charts.scatter(clouds, "measured", "estimated", pairs["scale"].nunique()), charts.lines(courses)]
            headline = self.headline[self.headline["variable"] == variable].drop(columns="variable")
            sections.append(Section(str(variable), table=headline, figures=figures))
            for key, other in (("season", "sky"), ("sky", "season")):
                part = table[(table["scale"] == finest) & (table[key] != "all")].drop(
                    columns=["variable", "scale", other]
                )
                sections.append(Section(f"{variable}, {finest}, by {key}", table=part))
        return sections


def _with_gaps(frame: pd.DataFrame, scale: str) -> pd.DataFrame:
    return frame.asfreq("D") if scale == "daily" else frame
