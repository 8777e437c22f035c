"""Scores every longwave model and pairing against stations, as Long et al. (2021) do in their Tables 4 and 6."""

from collections import defaultdict

import numpy as np
import pandas as pd

from kernels.physics import longwave
from kernels.physics.longwave_models import Air, Clouds, Scheme
from pipeline.core.base import scores
from pipeline.core.base.errors import InputError
from pipeline.core.definitions import longwave_schemes as schemes
from pipeline.delivery.reports import charts
from pipeline.delivery.reports.page import Section
from pipeline.stations import screen
from pipeline.stations.observations import Observations

BEST = 15
OVERCAST = 0.6  # cloud fraction, from the shortwave
BASE_STEP = 0.25  # km


class Ranking:
    def __init__(self, records: list[Observations]) -> None:
        self._records, rows = records, []
        self._sums: dict[tuple[str, str, str], np.ndarray] = defaultdict(lambda: np.zeros(8))
        for series in records:
            for key, sums in self._score(series).items():
                rows.append(
                    dict(zip(("rows", "clear", "cloudy"), key, strict=True), station=series.name)
                    | scores.from_sums(sums)
                )
                self._sums[key] += sums
        self.table = scores.with_means(pd.DataFrame(rows), ["rows", "clear", "cloudy"])
        if self.table.empty:
            raise InputError(
                f"{records[0].record.origin}: no row has longwave, temperature, humidity and sunlight. "
                "Check the record with `tprad station check`."
            )
        self.table = self.table.sort_values(["rows", "station", "rmse"], ignore_index=True)

    def _score(self, series: Observations) -> dict[tuple[str, str, str], np.ndarray]:
        """All models on the same rows, except that the cloud-base form needs a ceilometer."""
        usable = np.isfinite(series.measured + series.air.vapour + series.clouds.fraction)
        clear_rows = screen.clear_rows(series)
        cloudy_rows = series.lit & ~clear_rows & (series.clouds.fraction >= longwave.CLEAR_BELOW)
        view, found = series.horizon.sky_view if series.horizon else 1.0, {}
        for kind, rows in {"clear": clear_rows, "cloudy": cloudy_rows, "night": series.night}.items():
            air, clouds = (type(own)._make(m[rows & usable] for m in own) for own in (series.air, series.clouds))
            measured, black = series.measured[rows & usable], series.black[rows & usable]
            cloudy_names = [
                name for name in schemes.names("cloudy") if name != "cloud_base" or "cloud_base" in series.record.data
            ]
            for clear_name in schemes.names("clear"):
                clear = schemes.resolve(clear=clear_name).clear_sky(air)  # type: ignore[arg-type]
                for cloudy_name in ["none"] if kind == "clear" else cloudy_names:
                    flux = schemes.resolve(cloudy=cloudy_name).all_sky(clear, black, clouds)  # type: ignore[arg-type]
                    found[kind, clear_name, cloudy_name] = scores.sums(view * flux + (1 - view) * black, measured)
        return found

    def best(self, kind: str, count: int = BEST) -> pd.DataFrame:
        own = self.table[(self.table["rows"] == kind) & (self.table["station"] == "(mean)")]
        return own.drop(columns=["rows", "station", "mean_reference"]).head(count)

    def _section(self, kind: str, heading: str, text: str) -> list[Section]:
        best = self.best(kind, 100 if kind == "clear" else BEST)
        if best.empty:
            return [Section(heading, "The records have no such rows.")]
        points = {}
        for clear, cloudy in best[["clear", "cloudy"]].to_numpy():
            sums = self._sums[kind, clear, cloudy]
            x, y, xx, yy = sums[1:5] / sums[0]
            points[clear + f" + {cloudy}" * (kind != "clear")] = (
                scores.from_sums(sums)["r"],
                np.sqrt(max(xx - x * x, 0) / max(yy - y * y, 1e-9)),
            )
        by_station = self.table[self.table["rows"] == kind].pivot(
            index=["clear", "cloudy"], columns="station", values="rmse"
        )
        by_station = by_station.loc[list(zip(best["clear"], best["cloudy"], strict=True))].add_prefix(" ").reset_index()
        sections = [Section(heading, text, best, [charts.taylor(points)])]
        return sections + [Section(f"{heading}: RMSE by station", table=by_station)] * (len(self._records) > 1)

    def sections(self) -> list[Section]:
        default = schemes.resolve()
        leader = next(iter(self.best("clear")["clear"]), default.clear.model)
        scheme = schemes.resolve(clear=leader)
        return [
            *self._section(
                "clear", "Clear sky", "Screened minutes, or well-lit rows with a 3-hour cloud fraction under 0.05."
            ),
            *self._section("cloudy", "Cloudy sky by day", f"The {BEST} best pairings; the CSV file has all."),
            *self._section("night", "Night", "With the cloud fraction interpolated between the days."),
            Section(
                "Sensitivity",
                f"Of {leader}, within one standard deviation of the daytime air.",
                figures=[charts.lines(self._sensitivity(scheme))],
            ),
            self._cloud_effect(scheme),
        ]

    def _sensitivity(self, scheme: Scheme) -> dict[str, pd.DataFrame]:
        air = np.hstack([np.array(series.air)[:, series.day | ~series.day.any()] for series in self._records])
        (temperature, vapour, pressure), spread = np.nanmean(air, axis=1), np.nanstd(air, axis=1)
        warm = pd.Index(temperature + spread[0] * np.linspace(-1, 1, 61), name="air temperature (K)")
        moist = pd.Index(np.maximum(vapour + spread[1] * np.linspace(-1, 1, 61), 0.05), name="vapour pressure (hPa)")
        by_warmth = {f"{e:.2f} hPa": scheme.clear_sky(Air(warm.to_numpy(), e, pressure)) for e in moist[::30]}
        by_moisture = {f"{t:.1f} K": scheme.clear_sky(Air(t, moist.to_numpy(), pressure)) for t in warm[::30]}
        return {"to temperature": pd.DataFrame(by_warmth, warm), "to humidity": pd.DataFrame(by_moisture, moist)}

    def _cloud_effect(self, scheme: Scheme) -> Section:
        heading, parts = "Cloud effect against cloud base", []
        for series in self._records:
            clouds: Clouds = series.clouds
            effect = series.measured - series.at_sensor(scheme.clear_sky(series.air))
            rows = np.isfinite(clouds.base + effect) & (clouds.fraction >= OVERCAST)
            parts.append(pd.Series(effect[rows], (clouds.base[rows] // BASE_STEP + 0.5) * BASE_STEP))
        if (effects := pd.concat(parts)).empty:
            return Section(
                heading, "This needs overcast rows with a ceilometer's cloud base, and the records have none."
            )
        table = effects.groupby(level=0).describe().rename_axis("cloud base (km)")
        figure = charts.lines({"measured minus clear sky": table[["25%", "50%", "75%"]]})
        table = table[["count", "mean", "std"]].astype({"count": int}).rename(index="{:.3f}".format).reset_index()
        return Section(
            heading, f"For a cloud fraction of at least {OVERCAST}, after Liu et al. (2020).", table, [figure]
        )
