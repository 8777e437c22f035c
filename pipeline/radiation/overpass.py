"""overpass_terra.zarr and overpass_aqua.zarr: shortwave at the instant when MODIS saw each cell's clouds."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from kernels.loops import flags
from pipeline.core.base.grid import Window
from pipeline.core.base.period import OBSERVATION_EPOCH, Span, day_of
from pipeline.core.definitions.methods import Family
from pipeline.core.definitions.variables import OVERPASS, is_shortwave
from pipeline.core.settings import Config
from pipeline.core.store import template
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array
from pipeline.engine import survey
from pipeline.engine.context import RunContext
from pipeline.engine.layout import ProductLayout, ProductRequest
from pipeline.engine.product import ProductStage
from pipeline.engine.stage import TIMELESS, Stage, UnitOutput
from pipeline.ingest.gridded import Ingest
from pipeline.ingest.optics import OPTICS_KEYS
from pipeline.ingest.profiles import Profiles
from pipeline.ingest.swaths import Swaths, coverage_errors
from pipeline.radiation import overpass_unit
from pipeline.radiation.overpass_unit import NO_TIME, OverpassInputs
from pipeline.radiation.product_set import ProductSet
from pipeline.sources.gridded import albedo, columns
from pipeline.sources.satellite.archive import PLATFORMS, Archive

SAMPLED_VARIABLES = ("dsr_flat", "cloud_phase")  # what the extrapolated product reads of an overpass
# The products that can use a forcing's shortwave.
USERS_OF_SHORTWAVE_FORCING = ("hourly", "extrapolated", "budget")

# The bytes that a cell-day takes on disk, compressed.
BYTES_OF_TIME_AND_QUALITY = 0.3
BYTES_PER_VARIABLE = 1.5


def stages(products: ProductSet) -> list[ProductStage]:
    """Return the stages of Terra's and Aqua's overpasses, which share their layout and their weather."""
    context = products.context
    all_swaths = products.swaths
    archive = all_swaths[0].archive

    layout = survey.lay_out(context, _request(context, archive))
    ingest = None
    if layout.forcing:
        ingest = Ingest(layout, layout.forcing, products.terrain.elevation, None)
    profiles = Profiles.if_any(layout, products.terrain.elevation)
    coverage = _Coverage(layout, archive, all_swaths)

    by_platform = zip(layout.request.stores, all_swaths, strict=True)
    return [Overpass(layout, store, products, swaths, ingest, profiles, coverage) for store, swaths in by_platform]


def with_some_shortwave(variables: list[str]) -> list[str]:
    """Return variables of OVERPASS, with `dsr` added if none of them is shortwave."""
    if any(is_shortwave(OVERPASS[name]) for name in variables):
        return variables
    return [*variables, "dsr"]


def _request(context: RunContext, archive: Archive) -> ProductRequest:
    config = context.config
    requested = config.output.products
    store_names = [f"overpass_{platform}" for platform in PLATFORMS]

    wanted = []
    for name in store_names:
        wanted += survey.variables_to_keep(context, source=name)
    if "extrapolated" in requested and config.sample_source == "overpass":
        wanted += SAMPLED_VARIABLES
        if albedo.comes_from_forcing(config):
            wanted.append("albedo")
    variables = [name for name in wanted if name in OVERPASS]

    keys = ("overpass", "physics", "inputs.forcing", "inputs.pressure_levels", *OPTICS_KEYS)
    return ProductRequest(
        "overpass",
        stores=[context.store(name) for name in store_names],
        table=OVERPASS,
        variables=with_some_shortwave(variables),
        scale="daily",
        settings=context.settings(*keys, family=Family.OVERPASSES),
        roles_for=functools.partial(_forcing_roles, config),
        until=archive.stop,
        # A forcing of shortwave alone is no mistake if another product is there to use it.
        runs_without_air=any(name in requested for name in USERS_OF_SHORTWAVE_FORCING),
    )


def _forcing_roles(config: Config, variables: list[str]) -> set[str]:
    """Return the roles of the forcing that some variables need. Their shortwave comes from the satellite's clouds."""
    needs = {albedo.ROLE} if albedo.comes_from_forcing(config) else set()
    needs |= columns.needed_roles(config)
    for name in variables:
        needs.update(OVERPASS[name].needs)
    return needs - {"shortwave"}


