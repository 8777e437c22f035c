"""Series at points, and the netCDF file of series at points or over polygons."""

from pathlib import Path

import numpy as np
import pandas as pd

from kernels.loops import flags
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.period import OBSERVATION_EPOCH
from pipeline.delivery.reports.tables import replacing
from pipeline.delivery.selection import Selection


def at_point(selection: Selection, name: str, lat: float, lon: float) -> pd.DataFrame:
    """The values of the cell that holds it."""
    store, cell = selection.store, selection.store.cell(lat, lon)
    if cell is None:
        raise selection.outside(f"{name} (latitude {lat:g}, longitude {lon:g})")
    window = Window(*cell, cell[0] + 1, cell[1] + 1)
    selection.check(window)
    table = pd.DataFrame({own: selection.read(own, selection.steps, window).ravel() for own in selection.variables})
    if not selection.unfinished and (selection.read("quality", selection.steps, window) & flags.NOT_COMPUTED).all():
        raise InputError(
            f"{name} is outside the mask of {store.path}, where nothing is computed. Choose another point."
        )
    if "observation_time" in table:
        table["observation_time"] = OBSERVATION_EPOCH + pd.to_timedelta(table["observation_time"], "s")
    place = {"lat": store.grid.lat(window)[0], "lon": store.grid.lon(window)[0]}
    return selection.labelled(pd.concat([pd.DataFrame(place, table.index), table], axis=1))


def write_netcdf(selection: Selection, results: dict[str, pd.DataFrame], path: Path) -> Path:
    """In CF's layout for time series, as (place, step)."""
    import netCDF4

    from pipeline.delivery import export

    first = next(iter(results.values()))
    with replacing(path) as draft, netCDF4.Dataset(draft, "w") as out:
        dims = ("place", *export.begin(out, selection, "tprad extract", path))
        out.createDimension("place", len(results))
        out.createVariable("place_name", str, ("place",))[:] = np.array(list(results), object)
        out["place_name"].long_name = "name of the place"
        coordinates = ["place_name", *["period_name"] * (selection.axis == "period")]
        for axis in ("lat", "lon") if "lat" in first else ():
            out.createVariable(axis, "f8", ("place",))[:] = [table[axis][0] for table in results.values()]
            out[axis].setncatts(
                {k: v for k, v in selection.store.array(axis).attrs.items() if k not in ("axis", "_FillValue")}
            )
            coordinates.append(axis)
        if "lat" in first and selection.axis == "time":
            out.featureType, out["place_name"].cf_role = "timeSeries", "timeseries_id"
        for name in first.columns.difference([selection.axis, "lat", "lon"], sort=False):
            values = np.array([table[name] for table in results.values()])
            values = (values - OBSERVATION_EPOCH) / np.timedelta64(1, "s") if values.dtype.kind == "M" else values
            if name == "coverage":
                out.createVariable(name, "f4", dims).setncatts({"long_name": "valid share of the area", "units": "1"})
            else:
                export.declare(out, selection, name, dims)
            if "coverage" in first and selection.store.is_on_slope(name):
                meaning = out[name].long_name.replace(", per unit slope area", "")
                out[name].long_name = f"{meaning}, per unit map area"
            out[name].coordinates = " ".join(coordinates)
            out[name][:] = values.reshape(out[name].shape)
    return path
