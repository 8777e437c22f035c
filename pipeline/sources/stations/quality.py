"""Quality control: finds the values that are impossible, stuck, spikes, or measured through snow."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from kernels.physics import atmosphere, longwave, sun
from pipeline.core.base.errors import InputError
from pipeline.sources.stations.reading.record import Record

TESTS = ("limits", "stuck", "spike", "snow")
LIMITS = {
    "air_temperature": (183, 333),
    "dlr": (60, 550),
    "relative_humidity": (0.001, 1.05),
    "dsr": (-30, 2200),
    "reflected": (-30, 1500),
    "cloud_fraction": (0, 1),
    "sunshine_fraction": (0, 1),
    "snow_cover_fraction": (0, 1),
    "albedo": (0, 1),
    "planetary_albedo": (0, 1),
    "skin_temperature": (183, 350),
    "precipitation": (0, 10000),
}
PRESSURE_TOLERANCE = 0.08  # of the standard atmosphere's
ABOVE_BLACK_BODY = 60.0  # W m-2 by which a warm cloud over an inversion may exceed the air's own emission
STUCK_HOURS = {"air_temperature": 8, "relative_humidity": 12, "dsr": 3, "dlr": 6, "pressure": 48}
SPIKES = {"air_temperature": 8.0, "relative_humidity": 0.5, "dlr": 120.0, "pressure": 10.0}  # from both neighbours


def faults(record: Record) -> dict[tuple[str, str], np.ndarray]:
    """The failing rows, by test and quantity. A value counts under the first test that it fails."""
    found, data = {}, record.data.copy()
    for test, find in zip(TESTS, (_limits, _stuck, _spike, _snow), strict=True):
        for name in sorted(data) if test == "limits" or not record.period else ():
            values = data[name].to_numpy()
            if (wrong := find(replace(record, data=data), name, values) & ~np.isnan(values)).any():
                found[test, name] = wrong
        for (own, name), wrong in found.items():
            if own == test:
                data[name] = data[name].mask(wrong)
    return found


def controlled(record: Record, removing: Collection[str] = TESTS) -> tuple[Record, dict[tuple[str, str], np.ndarray]]:
    """The record without the faults of some tests, with notes that count all; and the faults."""
    found, data, notes = faults(record), record.data.copy(), list(record.notes)
    for (test, name), wrong in found.items():
        if test in removing:
            data[name] = data[name].mask(wrong)
        action = "removed" if test in removing else "kept"
        notes.append(f"{record.name}: {wrong.sum():,} of {len(data):,} {name} values fail the {test} test; {action}.")
    for name, bounds in (("dsr", (0, None)), ("relative_humidity", (0, 1))):
        if name in data:
            data[name] = data[name].clip(*bounds)
    _check_brightness(replace(record, data=data))
    return replace(record, data=data, notes=notes), found


def counts(record: Record, found: dict[tuple[str, str], np.ndarray]) -> pd.DataFrame:
    rows = [
        {"station": record.name, "quantity": name, "rows": len(values), "missing": values.isna().sum()}
        | {test: int(np.sum(found.get((test, name), 0))) for test in TESTS}
        for name, values in record.data.items()
    ]
    return pd.DataFrame(rows).sort_values("quantity")


def _highest_mu(record: Record) -> np.ndarray:
    """Within each row's interval and half an hour around it, for a clock that is a little off."""
    grid = np.unique(record.centres // 600)
    mu = sun.seen_from(sun.ephemeris(10 * grid + 5)[0].T, *record.site[:2])[2][
        np.searchsorted(grid, record.centres // 600)
    ]
    return np.clip(mu + 2 * np.pi * (record.length / 2 + 1800) / 86400, 0, 1)


def _limits(record: Record, name: str, values: np.ndarray) -> np.ndarray:
    low, high = LIMITS.get(name, (-np.inf, np.inf))
    wrong = (values < low) | (values > high)
    if name == "pressure" and record.station.elevation is not None:
        wrong |= np.abs(values / atmosphere.standard_pressure(record.station.elevation) - 1) > PRESSURE_TOLERANCE
    elif name == "dsr" and not record.period:
        wrong |= values > 1.5 * 1410 * _highest_mu(record) ** 1.2 + 100  # BSRN's limit of the possible
    elif name == "dlr":
        temperature = record.column("air_temperature")
        temperature = np.where(_limits(record, "air_temperature", temperature), np.nan, temperature)
        wrong |= values > longwave.black_body(temperature) + ABOVE_BLACK_BODY
    return wrong


def _stuck(record: Record, name: str, values: np.ndarray) -> np.ndarray:
    """Darkness and saturated air rightly stay the same for hours."""
    run = np.cumsum(np.diff(values, prepend=np.nan) != 0)
    rows = np.bincount(run)[run]
    natural = {"dsr": values < 20, "relative_humidity": values > 0.95}.get(name, np.False_)
    return (rows >= 4) & (rows * record.step >= 3600 * STUCK_HOURS.get(name, np.inf)) & ~natural


def _spike(record: Record, name: str, values: np.ndarray) -> np.ndarray:
    rise = np.where(np.diff(record.centres) <= 3600, np.diff(values), np.nan)
    up, down, limit = np.r_[np.nan, rise], np.r_[rise, np.nan], SPIKES.get(name, np.inf)
    return ((up > limit) & (down < -limit)) | ((up < -limit) & (down > limit))


def _snow(record: Record, name: str, values: np.ndarray) -> np.ndarray:
    """More light from below than from above: the upper domes are covered. It takes a sensor that faces down."""
    reflected = record.column("reflected")
    return (reflected > record.column("dsr")) & (reflected > 10) & (name in ("dsr", "dlr"))


def _check_brightness(record: Record) -> None:
    flux = record.column("dsr")
    if record.period or not 0 < np.fmax.reduce(flux) < 6:
        return
    if (np.isfinite(flux) & (_highest_mu(record) > 0.5)).sum() * record.step > 4 * 3600:
        raise InputError(
            f"{record.origin}: dsr never exceeds {np.nanmax(flux):g}, even by day, so it is not in W m-2. Give its "
            'unit, as with --unit "dsr=MJ m-2".'
        )
