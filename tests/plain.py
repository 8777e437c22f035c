"""The published formulas stated once more, plainly and in float64, sharing no code with the kernels."""

import numpy as np
import pandas as pd
import pvlib

CLOUDS = {  # a, d2, d3, k1, k2, k3, e1, e2, e3
    False: (1.60, 0.161, 3.00, 0.478, 0.869, 1.25, 7.40, 1.127, 0.172),
    True: (1.66, 0.173, 2.14, 0.496, 0.779, 2.26, 5.81, 1.193, -0.210),
}


def shortwave(mu, p, w, ozone_du, aod, black, white=None, path=0.0, radius=10.0, ice=False, yang=False):
    """Beam and global transmittance."""
    m = 1 / (mu + 0.15 * (np.degrees(np.arcsin(mu)) + 3.885) ** -1.253)
    mc, u = m * p / 1013, np.minimum(m * aod * 0.55**1.3, 15)
    t_r = np.exp(-0.008735 * mc * (0.547 + 0.014 * mc - 0.00038 * mc**2 + 4.6e-6 * mc**3) ** -4.08)
    t_a = np.exp(-u * (0.6777 + 0.1464 * u - 0.00626 * u**2) ** -1.3)
    gas = np.exp(-0.0117 * mc**0.3139 - 0.0365 * (m * ozone_du / 1000) ** 0.7136)
    gas = gas * np.minimum(1, 0.909 - 0.036 * np.log(m * w))
    if yang:
        beam = np.maximum(0, gas * t_r * t_a - 0.013)
        return beam, beam + 0.5 * (gas * (1 - t_r * t_a) + 0.013)
    a, d2, d3, k1, k2, k3, e1, e2, e3 = (np.where(ice, i, w) for w, i in zip(*CLOUDS.values(), strict=True))
    x = path / radius
    t_cld, t_ms = np.exp(-a * x / mu), np.exp(-x / (1 + d2 * x + d3 * np.cbrt(x)))
    down = (1 - t_cld) * (1 + k3 * x / mu * (k1 + k2 * mu)) / (1 + k3 * x / mu)
    forward = 0.364 + 0.632 * mu - 0.245 * mu**2
    beam = gas * t_r * t_a * t_cld
    diffuse = gas * t_ms * (t_a**0.1 * (0.5 * (1 - t_r) + forward * t_r * (1 - t_a**0.9)) + t_r * t_a * down)
    share = diffuse / (beam + diffuse)
    albedo = black if white is None else (1 - share) * black + share * white
    return beam, (beam + diffuse) / (1 - (0.086 + x / (e1 + e2 * x + e3 * np.sqrt(x))) * albedo)


def water(q, p, temperature):
    """Precipitable water [cm]."""
    return 49.3 * q * p / (0.622 + 0.378 * q) / temperature


def sun(times, lat, lon):
    """By pvlib's SPA: mu, azimuth and the flux above the atmosphere, for times and places that broadcast."""
    times, lat, lon = np.broadcast_arrays(np.asarray(times, "datetime64[s]"), lat, lon)
    seconds = times.ravel().astype(float)
    _, zenith, _, _, azimuth, _ = pvlib.spa.solar_position(seconds, lat.ravel(), lon.ravel(), 0, 1013, 12, 69, 0)
    above = pvlib.irradiance.get_extra_radiation(pd.DatetimeIndex(times.ravel()[:1]), 1361, method="nrel").iloc[0]
    return np.cos(np.radians(zenith)).reshape(times.shape), azimuth.reshape(times.shape), above
