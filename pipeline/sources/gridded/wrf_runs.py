"""Finds where WRF's runs begin. WRF writes the first frame of a cold start before it has computed any radiation."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from pipeline.core.base.errors import InputError
from pipeline.sources.gridded import calendars, daylight

_PROBES = 3  # the cells along each side of the grid whose radiation is looked at
_SURELY_LIT_MU = 0.1  # with the sun this high, no cloud brings the shortwave to zero


def parse_times(texts: ArrayLike, where: str) -> NDArray[np.int64]:
    """Return times that are written as 2005-09-21_00:00:00, in minutes. Raises InputError if one is no real time."""
    strings = np.asarray(texts).astype(str).ravel()
    try:
        times = np.array([text.replace("_", "T") for text in strings], "datetime64[s]")
    except ValueError:
        times = np.array(["NaT"], "datetime64[s]")
    if np.isnat(times).any():
        raise InputError(f"{where} has a time that is empty, or not written as 2005-09-21_00:00:00. Remove that frame.")
    return calendars.to_minutes(times)


def run_of(dataset: xr.Dataset) -> tuple[int, int] | None:
    """Return when a file's simulation began and when it was last restarted, by the file's clock, or None."""
    began = dataset.attrs.get("SIMULATION_START_DATE", "")
    restarted = dataset.attrs.get("START_DATE") or began
    try:
        first, second = parse_times([began, restarted], where="").tolist()
    except InputError:  # the attribute is absent, or holds the zeros that WRF's preprocessors write
        return None
    return first, second


def frames_without_radiation(
    dataset: xr.Dataset, variable: xr.DataArray, quantity: str, stamps: NDArray[np.int64]
) -> NDArray[np.bool_]:
    """Say which frames of a flux are cold starts, in a file that may join several runs under one set of attributes.

    Such a frame is zero all over the grid, where no real one can be. At night the shortwave's zero is right.
    """
    none = np.zeros(len(stamps), bool)
    is_one_run = "ITIMESTEP" in dataset and bool((dataset["ITIMESTEP"].values.ravel()[1:] > 0).all())
    if is_one_run or len(stamps) < 2 or variable.ndim != 3:
        return none
    if quantity == "dlr":
        return _alone((_probed(variable) == 0).all(axis=(1, 2)))
    if quantity == "dsr_direct":  # cloud may bring the beam to zero, so the global flux must tell
        variable = dataset.get("SWDOWN", xr.DataArray())
    if quantity == "precipitation" or variable.ndim != 3 or not {"XLAT", "XLONG"} <= set(dataset.variables):
        return none

    lat = _probed(dataset["XLAT"]).reshape(-1, _PROBES**2)[0]
    lon = _probed(dataset["XLONG"]).reshape(-1, _PROBES**2)[0]
    is_lit = daylight.cos_zenith(stamps, lat, lon).max(axis=1) > _SURELY_LIT_MU
    is_zero = (_probed(variable) == 0).all(axis=(1, 2))
    return _alone(is_zero & is_lit)


def _probed(variable: xr.DataArray) -> np.ndarray:
    """Return a variable's values in a few cells that are spread over its last two dimensions."""
    cells = {dim: np.linspace(0, variable.sizes[dim] - 1, _PROBES).astype(int) for dim in variable.dims[-2:]}
    return variable.variable.isel(cells).values


def _alone(marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return the marked frames that have no marked neighbour. Zeros in a row are another fault."""
    padded = np.pad(marked, 1)
    return marked & ~padded[:-2] & ~padded[2:]
