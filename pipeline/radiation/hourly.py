"""hourly.zarr: the fluxes of every hour, from the forcing resampled to each tile and from that tile's terrain.

The means and the radiation balance use `Hours` to compute the same hours without storing them.
"""

import functools
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from kernels.loops import flags
from kernels.loops.flags import FlagSet
from kernels.loops.hourly import kernel
from kernels.loops.hourly.adjust import Adjustment
from kernels.loops.hourly.variables import HOURLY, sunlit_surfaces
from kernels.loops.tile import Ground, Physics, TileWeather
from kernels.numerics.arrays import BoolArray
from kernels.physics.uncertainty import Figures
from pipeline.core.base.grid import Window
from pipeline.core.base.period import DAY, Span
from pipeline.core.definitions import adjustment, uncertainty
from pipeline.core.definitions.adjustment import Fit
from pipeline.core.definitions.methods import Family
from pipeline.core.store import template
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array
from pipeline.engine import survey
from pipeline.engine.context import RunContext
from pipeline.engine.layout import ProductLayout, ProductRequest
from pipeline.engine.product import ProductStage, counts
from pipeline.engine.stage import Layers, Stage, UnitOutput
from pipeline.engine.store_settings import Settings
from pipeline.ingest import seen_skies
from pipeline.ingest.gridded import Ingest
from pipeline.ingest.optics import OPTICS_KEYS, OpticsReader
from pipeline.ingest.point_resampling import PointResampler
from pipeline.ingest.profile_reader import ProfileResampler
from pipeline.ingest.profiles import Profiles
from pipeline.ingest.resampling import IngestedForcing, TileResampler
from pipeline.ingest.seen_skies import PlatformReader
from pipeline.ingest.shortwave import blend
from pipeline.ingest.shortwave.reader import SkyResampler
from pipeline.radiation import optional_flags, passed_through
from pipeline.radiation.adjustment import TileAdjustment
from pipeline.radiation.optional_flags import OptionalFlags
from pipeline.radiation.product_set import ProductSet
from pipeline.terrain.ground import recall_ground

RESAMPLED_VALUES_AT_ONCE = 20_000_000  # bounds the memory of the forcing, once it is interpolated to a tile

# The bytes that a cell-hour takes on disk, compressed.
BYTES_OF_QUALITY = 0.1
BYTES_PER_VARIABLE = 1.2


def stages(products: ProductSet) -> list[ProductStage]:
    """Return the stage of the hourly product."""
    context = products.context
    variables = survey.variables_to_keep(context, source=None)
    layout = survey.lay_out(context, request(context, "hourly", variables))
    return [Hourly(layout, products)]


def settings(context: RunContext) -> Settings:
    """Return the settings of every store that rests on the hours."""
    keys = ("physics", "inputs.forcing", "inputs.pressure_levels", "inputs.shortwave", *OPTICS_KEYS)
    of_hours = context.settings(*keys, family=Family.HOURS)
    if context.config.corrects_hours:
        of_hours["inputs.clouds.correct_hours"] = True
    if context.adjustment:
        of_hours[adjustment.SETTING] = context.adjustment.identity
    return of_hours


def request(context: RunContext, name: str, variables: list[str]) -> ProductRequest:
    """Return the request of a product that computes hours, whether it stores them or not."""
    return ProductRequest(
        name,
        stores=[context.store(name)],
        table=HOURLY,
        variables=variables,
        scale="hourly",
        settings=settings(context),
        roles_for=functools.partial(blend.needed_roles, context.config),
    )


