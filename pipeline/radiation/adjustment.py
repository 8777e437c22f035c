"""Lays a fit out over some cells and hours, for the hourly kernel and for the scores of `tprad adjust` alike."""

import numpy as np

from kernels.loops.hourly.adjust import NO_ADJUSTMENT, Adjustment, Correction
from kernels.loops.tile import Ground
from kernels.numerics.arrays import Float32Array, FloatArray
from kernels.physics import adjustment
from kernels.physics.adjustment import IS_SLOPE, KM_PER_DEGREE, SKY_MEASURES, STEEPEST_SLOPE
from pipeline.core.definitions.adjustment import Fit, QuantityFit, StationFit


def lines(quantity: str, station: StationFit, starts: np.ndarray) -> Float32Array:
    """Return a station's correction as (hour, 4): the offset, the slope, and the lowest and the highest sky.

    `starts` are those of the hours [minutes since 1970].
    """
    measure = SKY_MEASURES[quantity]
    lowest, mean, highest = station.sky
    summands = adjustment.terms_in_time(starts, station.lon, station.months, measure) * station.coefficients
    slope = np.maximum(summands[:, IS_SLOPE].sum(axis=1) / measure.unit, STEEPEST_SLOPE)
    offset = summands[:, ~IS_SLOPE].sum(axis=1) - slope * mean
    return np.stack(np.broadcast_arrays(offset, slope, lowest, highest), axis=-1, dtype=np.float32)


def weights(
    fitted: QuantityFit, lat: FloatArray, lon: FloatArray, height: FloatArray
) -> tuple[list[StationFit], Float32Array]:
    """Return the stations that reach some cells, and their weights as (station, ...).

    `lat` and `lon` [degrees] broadcast to the shape of `height` [m].
    """
    stations = []
    fades = []
    for station in fitted.in_order:
        north_km = (lat - station.lat) * KM_PER_DEGREE
        degrees_east = (lon - station.lon + 180) % 360 - 180
        east_km = degrees_east * KM_PER_DEGREE * np.cos(np.radians(station.lat))
        if np.abs(north_km).min() >= fitted.reach_km or np.abs(east_km).min() >= fitted.reach_km:
            continue
        squared_km = np.square(north_km, dtype=np.float32) + np.square(east_km, dtype=np.float32)
        fade = adjustment.fade(squared_km, height - np.float32(station.height), fitted.reach_km, fitted.reach_m)
        if fade.any():
            stations.append(station)
            fades.append(fade)
    by_station = np.array(fades, np.float32).reshape(len(stations), *height.shape)
    return stations, adjustment.blend(by_station)


class TileAdjustment:
    """A fit over one tile. Without a fit, it changes nothing."""

    def __init__(self, fit: Fit | None, ground: Ground) -> None:
        lat = ground.lat[:, np.newaxis] if ground.lat.ndim == 1 else ground.lat
        self._reaching: dict[str, tuple[list[StationFit], Correction]] = {}
        for quantity, fitted in (fit.by_quantity if fit else {}).items():
            stations, station_weights = weights(fitted, lat, ground.lon, ground.layers.height)
            if stations:
                self._reaching[quantity] = stations, Correction.of(station_weights, NO_ADJUSTMENT.shortwave.lines)

    def during(self, starts: np.ndarray) -> Adjustment:
        """Return the corrections for the hours with some starts [minutes since 1970]."""
        corrections = {}
        for quantity, (stations, in_space) in self._reaching.items():
            in_time = np.stack([lines(quantity, station, starts) for station in stations])
            corrections[quantity] = in_space._replace(lines=in_time)
        shortwave = corrections.get("dsr", NO_ADJUSTMENT.shortwave)
        longwave = corrections.get("dlr", NO_ADJUSTMENT.longwave)
        return Adjustment(shortwave, longwave)
