"""Labelled maps with hill shading."""

import json
import re
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from kernels.terrain import surface_normal
from pipeline.errors import InputError
from pipeline.spelling import unknown
from pipeline.store.store import Store

MAX_PIXELS = 2000  # along a side; larger grids are thinned
FORMATS = (".png", ".pdf", ".svg", ".jpg")
COLOURS = {"dsr": "inferno", "aspect": "twilight", "elevation": "gist_earth", "cloud": "Blues_r", "air": "RdYlBu_r"}


def draw(paths: list[Path], variable: str | None, time: str | None, output: Path | None) -> Path:
    """Map one variable from the first of some stores that has it."""
    if output and output.suffix.lower() not in FORMATS:
        raise InputError(f"{output}: cannot write that kind of picture. End the name in {', '.join(FORMATS)}.")
    path, dataset, name = _find(paths, variable)
    stride = -(-max(dataset.sizes["lat"], dataset.sizes["lon"]) // MAX_PIXELS)
    thin = {"lat": slice(None, None, stride), "lon": slice(None, None, stride)}
    layer, when = _select(path, dataset[name].isel(thin), time)
    figure = _figure(layer, _shading(path.with_name("terrain.zarr"), thin, layer.shape), dataset, when)
    output = output or path.parent / (
        re.sub(r"\W+", "_", f"{path.stem * (path.stem != 'hourly')} {name} {when}").strip("_") + ".png"
    )
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(output, dpi=160, bbox_inches="tight")
    except OSError as error:
        raise InputError(
            f"{output}: cannot write the picture ({error.strerror}). Choose another with --output."
        ) from None
    return output


def _open(path: Path) -> xr.Dataset:
    return xr.open_zarr(path, chunks={"lat": 720, "lon": 720, "time": 24} if path.stem != "terrain" else None)


def _find(paths: list[Path], variable: str | None) -> tuple[Path, xr.Dataset, str]:
    names: dict[str, Path] = {}
    for path in paths:
        for name in Store(path).attrs().get("tprad_variables", ()):
            names.setdefault(name, path)
    name = variable or next(iter(names))
    if name not in names:
        raise InputError(f"{paths[0].parent}: {unknown('variable', name, names)}")
    return names[name], _open(names[name]), name


def _select(path: Path, data: xr.DataArray, time: str | None) -> tuple[xr.DataArray, str]:
    """The layer to draw, and its label."""
    if "azimuth" in data.dims:
        return data.mean("azimuth", keep_attrs=True).load(), "mean of all directions"
    if "time" not in data.dims:
        return data.load(), ""
    if len(data.time) < 2 or data.time[1] - data.time[0] > np.timedelta64(1, "h"):
        return _layer(path, data, time)
    stamps = data.indexes["time"]
    asked = time or str(stamps[0].date())
    found = re.fullmatch(r"(\d{4}-\d\d-\d\d)(?:[T ](\d\d?)(?::00){0,2}Z?)?", asked.strip())
    start = pd.to_datetime(f"{found[1]} {found[2] or 0}:00", errors="coerce") if found else pd.NaT
    if not found or start not in stamps:
        raise InputError(
            f"{path} runs from {stamps[0]} to {stamps[-1]} UTC and has no time {asked!r}. "
            "Give a day in it as 2024-01-31, or an hour as 2024-01-31T06."
        )
    if not found[2] and "flag_masks" not in data.attrs:
        day = data.sel(time=found[1])
        mean = day.mean("time", skipna=False, keep_attrs=True).load()
        if mean.notnull().any():
            return mean, f"mean of {found[1]} UTC"
        if time is None:  # no whole day, so its strongest hour
            start = day.indexes["time"][int(day.max(("lat", "lon")).fillna(-1).values.argmax())]
    layer = data.sel(time=start).load()
    if layer.isnull().all() or (time and not found[2] and "flag_masks" not in data.attrs):
        raise InputError(
            f"{path}: {data.name} has no complete values for {asked}. Choose a single hour with --time, "
            "or see `tprad status` for what has not been computed."
        )
    return layer, f"{start:%Y-%m-%d %H}:00 to {start.hour + 1:02d}:00 UTC"


def _layer(path: Path, data: xr.DataArray, time: str | None) -> tuple[xr.DataArray, str]:
    """Of a product with a layer a day; by default the first that has values."""
    days = [str(stamp.date()) for stamp in data.indexes["time"]]
    if time and time.strip() not in days:
        raise InputError(f"{path} runs from {days[0]} to {days[-1]} and has no day {time!r}. Give one as 2024-01-31.")
    for day in [time.strip()] if time else days:
        layer = data.isel(time=days.index(day)).load()
        if layer.dtype.kind == "M":
            hours = (layer - np.datetime64(day)) / np.timedelta64(1, "h")
            layer = hours.rename(layer.name).assign_attrs(long_name=layer.long_name, units="hour")
        if layer.notnull().any():
            return layer, day
    raise InputError(f"{path}: {data.name} has no values on {time or 'any day'}. See `tprad status` and its warnings.")


def _shading(terrain: Path, thin: dict[str, slice], shape: tuple[int, ...]) -> np.ndarray:
    """Brightness under a weak light from the south-west, which does not undo the sun's; 1 on level ground."""
    if not Store(terrain).attrs():
        return np.ones(shape)
    ground = _open(terrain).isel(thin)
    east, north, up = surface_normal(np.minimum(2 * ground.slope.values, 80), ground.aspect.values)
    return np.nan_to_num(0.75 + 0.25 * np.clip(up - 0.7 * (north + east), 0, 1.3), nan=1)


def _figure(layer: xr.DataArray, shading: np.ndarray, dataset: xr.Dataset, when: str) -> Figure:
    values = layer.values.astype(float)
    low, high = np.nanpercentile(values, [0.5, 99.5]) if np.isfinite(values).any() else (0, 1)
    colours = colormaps[COLOURS.get(str(layer.name).split("_")[0], "viridis")].with_extremes(bad="0.85")
    scale = ScalarMappable(Normalize(low, high if high > low else low + 1), colours)
    west, step, _, north, *_ = map(float, dataset.spatial_ref.attrs["GeoTransform"].split())
    east, south = west + step * dataset.sizes["lon"], north - step * dataset.sizes["lat"]
    stretch = 1 / np.cos(np.radians((south + north) / 2))

    height = 10 * stretch * (north - south) / (east - west)
    figure = Figure(figsize=(12, float(np.clip(height, 3, 9)) + 1), layout="compressed")
    axes = figure.subplots()
    image = np.clip(scale.to_rgba(values)[..., :3] * shading[..., None], 0, 1)
    axes.imshow(image, extent=(west, east, south, north), aspect=stretch)
    axes.set(xlabel="longitude (degrees east)", ylabel="latitude (degrees north)")
    inputs = json.loads(dataset.attrs["tprad_inputs"]).values()
    synthetic = any(entry["file"].startswith("synthetic-") for role in inputs for entry in role["files"])
    notes = [
        dataset.attrs["title"] if "observation_time" in dataset else "",
        when,
        "SYNTHETIC inputs" * synthetic,
        "grey: no value" * bool(np.isnan(values).any()),
    ]
    title = textwrap.fill(f"{layer.name}: {layer.attrs['long_name']}", 80)
    axes.set_title(f"{title}\n{'; '.join(note for note in notes if note)}".strip())
    figure.colorbar(scale, ax=axes, extend="both", label=f"{layer.name} ({layer.attrs.get('units', 'bits')})")
    return figure
