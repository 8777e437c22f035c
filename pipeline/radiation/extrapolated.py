"""extrapolated.zarr: a clear day's mean shortwave on rugged terrain, from one or a few instants (Liang et al. 2024).

The instants are called samples. They have one of three origins, which `config.sample_source` names: the overpass
product, the forcing, or MCD18A1, which is the shortwave product of MODIS. This module plans the work, `samples`
reads the samples, and `extrapolated_unit` computes the means.
"""

import functools
from collections.abc import Callable
from pathlib import Path

from kernels.loops import flags
from pipeline.core.base.grid import Window
from pipeline.core.base.period import DAY, Span, day_of
from pipeline.core.definitions.methods import Family
from pipeline.core.definitions.variables import EXTRAPOLATED
from pipeline.core.settings import Config
from pipeline.core.store import template
from pipeline.core.store.template import Array
from pipeline.engine import survey
from pipeline.engine.context import RunContext
from pipeline.engine.layout import ProductRequest
from pipeline.engine.product import ProductStage
from pipeline.engine.stage import Stage, UnitOutput
from pipeline.ingest.gridded import Ingest
from pipeline.ingest.mcd18 import Mcd18Samples
from pipeline.ingest.optics import OPTICS_KEYS
from pipeline.radiation import extrapolated_unit, samples
from pipeline.radiation.extrapolated_unit import ExtrapolationInputs, Overhang
from pipeline.radiation.product_set import ProductSet
from pipeline.radiation.samples import Sampler
from pipeline.sources.gridded import albedo

# Up to this longitude [degrees east or west], a sample between 07:40 and 16:20 solar time lies on the UTC day of
# its date. Beyond it the neighbouring UTC day is read too. Within it, an earlier or later sample may go unused.
FAR_LONGITUDE = 110

# The configuration keys that shape the samples, for each of their origins.
KEYS_OF_SOURCE = {
    "overpass": ("overpass", "inputs.forcing"),
    "forcing": ("inputs.forcing",),
    "mcd18a1": (),
}

# The bytes that a cell-day takes on disk, compressed.
BYTES_OF_COUNT_AND_QUALITY = 0.4
BYTES_PER_VARIABLE = 1.5


def stages(products: ProductSet) -> list[ProductStage]:
    """Return the stage of the extrapolated product."""
    return [Extrapolated(products)]


def _request(context: RunContext, overhang: Overhang) -> ProductRequest:
    """Return the product's request, as far as it is the same for every origin of the samples."""
    config = context.config
    source = config.sample_source
    keys = ("extrapolated", "physics", *KEYS_OF_SOURCE[source], *OPTICS_KEYS)
    settings = context.settings(*keys, family=Family.EXTRAPOLATED)
    settings["extrapolated.samples"] = source
    variables = [name for name in config.output.variables if name in EXTRAPOLATED]
    return ProductRequest(
        "extrapolated",
        stores=[context.store("extrapolated")],
        table=EXTRAPOLATED,
        variables=variables or ["dsr"],
        scale="daily",
        settings=settings,
        border=max(overhang),
    )


def _forcing_roles(config: Config, variables: list[str]) -> set[str]:
    """Return the roles to read, which are the same for all variables. "direct" is optional: a forcing may lack it."""
    return {"shortwave", "direct"} | albedo.needed_roles(config)


