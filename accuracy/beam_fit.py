"""Fits the coefficients of `kernels.physics.logistic_beam`, by least squares of the hourly beam on the horizontal."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from accuracy import beam_sites
from accuracy.beam_sites import WELL_LIT_MU, Site
from accuracy.tables import Table
from kernels.loops import reference_sky
from kernels.loops.reference_sky import Optics, Reference
from kernels.numerics import timeline
from kernels.physics import atmosphere, logistic_beam
from kernels.physics.logistic_beam import NeighbourTerms, SunTerms, Surroundings
from pipeline.stations.sky import LAPSE_RATE

DECIMALS = 2


class Fit(NamedTuple):
    """The coefficients, under their names in `logistic_beam`."""

    ALONE: SunTerms
    AMONG_NEIGHBOURS: SunTerms
    NEIGHBOURS: NeighbourTerms


def default_clear_sky(site: Site, method: str) -> Reference:
    """Return the cloudless sky of a site's hours as (hour, 1), under the default air and optics."""
    cos_lat = np.cos(np.radians(site.lat))
    temperature = atmosphere.default_sea_temperature(cos_lat) - LAPSE_RATE * site.height
    vapour = atmosphere.DEFAULT_RELATIVE_HUMIDITY * atmosphere.saturation_vapour(temperature)
    water = atmosphere.precipitable_water(vapour, temperature)
    pressure = np.full((len(site.hours), 1), atmosphere.standard_pressure(site.height))
    turbidity = atmosphere.default_turbidity(cos_lat, site.height)
    optics = Optics(turbidity, atmosphere.default_ozone(site.height), atmosphere.DEFAULT_ALBEDO)

    starts = site.hours.index.to_numpy().astype("datetime64[m]").astype(np.int64)
    place = (site.lat, site.lon)
    return reference_sky.interval_means(starts, timeline.HOUR, place, pressure, water, optics, method)


def rows_of(site: Site) -> pd.DataFrame:
    """Return what the fit needs of a site's well-lit hours that have a measured beam and a neighbour."""
    sky = default_clear_sky(site, logistic_beam.FITTED_CLEAR_SKY)
    clear_total = np.maximum(sky.total[:, 0], timeline.DIM)
    index = np.minimum(site.hours["total"].to_numpy() / clear_total, timeline.MAX_INDEX)
    around = logistic_beam.surroundings(index, sky.mu[:, 0] >= WELL_LIT_MU)
    columns = {
        "clear_sky_index": index,
        "mu": sky.mu[:, 0],
        "mean": around.mean,
        "flicker": around.flicker,
        "clear_beam": sky.beam[:, 0],
        "clear_fraction": sky.beam[:, 0] / clear_total,
        "direct": site.hours["direct"].to_numpy(),
    }
    return pd.DataFrame(columns, dtype=float).dropna()


def _keeping_the_clear_beam(index_weight: float, index_mu_weight: float) -> SunTerms:
    """Return the terms with which a lone sample of index 1 has the cloudless beam, under any sun.

    Left free, they would take a few per cent from a cloudless noon, since some hours of that index have broken cloud.
    """
    logit_of_clear = -np.log(logistic_beam.HIGHEST_GAIN - 1)
    return SunTerms(logit_of_clear - index_weight, index_weight, -index_mu_weight, index_mu_weight)


def fitted(rows_by_site: Sequence[pd.DataFrame]) -> Fit:
    """Return the coefficients for some results of `rows_of`. The search starts from zeros."""
    rows = {name: column.to_numpy() for name, column in pd.concat(rows_by_site).items()}
    index = rows["clear_sky_index"]
    around = Surroundings(rows["mean"], rows["flicker"])
    own_count = len(SunTerms._fields)

    def logit_alone(coefficients: np.ndarray) -> np.ndarray:
        return logistic_beam.logit_of_sample(index, rows["mu"], _keeping_the_clear_beam(*coefficients))

    def logit_among_neighbours(coefficients: np.ndarray) -> np.ndarray:
        own = logistic_beam.logit_of_sample(index, rows["mu"], SunTerms(*coefficients[:own_count]))
        return own + logistic_beam.logit_of_neighbours(index, around, NeighbourTerms(*coefficients[own_count:]))

    def best(logit_of: Callable[[np.ndarray], np.ndarray], count: int) -> list[float]:
        def errors(coefficients: np.ndarray) -> np.ndarray:
            share = logistic_beam.beam_share(index, logit_of(coefficients), rows["clear_fraction"])
            return share * rows["clear_beam"] - rows["direct"]

        return least_squares(errors, np.zeros(count)).x.round(DECIMALS).tolist()

    alone = _keeping_the_clear_beam(*best(logit_alone, count=2))
    together = best(logit_among_neighbours, own_count + len(NeighbourTerms._fields))
    return Fit(
        SunTerms(*np.round(alone, DECIMALS).tolist()),
        SunTerms(*together[:own_count]),
        NeighbourTerms(*together[own_count:]),
    )


def tables(data: Path, scratch: Path) -> list[Table]:
    """Return the coefficients for all stations of the fit, as they are to stand in `logistic_beam`."""
    fit = fitted([rows_of(site) for site in beam_sites.of_the_fit(data)])
    rows = [[f"`{name}`", ", ".join(map(str, terms))] for name, terms in fit._asdict().items()]
    return [Table("beam coefficients", ["name in `kernels/physics/logistic_beam.py`", "coefficients"], rows)]
