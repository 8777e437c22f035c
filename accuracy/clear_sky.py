"""The methods of `physics.clear_sky` against REST2, against measured clear hours, and under measured clouds."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from rest2.rest2 import rest2

from accuracy import beam_fit, beam_sites
from accuracy.beam_sites import ALAMOSA, PAYERNE, QIQIHAR
from accuracy.tables import Table, score
from kernels.loops import reference_sky
from kernels.loops.instant import Scene, ShortwaveOptions, all_sky
from kernels.physics import atmosphere, shortwave, sun
from kernels.physics.clear_air import SINGLE_SCATTERING_ALBEDO
from kernels.physics.clear_skies import CLEAR_SKIES, absorbing_water
from kernels.physics.cloud_optics import ICE, WATER
from pipeline.sources.stations.station import Station
from pipeline.stations import sky
from pipeline.stations.observations import Observations
from tests.real.stations import high

METHOD_HEADINGS = [f"`{method}`" for method in CLEAR_SKIES]
HEIGHT_BANDS = (0, 1500, 3000, 4500, 6000)  # m
ATMOSPHERES = 1000  # in each band
WATER_SCALE_HEIGHT = 2500  # m
AEROSOL_SCALE_HEIGHT = 2000  # m
ANGSTROM_EXPONENT = 1.3
AEROSOL_ASYMMETRY = 0.7
NOMINAL_TEMPERATURE = 280.0  # K; a scene takes its water as a temperature and a vapour pressure

# An hour is clear if the sun is this high, and the flux has a steady and high ratio to Iqbal's model for three hours.
LEAST_MU = 0.3
LEAST_RATIO = 0.8
WIDEST_RANGE = 0.025
LEAST_CLEAR_HOURS = 30
PLATEAU_STATIONS = ("leh", "paiku", "qinghai_lake")


def excess_over_rest2(method: str, lowest: float, highest: float) -> tuple[float, float]:
    """Return by what share the global flux and the beam exceed REST2's, in random air between two heights [m]."""
    uniform = np.random.default_rng(1).uniform
    shape = (ATMOSPHERES, 1)
    height = uniform(lowest, highest, shape)
    mu = uniform(0.1, 1, shape)
    pressure = atmosphere.standard_pressure(height)
    water = np.exp(uniform(np.log(0.3), np.log(5), shape) - height / WATER_SCALE_HEIGHT)
    turbidity = uniform(0.01, 0.12, shape) * np.exp(-height / AEROSOL_SCALE_HEIGHT)
    ozone = uniform(0.24, 0.36, shape)
    ones = np.ones(shape)
    albedo = atmosphere.DEFAULT_ALBEDO * ones

    ours = shortwave.clear_sky(mu, pressure, absorbing_water(water, CLEAR_SKIES[method]), ozone, turbidity, albedo)
    theirs = rest2(
        p=pressure,
        albedo=albedo,
        ssa=SINGLE_SCATTERING_ALBEDO * ones,
        g=AEROSOL_ASYMMETRY * ones,
        z=np.degrees(np.arccos(mu)),
        radius=ones,
        alpha=ANGSTROM_EXPONENT * ones,
        beta=turbidity,
        ozone=ozone,
        w=water,
    )
    above = sun.SOLAR_CONSTANT * mu
    total_ratio = np.sum(above * ours.total) / np.sum(theirs.ghi)
    beam_ratio = np.sum(above * ours.beam) / np.sum(mu * theirs.dni)
    return float(total_ratio - 1), float(beam_ratio - 1)


def _rest2_table() -> Table:
    rows = []
    for lowest, highest in itertools.pairwise(HEIGHT_BANDS):
        excesses = [excess_over_rest2(method, lowest, highest) for method in CLEAR_SKIES]
        rows.append([f"{lowest} to {highest}", *(f"{total:+z.1%} / {beam:+z.1%}" for total, beam in excesses)])
    return Table("clear sky against REST2", ["m", *METHOD_HEADINGS], rows)


def _clear_hours(total: pd.Series, reference: pd.Series, mu: pd.Series) -> pd.Series:
    """Say which of some consecutive hours are clear. The reference only gives the day its shape."""
    ratios = (total / reference).where(mu > LEAST_MU).rolling(3, center=True)
    return (ratios.max() - ratios.min() < WIDEST_RANGE) & (ratios.min() > LEAST_RATIO)