@dataclass(frozen=True)
class HourlyInputs:
    """What a unit takes to its worker in order to compute hours."""

    run: str  # a text that no other run has
    terrain: Store
    forcing: IngestedForcing
    optics: OpticsReader
    physics: Physics
    variables: list[str]
    optional_flags: tuple[OptionalFlags, ...]
    profiles: IngestedForcing | None = None
    fine_sky: IngestedForcing | None = None  # the blend with [inputs.shortwave]
    uncertainty: Figures | None = None
    fit: Fit | None = None
    overpasses: tuple[PlatformReader, ...] = ()

    def ground_and_resampler(self, span: Span, tile: Window) -> tuple[Ground, TileResampler | PointResampler]:
        """Return a tile's terrain for the sun of a span, and what brings the forcing to the tile."""
        grid = self.forcing.source_grid.grid
        ground = recall_ground(self.run, self.terrain, grid, tile, span, sunlit_surfaces(self.variables))
        return ground, TileResampler(self.forcing, tile)

    def parts(self, span: Span, tile: Window, most_days: int) -> Iterator[tuple[Span, Layers]]:
        """Yield the packed hours of a span with their time, at most `most_days` UTC days at once."""
        ground, resampler = self.ground_and_resampler(span, tile)
        if resampler.outside.any():
            ground = _without_heights(ground, resampler.outside)
        corrections = TileAdjustment(self.fit, ground)
        values_per_day = resampler.values_per_day
        levels = None
        if self.profiles:
            levels = ProfileResampler(self.profiles, ground)
            values_per_day = max(values_per_day, levels.values_per_day)
        satellite = None
        if self.fine_sky:
            satellite = SkyResampler(self.fine_sky, ground)
            values_per_day = max(values_per_day, satellite.values_per_day)

        if self.optics.maps:
            days_at_once = 1  # the maps change from day to day
        else:
            days_that_fit = RESAMPLED_VALUES_AT_ONCE // values_per_day
            days_at_once = int(np.clip(days_that_fit, 1, most_days))

        first_midnight = span.start // DAY * DAY
        for days in Span(first_midnight, span.stop).split(days_at_once * DAY):
            part = Span(max(days.start, span.start), days.stop)
            first_day = days.whole_days()[0]
            weather = resampler.read(part)
            if levels:
                weather = levels.added_to(weather, part)
            if satellite:
                weather = satellite.added_to(weather, part)
            weather = seen_skies.added_to(weather, self.overpasses, part, tile)
            yield part, self._radiate(part, first_day, weather, ground, corrections.during(part.hours))

    def _radiate(
        self, span: Span, day_of_optics: Span, weather: TileWeather, ground: Ground, corrections: Adjustment
    ) -> Layers:
        """Return the packed variables and the flags of a span's hours, all under the optics of one day."""
        ground, optics = self.optics.for_hours(day_of_optics, ground, self.variables)
        packings = {name: HOURLY[name].packed_as for name in self.variables if not HOURLY[name].passed_from}
        layers = kernel.radiate(
            span.hours, weather, ground, optics, self.physics, packings, corrections, self.uncertainty
        )
        passed_through.add_to(layers, self.variables, weather, ground)
        for option in self.optional_flags:
            values = option.compute(weather, ground)
            layers[option.flag_set.array_name] = values.astype(option.working_dtype, copy=False)
        return layers


def _without_heights(ground: Ground, cells: BoolArray) -> Ground:
    """Return the ground with NaN for the heights of some cells, which makes them missing."""
    height = np.where(cells, np.float32(np.nan), ground.layers.height)
    return ground._replace(layers=ground.layers._replace(height=height))