@dataclass(frozen=True)
class _Coverage:
    """Checks which days have granules, the files that each hold five minutes of a MODIS swath.

    A day without any is normal for a small domain; a whole period without is a mistake.
    """

    layout: ProductLayout
    archive: Archive
    all_swaths: list[Swaths]

    def input_errors(self) -> list[str]:
        return coverage_errors(self.all_swaths, self.layout.span)

    def input_warnings(self, swaths: Swaths) -> list[str]:
        span = self.layout.span
        warnings = list(self.archive.warnings)
        unseen_days = [day for day in span.whole_days() if not swaths.pairs(day)]
        if unseen_days:
            warnings.append(
                f"{swaths.name.capitalize()}: no daytime granule over the domain on {len(unseen_days):,} of "
                f"{span.days:,} day(s), from {day_of(unseen_days[0].start)}; those layers are missing."
            )
        return warnings


class Overpass(ProductStage):
    """The stage that stores the overpasses of one platform, Terra or Aqua, with a layer for each UTC day."""

    title = "Instantaneous surface shortwave at the MODIS overpass"
    interval = "day"
    counted = "cell-days"
    instants = True

    def __init__(
        self,
        layout: ProductLayout,
        store: Store,
        products: ProductSet,
        swaths: Swaths,
        ingest: Ingest | None,
        profiles: Profiles | None,
        coverage: _Coverage,
    ) -> None:
        sources: list[Stage] = [products.terrain, swaths]
        self._weather_stages: list[Stage] = [stage for stage in (ingest, profiles) if stage]
        sources += self._weather_stages
        sources += products.optics.stages
        super().__init__(layout, store, products.optics, *sources)
        self._products = products
        self._swaths = swaths
        self._ingest = ingest
        self._profiles = profiles
        self._coverage = coverage
        self.bytes_per_cell_day = BYTES_OF_TIME_AND_QUALITY + BYTES_PER_VARIABLE * len(layout.variables)

    def arrays(self, dims: tuple[str, ...]) -> dict[str, Array]:
        method = "time: point (at observation_time)"
        arrays = {}
        for name in self.layout.variables:
            arrays[name] = template.variable_array(OVERPASS[name], dims, cell_methods=method)

        time_attrs = {
            "long_name": "time of the observation, UTC",
            "units": f"seconds since {OBSERVATION_EPOCH.item()}",
            "_FillValue": NO_TIME,
            "calendar": "proleptic_gregorian",
            **template.MAPPED,
        }
        arrays["observation_time"] = Array(dims, "int32", NO_TIME, time_attrs)
        arrays["quality"] = template.flag_array(flags.QUALITY | flags.OF_OVERPASSES, dims)
        return arrays

    def upstream_blocks(self, block: Span) -> list[tuple[Stage, Span]]:
        """Return what a block reads, which for a day without a granule is nothing but the terrain."""
        needed: list[tuple[Stage, Span]] = [(self._products.terrain, TIMELESS)]
        observed_days = self._swaths.covering(block)
        daily_stages = [self._swaths, *self._products.optics.stages]
        for day in observed_days:
            needed += [(stage, day) for stage in daily_stages]
        if observed_days:
            needed += [(stage, block) for stage in self._weather_stages]
        return needed

    def input_warnings(self) -> list[str]:
        warnings = super().input_warnings() + self._coverage.input_warnings(self._swaths)
        if self.context.config.overpass.multiple_scattering is False:
            warnings.append(
                "overpass.multiple_scattering = false lets thick clouds pass nearly as much light as a clear sky. "
                "It is for sensitivity studies only."
            )
        return warnings

    def input_errors(self) -> list[str]:
        return super().input_errors() + self._coverage.input_errors()

    def satellite_files(self) -> dict[str, list[Path]]:
        paths = []
        for day in self.layout.span.whole_days():
            for pair in self._swaths.pairs(day):
                paths += [granule.path for granule in pair if granule]
        return {self._swaths.name: paths} | super().satellite_files()

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        context = self.context
        inputs = OverpassInputs(
            grid=context.grid,
            terrain=self._products.terrain.readable,
            terrain_axes=self._products.terrain.template.axes,
            swaths=self._swaths.store,
            forcing=self._ingest.reader if self._ingest else None,
            optics=self._products.optics.reader,
            physics=context.physics,
            switches=context.config.overpass,
            variables=self.layout.variables,
            column_roles=columns.needed_roles(context.config),
            profiles=self._profiles.reader if self._profiles else None,
        )
        observed_days = self._swaths.covering(block)
        return functools.partial(overpass_unit.compute_block, inputs, observed_days, block, tile)
