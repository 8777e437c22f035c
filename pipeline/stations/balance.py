"""Computes a station's monthly radiation balance from its weather, after Zhao and Chen (2000), "the paper" here."""

from dataclasses import replace

import numpy as np
import pandas as pd

from kernels.physics import atmosphere, budget, longwave, sun
from kernels.physics.budget import ALBEDO_RANGE, FORMULAS, Coefficients, Month
from kernels.physics.longwave_models import Air, Clouds
from pipeline.core.base.period import DAY, SECONDS_PER_DAY
from pipeline.core.definitions import longwave_schemes
from pipeline.sources.stations import quality
from pipeline.sources.stations.reading.record import Record
from pipeline.stations.marks import quality_column

# The quantity of a record behind each field of `Month`, in the order of those fields.
WEATHER = (
    "pressure",
    "air_temperature",
    "relative_humidity",
    "precipitation",
    "cloud_fraction",
    "snow_cover_fraction",
)
# All that the balance can use. Each is optional: without it, only the terms that need it are missing.
QUANTITIES = (
    *WEATHER,
    "sunshine_fraction",
    "skin_temperature",
    "dsr",
    "dlr",
    "reflected",
    "albedo",
    "planetary_albedo",
    "olr",
)
LEAST_COVER = 0.9  # the share of a month that finer rows must cover
SHORTEST_MONTHLY_STEP = 27 * SECONDS_PER_DAY
LARGEST_UTC_OFFSET = np.timedelta64(14, "h")
LOWEST_PLATEAU = 3000  # m; the paper's regions lie above this

# A month's clear sky is the mean over three of its days.
SAMPLE_DAYS = np.array([4, 14, 24])  # days since the month began, so the 5th, the 15th and the 25th
SAMPLE_STEP = 30  # minutes
DAYS_PER_YEAR = 365.2425
LEAST_CLEAR_SKY = 1e-6  # W m-2; guards a division in the polar night