class Extrapolated(ProductStage):
    """The stage that stores a mean for each local solar day.

    Only one of `_overpasses`, `_mcd18` and `_ingest` is set: the one that the samples come from.
    """

    title = "Clear-sky daily mean shortwave from instants"
    interval = "local solar day"
    counted = "cell-days"

    def __init__(self, products: ProductSet) -> None:
        context = products.context
        west, _, east, _ = context.grid.bounds
        self._products = products
        self._overhang = Overhang(
            before_minutes=DAY if east > FAR_LONGITUDE else 0,
            after_minutes=DAY if west < -FAR_LONGITUDE else 0,
        )
        self._overpasses: list[ProductStage] = []
        self._mcd18: Mcd18Samples | None = None
        self._ingest: Ingest | None = None
        self._sample_stages: list[Stage]

        request = _request(context, self._overhang)
        source = context.config.sample_source
        if source == "overpass":
            self._overpasses = products.stages_of("overpass")
            self._sample_stages = list(self._overpasses)
            until = min(stage.layout.span.stop for stage in self._overpasses)
            layout = survey.lay_out(context, request._replace(until=until))
        elif source == "mcd18a1":
            self._mcd18 = Mcd18Samples(context)
            self._sample_stages = [self._mcd18]
            layout = survey.lay_out(context, request._replace(until=self._mcd18.archive.stop))
        else:
            roles_for = functools.partial(_forcing_roles, context.config)
            layout = survey.lay_out(context, request._replace(roles_for=roles_for))
            assert layout.forcing
            self._ingest = Ingest(layout, layout.forcing, products.terrain.elevation, products.optics)
            self._sample_stages = [self._ingest]

        # A stage's `sources` are all the stages that it reads, and not only the origin of the samples.
        sources = (products.terrain, *products.optics.stages, *self._sample_stages)
        super().__init__(layout, request.stores[0], products.optics, *sources)
        self.bytes_per_cell_day = BYTES_OF_COUNT_AND_QUALITY + BYTES_PER_VARIABLE * len(layout.variables)

    def arrays(self, dims: tuple[str, ...]) -> dict[str, Array]:
        method = "time: mean (over the local solar day of that date)"
        arrays = {}
        for name in self.layout.variables:
            arrays[name] = template.variable_array(EXTRAPOLATED[name], dims, cell_methods=method)
        count_attrs = {"long_name": "samples used", "units": "1", **template.MAPPED}
        arrays["samples"] = Array(dims, "uint8", 0, count_attrs)
        arrays["quality"] = template.flag_array(flags.QUALITY | flags.OF_EXTRAPOLATION, dims)
        return arrays

    def upstream_blocks(self, block: Span) -> list[tuple[Stage, Span]]:
        needed = []
        for source in self.sources:
            span = self._overhang.around(block) if source in self._sample_stages else block
            needed += [(source, part) for part in source.covering(span)]
        return needed

    def satellite_files(self) -> dict[str, list[Path]]:
        files = {}
        if self._mcd18:
            granules = self._mcd18.granules(self.layout.span)
            files["samples"] = [granule.path for granule in granules]
        return files | super().satellite_files()

    def _days_without_tiles(self) -> list[Span]:
        """Return the days of the period that have no MCD18A1 file over the domain, if the samples come from it.

        MODIS calls the area of one such file a tile, and so do the messages. It is not the tile of a unit.
        """
        if not self._mcd18:
            return []
        return [day for day in self.layout.span.whole_days() if not self._mcd18.granules(day)]

    def input_warnings(self) -> list[str]:
        warnings = super().input_warnings()
        days = self._days_without_tiles()
        if days:
            first_day = day_of(days[0].start)
            warnings.append(f"inputs.samples has no tile of the domain on {len(days):,} day(s), from {first_day}.")
        return warnings

    def input_errors(self) -> list[str]:
        if not self._mcd18 or self.context.config.period.allow_gaps:
            return super().input_errors()
        if len(self._days_without_tiles()) < self.layout.span.days:
            return super().input_errors()
        first_file = self._mcd18.archive.granules[0].path
        return [
            f"{first_file}: neither this nor any other file of inputs.samples covers the "
            "domain in the period. Add its tiles, or correct domain.bounds or the period."
        ]

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        context = self.context
        inputs = ExtrapolationInputs(
            grid=context.grid,
            terrain=self._products.terrain.readable,
            optics=self._products.optics.reader,
            sampler=self._sampler(block),
            overhang=self._overhang,
            physics=context.physics,
            options=context.config.extrapolated,
            variables=self.layout.variables,
        )
        return functools.partial(extrapolated_unit.compute_block, inputs, block, tile)

    def _sampler(self, block: Span) -> Sampler:
        """Return the reader of the samples for a block's local days."""
        if self._mcd18:
            days_with_files = self._mcd18.covering(block.grown(DAY))
            return samples.FromTiles(self._mcd18.store, days_with_files)
        if self._ingest:
            solar_hours = self.context.config.extrapolated.solar_hours
            has_albedo = bool(albedo.needed_roles(self.context.config))
            return samples.FromForcing(self._ingest.reader, self.layout.axis, solar_hours, has_albedo)
        utc_days = self._overhang.around(block)
        stores = [stage.readable_during(utc_days) for stage in self._overpasses]
        has_albedo = albedo.comes_from_forcing(self.context.config)
        return samples.FromOverpasses(stores, self._overpasses[0].layout.axis, has_albedo)