def excess_in_clear_hours(station: Station) -> pd.DataFrame:
    """Return, for each clear hour of a station, the share by which each method exceeds the measured flux."""
    observations = Observations(station, ["dsr"], [])
    record = observations.record
    rows = observations.sky[["iqbal", "mu"]].assign(total=record.column("dsr"))
    lat, lon, _ = record.site
    air = [observations.sky[[name]].to_numpy() for name in ("pressure", "water")]
    for method in CLEAR_SKIES:
        means = reference_sky.interval_means(
            record.starts / 60, record.length // 60, (lat, lon), air[0], air[1], sky.default_optics(record), method
        )
        rows[method] = means.total[:, 0]

    hours = rows.set_axis(pd.DatetimeIndex(observations.times)).dropna().resample("h").mean()
    clear = hours[_clear_hours(hours["total"], hours["iqbal"], hours["mu"])]
    return clear[list(CLEAR_SKIES)].div(clear["total"], axis=0) - 1


def _stations(data: Path) -> Iterator[Station]:
    yield from high(data, terrain=False)
    tidy = data / "stations" / "tidy"
    for place in pd.read_csv(tidy / "sites.csv").drop_duplicates("name").itertuples():
        if place.name in PLATEAU_STATIONS:
            name = place.name.replace("_", " ").title()
            yield Station(tidy / f"{place.name}.csv.gz", place.lat, place.lon, place.elevation, name, 0, "start")
    for name, (file, *_) in {"Payerne": PAYERNE, "Qiqihar": QIQIHAR, "Alamosa": ALAMOSA}.items():
        yield Station(data / "stations" / "minute" / file, name=name)


def _excess_under_default_air(site: beam_sites.Site) -> pd.DataFrame:
    """Return what `excess_in_clear_hours` does, for a site without air of its own."""
    skies = {method: beam_fit.default_clear_sky(site, method).total[:, 0] for method in CLEAR_SKIES}
    hours = site.hours.assign(mu=site.mu, **skies)
    clear = hours[_clear_hours(hours["total"], hours[list(CLEAR_SKIES)].mean(axis=1), hours["mu"])]
    return clear[list(CLEAR_SKIES)].div(clear["total"], axis=0) - 1


def _clear_hours_table(data: Path) -> Table:
    excesses = {str(station.name): excess_in_clear_hours(station) for station in _stations(data)}
    excesses |= {site.name: _excess_under_default_air(site) for site in beam_sites.of_the_fit(data)}
    rows = []
    for name, excess in excesses.items():
        if len(excess) >= LEAST_CLEAR_HOURS:
            rows.append([name, str(len(excess)), *(f"{share:+z.1%}" for share in excess.median())])
    return Table("clear hours", ["station", "clear hours", *METHOD_HEADINGS], rows)


def under_clouds(pairs: pd.DataFrame, method: str) -> np.ndarray:
    """Return the all-sky kernel's global flux [W m-2] for the rows of stations/beam/cloud_pairs.csv.gz."""
    column = {name: values.to_numpy() for name, values in pairs.items()}
    is_ice = column["phase"] == "ice"
    depth_per_thickness = np.where(is_ice, ICE.a, WATER.a)
    mu = np.cos(np.radians(column["zenith"]))
    _, normal_flux = sun.ephemeris(column["time"].astype("datetime64[m]").astype(float))
    scene = Scene(
        mu=mu,
        normal_flux=normal_flux,
        temperature=NOMINAL_TEMPERATURE,
        pressure=column["pressure"],
        vapour=column["precipitable_water"] / atmosphere.precipitable_water(1.0, NOMINAL_TEMPERATURE),
        ozone=column["ozone"],
        turbidity=column["aod"] * atmosphere.TURBIDITY_PER_AOD,
        albedo=column["albedo"],
        water_path=column["optical_depth"] * column["effective_radius"] / depth_per_thickness,
        radius=column["effective_radius"],
        ice=is_ice.astype(float),
        cloud_fraction=1.0,
        incidence=mu,
        sky_view=1.0,
    )
    return all_sky(scene, options=ShortwaveOptions(clear_sky=method)).flat


def _clouds_table(data: Path) -> Table:
    pairs = pd.read_csv(data / "stations" / "beam" / "cloud_pairs.csv.gz", parse_dates=["time"])
    rows = []
    for phase, own in pairs.groupby("phase"):
        estimates = [own["dsr_nsrdb"], *(under_clouds(own, method) for method in CLEAR_SKIES)]
        scores = [score(estimate, own["dsr"]).shown() for estimate in estimates]
        rows.append([str(phase), str(len(own)), f"{own['dsr'].mean():.0f}", *scores])
    return Table("measured clouds", ["cloud", "scans", "measured mean", "NSRDB", *METHOD_HEADINGS], rows)


def tables(data: Path, scratch: Path) -> list[Table]:
    """Return the tables of the clear sky."""
    return [_rest2_table(), _clear_hours_table(data), _clouds_table(data)]
