"""The sections of the report of `tprad station rank`."""

import numpy as np
import pandas as pd

from kernels.physics.longwave_models import Air, Scheme
from pipeline.core.base import scores
from pipeline.core.definitions import longwave_schemes
from pipeline.delivery.reports import charts
from pipeline.delivery.reports.page import PageSection
from pipeline.stations.observations import Observations
from pipeline.stations.rank import Ranking, Trial

SHOWN_CLEAR_MODELS = 100  # more than there are, so all are shown
SHOWN_PAIRINGS = 15
LEAST_VARIANCE = 1e-9  # W2 m-4; guards a division by the variance of constant measurements

SENSITIVITY_POINTS = 61  # the points on each curve
LEAST_VAPOUR = 0.05  # hPa
LOW_MIDDLE_HIGH = slice(None, None, SENSITIVITY_POINTS // 2)  # the first, the middle and the last point

OVERCAST = 0.6  # a row is overcast from this cloud fraction on, as its shortwave gives it
BASE_STEP = 0.25  # km; the width of a class of cloud bases


def lead(ranking: Ranking) -> str:
    """Return the report's first sentence."""
    names = ", ".join(observations.name for observations in ranking.records)
    return f"At {names}; each figure is the mean over the stations."


def sections(ranking: Ranking) -> list[PageSection]:
    """Return the scores on each kind of rows, then the best clear model's sensitivity, and the clouds' effect."""
    clear_text = "Screened minutes, or well-lit rows with a 3-hour cloud fraction under 0.05."
    cloudy_text = f"The {SHOWN_PAIRINGS} best pairings; the CSV file has all."
    night_text = "With the cloud fraction interpolated between the days."
    leader = _best_clear_model(ranking)
    scheme = longwave_schemes.resolve(clear=leader)
    return [
        *_score_sections(ranking, "clear", "Clear sky", clear_text),
        *_score_sections(ranking, "cloudy", "Cloudy sky by day", cloudy_text),
        *_score_sections(ranking, "night", "Night", night_text),
        _sensitivity_section(ranking.records, scheme, leader),
        _cloud_effect_section(ranking.records, scheme),
    ]


def _best_clear_model(ranking: Ranking) -> str:
    """Return the name of the best model on the clear rows, or that of the default if no row is clear."""
    best = ranking.best("clear", 1)
    if best.empty:
        return longwave_schemes.resolve().clear.model
    return best["clear"].iloc[0]


def _score_sections(ranking: Ranking, kind: str, heading: str, text: str) -> list[PageSection]:
    """Return the best pairings on a kind of rows with their Taylor diagram; and for several stations, their RMSEs."""
    count = SHOWN_CLEAR_MODELS if kind == "clear" else SHOWN_PAIRINGS
    best = ranking.best(kind, count)
    if best.empty:
        return [PageSection(heading, "The records have no such rows.")]

    pairings = list(zip(best["clear"], best["cloudy"], strict=True))
    points = {}
    for clear, cloudy in pairings:
        label = clear if kind == "clear" else f"{clear} + {cloudy}"
        points[label] = _taylor_point(ranking.pooled_sums[Trial(kind, clear, cloudy)])
    overall = PageSection(heading, text, best, [charts.taylor(points)])
    if len(ranking.records) == 1:
        return [overall]

    of_kind = ranking.table[ranking.table["rows"] == kind]
    rmse = of_kind.pivot(index=["clear", "cloudy"], columns="station", values="rmse")
    # The space keeps a station that is named "clear" or "r" from being taken for that column.
    by_station = rmse.loc[pairings].add_prefix(" ").reset_index()
    return [overall, PageSection(f"{heading}: RMSE by station", table=by_station)]


def _taylor_point(sums: np.ndarray) -> tuple[float, float]:
    """Return, from `scores.sums`, the correlation and the estimate's standard deviation over the measured one."""
    # The sums begin with the count, the estimates, the measurements, and the squares of each.
    count = sums[0]
    estimate_mean, measured_mean, estimate_square, measured_square = sums[1:5] / count
    estimate_variance = max(estimate_square - estimate_mean * estimate_mean, 0)
    measured_variance = max(measured_square - measured_mean * measured_mean, LEAST_VARIANCE)
    correlation = scores.from_sums(sums)["r"]
    return correlation, np.sqrt(estimate_variance / measured_variance)


def _sensitivity_section(records: list[Observations], scheme: Scheme, model_name: str) -> PageSection:
    """Return curves of a clear-sky model against temperature and humidity, each at three values of the other."""
    air = np.hstack([_daytime_air(observations) for observations in records])
    mean_temperature, mean_vapour, mean_pressure = np.nanmean(air, axis=1)
    temperature_deviation, vapour_deviation, _ = np.nanstd(air, axis=1)
    steps = np.linspace(-1, 1, SENSITIVITY_POINTS)
    temperatures = mean_temperature + temperature_deviation * steps
    vapours = np.maximum(mean_vapour + vapour_deviation * steps, LEAST_VAPOUR)

    against_temperature = {}
    for vapour in vapours[LOW_MIDDLE_HIGH].tolist():
        trial_air = Air(temperatures, vapour, mean_pressure)
        against_temperature[f"{vapour:.2f} hPa"] = scheme.clear_sky(trial_air)
    against_vapour = {}
    for temperature in temperatures[LOW_MIDDLE_HIGH].tolist():
        trial_air = Air(temperature, vapours, mean_pressure)
        against_vapour[f"{temperature:.1f} K"] = scheme.clear_sky(trial_air)

    temperature_axis = pd.Index(temperatures, name="air temperature (K)")
    vapour_axis = pd.Index(vapours, name="vapour pressure (hPa)")
    panels = {
        "to temperature": pd.DataFrame(against_temperature, index=temperature_axis),
        "to humidity": pd.DataFrame(against_vapour, index=vapour_axis),
    }
    text = f"Of {model_name}, within one standard deviation of the daytime air."
    return PageSection("Sensitivity", text, figures=[charts.lines(panels)])


def _daytime_air(observations: Observations) -> np.ndarray:
    """Return the air as (field of `Air`, row): of the daytime rows, or of all the rows if there are none."""
    is_day = observations.is_day
    is_chosen = is_day if is_day.any() else np.ones_like(is_day)
    return np.array(observations.air)[:, is_chosen]


def _cloud_effect_section(records: list[Observations], scheme: Scheme) -> PageSection:
    """Return what overcast skies add to a clear-sky model's longwave, by the height of their base."""
    heading = "Cloud effect against cloud base"
    effects = pd.concat([_overcast_effects(observations, scheme) for observations in records])
    if effects.empty:
        text = "This needs overcast rows with a ceilometer's cloud base, and the records have none."
        return PageSection(heading, text)

    statistics = effects.groupby(level=0).describe().rename_axis("cloud base (km)")
    quartiles = statistics[["25%", "50%", "75%"]]
    figure = charts.lines({"measured minus clear sky": quartiles})
    table = statistics[["count", "mean", "std"]].astype({"count": int})
    table = table.rename(index="{:.3f}".format).reset_index()
    text = f"For a cloud fraction of at least {OVERCAST}, after Liu et al. (2020)."
    return PageSection(heading, text, table, [figure])


def _overcast_effects(observations: Observations, scheme: Scheme) -> pd.Series:
    """Return the measured less the clear longwave [W m-2] of the overcast rows.

    The index is the middle [km] of each row's class of cloud bases.
    """
    base = np.asarray(observations.clouds.base)
    clear = observations.at_sensor(scheme.clear_sky(observations.air))
    effect = observations.measured - clear
    is_overcast = observations.clouds.fraction >= OVERCAST
    is_counted = np.isfinite(base + effect) & is_overcast
    class_middle = (base[is_counted] // BASE_STEP + 0.5) * BASE_STEP
    return pd.Series(effect[is_counted], index=class_middle)
