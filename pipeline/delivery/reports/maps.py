"""Labelled maps with hill shading, and series at a point."""

import json
import logging
import re
import textwrap
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from kernels.physics.slope import surface_normal
from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.intervals import PERIODS, SEASONS
from pipeline.core.base.period import DAY, HOUR, day_of, label
from pipeline.core.base.spelling import unknown
from pipeline.core.definitions.variables import quantity_of
from pipeline.core.store.store import Store
from pipeline.delivery import extract
from pipeline.delivery.reader import ProductReader
from pipeline.delivery.reports import charts
from pipeline.delivery.reports.tables import replacing
from pipeline.delivery.selection import Selection

MAX_PIXELS = 2000  # along a side; larger grids are thinned
STEPS_AT_ONCE = 24
FORMATS = (".png", ".pdf", ".svg", ".jpg")
KINDS = ("map", "series", "seasons", "terrain")
COLOURS = {"dsr": "inferno", "aspect": "twilight", "elevation": "gist_earth", "cloud": "Blues_r", "air": "RdYlBu_r"}


def draw(paths: list[Path], variable: str | None, time: str | None, output: Path | None, kind: str, point: Any) -> Path:
    """A picture of one variable, from the first of some stores that has it."""
    if output and output.suffix.lower() not in FORMATS:
        raise InputError(f"{output}: cannot write that kind of picture. End the name in {', '.join(FORMATS)}.")
    if kind not in KINDS or (kind == "series") != bool(point):
        raise InputError(
            unknown("kind", kind, KINDS) if kind not in KINDS else "A series, and only that, takes --point LAT LON."
        )
    by_season = sorted(
        paths, key=lambda path: (not path.stem.endswith("climatology"), not path.stem.endswith("monthly"))
    )
    store, name = _find(by_season if kind == "seasons" else paths, variable)
    if time and store.dims(name)[0] == "time":
        for note in Selection(store, [name], time, time, unfinished=True).notes:
            _warn(note)
    if kind == "series":
        selection = Selection(store, [name], time, time, unfinished=True)
        table, when = extract.at_point(selection, "The point", *point), f"at {point[0]:g} N, {point[1]:g} E"
        figure = charts.lines(
            {f"{store.path.stem} {when}": table.set_index(table.columns[0])[[name]]}, _units(store, name)
        )
        figure.set_size_inches(11, 4)
    else:
        maps = _Maps(store, name)
        if store.terrain is None and kind != "terrain":
            _warn(f"The map of {store.path} has no hill shading, since {store.why_no_terrain}.")
        figure, when = {"map": maps.single, "seasons": maps.seasons, "terrain": maps.terrain}[kind](time)
    stem = f"{store.path.stem * (store.path.stem != 'hourly')} {name} {kind * (kind != 'map')} {when}"
    output = output or (Path() if storage.is_remote(store.path) else store.path.parent) / (
        re.sub(r"\W+", "_", stem).strip("_") + ".png"
    )
    with replacing(output) as draft:
        figure.savefig(draft, dpi=160, bbox_inches="tight", format=output.suffix[1:].lower())
    return output


def quick_look(path: Path, output: Path) -> Path:
    """A small map of the first variable at the store's last day or step."""
    store = ProductReader(path)
    timed = store.dims("quality")[0] == "time"
    last = str(day_of(store.times.starts[-1] + HOUR * store.attrs["tprad_day_offset_hours"])) if timed else None
    _Maps(store, store.variables[0]).single(last)[0].savefig(output, dpi=70, bbox_inches="tight")
    return output


def _warn(message: str) -> None:
    logging.getLogger("tprad").warning(message)


def _dates(store: ProductReader, first: int, last: int) -> str:
    """Return the dates from one step to another, by the store's own days."""
    first_day = day_of(store.times.starts[first] + store.day_offset)
    last_day = day_of(store.times.stops[last] + store.day_offset - 1)
    return str(first_day) if first_day == last_day else f"{first_day} to {last_day}"


def _units(store: ProductReader, name: str) -> str:
    return "hour of the UTC day" if name == "observation_time" else str(store.array(name).attrs.get("units", "bits"))


def _find(paths: list[Path], variable: str | None) -> tuple[ProductReader, str]:
    names: dict[str, Path] = {}
    for path in paths:
        for name in Store(path).attrs()["tprad_variables"]:
            names.setdefault(name, path)
    name = variable or next(iter(names))
    if name not in names:
        raise InputError(f"{paths[0].parent}: {unknown('variable', name, names)}")
    return ProductReader(names[name]), name


