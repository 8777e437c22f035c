"""points.zarr: the fluxes of every hour at the listed points, which go through the hourly kernel as one row."""

from dataclasses import dataclass

import numpy as np

from kernels.loops.tile import Ground
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.period import Span
from pipeline.core.base.points import Point, positions
from pipeline.engine import survey
from pipeline.engine.layout import ProductLayout
from pipeline.engine.product import ProductStage
from pipeline.ingest.point_resampling import PointResampler
from pipeline.radiation import hourly
from pipeline.radiation.hourly import Hourly, HourlyInputs
from pipeline.radiation.product_set import ProductSet
from pipeline.sources.gridded import point_coverage
from pipeline.terrain.ground import read_points

NAME = "points"


def stages(products: ProductSet) -> list[ProductStage]:
    """Return the stage of the points product."""
    context = products.context
    assert context.points
    hours = hourly.request(context, NAME, survey.variables_to_keep(context, source=NAME))
    request = hours._replace(settings=hours.settings | context.list_setting, at_points=True)
    try:
        layout = survey.lay_out(context, request)
    except InputError:
        # The forcing is surveyed for the domain, so a refusal for want of it names no point.
        point_coverage.require_files_at(context.points, context.config, context.manifest)
        raise
    return [PointHours(layout, products)]


@dataclass(frozen=True, kw_only=True)
class PointInputs(HourlyInputs):
    """What a unit takes to its worker in order to compute the hours of its points."""

    points: tuple[Point, ...]

    def ground_and_resampler(self, span: Span, tile: Window) -> tuple[Ground, PointResampler]:
        lat, lon = positions(self.points)
        return read_points(self.terrain, tile, lat, lon), PointResampler(self.forcing, lat, lon)


class PointHours(Hourly):
    """The stage that stores the hours of the points."""

    title = "Hourly surface radiation at points"
    counted = "point-hours"

    def __init__(self, layout: ProductLayout, products: ProductSet) -> None:
        super().__init__(layout, products)
        assert self.context.points
        self._points = self.context.points

    def unit_inputs(self, tile: Window) -> HourlyInputs:
        as_on_grid = super().unit_inputs(tile)
        return PointInputs(**vars(as_on_grid), points=self._points.of_tile(tile))

    def input_errors(self) -> list[str]:
        errors = super().input_errors()
        forcing = self.hours.ingest.forcing
        row, column = forcing.source_grid.positions_of(*positions(self._points.points))
        beyond = self._points.where(np.isnan(row + column))
        if beyond and not self.context.config.period.allow_gaps:
            fields = [field for record in forcing.series.values() for field in record.fields]
            errors.append(point_coverage.refusal(self._points, beyond, fields[0]))
        return errors
