"""Builds the stages of a run's products, so that they share one terrain, one set of optics, and each other's stages."""

import pkgutil

from pipeline.core.definitions.products import PRODUCTS
from pipeline.engine.context import RunContext
from pipeline.engine.product import ProductStage
from pipeline.ingest.elevation import Elevation
from pipeline.ingest.optics import OpticsInputs
from pipeline.terrain.stage import Terrain


class ProductSet:
    """The products of one run. Each is made once, when it is asked for or another one rests on it."""

    def __init__(self, context: RunContext) -> None:
        self.context = context
        self.terrain = Terrain(context, Elevation(context))
        self.optics = OpticsInputs(context)
        self._stages: dict[str, list[ProductStage]] = {}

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