class _Maps:
    def __init__(self, store: ProductReader, name: str) -> None:
        self._store, self._name = store, name
        self._thin = (slice(None, None, -(-max(store.grid.window.shape) // MAX_PIXELS)),) * 2

    def _mean(self, name: str, steps: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Return the mean of some steps, by default weighted by their lengths; missing wherever one of them is."""
        store = self._store
        if name == "observation_time":
            return store.values(name, int(steps[0]), *self._thin) % 86400 / 3600
        if len(steps) == 1:
            return store.values(name, int(steps[0]), *self._thin)
        if weights is None:
            weights = store.times.lengths[steps]
        shares = (weights / weights.sum()).astype(np.float32)
        total = np.zeros(())
        for stretch in np.split(np.arange(len(steps)), np.flatnonzero(np.diff(steps) > 1) + 1):
            for run in np.array_split(stretch, -(-len(stretch) // STEPS_AT_ONCE)):
                values = store.values(name, slice(steps[run[0]], steps[run[-1]] + 1), *self._thin)
                total = total + np.tensordot(shares[run], values, axes=1)
        return total

    def _layer(self, name: str, time: str | None) -> tuple[np.ndarray, str]:
        store, leading = self._store, self._store.dims(name)[0]
        if leading in ("lat", "azimuth"):
            if time:
                raise InputError(f"{store.path} has no time axis. Leave out --time.")
            values = store.values(name, *[slice(None)] * (leading == "azimuth"), *self._thin)
            return (values.mean(axis=0), "mean of all directions") if leading == "azimuth" else (values, "")
        if leading == "period":
            if time and time not in PERIODS:
                raise InputError(f"{store.path}: {unknown('period', time, PERIODS)}")
            choices = [([list(PERIODS).index(period)], period) for period in ([time] if time else reversed(PERIODS))]
        else:
            choices = self._choices(name, time)
        for steps, when in choices:
            if np.isfinite(values := self._mean(name, np.array(steps))).any():
                return values, when
        raise InputError(
            f"{store.path}: {name} has no complete values for {time or 'any time'}. Choose a single "
            "hour or another time "
            "with --time, or see `tprad status` for what has not been computed."
        )

    def _choices(self, name: str, time: str | None) -> list[tuple[list[int], str]]:
        """Steps to average, with their label. By default the first day or step that has values."""
        store, times = self._store, self._store.times
        hourly = times.lengths[0] == HOUR

        def step(n: int) -> tuple[list[int], str]:
            start = times.starts[n]
            return [n], f"{label(start)} to {start % DAY // HOUR + 1:02d}:00 UTC" if hourly else _dates(store, n, n)

        single = not store.is_measure(name)
        if time:
            selection = Selection(store, [name], time, time, unfinished=True)
            steps = list(range(len(times.starts))[selection.steps])
            if len(steps) > 1 and single:
                _warn(f"{name} cannot be averaged, so the map shows only the first step of {time}.")
            if len(steps) == 1 or single:
                return [step(steps[0])]
            period = _dates(store, steps[0], steps[-1]) if selection.notes else time
            return [(steps, f"mean of {period}" + " UTC" * (not store.day_offset))]
        day = [(list(range(24)), f"mean of {day_of(times.starts[0])} UTC")] * bool(hourly and not single)
        noon = round(12 - store.grid.bounds[0] / 15)
        return day + [
            step(n) for n in (sorted(range(24), key=lambda n: abs(n - noon)) if hourly else range(len(times.starts)))
        ]

    def single(self, time: str | None) -> tuple[Figure, str]:
        values, when = self._layer(self._name, time)
        return self._figure({"": values}, when), when

    def seasons(self, time: str | None) -> tuple[Figure, str]:
        store, layers, when = self._store, {}, time or ""
        if store.dims(self._name)[0] == "period":
            if time:
                raise InputError(
                    f"{store.path} holds the seasons of its whole period, not those of {time}. Leave out --time, or "
                    "choose the monthly product with --product."
                )
            layers = {season: self._mean(self._name, np.array([list(PERIODS).index(season)])) for season in SEASONS}
        elif store.path.stem.endswith(("monthly", "budget")):
            selection = Selection(store, [self._name], time, time, unfinished=True)
            steps = np.arange(len(store.times.starts))[selection.steps]
            layers = self._whole_seasons(steps)
            if selection.notes:
                when = _dates(store, steps[0], steps[-1])
        if not any(np.isfinite(values).any() for values in layers.values()):
            raise InputError(
                f'{store.path} has no whole season. Add "climatology" to output.products, for a period that holds one.'
            )
        return self._figure(layers, when, columns=2), when

    def _whole_seasons(self, steps: np.ndarray) -> dict[str, np.ndarray]:
        """Return the mean of each season whose months are all among the steps. Each counts once, by its length."""
        times = self._store.times.part(steps)
        months = np.array([day_of(start + DAY).month - 1 for start in times.starts])
        weights = times.lengths / np.bincount(months)[months]
        layers = {}
        for season in SEASONS:
            if set(PERIODS[season]) <= set(months):
                inside = np.isin(months, PERIODS[season])
                layers[season] = self._mean(self._name, steps[inside], weights[inside])
        return layers

    def terrain(self, time: str | None) -> tuple[Figure, str]:
        flat = f"{quantity_of(self._name)}_flat"
        if flat not in self._store.variables or flat == self._name:
            raise InputError(
                f"{self._store.path}: before and after terrain takes dsr and dsr_flat, or dlr and dlr_flat. Add both "
                "to output.variables, and choose dsr or dlr with --variable."
            )
        after, when = self._layer(self._name, time)
        before, when_flat = self._layer(flat, time)
        if when_flat != when:
            raise InputError(
                f"{self._store.path}: {self._name} first has values for {when}, and {flat} for {when_flat}. "
                "Choose a time that both have with --time."
            )
        return self._figure({"open, level ground": before, "with terrain": after}, when, after - before, 3), when

    def _shading(self, shape: tuple[int, ...]) -> np.ndarray:
        """Brightness under a weak light from the south-west, which does not undo the sun's; 1 on level ground."""
        terrain = self._store.terrain
        if terrain is None:
            return np.ones(shape)
        slope = terrain.values("slope", *self._thin)
        aspect = terrain.values("aspect", *self._thin)
        east, north, up = surface_normal(np.minimum(2 * slope, 80), aspect)
        return np.nan_to_num(0.75 + 0.25 * np.clip(up - 0.7 * (north + east), 0, 1.3), nan=1)

    def _figure(
        self, layers: dict[str, np.ndarray], when: str, change: np.ndarray | None = None, columns: int = 1
    ) -> Figure:
        store, name, values = self._store, self._name, np.array(list(layers.values()), float)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            low, high = np.nan_to_num(np.nanpercentile(values, [0.5, 99.5]))
        colours = colormaps[COLOURS.get(name.split("_")[0], "viridis")].with_extremes(bad="0.85")
        scale = ScalarMappable(Normalize(low, high if high > low else low + 1), colours)
        west, south, east, north = store.grid.bounds
        stretch, count = 1 / np.cos(np.radians((south + north) / 2)), len(layers) + (change is not None)
        height = 10 / columns * stretch * (north - south) / (east - west) * -(-count // columns)
        figure, panels = charts.panels(count, columns)
        figure.set(size_inches=(12, float(np.clip(height, 2.5, 9)) + 1.3), layout_engine="compressed")
        shading, frame = (
            self._shading(values.shape[1:])[..., None] if change is None else 1,
            {"extent": (west, east, south, north), "aspect": stretch},
        )
        for axes, (title, layer) in zip(panels, layers.items(), strict=False):
            axes.imshow(np.clip(scale.to_rgba(layer)[..., :3] * shading, 0, 1), **frame)
            axes.set(title=title, xlabel="longitude (degrees east)", ylabel="latitude (degrees north)")
        where: Any = "right" if change is None else "bottom"
        figure.colorbar(
            scale,
            ax=panels[: len(layers)],
            extend="both",
            location=where,
            label=f"{name} ({_units(store, name)})",
            aspect=30,
        )
        if change is not None:
            limit = max(float(np.nanpercentile(np.abs(change), 99)), 0.1)
            image = panels[-1].imshow(
                change, colormaps["RdBu_r"].with_extremes(bad="0.85"), vmin=-limit, vmax=limit, **frame
            )
            panels[-1].set(title="difference", xlabel="longitude (degrees east)")
            figure.colorbar(image, ax=panels[-1], extend="both", location=where, label=_units(store, name), aspect=15)
        inputs = json.loads(store.attrs["tprad_inputs"]).values()
        synthetic = any("/synthetic-" in f"/{entry['file']}" for role in inputs for entry in role["files"])
        notes = [
            store.attrs["title"],
            when,
            "SYNTHETIC inputs" * synthetic,
            "STALE: its inputs have changed" * bool(store.stale_units),
            "SUPERSEDED version" * ("tprad_superseded" in store.attrs),
            "grey: no value" * bool(np.isnan(values).any()),
        ]
        heading = textwrap.fill(f"{name}: {store.array(name).attrs['long_name']}", 90)
        figure.suptitle(f"{heading}\n{'; '.join(note for note in notes if note)}")
        return figure
