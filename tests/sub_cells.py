"""What a cell with sub-grid terrain should hold: the mean of a run at the DEM's resolution."""

import numpy as np
import xarray as xr

ON_THE_SLOPE = ("dsr", "dsr_direct", "dsr_diffuse", "dsr_reflected", "dlr")


def cell_means(fine, terrain, factor):
    """Means by surface area for the fluxes on the slope, and by map area for the rest."""

    def mean(values):
        return values.coarsen(lat=factor, lon=factor).mean()

    secant = 1 / np.cos(np.radians(terrain.slope))
    means = {}
    for name, values in fine.data_vars.items():
        if name.startswith(("dsr", "dlr", "sunshine")):
            means[name] = mean(values * secant) / mean(secant) if name in ON_THE_SLOPE else mean(values)
    return xr.Dataset(means)


def rmse(got, expected, name, by_day=False):
    """Over the daylight for the shortwave, or with `by_day` of the cells' means over time."""
    error = got[name].values - expected[name].values
    assert np.isfinite(error).all()
    if by_day:
        error = error.mean(axis=0)
    elif not name.startswith("dlr"):
        error = error[expected.dsr_flat.values > 1]
    return np.sqrt(np.mean(error**2))
