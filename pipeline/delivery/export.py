"""A box and a period of a store, as CF netCDF or cloud-optimised GeoTIFF. Memory does not grow with either."""

import datetime as dt
import shutil
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import rasterio
import rasterio.shutil
import rasterio.windows

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.period import HOUR
from pipeline.delivery import origin
from pipeline.delivery.reports.tables import replacing
from pipeline.delivery.selection import Selection

CONVENTIONS = "CF-1.10"  # the stores need 1.11 only for their packing
MAX_BANDS = 9000  # a year of hours
PIECE = 720  # cells along the side of what is read at once
_STORAGE = ("scale_factor", "_FillValue", "coordinates", "grid_mapping")


def _kind(selection: Selection, name: str) -> str:
    array = selection.store.array(name)
    return (
        "f8" if name == "observation_time" else "f4" if "_FillValue" in array.attrs or array.dtype.kind == "f" else "i4"
    )


def begin(out: Any, selection: Selection, command: str, path: Path) -> tuple[str, ...]:
    """Write the global attributes and the leading axis, and return its dimension if there is one."""
    store = selection.store
    out.setncatts({"Conventions": CONVENTIONS} | origin.attributes(selection, path))
    out.history = f"{dt.datetime.now(dt.UTC):%Y-%m-%dT%H:%MZ} {command} from {store.path.name}"
    if not selection.axis:
        return ()
    out.createDimension(selection.axis, len(selection.labels))
    if selection.axis == "time":
        out.createDimension("bounds", 2)
        hours = np.stack(store.times.part(selection.steps), axis=1) / HOUR
        out.createVariable("time", "f8", ("time",))[:] = hours[:, 0]
        out.createVariable("time_bounds", "f8", ("time", "bounds"))[:] = hours
        out["time"].setncatts(dict(store.array("time").attrs))
    else:
        out.createVariable("period_name", str, ("period",))[:] = selection.labels
        out["period_name"].long_name = store.array("period").attrs["long_name"]
    return (selection.axis,)


def declare(out: Any, selection: Selection, name: str, dims: tuple[str, ...], chunks: list[int] | None = None) -> None:
    """Unpacked, since CF-1.10 does not pack into unsigned integers."""
    kind = _kind(selection, name)
    variable = out.createVariable(
        name, kind, dims, "zlib", complevel=1, chunksizes=chunks, fill_value=np.nan if kind[0] == "f" else False
    )
    attrs: dict[str, Any] = {k: v for k, v in selection.store.array(name).attrs.items() if k not in _STORAGE}
    if "flag_masks" in attrs:
        attrs["flag_masks"] = np.array(attrs["flag_masks"], kind)
    if selection.axis != "time":
        attrs.pop("cell_methods", None)
    beside = [
        own
        for own in attrs.pop("ancillary_variables", "").split()
        if own in selection.variables and "quality" in selection.variables
    ]
    variable.setncatts(attrs | ({"ancillary_variables": " ".join(beside)} if beside and "place" not in dims else {}))


def export(selection: Selection, window: Window, path: Path) -> list[Path]:
    if path.suffix.lower() not in (".nc", ".nc4", ".tif", ".tiff"):
        raise InputError(f"{path}: end the name in .nc for netCDF, or in .tif for GeoTIFF.")
    selection.check(window)
    needed = (
        2
        * window.size
        * len(selection.labels)
        * len([name for name in selection.variables if _kind(selection, name) != "i4"])
    )
    if needed > (free := shutil.disk_usage(next(folder for folder in path.absolute().parents if folder.exists())).free):
        raise InputError(
            f"{path}: it needs about {needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB are free. Ask for less."
        )
    if path.suffix.lower().startswith(".nc"):
        return [_netcdf(selection, window, path)]
    if len(selection.labels) > MAX_BANDS:
        raise InputError(f"{path}: a GeoTIFF takes at most {MAX_BANDS:,} times. Shorten the period, or write netCDF.")
    single = len(selection.variables) == 1
    return [
        _geotiff(selection, name, window, path if single else path.with_stem(f"{path.stem}_{name}"))
        for name in selection.variables
    ]


