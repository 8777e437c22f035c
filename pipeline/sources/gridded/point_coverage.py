"""Names the listed points that the forcing's files do not cover."""

import numpy as np

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import FULL_TURN, describe
from pipeline.core.base.period import Span, midnight
from pipeline.core.base.points import Point, PointList, name_points, positions
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import GriddedInput
from pipeline.sources.gridded import axes
from pipeline.sources.gridded.catalogue import FOREVER, ROLES
from pipeline.sources.gridded.header import Field, one_for_each_grid
from pipeline.sources.gridded.listing import list_fields
from pipeline.sources.gridded.source_grid import SourceGrid

_TELLING_ROLES = ("shortwave", "temperature")  # every forcing has one of these


def require_files_at(points: PointList, config: Config, manifest: Manifest) -> None:
    """Raise InputError if some points lie in no cell of any file of the forcing."""
    source = GriddedInput.of(config.forcing)
    quantities = {quantity for role in _TELLING_ROLES for quantity in ROLES[role]}
    listing = list_fields(config, source, quantities, Span(midnight(config.period.start), FOREVER), manifest)
    fields = list(one_for_each_grid(field for of_quantity in listing.fields.values() for field in of_quantity))
    if not fields:
        return
    is_covered = np.any([_covers(field, config, points) for field in fields], axis=0)
    may_be_missing = config.period.allow_gaps and is_covered.any()
    if not is_covered.all() and not may_be_missing:
        raise InputError(refusal(points, points.where(~is_covered), fields[0])) from None


def _covers(field: Field, config: Config, points: PointList) -> np.ndarray:
    """Say which points lie in a field's cells. If its cells' size is unknown, all count as covered."""
    lat, lon = positions(points.points)
    grid = config.domain.grid
    field_lon = grid.wrap(field.lon)
    if field.lat.ndim == 2:
        if min(field.lat.shape) < 2:
            return np.ones(len(lat), bool)
        row, column = SourceGrid(grid, field.lat, field_lon).positions_of(lat, lon)
        return np.isfinite(row + column)

    is_covered = np.ones(len(lat), bool)
    nominal = GriddedInput.of(config.forcing).format.spacing
    for centres, degrees, usual in zip((field.lat, field_lon), (lat, lon), nominal or (None, None), strict=True):
        spacing = axes.typical_spacing([centres]) or usual or FULL_TURN
        is_covered &= (degrees >= centres.min() - spacing / 2) & (degrees <= centres.max() + spacing / 2)
    return is_covered


def refusal(points: PointList, beyond: list[Point], field: Field) -> str:
    """Return the message on points that lie outside the forcing, of which `field` is a part."""
    centres = describe((field.lon.min(), field.lat.min(), field.lon.max(), field.lat.max()))
    return (
        f"{points.file}: {name_points(beyond)} outside the forcing: {field} has its cells' centres at {centres}. "
        "Correct the list, or add files for that area."
    )
