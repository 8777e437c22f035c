"""Gives one axis of time to forecasts that cfgrib has saved on the two axes `time` and `step`.

`time` is the start of a forecast, and `step` the time since then. cfgrib fills with NaN the combinations that were
not downloaded, such as the hours before a month's first. That padding is left out, so that it is taken neither for
missing values nor for a part of the record.
"""

import functools

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pipeline.sources.gridded import lazy
from pipeline.sources.gridded.grib import suitability

_VALID_TIME = "valid_time"
_AXES = ("time", "step")


def with_valid_time(dataset: xr.Dataset) -> xr.Dataset:
    """Return a dataset with the times for which its forecasts hold, if it has only their starts and steps."""
    if _VALID_TIME in dataset.variables or not _has_starts_and_steps(dataset):
        return dataset
    starts_are_declared = dataset["time"].attrs.get("standard_name") == "forecast_reference_time"
    if not starts_are_declared or not dataset["step"].values.any():
        return dataset
    starts, leads = _starts_and_leads(dataset)
    valid_times = starts + leads
    valid_times.attrs = {"units": "minutes since 1970-01-01"}
    return dataset.assign_coords({_VALID_TIME: valid_times})


def has_two_axes(dataset: xr.Dataset) -> bool:
    """Say whether the times of a dataset lie on `time` and `step`."""
    valid_times = dataset.variables.get(_VALID_TIME)
    return valid_times is not None and set(valid_times.dims) == set(_AXES)


def filled(dataset: xr.Dataset) -> NDArray[np.bool_]:
    """Say which forecasts and steps (time, step) have any value, and so are not padding."""
    is_filled = np.zeros([dataset.sizes[axis] for axis in _AXES], bool)
    for variable in _forecasts(dataset).values():
        # One cell with a value vouches for nearly all the maps. Only the others are read whole.
        has_tried_a_cell = False
        for time, step in np.argwhere(~is_filled):
            if is_filled[time, step]:
                continue
            one_map = variable.isel(time=time, step=step)
            has_value = one_map.notnull().values
            is_filled[time, step] = has_value.any()
            if is_filled[time, step] and not has_tried_a_cell:
                cell = np.unravel_index(has_value.argmax(), has_value.shape)
                series = variable.isel(dict(zip(one_map.dims, cell, strict=True))).load()
                is_filled |= series.notnull().transpose(*_AXES).values
                has_tried_a_cell = True
    return is_filled


def on_one_axis(dataset: xr.Dataset, is_filled: NDArray[np.bool_]) -> xr.Dataset:
    """Return a lazy dataset whose forecasts lie along `valid_time`, with only the filled steps."""
    times, steps = np.nonzero(is_filled)
    valid_times = dataset.variables[_VALID_TIME]
    stamps = valid_times.values if valid_times.dims == _AXES else valid_times.values.T
    shown_format = ""
    if _has_starts_and_steps(dataset):
        starts, leads = _starts_and_leads(dataset)
        longest_lead = int(leads.values[steps].max(initial=0))
        shown_format = suitability.format_of_forecasts(starts.values[times], longest_lead)

    variables = {}
    for name, variable in _forecasts(dataset).items():
        other_sizes = {dim: size for dim, size in variable.sizes.items() if dim not in _AXES}
        read = functools.partial(_read_box, variable, times, steps)
        attrs = variable.attrs | {suitability.FORMAT_ATTRIBUTE: shown_format}
        variables[name] = lazy.variable({_VALID_TIME: times.size} | other_sizes, variable.dtype, read, attrs)
        variables[name].encoding = variable.encoding
    time_axis = xr.Variable(_VALID_TIME, stamps[is_filled], valid_times.attrs)
    coordinates = xr.Coordinates({_VALID_TIME: time_axis}, indexes={})
    return dataset.drop_dims("step").assign_coords(coordinates).assign(variables)


def _has_starts_and_steps(dataset: xr.Dataset) -> bool:
    return all(axis in dataset.variables and "units" in dataset.variables[axis].attrs for axis in _AXES)


def _starts_and_leads(dataset: xr.Dataset) -> tuple[xr.Variable, xr.Variable]:
    """Return the starts of the forecasts [minutes since 1970], and their steps [minutes]."""
    starts = xr.coders.CFDatetimeCoder().decode(dataset.variables["time"].to_base_variable())
    leads = xr.coders.CFTimedeltaCoder(decode_via_units=True).decode(dataset.variables["step"].to_base_variable())
    start_minutes = np.asarray(starts.values, "datetime64[m]").astype(np.int64)
    lead_minutes = np.asarray(leads.values, "timedelta64[m]").astype(np.int64)
    return xr.Variable(starts.dims, start_minutes), xr.Variable(leads.dims, lead_minutes)


def _forecasts(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    """Return the maps that lie on both axes."""
    forecasts = {}
    for name, array in dataset.data_vars.items():
        if set(_AXES) <= set(array.dims) and name != _VALID_TIME:
            forecasts[str(name)] = array.variable
    return forecasts


def _read_box(
    variable: xr.Variable, times: NDArray[np.int64], steps: NDArray[np.int64], indices: lazy.Indices
) -> np.ndarray:
    """Return a variable's values at indices along the one axis of time, and along its other dimensions."""
    stamp_indices, *other_indices = indices
    wanted_times = times[stamp_indices]
    other_dims = [dim for dim in variable.dims if dim not in _AXES]
    box = dict(zip(["time", *other_dims], [wanted_times, *other_indices], strict=True))
    loaded = variable.isel({dim: slice(index.min(), index.max() + 1) for dim, index in box.items()}).load()

    values = loaded.transpose(*_AXES, *other_dims).values
    values = values[wanted_times - wanted_times.min(), steps[stamp_indices]]
    within_box = [index - index.min() for index in other_indices]
    return values[np.ix_(np.arange(len(values)), *within_box)]
