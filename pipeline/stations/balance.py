"""The monthly radiation balance of a station (Zhao and Chen 2000)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from kernels.physics import atmosphere, budget, longwave, sun
from kernels.physics.budget import ALBEDO_RANGE, FORMULAS, Coefficients, Month
from kernels.physics.longwave_models import Air, Clouds
from pipeline.core.definitions import longwave_schemes
from pipeline.sources.stations import quality
from pipeline.sources.stations.reading.record import Record
from pipeline.stations.estimate import words

WEATHER = ("air_temperature", "relative_humidity", "pressure", "precipitation", "cloud_fraction", "snow_cover_fraction")
OPTIONAL = (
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
COVERED = 0.9  # of a month, by finer rows


class Months:
    """A record by the month. Finer rows are averaged, and their precipitation added up."""

    def __init__(self, record: Record) -> None:
        record, _ = quality.controlled(replace(record, period=record.period or "month"), ["limits"])
        self.name, self.notes, self.site = record.name, record.notes, record.site
        data = record.data.reindex(columns=OPTIONAL)
        if record.step and record.step < 27 * 86400:
            groups = data.groupby(record.centres.astype("datetime64[s]").astype("datetime64[M]"))
            rows = groups.size().index.days_in_month.to_numpy()[:, None] * 86400 / record.step
            data = groups.mean().where(groups.count() >= COVERED * rows)
            data["precipitation"] *= rows[:, 0]
            self.times = months = data.index.to_numpy("datetime64[s]")
        else:  # a local midnight on the first lies in the month before by UTC
            self.times = data.index.to_numpy().astype("datetime64[s]")
            months = self.times + np.timedelta64(14, "h")
        self.months, self.data = months.astype("datetime64[M]"), data.reset_index(drop=True)
        edges = np.stack([self.months, self.months + 1], axis=1).astype("datetime64[m]").astype(int)
        self.above = np.array([budget.top_of_atmosphere(self.site[0], *span) for span in edges])
        self.data["albedo"] = self.data["albedo"].fillna(self.data["reflected"] / self.data["dsr"])
        own = {name: column.to_numpy() for name, column in self.data.items()}
        cloud = np.where(np.isnan(own["cloud_fraction"]), 1 - own["sunshine_fraction"], own["cloud_fraction"])
        self.weather = Month(
            own["pressure"] / self.data["pressure"].mean(),
            own["air_temperature"],
            100 * own["relative_humidity"],
            own["precipitation"],
            cloud,
            own["snow_cover_fraction"],
        )

    @property
    def formula(self) -> str:
        return list(FORMULAS)[int(budget.nearest_formula(*self.site[:2]))]

    def longwave(self, dsr: np.ndarray) -> np.ndarray:
        """The mountain clear sky with Crawford and Duchon's clouds, which are linear and so hold for means."""
        lat, lon, elevation = self.site
        minutes = (self.months.astype("datetime64[m]").astype(int)[:, None] + 1440 * np.array([4, 14, 24]))[..., None]
        minutes = minutes + np.arange(15, 1440, 30)
        mu = sun.seen_from(np.moveaxis(sun.ephemeris(minutes)[0], -1, 0), lat, lon)[2]
        pressure, temperature = (
            self.data["pressure"].fillna(atmosphere.standard_pressure(elevation)).to_numpy(),
            self.weather.temperature,
        )
        orbit = np.cos(2 * np.pi * minutes / 1440 / 365.2425)
        reference = longwave.reference_shortwave(mu, pressure[:, None, None], orbit).mean(axis=(1, 2))
        cloud = longwave.cloud_fraction(dsr, np.maximum(reference, 1e-6))
        chosen = longwave_schemes.resolve(clear="mountain", cloudy="crawford_duchon")
        clear = chosen.clear_sky(
            Air(temperature, self.weather.humidity / 100 * atmosphere.saturation_vapour(temperature), pressure)
        )
        return chosen.all_sky(clear, longwave.black_body(temperature), Clouds(cloud, 0, 0, 0, 0, 0))

    def table(self, formula: str, k: Coefficients) -> pd.DataFrame:
        data, raw = self.data, budget.albedo(self.weather, formula, k["albedo"])
        albedo, sunshine = np.clip(raw, *ALBEDO_RANGE), data["sunshine_fraction"].to_numpy()
        dsr = np.where(np.isnan(sunshine), data["dsr"], budget.from_sunshine(self.above, sunshine, k["dsr"]))
        dlr, skin = (
            data["dlr"].fillna(pd.Series(self.longwave(dsr))),
            data["skin_temperature"].fillna(data["air_temperature"]),
        )
        table = pd.DataFrame({"time": self.times} | budget.balance(self.weather, albedo, dsr, dlr, skin, self.above, k))
        marks = {
            "albedo_bounded": np.abs(raw - albedo) > 0,
            "cloud_from_sunshine": data["cloud_fraction"].isna() & np.isfinite(sunshine),
            "dsr_measured": np.isnan(sunshine) & np.isfinite(dsr),
            "dlr_modelled": data["dlr"].isna() & dlr.notna(),
            "skin_from_air": data["skin_temperature"].isna() & skin.notna(),
            "below_3000_m": np.full(len(table), self.site[2] < 3000),
            "missing": table.isna().any(axis=1),
        }
        if lost := [name for name, column in table.items() if column.isna().all()]:
            lacking = [
                name
                for name, own in zip(("pressure", *WEATHER[:2], *WEATHER[3:]), self.weather, strict=True)
                if np.isnan(own).all()
            ]
            lacking += ["sunshine_fraction"] * bool(np.isnan(dsr).all())
            self.notes.append(
                f"{self.name} has no {', '.join(lacking)}; missing with the {formula} formula: "
                f"{', '.join(map(str, lost))}."
            )
        return table.assign(quality=words({name: np.asarray(rows) for name, rows in marks.items()}, len(table)))
