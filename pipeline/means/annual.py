"""The means of calendar years. Each is what a climatology of that year alone has as its period "year"."""

import functools
from collections.abc import Callable

from pipeline.core.base.grid import Window
from pipeline.core.base.intervals import PERIODS
from pipeline.core.base.period import Span
from pipeline.engine.layout import ProductLayout
from pipeline.engine.product import ProductStage, counts
from pipeline.engine.stage import UnitOutput
from pipeline.means.climatology import ClimatologyInputs, layers_of_periods
from pipeline.means.means import Means
from pipeline.radiation.product_set import ProductSet

THE_YEAR = list(PERIODS).index("year")


class Annual(Means):
    """Averages the twelve months of each year by their days. A year that lacks a month has no mean.

    So `output.min_coverage` holds for each month, and no year can lose a whole season unnoticed.
    """

    def __init__(self, layout: ProductLayout, products: ProductSet, monthly: ProductStage) -> None:
        super().__init__(layout, products, monthly)
        self._monthly = monthly

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        inputs = ClimatologyInputs.of(self, self._monthly, self._source_time(block))
        return functools.partial(_average, inputs, tile)


def _average(inputs: ClimatologyInputs, tile: Window) -> UnitOutput:
    """Return one year's means, counts and flags on one tile."""
    by_period = layers_of_periods(inputs, tile)
    layers = {name: periods[[THE_YEAR]] for name, periods in by_period.items()}
    return layers, counts(layers["quality"])