class MonthlyRecord:
    """A station's record by the month, without its impossible values.

    name, notes, site : those of the record
    times : the stamp of each month
    months : the calendar months, as datetime64[M]
    data : a row for each month, and a column for each of QUANTITIES; NaN where there is no value
    top_of_atmosphere : the mean horizontal shortwave above the atmosphere [W m-2]
    weather : the input of the regressions
    """

    def __init__(self, record: Record) -> None:
        """Take a record of months as it is. Finer rows are averaged, and their precipitation is added up."""
        # A record's `period` says that its rows have no time of day. It is set for finer rows too, so
        # that the quality control does not test the shortwave against the sun's height.
        record = replace(record, period=record.period or "month")
        record, _ = quality.controlled(record, ["limits"])
        self.name = record.name
        self.notes = record.notes
        self.site = record.site

        data = record.data.reindex(columns=QUANTITIES)
        if record.step and record.step < SHORTEST_MONTHLY_STEP:
            data = _monthly_means(data, record)
            self.times = data.index.to_numpy("datetime64[s]")
            self.months = self.times.astype("datetime64[M]")
        else:
            self.times = data.index.to_numpy().astype("datetime64[s]")
            # A local midnight on the first lies in the month before by UTC.
            self.months = (self.times + LARGEST_UTC_OFFSET).astype("datetime64[M]")

        data = data.reset_index(drop=True)
        data["albedo"] = data["albedo"].fillna(data["reflected"] / data["dsr"])
        self.data = data
        self.top_of_atmosphere = self._top_of_atmosphere()
        self.weather = _weather(data)

    @property
    def nearest_formula(self) -> str:
        """The name of the albedo formula that the paper takes for the station's place."""
        lat, lon, _ = self.site
        position = int(budget.nearest_formula(lat, lon))
        return list(FORMULAS)[position]

    def balance(self, formula: str, coefficients: Coefficients) -> pd.DataFrame:
        """Return each month's balance, as `budget.balance` gives it, with its `time` and its `quality`.

        `formula` names the albedo formula, and `coefficients` holds those of each regression. The shortwave comes from
        the sunshine, or else is the measured one; the longwave is the measured one, or else is modelled. If a column
        is missing in every month, a note is added that says what the record lacks.
        """
        data = self.data
        unbounded_albedo = budget.albedo(self.weather, formula, coefficients["albedo"])
        albedo = np.clip(unbounded_albedo, *ALBEDO_RANGE)
        sunshine = data["sunshine_fraction"].to_numpy()
        from_sunshine = budget.from_sunshine(self.top_of_atmosphere, sunshine, coefficients["dsr"])
        dsr = np.where(np.isnan(sunshine), data["dsr"], from_sunshine)
        dlr = data["dlr"].fillna(pd.Series(self._modelled_longwave(dsr)))
        skin_temperature = data["skin_temperature"].fillna(data["air_temperature"])

        terms = budget.balance(self.weather, albedo, dsr, dlr, skin_temperature, self.top_of_atmosphere, coefficients)
        table = pd.DataFrame({"time": self.times, **terms})
        self._note_empty_columns(table, formula)

        _, _, elevation = self.site
        marks = {
            "albedo_bounded": np.abs(unbounded_albedo - albedo) > 0,
            "cloud_from_sunshine": data["cloud_fraction"].isna() & np.isfinite(sunshine),
            "dsr_measured": np.isnan(sunshine) & np.isfinite(dsr),
            "dlr_modelled": data["dlr"].isna() & dlr.notna(),
            "skin_from_air": data["skin_temperature"].isna() & skin_temperature.notna(),
            "below_3000_m": np.full(len(table), elevation < LOWEST_PLATEAU),
            "missing": table.isna().any(axis=1),
        }
        return table.assign(quality=quality_column(marks, len(table)))

    def _note_empty_columns(self, table: pd.DataFrame, formula: str) -> None:
        """Add a note if a column of the balance has no value at all."""
        empty_columns = [name for name in table.columns if table[name].isna().all()]
        if not empty_columns:
            return
        lacking = []
        for quantity, values in zip(WEATHER, self.weather, strict=True):
            if np.isnan(values).all():
                lacking.append(quantity)
        if "dsr" in empty_columns:
            lacking.append("sunshine_fraction")
        self.notes.append(
            f"{self.name} has no {', '.join(lacking)}; missing with the {formula} formula: {', '.join(empty_columns)}."
        )

    def _top_of_atmosphere(self) -> np.ndarray:
        """Return each month's mean horizontal shortwave above the atmosphere [W m-2]."""
        lat, _, _ = self.site
        starts = _first_minutes(self.months)
        stops = _first_minutes(self.months + np.timedelta64(1, "M"))
        fluxes = []
        for start, stop in zip(starts, stops, strict=True):
            fluxes.append(budget.top_of_atmosphere(lat, start, stop))
        return np.array(fluxes)

    def _modelled_longwave(self, dsr: np.ndarray) -> np.ndarray:
        """Return each month's downward longwave [W m-2], with the cloud fraction from its shortwave `dsr` [W m-2].

        The clear sky is `mountain`. The clouds, after Crawford and Duchon (1999), are linear and so hold for means.
        """
        _, _, elevation = self.site
        standard_pressure = atmosphere.standard_pressure(elevation)
        pressure = self.data["pressure"].fillna(standard_pressure).to_numpy()
        temperature = self.weather.temperature
        vapour = self.weather.humidity / 100 * atmosphere.saturation_vapour(temperature)

        clear_shortwave = np.maximum(self._clear_shortwave(pressure), LEAST_CLEAR_SKY)
        fraction = longwave.cloud_fraction(dsr, clear_shortwave)
        # This cloudy model reads only the fraction, so the zeros have no effect.
        clouds = Clouds(fraction, mean=0, hours_since_sun=0, humidity=0, warmth=0, base=0)

        scheme = longwave_schemes.resolve(clear="mountain", cloudy="crawford_duchon")
        clear = scheme.clear_sky(Air(temperature, vapour, pressure))
        return scheme.all_sky(clear, longwave.black_body(temperature), clouds)

    def _clear_shortwave(self, pressure: np.ndarray) -> np.ndarray:
        """Return each month's mean of the clear sky of Long et al. (2021) [W m-2], at its `pressure` [hPa]."""
        lat, lon, _ = self.site
        midnights = _first_minutes(self.months)[:, np.newaxis] + DAY * SAMPLE_DAYS
        since_midnight = np.arange(SAMPLE_STEP // 2, DAY, SAMPLE_STEP)
        minutes = midnights[..., np.newaxis] + since_midnight  # as (month, day, step)

        direction, _ = sun.ephemeris(minutes)
        _, _, mu = sun.seen_from(np.moveaxis(direction, -1, 0), lat, lon)
        orbit = np.cos(2 * np.pi * minutes / DAY / DAYS_PER_YEAR)  # the minutes count from a 1 January
        flux = longwave.reference_shortwave(mu, pressure.reshape(-1, 1, 1), orbit)
        return np.mean(flux, axis=(1, 2))


def _first_minutes(months: np.ndarray) -> np.ndarray:
    """Return the start of each datetime64 month [minutes since 1970]."""
    return months.astype("datetime64[m]").astype(int)


def _monthly_means(data: pd.DataFrame, record: Record) -> pd.DataFrame:
    """Return the means of `data`, which has the rows of `record`, by UTC month; and the totals of precipitation.

    A value is NaN where its rows cover less than LEAST_COVER of the month.
    """
    months = record.centres.astype("datetime64[s]").astype("datetime64[M]")
    by_month = data.groupby(months)
    means = by_month.mean()
    days = means.index.days_in_month.to_numpy()
    full_counts = days * SECONDS_PER_DAY / record.step
    is_covered = by_month.count() >= LEAST_COVER * full_counts[:, np.newaxis]
    means = means.where(is_covered)
    means["precipitation"] *= full_counts
    return means


def _weather(data: pd.DataFrame) -> Month:
    """Return the input of the regressions from a table of months.

    The record's mean pressure stands in for the climatic one, and the share without sunshine for a missing cloud cover.
    """
    pressure = data["pressure"]
    cloud = data["cloud_fraction"].fillna(1 - data["sunshine_fraction"])
    return Month(
        pressure=pressure.to_numpy() / pressure.mean(),
        temperature=data["air_temperature"].to_numpy(),
        humidity=100 * data["relative_humidity"].to_numpy(),
        rain=data["precipitation"].to_numpy(),
        cloud=cloud.to_numpy(),
        snow=data["snow_cover_fraction"].to_numpy(),
    )
