"""The published formulas stated once more, plainly and in float64, sharing no code with the kernels."""

import itertools

import numpy as np
import pandas as pd
import pvlib

CLOUDS = {  # a, d2, d3, k1, k2, k3, e1, e2, e3
    False: (1.60, 0.161, 3.00, 0.478, 0.869, 1.25, 7.40, 1.127, 0.172),
    True: (1.66, 0.173, 2.14, 0.496, 0.779, 2.26, 5.81, 1.193, -0.210),
}


def shortwave(mu, p, w, ozone_du, aod, black, white=None, path=0.0, radius=10.0, ice=False, yang=False, dry_air=False):
    """Beam and global transmittance, by the clear sky `li2023` or else `dry_air`."""
    m = 1 / (mu + 0.15 * (np.degrees(np.arcsin(mu)) + 3.885) ** -1.253)
    mc, u = m * p / 1013, np.minimum(m * aod * 0.55**1.3, 15)
    t_r = np.exp(-0.008735 * mc * (0.547 + 0.014 * mc - 0.00038 * mc**2 + 4.6e-6 * mc**3) ** -4.08)
    t_a = np.exp(-u * (0.6777 + 0.1464 * u - 0.00626 * u**2) ** -1.3)
    gas = np.exp(-0.0117 * mc**0.3139 - 0.0365 * (m * ozone_du / 1000) ** 0.7136)
    vapour = 0.88 - 0.036 * np.log(m * (w + 0.06)) if dry_air and not yang else 0.909 - 0.036 * np.log(m * w)
    gas = gas * np.minimum(1, vapour)
    if yang:
        beam = np.maximum(0, gas * t_r * t_a - 0.013)
        return beam, beam + 0.5 * (gas * (1 - t_r * t_a) + 0.013)
    a, d2, d3, k1, k2, k3, e1, e2, e3 = (np.where(ice, i, w) for w, i in zip(*CLOUDS.values(), strict=True))
    x = path / radius * (0.84 if dry_air else 1)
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


def _above_zero(before, after):
    """The start and the end of the part of a step in which a linear quantity is positive."""
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing = np.nan_to_num(np.clip(before / (before - after), 0, 1))
    return np.where(before > 0, 0, crossing), np.where(after > 0, 1, crossing)


def hour(directions, above, lat, lon, horizon, f):
    """One hour's means with the first release's physics, on cells of (row, column).

    `directions` are the sun's at the edges of the steps, fixed to the Earth, and `above` is its flux. `horizon` is in
    degrees by azimuth. `f` has the weather, the ground and the optics, by the kernels' names.
    """
    temperature = f["sea_temperature"] - 0.0065 * f["height"]
    mean_temperature = (temperature + f["sea_temperature"]) / 2
    p = np.exp(f["sea_log_pressure"] - 9.80665 * f["height"] / (287.05 * mean_temperature))
    over_warm = 6.1078 * np.exp(17.2693882 * (temperature - 273.16) / (temperature - 35.86))
    over_cold = 6.112 * np.exp(17.67 * (temperature - 273.15) / (temperature - 29.65))
    vapour = f["humidity_fraction"] * np.where(temperature > 273.15, over_warm, over_cold)

    lat, lon, places = np.radians(lat)[:, None], np.radians(lon), []
    for x, y, z in directions:
        declination, angle = np.arctan2(z, np.hypot(x, y)), lon - np.arctan2(y, x)
        mu = np.sin(lat) * np.sin(declination) + np.cos(lat) * np.cos(declination) * np.cos(angle)
        north = np.cos(lat) * np.sin(declination) - np.sin(lat) * np.cos(declination) * np.cos(angle)
        east = -np.cos(declination) * np.sin(angle)
        sector, weight = np.divmod(np.arctan2(east, north) / (2 * np.pi) * len(horizon), 1)
        a, b = (np.take_along_axis(horizon, (sector.astype(int) + n)[None] % len(horizon), 0)[0] for n in (0, 1))
        incidence = east * f["normal_east"] + north * f["normal_north"] + mu * f["normal_up"]
        places.append((mu, incidence, mu - np.sin(np.radians(a + weight * (b - a)))))

    top = clear = flat_beam = level_beam = slope_beam = brightest = np.zeros(temperature.shape)
    optics = 1000 * f["ozone"], f["turbidity"] / 0.55**1.3, f["albedo"]
    for (mu0, incidence0, clearance0), (mu1, incidence1, clearance1) in itertools.pairwise(places):
        (rises, sets), flux = _above_zero(mu0, mu1), above / (len(places) - 1)
        mu = mu0 + (mu1 - mu0) * (rises + sets) / 2
        beam, total = shortwave(np.clip(mu, 1e-12, 1), p, 49.3 * vapour / temperature, *optics)
        own = flux * (sets - rises) * mu
        top, clear, flat_beam = top + own, clear + own * total, flat_beam + own * beam
        brightest = np.maximum(brightest, beam * (sets > rises))
        emerges, hides = _above_zero(clearance0, clearance1)
        lit, middle = flux * beam * (hides - emerges), (emerges + hides) / 2
        level_beam = level_beam + lit * np.maximum(mu0 + (mu1 - mu0) * middle, 0)
        slope_beam = slope_beam + lit * np.maximum(incidence0 + (incidence1 - incidence0) * middle, 0)

    k, steady = f["clear_sky_index"], f["lit_index"]
    flat, modelled = k * clear, np.clip(1.38 * steady - 0.38, 0, 1) ** 2.5 * np.minimum(k / steady, 1)
    scale = np.where(np.isnan(f["direct_index"]), modelled, f["direct_index"])
    scale = np.minimum(scale, np.minimum(flat / np.maximum(flat_beam, 1e-20), 1 / np.maximum(brightest, 1e-6)))

    def under(view, beam):
        sky = view + scale * (beam - flat_beam * view) / np.maximum(top, 24)
        return scale * beam + (flat - scale * flat_beam) * sky + f["albedo"] * flat * (1 - view)

    black, humidity = 5.670374419e-8 * temperature**4, np.minimum(f["humidity_fraction"], 1)
    dry = 59.38 + 113.7 * (temperature / 273.16) ** 6 + 96.96 * np.sqrt(46.5 * vapour / temperature / 2.5)
    cloudless = dry * (0.9812 + 0.2332 * (np.minimum(p, 750) - 650) / 1000)
    night = (
        (-10.40 - 4.219 * f["cloud_mean"] + 14.36 * humidity + 1.026 * f["warmth"])
        * f["hours_since_sun"]
        / (f["hours_since_sun"] + 3)
    )
    amount = 1 / (1 + np.exp(5.811 - 5.796 * f["cloud_mean"] - 5.847 * humidity - night))
    sky = cloudless * (1 - amount) + 0.9789 * black * amount
    return {
        "dsr": under(f["sky_view"], slope_beam),
        "dsr_direct": scale * slope_beam,
        "dsr_level": under(f["sky_view_level"], level_beam),
        "dsr_flat": flat,
        "dsr_clear": clear,
        "dlr": sky * f["sky_view"] + black * (1 - f["sky_view"]),
        "dlr_clear": cloudless,
    }
