"""Builds the stages of a run's products, so that they share one terrain, one set of optics, and each other's stages."""

import functools
import pkgutil

from pipeline.core.definitions.products import PRODUCTS
from pipeline.engine.context import RunContext
from pipeline.engine.product import ProductStage
from pipeline.engine.stage import Published
from pipeline.ingest.elevation import Elevation
from pipeline.ingest.optics import OpticsInputs
from pipeline.ingest.seen_skies import OverpassSkies
from pipeline.ingest.swaths import Swaths, of_both_platforms
from pipeline.terrain.points import PointTerrain
from pipeline.terrain.stage import Terrain


class ProductSet:
    """The products of one run. Each is made once, when it is asked for or another one rests on it."""

    def __init__(self, context: RunContext) -> None:
        self.context = context
        self.terrain = Terrain(context, Elevation(context))
        self.optics = OpticsInputs(context)
        self._stages: dict[str, list[ProductStage]] = {}

    @functools.cached_property
    def point_terrain(self) -> PointTerrain:
        """The terrain of the listed points."""
        return PointTerrain(self.context, self.terrain.elevation)

    @functools.cached_property
    def swaths(self) -> list[Swaths]:
        """The gridded clouds of Terra and of Aqua."""
        return of_both_platforms(self.context)

    @functools.cached_property
    def overpass_skies(self) -> list[OverpassSkies]:
        """The skies by which each platform corrects the hours. There are none unless that is asked for."""
        if not self.context.config.corrects_hours:
            return []
        return [OverpassSkies(gridded, self.swaths) for gridded in self.swaths]

    @property
    def terrains(self) -> list[Published]:
        """The stages of terrain that the configured products rest on, that of the grid first."""
        output = self.context.config.output
        stages: list[Published] = [self.terrain] if output.has_grid else []
        if output.has_points:
            stages.append(self.point_terrain)
        return stages

    def stages_of(self, product: str) -> list[ProductStage]:
        """Return the stages of a product in PRODUCTS, one for each of its stores."""
        if product not in self._stages:
            build = pkgutil.resolve_name(PRODUCTS[product].builder)
            self._stages[product] = build(self)
        return self._stages[product]

    def requested_stages(self) -> list[ProductStage]:
        """Return the stages of the configured products and of those that they rest on, each after those it reads."""
        for product in PRODUCTS:
            if product in self.context.config.output.products:
                self.stages_of(product)
        stages = []
        for of_one_product in self._stages.values():
            stages += of_one_product
        return stages