def _pieces(selection: Selection, name: str, window: Window) -> Any:
    """The steps counted from the selection's first, the cells counted from the window's corner, and their values."""
    for piece in window.tiles(PIECE):
        for steps in selection.batches(piece):
            first = steps.start - selection.steps.start
            values = selection.read(name, steps, piece).astype(_kind(selection, name))
            yield slice(first, first + len(values)), piece.relative_to(window), values


def _netcdf(selection: Selection, window: Window, path: Path) -> Path:
    store = selection.store
    with replacing(path) as draft, netCDF4.Dataset(draft, "w") as out:
        leading = begin(out, selection, "tprad export", path)
        for axis, values in (("lat", store.grid.lat(window)), ("lon", store.grid.lon(window))):
            out.createDimension(axis, len(values))
            out.createVariable(axis, "f8", (axis,))[:] = values
            out[axis].setncatts(dict(store.array(axis).attrs))
        crs = dict(store.array("spatial_ref").attrs) | {
            "GeoTransform": " ".join(map(str, store.grid.transform(window).to_gdal()))
        }
        out.createVariable("crs", "i4").setncatts(crs)
        chunks = [min(size, PIECE // 2) for size in window.shape]
        chunks = [*[int(np.clip(20_000 // window.size, 1, len(selection.labels)))] * len(leading), *chunks]
        for name in selection.variables:
            declare(out, selection, name, (*leading, "lat", "lon"), chunks)
            out[name].setncatts(
                {"grid_mapping": "crs"} | ({"coordinates": "period_name"} if selection.axis == "period" else {})
            )
            for steps, cells, values in _pieces(selection, name, window):
                out[name][(steps, *cells.slices) if leading else cells.slices] = values if leading else values[0]
    return path


def _geotiff(selection: Selection, name: str, window: Window, path: Path) -> Path:
    """A band for each step. GDAL makes a cloud-optimised file only as a copy, so a plain one comes first."""
    kind, attrs, labels = _kind(selection, name), selection.store.array(name).attrs, selection.labels
    profile = {"crs": "EPSG:4326", "transform": selection.store.grid.transform(window), "dtype": np.dtype(kind).name}
    block = min(256, -(-max(window.shape) // 16) * 16)
    profile |= {"nodata": np.nan if kind[0] == "f" else None, "tiled": True, "blockxsize": block, "blockysize": block}
    with replacing(path) as draft, rasterio.Env(GDAL_CACHEMAX=256, GDAL_PAM_ENABLED="NO"):
        plain = draft.with_suffix(".plain")
        try:
            with rasterio.open(
                plain, "w", "GTiff", *window.shape[::-1], len(labels), interleave="band", bigtiff="if_safer", **profile
            ) as out:
                for steps, cells, values in _pieces(selection, name, window):
                    out.write(
                        values,
                        list(range(steps.start + 1, steps.stop + 1)),
                        rasterio.windows.Window.from_slices(*cells.slices),
                    )
                out.descriptions = [f"{name} {step}{'Z' * (selection.axis == 'time')}".strip() for step in labels]
                out.units = [attrs.get("units", "")] * len(labels)
                out.update_tags(**origin.attributes(selection, path))
                out.update_tags(
                    **{key: attrs[key] for key in ("long_name", "flag_masks", "flag_meanings") if key in attrs}
                )
            options = {"compress": "deflate", "predictor": "yes", "bigtiff": "if_safer", "blocksize": max(block, 128)}
            options |= {"interleave": "band"} if rasterio.env.GDALVersion.runtime().at_least("3.11") else {}
            rasterio.shutil.copy(
                plain, draft, driver="COG", resampling="average" if kind == "f4" else "nearest", **options
            )
        finally:
            plain.unlink(missing_ok=True)
    return path