class Hours:
    """The stages that hours are computed from, for a product that stores them or averages them."""

    def __init__(self, layout: ProductLayout, products: ProductSet) -> None:
        assert layout.forcing
        self._products = products
        self._run = uuid.uuid4().hex
        self.ingest = Ingest(layout, layout.forcing, products.terrain.elevation, products.optics)
        self._terrain = products.point_terrain if layout.request.at_points else products.terrain
        self.sources: list[Stage] = [self._terrain, self.ingest, *products.optics.stages]
        self._profiles = Profiles.if_any(layout, products.terrain.elevation)
        if self._profiles:
            self.sources.append(self._profiles)
        self._blend = blend.Blend.if_any(self.ingest, products.terrain.elevation, products.optics)
        if self._blend:
            self.sources.append(self._blend)
        self.sources += products.overpass_skies
        self._read_span = layout.read_span
        stored_attrs = {} if layout.start_over else layout.request.stores[0].attrs()
        self._stored_arrays = stored_attrs.get("tprad_variables")

    @property
    def _optional_flags(self) -> tuple[OptionalFlags, ...]:
        """A store keeps the arrays that it began with. A new one flags filled cells if the ingest has found any."""
        if self._stored_arrays:
            has_filled_cells = optional_flags.FORCING_QUALITY.array_name in self._stored_arrays
        else:
            has_filled_cells = self.ingest.has_filled_cells
        return optional_flags.switched_on(self.ingest.context.config, has_filled_cells)

    @property
    def extra_flags(self) -> tuple[FlagSet, ...]:
        """The arrays of flags that the hours have beside `quality`."""
        return tuple(option.flag_set for option in self._optional_flags)

    @functools.cached_property
    def _overpasses(self) -> tuple[PlatformReader, ...]:
        return tuple(skies.reader(self._read_span) for skies in self._products.overpass_skies)

    def unit_inputs(self, variables: list[str]) -> HourlyInputs:
        """Return what a unit needs in order to compute some variables."""
        products = self._products
        fit = products.context.adjustment
        return HourlyInputs(
            run=self._run,
            terrain=self._terrain.readable,
            forcing=self.ingest.reader,
            optics=products.optics.reader,
            physics=products.context.physics,
            variables=variables,
            optional_flags=self._optional_flags,
            fit=fit,
            profiles=self._profiles.reader if self._profiles else None,
            fine_sky=self._blend.reader if self._blend else None,
            uncertainty=self._uncertainty_figures(),
            overpasses=self._overpasses,
        )

    def _uncertainty_figures(self) -> Figures:
        context = self._products.context
        longwave = context.config.methods["longwave"]
        own_figures = context.adjustment.uncertainty if context.adjustment else None
        second_source = context.config.inputs.shortwave
        if second_source:
            return uncertainty.figures(longwave, own_figures, second_source.format)
        return uncertainty.figures(longwave, own_figures)


class Hourly(ProductStage):
    """The stage that stores the hours."""

    title = "Hourly surface radiation"
    interval = "hour"
    counted = "cell-hours"

    def __init__(self, layout: ProductLayout, products: ProductSet) -> None:
        self.hours = Hours(layout, products)
        super().__init__(layout, layout.request.stores[0], products.optics, *self.hours.sources)
        bytes_per_cell_hour = BYTES_OF_QUALITY + BYTES_PER_VARIABLE * len(layout.variables)
        self.bytes_per_cell_day = 24 * bytes_per_cell_hour

    @property
    def extra_flags(self) -> tuple[FlagSet, ...]:
        return self.hours.extra_flags

    def arrays(self, dims: tuple[str, ...]) -> dict[str, Array]:
        arrays = {}
        for name in self.layout.variables:
            variable = HOURLY[name]
            method = "time: sum" if variable.adds_up else "time: mean"
            arrays[name] = template.variable_array(variable, dims, cell_methods=method)
        arrays = passed_through.with_wind_height(arrays, self.layout)
        arrays["quality"] = template.flag_array(flags.QUALITY, dims)
        return arrays | self.extra_flag_arrays(dims)

    def input_errors(self) -> list[str]:
        return super().input_errors() + passed_through.changed_height(self.layout)

    def unit_inputs(self, tile: Window) -> HourlyInputs:
        """Return what a unit on a tile takes to its worker."""
        return self.hours.unit_inputs(self.layout.variables)

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        return functools.partial(_compute_block, self.unit_inputs(tile), block, tile)


def _compute_block(inputs: HourlyInputs, block: Span, tile: Window) -> UnitOutput:
    """Return a block's hours on one tile."""
    shape = (len(block.hours), *tile.shape)
    whole: Layers = {}
    for part, layers in inputs.parts(block, tile, block.days):
        if part == block:
            whole = layers  # the usual case, which needs no copy
            break
        for name, values in layers.items():
            if name not in whole:
                whole[name] = np.empty(shape, values.dtype)
            whole[name][part.place(block.start)] = values
    return whole, counts(whole["quality"])
