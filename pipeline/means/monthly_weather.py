"""The monthly weather behind the radiation balance, on the products' grid."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kernels.loops import flags
from kernels.loops.flags import FlagSet
from kernels.loops.hourly.variables import HOURLY
from kernels.numerics.arrays import BoolArray, FloatOrArray
from kernels.numerics.fastmath import missing_with
from kernels.numerics.resample import Stencil, grow
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import HOUR, Span
from pipeline.core.store import template
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Template
from pipeline.engine.layout import ProductLayout
from pipeline.engine.stage import TIMELESS, Stage, UnitOutput
from pipeline.ingest.weather import empty_cells
from pipeline.means.averaging import MeanInputs, average
from pipeline.means.monthly_forcing import ByMonth, MonthlyQuantity
from pipeline.radiation.hourly import HourlyInputs, Hours
from pipeline.radiation.optional_flags import FILLED_FROM_NEIGHBOURS, FORCING_QUALITY
from pipeline.radiation.product_set import ProductSet
from pipeline.sources.gridded.catalogue import AbsentError
from pipeline.sources.gridded.source_grid import SourceGrid

# The fields that are means of hourly variables, which the hourly kernel computes ("radiates").
RADIATED = ("dsr_flat", "dlr_flat", "cloud_fraction", "air_temperature", "relative_humidity", "pressure")

# The work store holds these by position, so the order is fixed. What the inputs lack is NaN.
FIELDS = (
    *RADIATED,
    "albedo",  # the mean of the satellite's maps
    "precipitation",  # mm in the month
    "snow_cover",
    "cloud_cover",  # the forcing's own, whereas "cloud_fraction" is derived from the shortwave
    "skin_excess",  # K by which the surface is warmer than the air
)


class MonthlyWeather(ByMonth):
    """The stage that averages the hourly variables in `radiated`, and interpolates what else the forcing has."""

    bytes_per_cell_day = 0.8

    def __init__(self, layout: ProductLayout, products: ProductSet, radiated: list[str]) -> None:
        self._hours = Hours(layout, products)
        self._radiated = radiated
        self.quantities = _monthly_quantities(layout)
        super().__init__(layout, "weather", *self._hours.sources, *self.quantities.values())
        self.name = "budget months"

    @property
    def extra_flags(self) -> tuple[FlagSet, ...]:
        return self._hours.extra_flags

    @functools.cached_property
    def template(self) -> Template:
        layout = self.layout
        axes = template.map_axes(self.context.grid, layout.tile)
        axes["time"] = layout.time_axis("monthly")
        axes["field"] = Axis.whole(len(FIELDS))
        arrays = {
            "means": Array(("field", "time", *self.dims), "float32", np.nan, {}),
            "quality": Array(("time", *self.dims), "uint32", 0, {}),
        }
        for flag_set in self.extra_flags:
            arrays[flag_set.array_name] = Array(("time", *self.dims), flag_set.dtype, 0, {})
        grid = fingerprint(self.context.settings(), layout.axis.start)
        return Template(axes, arrays, {"grid": grid})

    @functools.cached_property
    def tiles(self) -> list[Window]:
        return self.context.mask.tiles(self.layout.tile)

    def _fingerprint(self, block: Span) -> str:
        return fingerprint(block, self._radiated, list(self.quantities), self.upstream_fingerprints(block))

    def open(self) -> None:
        vars(self).pop("template", None)  # the ingest may have added to `extra_flags` since the plan
        super().open()

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        inputs = MonthlyWeatherInputs(
            hours=self._hours.unit_inputs(self._radiated),
            quantities={name: (stage.store, stage.source.source_grid) for name, stage in self.quantities.items()},
            step=self.place(block),
            has_pressure="pressure" in self._hours.ingest.forcing.series,
        )
        return functools.partial(_weather_of_month, inputs, block, self.month(block), tile)


def _monthly_quantities(layout: ProductLayout) -> dict[str, MonthlyQuantity]:
    """Return a stage for each further quantity that the forcing has. One that is configured by name must be there."""
    configured = layout.context.config.forcing.variables
    stages: dict[str, MonthlyQuantity] = {}
    for quantity in ("precipitation", "snow_cover", "cloud_cover", "skin_temperature", "air_temperature"):
        # The forcing's own air temperature serves only to be subtracted from its skin temperature.
        if quantity == "air_temperature" and "skin_temperature" not in stages:
            continue
        try:
            stages[quantity] = MonthlyQuantity(layout, quantity)
        except AbsentError:
            if quantity in configured:
                raise
    return stages


@dataclass(frozen=True)
class MonthlyWeatherInputs:
    """What a unit takes to its worker."""

    hours: HourlyInputs
    quantities: dict[str, tuple[Store, SourceGrid]]
    step: slice  # the month's place in those stores
    has_pressure: bool  # whether the forcing has one

    def interpolated(self, quantity: str, tile: Window, is_filled: BoolArray) -> FloatOrArray:
        """Return a quantity's mean on a tile. It is NaN where a cell's own forcing cell has none.

        The cells whose hourly weather `is_filled` from neighbouring forcing cells take this from them too.
        """
        if quantity not in self.quantities:
            return np.nan
        store, source_grid = self.quantities[quantity]
        values = store.read("mean", self.step, *source_grid.window.slices)[0]
        row, column = source_grid.positions(tile)
        stencil = Stencil(np.nan_to_num(row), np.nan_to_num(column), source_grid.window.shape)

        def on_tile(means: np.ndarray) -> FloatOrArray:
            # This is 0, or NaN where a cell lies beyond the forcing's grid or its own forcing cell has no value.
            unknown = missing_with(stencil.nearest(means) + row + column)
            return stencil.linear(grow(means)) + unknown

        if not is_filled.any():
            return on_tile(values)
        return np.where(is_filled, on_tile(empty_cells.filled_map(values, source_grid)), on_tile(values))


def _weather_of_month(inputs: MonthlyWeatherInputs, block: Span, month: Span, tile: Window) -> UnitOutput:
    """Return the FIELDS of one month on a tile, of which the period has the part `block`."""
    hours = inputs.hours
    extra_flags = tuple(option.flag_set for option in hours.optional_flags)
    of_hours = MeanInputs(hours.parts, HOUR, block, [month], hours.variables, least_share=1.0, extra_flags=extra_flags)
    packed, _ = average(of_hours, tile)
    is_filled = np.zeros(tile.shape, bool)
    if FORCING_QUALITY.array_name in packed:
        is_filled = packed[FORCING_QUALITY.array_name][0] & FILLED_FROM_NEIGHBOURS > 0

    fields: dict[str, FloatOrArray] = dict.fromkeys(FIELDS, np.nan)
    for name in hours.variables:
        fields[name] = HOURLY[name].packed_as.unpack(packed[name][0])
    # The albedo formulas take the pressure's departure from its mean, of which a default pressure says nothing.
    has_default_pressure = packed["quality"][0] & flags.DEFAULT_PRESSURE > 0
    if inputs.has_pressure:
        has_default_pressure &= ~is_filled  # the same flag marks a neighbour's pressure
    fields["pressure"] = np.where(has_default_pressure, np.nan, fields["pressure"])

    interpolated = functools.partial(inputs.interpolated, tile=tile, is_filled=is_filled)
    fields["precipitation"] = interpolated("precipitation") * month.days  # from mm a day
    fields["snow_cover"] = interpolated("snow_cover")
    fields["cloud_cover"] = interpolated("cloud_cover")
    skin_temperature = interpolated("skin_temperature")
    fields["skin_excess"] = skin_temperature - interpolated("air_temperature")
    if "albedo" in hours.optics.maps and block == month:
        fields["albedo"] = _mean_albedo(hours, month, tile)

    means = np.empty((len(FIELDS), 1, *tile.shape), np.float32)
    for position, name in enumerate(FIELDS):
        means[position] = fields[name]
    flag_names = ["quality", *(flag_set.array_name for flag_set in extra_flags)]
    return {"means": means} | {name: packed[name] for name in flag_names}, {}


def _mean_albedo(hours: HourlyInputs, month: Span, tile: Window) -> np.ndarray:
    """Return the mean of the daily albedo maps, or NaN where the default stood in on any day."""
    grid = hours.forcing.source_grid.grid
    lat = grid.lat(tile)[:, np.newaxis]
    lon = grid.lon(tile)
    total = np.zeros(tile.shape)
    for day in month.whole_days():
        optics = hours.optics.at(day, lat, lon, 0.0)  # the albedo does not depend on the height
        total += np.where(optics.status & flags.DEFAULT_ALBEDO, np.nan, optics.mean.albedo)
    return total / month.days


class ClimaticPressure(Stage):
    """The mean pressure over all the store's whole months, which the albedo formulas divide a month's by."""

    name = "budget pressure"
    bytes_per_cell_day = 3.0

    def __init__(self, weather: MonthlyWeather) -> None:
        super().__init__(weather.context, Store(weather.layout.work / "pressure.zarr"), weather)
        self._weather = weather

    @functools.cached_property
    def template(self) -> Template:
        of_weather = self._weather.template
        axes = {dim: of_weather.axes[dim] for dim in self.dims}
        arrays = {"mean": Array(self.dims, "float32", np.nan, {})}
        return Template(axes, arrays, of_weather.settings)

    @property
    def tiles(self) -> list[Window]:
        return self._weather.tiles

    def upstream_blocks(self, block: Span) -> list[tuple[Stage, Span]]:
        weather = self._weather
        whole_months = filter(weather.is_whole_month, weather.layout.blocks)
        return [(weather, month) for month in whole_months]

    def _fingerprint(self, block: Span) -> str:
        return fingerprint(self.upstream_fingerprints(TIMELESS))

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        steps = [self._weather.place(month) for _, month in self.upstream_blocks(block)]
        return functools.partial(_mean_pressure, self._weather.store, steps, tile)


def _mean_pressure(weather: Store, steps: list[slice], tile: Window) -> UnitOutput:
    """Return the mean [hPa] of those months that have a pressure."""
    field = FIELDS.index("pressure")
    total = np.zeros(tile.shape)
    count = np.zeros(tile.shape)
    for step in steps:
        pressure = weather.read("means", step, *tile.slices)[field, 0]
        total += np.nan_to_num(pressure)
        count += np.isfinite(pressure)
    mean = np.full(tile.shape, np.nan)
    np.divide(total, count, out=mean, where=count > 0)
    return {"mean": mean.astype(np.float32)}, {}
