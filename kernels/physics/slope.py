"""The size, slope and aspect of cells on a latitude-longitude grid whose first row is the northernmost."""

import numpy as np

EARTH_RADIUS = 6371008.8  # m


SEMI_MAJOR_AXIS = 6378137.0  # m, WGS 84


ECCENTRICITY_SQUARED = 0.00669437999


def cell_size(lat: np.ndarray, resolution: float) -> tuple[np.ndarray, np.ndarray]:
    """East-west and north-south size [m] of cells of `resolution` degrees at each latitude."""
    flattening = 1 - ECCENTRICITY_SQUARED * np.sin(np.radians(lat)) ** 2
    arc = np.radians(resolution) * SEMI_MAJOR_AXIS / np.sqrt(flattening)
    return arc * np.cos(np.radians(lat)), arc * (1 - ECCENTRICITY_SQUARED) / flattening


def gradient(height: np.ndarray, dx: np.ndarray, dy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rise per metre eastward and northward inside a one-cell margin: central differences, one-sided beside NaN."""
    centre = height[1:-1, 1:-1].astype(float)

    def difference(ahead: np.ndarray, behind: np.ndarray) -> np.ndarray:
        rise = (ahead.astype(float) - behind) / 2
        odd = np.nonzero(np.isnan(rise + centre))
        rise[odd] = np.nan_to_num(np.fmax(ahead[odd] - centre[odd], centre[odd] - behind[odd])) + 0 * centre[odd]
        return rise

    east = difference(height[1:-1, 2:], height[1:-1, :-2]) / dx[:, None]
    return east, difference(height[:-2, 1:-1], height[2:, 1:-1]) / dy[:, None]


def slope_and_aspect(east: np.ndarray, north: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[degrees] from the gradient. Aspect is downhill, clockwise from north, and 0 on level ground."""
    rise = np.hypot(east, north)
    return np.degrees(np.arctan(rise)), np.where(rise == 0, 0, np.degrees(np.arctan2(-east, -north)) % 360)


def surface_normal(slope: np.ndarray, aspect: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """East, north and up components. Their product with the sun's direction is the cosine of incidence (Li's A19)."""
    slope, aspect = np.radians(slope), np.radians(aspect)
    return np.sin(slope) * np.sin(aspect), np.sin(slope) * np.cos(aspect), np.cos(slope)
